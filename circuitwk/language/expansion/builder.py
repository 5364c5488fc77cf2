"""From statements to a template: the order of the work, and the species."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from circuitwk.language import limits
from circuitwk.language.diagnostics.problems import Problems, already_reported
from circuitwk.language.expansion.bounds import Bound, bounds_of, stage_count
from circuitwk.language.expansion.cycles import read_cycle
from circuitwk.language.expansion.delays import apply_delay
from circuitwk.language.expansion.events import read_event
from circuitwk.language.expansion.names import Names
from circuitwk.language.expansion.noise import NoiseTerm, apply_noise, read_noise
from circuitwk.language.expansion.observations import read_observation
from circuitwk.language.expansion.parameters import Parameters, clock_of
from circuitwk.language.expansion.reactions import Reactions
from circuitwk.language.expansion.scope import Scope, count_of
from circuitwk.language.expansion.template import Start, Template
from circuitwk.language.expansion.terms import Term, require
from circuitwk.language.parsing import syntax
from circuitwk.language.parsing.includes import Statements
from circuitwk.language.parsing.syntax import Cascade, Declaration, Name
from circuitwk.language.parsing.text import spelling
from circuitwk.language.units import dimensions
from circuitwk.language.units.conversion import Amount, Formulas, Settings
from circuitwk.language.units.parser import Unit
from circuitwk.model.expression import Count, Expr, Number, Param, Phase
from circuitwk.model.network import (
    Cycle,
    Event,
    Link,
    Network,
    Observation,
    Output,
    Parameter,
    Species,
    SpeciesKind,
)
from circuitwk.support.errors import InputError, Location

T = TypeVar("T")


def build(program: Statements, settings: Settings, trials: Mapping[str, Unit]) -> Template:
    """Expand and check a circuit. The settings decide its cascades' lengths and noise sources."""
    problems = Problems()
    with problems.reporting():
        for mistake in program.mistakes:
            problems.add(mistake)
        builder = _Builder(program, settings, trials, problems)
        builder.read()
    return builder.template()


class _Builder:
    def __init__(
        self,
        program: Statements,
        settings: Settings,
        trials: Mapping[str, Unit],
        problems: Problems,
    ) -> None:
        self._program = program
        self._settings = settings
        self._problems = problems
        self._names = Names(program, problems)
        self._scope = Scope(self._names, problems)
        self._parameters = Parameters(self._scope, clock_of(program, self._scope), trials)
        self._reactions = Reactions(self._scope, program.statements)
        self._species: list[Species] = []
        self._starts: dict[str, Start] = {}
        self._stages: dict[Name, list[str]] = {}
        self._lengths: list[tuple[Expr, Location]] = []
        self._noise: list[NoiseTerm] = []
        self._events: list[Event] = []
        self._cycle: Cycle | None = None
        self._observations: list[Observation] = []
        self._roles: dict[str, str] = {}

    def _all(self, kind: type[T]) -> Iterator[T]:
        return (s for s in self._program.statements if isinstance(s, kind))

    def read(self) -> None:
        """Parameters come first, because they say how many species the cascades have."""
        self._read_parameters()
        self._read_species()
        laws = (syntax.Invocation(law.name, (), law.name.at) for law in self._names.laws.values())
        self._parameters.define([*(d.name for d in self._names.declared("let")), *laws])
        self._read_starts()
        self._read_reactions()
        if not self._problems.found:  # else the reaction that a noise term names may be missing
            for noise in self._all(syntax.Noise):
                with self._problems.noting():
                    self._noise.append(read_noise(noise, self._scope, self._reactions))
                    self._scope.spend(3 * len(self._noise[-1].source.reactions), noise.name.at)
        with self._problems.noting():
            self._cycle = read_cycle(list(self._all(syntax.Cycle)), self._scope)
        for observe in self._all(syntax.Observe):
            with self._problems.noting():
                self._observations.append(
                    read_observation(observe, self._scope, self._observations)
                )
        self._read_events()
        self._read_roles()

    def _read_parameters(self) -> None:
        names, terms = self._names, self._scope.terms
        declared = [d.name for d in names.declared("species")]
        limits.enforce(
            len(declared), limits.SPECIES, "species", declared[-1].at if declared else None
        )
        cascades = list(self._all(Cascade))
        for name in (*declared, *(cascade.name for cascade in cascades)):
            terms[spelling(name.text)] = count_of(name.text)
        for cycle in self._all(syntax.Cycle):
            terms[spelling(cycle.name.text)] = Term(
                Phase(cycle.name.text), dimensions.PURE, varies=True
            )
        wanted: list[syntax.Node] = [d.name for d in names.declared("parameter")]
        self._parameters.define([*wanted, *(cascade.length for cascade in cascades)])
        with self._problems.noting():
            self._parameters.read_volume()

    def _read_species(self) -> None:
        lengths = self._read_lengths()
        for declared in self._names.values.values():
            with self._problems.noting():
                if isinstance(declared, Cascade):
                    self._add_stages(declared, lengths[declared.name])
                elif isinstance(declared, Declaration) and declared.kind == "species":
                    name = declared.name
                    self._species.append(Species(name.text, declared.description, location=name.at))

    def _read_lengths(self) -> dict[Name, int]:
        cascades = list(self._all(Cascade))
        role = "The length of a cascade"
        for cascade in cascades:
            with self._problems.noting():
                at, length = cascade.length.at, self._scope.constant(cascade.length, role)
                require(length, dimensions.PURE, f"{role} has no unit", at, "Remove the unit.")
                self._lengths.append((length.expr, at))
        if len(self._lengths) < len(cascades):
            raise already_reported()
        formulas = self._parameters.formulas
        values = (
            formulas.values(self._settings, formulas.litres(self._settings)) if cascades else {}
        )
        counts = (stage_count(length, values, at) for length, at in self._lengths)
        return dict(zip((cascade.name for cascade in cascades), counts, strict=True))

    def _add_stages(self, cascade: Cascade, length: int) -> None:
        name, at = cascade.name
        limits.enforce(len(self._species) + length, limits.SPECIES, "species", at)
        stages = self._stages[cascade.name] = [f"{name}_{k}" for k in range(1, length + 1)]
        self._species += [Species(stage, cascade.description, location=at) for stage in stages]
        self._scope.terms |= {spelling(stage): count_of(stage) for stage in stages}
        self._scope.terms[spelling(name)] = count_of(stages[-1])
        for stage in stages:
            if other := self._names.values.get(spelling(stage)):
                message = f"'{stage}' is also a stage of the cascade '{name}'."
                raise InputError(message, other.name.at, "Rename one of them.")

    def _read_starts(self) -> None:
        for declared in self._names.declared("species"):
            if declared.value:
                with self._problems.noting():
                    self._read_start(declared.name.text, declared.value)

    def _read_start(self, name: str, node: syntax.Node) -> None:
        rule, term = self._parameters.rule(node, "A starting count")
        remedy = "Give a number of molecules or a concentration."
        require(term, dimensions.COUNT, f"'{name}' is a count", node.at, remedy)
        self._starts[name] = Start(rule, term.dimension.written is not None)

    def _read_reactions(self) -> None:
        for statement in self._program.statements:
            with self._problems.noting():
                if isinstance(statement, syntax.Reaction | syntax.Invocation):
                    self._reactions.add(statement)
                elif isinstance(statement, Cascade) and statement.name in self._stages:
                    self._reactions.add_cascade(statement, self._stages[statement.name])

    def _read_events(self) -> None:
        dependants: dict[str, list[Expr]] = {
            "the volume": [Param(name) for name in self._parameters.formulas.volume],
            "the length of a cascade": [length for length, _ in self._lengths],
            "the size of a noise term": [e for t in self._noise for e in (t.size, t.levels) if e],
            "a delay": [e for d in self._reactions.delays for e in (d.time, d.steps) if e],
            "the cycle": [self._cycle.length, self._cycle.cv] if self._cycle else [],
        }
        fixed = {
            n: what for what, parts in dependants.items() for n in self._parameters.behind(parts)
        }
        for event in self._all(syntax.Event):
            with self._problems.noting():
                self._events.append(read_event(event, self._scope, fixed))

    def _read_roles(self) -> None:
        for role in ("target", "mediator"):
            if heading := self._names.headings.get(role):
                assert isinstance(heading.value, Name)
                with self._problems.noting():
                    species = self._role(role, heading.value)
                    if species in self._roles.values():
                        raise InputError(
                            f"'{species}' cannot be both the target and the mediator.",
                            heading.value.at,
                            "Name the other species that carries feedback to the target.",
                        )
                    self._roles[role] = species

    def _role(self, role: str, name: Name) -> str:
        declared = self._names.values.get(spelling(name.text))
        if role == "target" and isinstance(declared, Declaration) and declared.kind == "let":
            value = self._scope.keep(name).expr
            return value.name if isinstance(value, Count) else declared.name.text
        return self._scope.species(name)

    def _links(self, network: Network) -> Iterator[Link]:
        included = [s for s in self._program.defaults if isinstance(s, syntax.Regulation)]
        for regulators, reactions, at in list(self._all(syntax.Regulation)) or included:
            declared = (self._names.values.get(spelling(name.text)) for name in regulators)
            names = [(d.name if d else n).text for d, n in zip(declared, regulators, strict=True)]
            yield from network.links(names, [name.text for name in reactions], at)

    def template(self) -> Template:
        formulas = self._parameters.formulas
        litres = formulas.litres(self._settings)
        values = formulas.values(self._settings, litres)
        sizes = tuple(
            Bound(f"The {'strength' if s.strength else 'cv'} of '{s.name}'", size, s.location)
            for s, size, _ in self._noise
        )
        live = [t for t, size in zip(self._noise, sizes, strict=True) if size.checked(values) > 0]
        network = self._network(self._parameter_list(formulas, values), live, values)
        if links := tuple(dict.fromkeys(self._links(network))):
            network = replace(network, regulation=links)
        title = self._names.headings.get("circuit")
        return Template(
            network=network,
            title=str(title.value) if title else None,
            clock=self._parameters.clock,
            formulas=formulas,
            visible=tuple(d.name.text for d in self._names.declared("parameter")),
            starts=self._starts,
            lengths=tuple(self._lengths),
            noise_sizes=sizes,
            delays=tuple(self._reactions.delays),
            bounds=tuple(dict.fromkeys(bounds_of(network))),
            warnings=self._problems.warnings,
        )

    def _parameter_list(self, formulas: Formulas, values: Mapping[str, float]) -> list[Parameter]:
        declared = {d.name.text: d for d in self._names.declared("parameter")}
        parameters = []
        for name, value in values.items():
            rule, own = formulas.rules[name], declared.get(name)
            source = self._settings.get(name, rule.source)
            parameters.append(
                Parameter(
                    name,
                    Number(value) if isinstance(source, Amount) else source,
                    rule.scale.unit.text if rule.scale.unit else "",
                    own.description if own else "",
                    hidden=own is None,
                    location=own.name.at if own else rule.at,
                )
            )
        return parameters

    def _network(
        self, parameters: list[Parameter], noise: list[NoiseTerm], values: Mapping[str, float]
    ) -> Network:
        reactions, sources = self._reactions.all, tuple(term.source for term in noise)
        for source in sources:
            apply_noise(source, reactions)
        hidden = [Species(s.name, kind="noise", location=s.location) for s in sources]
        delays = []
        for term in self._reactions.delays:
            if steps := term.step_count(values):
                delays.append(delay := apply_delay(term, steps, reactions))
                kind: SpeciesKind = "queue" if delay.fixed else "step"
                hidden += [Species(name, kind=kind, location=term.at) for name in delay.species]
                total, what = len(self._species) + len(hidden), "species, with the steps of delays"
                limits.enforce(total, limits.SPECIES, what, term.at)
        lets = (d.name for d in self._names.declared("let"))
        return Network(
            species=(*self._species, *hidden),
            reactions=tuple(reactions),
            parameters=(*parameters, *(term.mean for term in noise)),
            noise=sources,
            outputs=tuple(Output(n, self._scope.terms[spelling(n)].expr, at) for n, at in lets),
            events=tuple(self._events),
            aliases={name.text: stages[-1] for name, stages in self._stages.items()},
            target=self._roles.get("target"),
            mediator=self._roles.get("mediator"),
            delays=tuple(delays),
            cycle=self._cycle,
            observations=tuple(self._observations),
            labels={label: tuple(each) for label, each in self._reactions.labelled.items()},
        )
