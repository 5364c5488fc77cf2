"""A circuit as SBML Level 3, in molecules and the circuit's time unit.

Parameters keep the numbers that users know them by, and formulas hold the factors of their units.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import libsbml

from circuitwk.formats.names import Names
from circuitwk.formats.notes import Notes
from circuitwk.formats.sbml import dialect
from circuitwk.formats.sbml.nodes import Nodes
from circuitwk.formats.translate.algebra import powers
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.events import in_sbml_order
from circuitwk.model.expression import (
    Count,
    Expr,
    Number,
    Param,
    Time,
    call,
    map_leaves,
    mul,
    parameters_in,
    species_in,
)
from circuitwk.model.features import Backend
from circuitwk.model.network import Event, Parameter
from circuitwk.model.printing import reaction_name
from circuitwk.model.table import Row, reaction_table
from circuitwk.support.errors import InputError, Problem, printable
from circuitwk.support.signs import ascii_form

BACKEND = Backend(
    "SBML",
    handles=("noise term", "event", "rate that depends on time", "delay in steps"),
    remedies={
        "burst": "Model it with a short-lived messenger, or keep the circuit as a .cwk file.",
        "fixed delay": "Give it steps, as in 'after 5, steps 20', which become species.",
        "cell cycle": "Write dilution as a first-order loss, or keep the circuit as a .cwk file.",
    },
)


def write(circuit: Circuit, seconds: float | None, notes: Notes) -> str:
    """`seconds` is the length of the circuit's time unit, if it has one."""
    bursts = [
        Problem(
            f"SBML cannot express the {reaction.bursts[0].kind} burst of "
            f"'{reaction_name(reaction)}', whose size is random.",
            reaction.location,
            BACKEND.remedies["burst"],
        )
        for reaction in circuit._network.undelayed
        if reaction.bursts
    ]
    if bursts:
        raise InputError(bursts[:10])
    BACKEND.require(circuit._network)
    return _Writer(circuit, notes).write(seconds)


class _Writer:
    def __init__(self, circuit: Circuit, notes: Notes) -> None:
        self.circuit, self.network, self.notes = circuit, circuit._network, notes
        network = self.network
        self.document = libsbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()
        self.assigned = {target.name for event in network.events for target, _ in event.assignments}
        self.following = set(self.assigned)
        self.stand_ins: dict[str, Expr] = {}
        """Each parameter in molecules and the time unit, from those that the file has."""
        self.worth: dict[str, float] = {}
        """The same for one of each parameter's declared unit."""
        self.definitions: dict[str, Expr] = {}
        for parameter in network.parameters:
            self._define(parameter)

        visible = [p.name for p in network.parameters if not p.hidden]
        named = [*network.visible, *(source.name for source in network.noise)]
        names = [*named, *visible, *(output.name for output in network.outputs)]
        self.taken = Names(name for name in names if _sid(name) == name)
        self.ids = {n: n if _sid(n) == n else self.taken.fresh(_sid(n)) for n in names}
        self.renamed = {sid: name for name, sid in self.ids.items() if sid != name}
        self.labels = [r.label or f"reaction_{k}" for k, r in enumerate(network.reactions, 1)]
        for delay in network.delays:
            stem = _sid(self.labels[delay.reaction])
            for step, (name, row) in enumerate(zip(delay.species, delay.exits, strict=True), 1):
                self.ids[name] = self.taken.fresh(f"{stem}_step_{step}")
                self.labels[row] = f"{stem}_step_{step}_ends"
        self.nodes = Nodes(self.model, self.ids, self.taken)
        self.home = self.taken.fresh("cell")

    def write(self, seconds: float | None) -> str:
        circuit, network, model = self.circuit, self.network, self.model
        model.setId(self.taken.fresh(_sid(circuit.name)))
        model.setName(_text(circuit.name))
        self._units(seconds)
        self._species()
        self._parameters()
        for output in network.outputs:
            self._variable(output.name, constant=False)
            self._rule(output.name, self._plain(output.value))
        reactions = list(map(self._reaction, reaction_table(network).rows, self.labels))
        for position, event in enumerate(network.events):
            self._event(event, position)
        target, mediator = (
            self.ids.get(name or "", "") for name in (circuit.target, circuit.mediator)
        )
        links = tuple((self.ids[name], reactions[row]) for name, row in circuit._links)
        dialect.Annotation(target, mediator, self.renamed, links).write(model)
        self._note_differences()
        return str(libsbml.writeSBMLToString(self.document))

    def _note_differences(self) -> None:
        network = self.network
        self.notes.add(
            "SBML ids are plain ASCII, so these have another id and get their name back on "
            "import: {}.",
            *(f"{name} is {sid}" for sid, name in self.renamed.items()),
        )
        self.notes.add(
            "The steps of these delays are now ordinary species, whose number is fixed: {}.",
            *(reaction_name(delay.written) for delay in network.delays),
        )
        self.notes.add(
            "SBML has no place for observations, so these are left out: {}.",
            *(observation.column for observation in network.observations),
        )
        conditions = [event.condition for event in network.events if event.kind == "when"]
        watched = {name for each in conditions for name in species_in(each) + parameters_in(each)}
        if len(network.events) > 1 and not in_sbml_order(network) and watched & self.following:
            self.notes.add(
                "If several events fire at one moment, SBML reads the conditions again after each, "
                "where this circuit reads them after all."
            )
        if "falling" in self.nodes.functions:
            self.notes.add(
                "Mass action with a repeated reactant is written as k * X^n, as in the rate "
                "equations. circuitwk reads it back as k * X * (X - 1) * ..., which other "
                "stochastic simulators will not."
            )

    def _define(self, parameter: Parameter) -> None:
        """A definition that reads no other parameter is only a default, which may have been set."""
        name, value = parameter.name, self.circuit._values[parameter.name]
        definition = self._plain(parameter.definition)
        reads = parameters_in(definition)
        if not self.following.isdisjoint(reads):
            self.following.add(name)
        if parameter.hidden:
            self.stand_ins[name] = definition if name in self.following else Number(value)
            return
        self.worth[name] = self._worth(parameter)
        self.stand_ins[name] = _scaled(Param(name), self.worth[name])
        if reads:
            self.definitions[name] = _scaled(definition, 1 / self.worth[name])

    def _worth(self, parameter: Parameter) -> float:
        name, circuit = parameter.name, self.circuit
        if not parameter.unit:
            return 1.0
        circuit = circuit if circuit.parameters[name] else circuit._nudged({name: 1})
        return circuit._values[name] / circuit.parameters[name]

    def _plain(self, expr: Expr) -> Expr:
        return map_leaves(
            expr, lambda leaf: self.stand_ins[leaf.name] if isinstance(leaf, Param) else leaf
        )

    def _units(self, seconds: float | None) -> None:
        model, litres = self.model, self.circuit._volume
        model.setSubstanceUnits("item")
        model.setExtentUnits("item")
        if seconds is not None:
            model.setTimeUnits(self._unit("time_unit", libsbml.UNIT_KIND_SECOND, seconds))
        if litres is not None:
            # With a size of 1, a tool that shows concentrations shows the counts.
            model.setVolumeUnits(self._unit("cell_volume", libsbml.UNIT_KIND_LITRE, litres))
        compartment = model.createCompartment()
        compartment.setId(self.home)
        compartment.setSpatialDimensions(3)
        compartment.setSize(1.0)
        compartment.setConstant(True)

    def _unit(self, sid: str, kind: int, multiplier: float) -> str:
        definition = self.model.createUnitDefinition()
        definition.setId(sid)
        unit = definition.createUnit()
        unit.initDefaults()
        unit.setKind(kind)
        unit.setMultiplier(multiplier)
        return sid

    def _species(self) -> None:
        starts = dict(zip(self.network.names, self.circuit._initial, strict=True))
        for source in self.network.noise:
            starts[source.name] = round(self.circuit._values[source.mean])
            self.notes.add(
                "Each noise term is now an ordinary birth-death species, which starts at its "
                "mean and no longer follows its strength or cv: {}.",
                source.name,
            )
        for species in self.network.species:
            element = self.model.createSpecies()
            self._identify(element, species.name, species.description)
            element.setCompartment(self.home)
            element.setInitialAmount(float(starts[species.name]))
            element.setHasOnlySubstanceUnits(True)
            element.setBoundaryCondition(False)
            element.setConstant(False)

    def _formulas(self) -> Iterable[Expr]:
        yield from (reaction.rate for reaction in self.network.reactions)
        yield from (output.value for output in self.network.outputs)
        for event in self.network.events:
            yield from filter(None, (event.condition, event.priority))
            yield from (part for assignment in event.assignments for part in assignment)

    def _parameters(self) -> None:
        visible = [parameter for parameter in self.network.parameters if not parameter.hidden]
        used = {
            name for formula in self._formulas() for name in parameters_in(self._plain(formula))
        }
        for parameter in reversed(visible):
            if parameter.name in used and parameter.name in self.definitions:
                used.update(parameters_in(self.definitions[parameter.name]))
        for parameter in visible:
            if parameter.name in used:
                self._parameter(parameter)
            else:
                self.notes.add(
                    "These parameters are left out, since any effect that they have is part of "
                    "the model's numbers and structure: {}.",
                    parameter.name,
                )

    def _parameter(self, parameter: Parameter) -> None:
        name, unit = parameter.name, parameter.unit and f"[{parameter.unit}]"
        element = self._variable(
            name, name not in self.following, f"{parameter.description} {unit}"
        )
        element.setValue(self.circuit.parameters[name])
        if name in self.following - self.assigned:
            self._rule(name, self.definitions[name])
        elif name in self.definitions:
            assignment = self.model.createInitialAssignment()
            assignment.setSymbol(self.ids[name])
            assignment.setMath(self.nodes.number(self.definitions[name]))

    def _variable(self, name: str, constant: bool, description: str = "") -> Any:
        element = self.model.createParameter()
        self._identify(element, name, description)
        element.setConstant(constant)
        return element

    def _identify(self, element: Any, name: str, description: str) -> None:
        element.setId(self.ids[name])
        if description.strip():
            element.setName(_text(description))

    def _rule(self, name: str, formula: Expr) -> None:
        rule = self.model.createAssignmentRule()
        rule.setVariable(self.ids[name])
        rule.setMath(self.nodes.number(formula))

    def _reaction(self, row: Row, label: str) -> str:
        """Returns its id."""
        element, names = self.model.createReaction(), self.network.names
        element.setId(self.taken.fresh(_sid(label)))
        element.setReversible(False)
        after = {
            k: row.guards.get(k, 0) + row.change.get(k, 0) for k in {**row.guards, **row.change}
        }
        for side, create in ((row.guards, element.createReactant), (after, element.createProduct)):
            for species in filter(side.get, side):
                reference = create()
                reference.setSpecies(self.ids[names[species]])
                reference.setStoichiometry(side[species])
                reference.setConstant(True)
        for species in row.reads:
            if species not in after:
                element.createModifier().setSpecies(self.ids[names[species]])
        element.createKineticLaw().setMath(self.nodes.number(self._plain(row.rate)))
        needs = row.guards.items()
        if any(powers(row.rate, Count(names[k]), self._is_positive) < need for k, need in needs):
            self.notes.add(
                "Other tools may fire these reactions without their reactants, since the rate "
                "may not be 0 then: {}.",
                element.getId(),
            )
        return str(element.getId())

    def _is_positive(self, exponent: Expr) -> bool:
        return not species_in(exponent) and evaluate(exponent, self.circuit._values) > 0

    def _event(self, event: Event, position: int) -> None:
        element = self.model.createEvent()
        element.setId(self.taken.fresh(f"event_{position + 1}"))
        element.setUseValuesFromTriggerTime(event.snapshot)
        condition = call("ge", Time(), event.condition) if event.kind == "at" else event.condition
        trigger = element.createTrigger()
        trigger.setInitialValue(event.waits)
        trigger.setPersistent(not event.cancellable)
        trigger.setMath(self.nodes.truth(self._plain(condition)))
        priority, events = event.priority, len(self.network.events)
        if events > 1 and not in_sbml_order(self.network):
            priority = Number(events - position)
        if priority is not None:
            element.createPriority().setMath(self.nodes.number(self._plain(priority)))
        for target, value in event.assignments:
            assignment = element.createEventAssignment()
            assignment.setVariable(self.ids[target.name])
            declared = _scaled(self._plain(value), 1 / self.worth.get(target.name, 1.0))
            assignment.setMath(self.nodes.number(declared))


def _scaled(expr: Expr, factor: float) -> Expr:
    """A whole divisor is written as one, so that 30 minutes are exactly half an hour."""
    divisor = round(1 / factor) if 1e-9 < factor <= 1.5 else 0
    if not math.isclose(divisor * factor, 1, rel_tol=1e-13):
        return mul(expr, Number(factor))
    return expr if divisor == 1 else call("div", expr, Number(divisor))


def _sid(name: str) -> str:
    """The nearest SBML id to a name, with Greek letters spelled out."""
    forms = (ascii_form(char) for char in unicodedata.normalize("NFKD", name))
    sid = re.sub(r"\W", "_", "".join("_" if form is None else form for form in forms))
    return sid if sid.isidentifier() else f"_{sid}"


def _text(text: str) -> str:
    """Text that XML 1.0 can hold."""
    return "".join(char for char in printable(" ".join(text.split())) if char.isprintable())
