"""The structure of a circuit: everything that stays the same when a parameter's value changes.

Cascades, modules, laws, `let` names, noise terms and delays are already expanded here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar

from circuitwk.model.expression import ONE, Count, Expr, Param, species_in
from circuitwk.support.errors import InputError, Location, did_you_mean

T = TypeVar("T")
SpeciesKind = Literal["visible", "noise", "step", "queue"]
"""A declared species; a noise source; one step of a delay; the firings within a fixed delay."""


@dataclass(frozen=True, slots=True)
class Species:
    name: str
    description: str = ""
    kind: SpeciesKind = "visible"
    location: Location | None = field(default=None, compare=False)

    @property
    def hidden(self) -> bool:
        """Whether the expansion made it, so that results leave it out."""
        return self.kind != "visible"


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    definition: Expr
    """Its value in molecules and the time unit, from numbers and earlier parameters."""
    unit: str = ""
    """The unit in which users read and set it."""
    description: str = ""
    hidden: bool = False
    """True for a parameter that the expansion made. Its name may be any text: `3 [nM/h]`."""
    location: Location | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Burst:
    """A random number of product molecules, from 0 up. Its mean depends on parameters only."""

    species: str
    kind: Literal["geometric", "poisson"]
    mean: Expr


@dataclass(frozen=True, slots=True)
class Reaction:
    """A one-way reaction. It cannot fire unless its reactants are present, whatever its rate."""

    reactants: tuple[tuple[str, int], ...]
    products: tuple[tuple[str, int], ...]
    rate: Expr
    """The whole propensity."""
    bursts: tuple[Burst, ...] = ()
    label: str = ""
    """Unique in the network, or empty."""
    location: Location | None = field(default=None, compare=False)

    @property
    def change(self) -> dict[str, int]:
        """The net change in each species that has one, bursts aside."""
        net = dict(self.products)
        for name, number in self.reactants:
            net[name] = net.get(name, 0) - number
        return {name: number for name, number in net.items() if number}

    @property
    def made(self) -> set[str]:
        """The species of which a firing can leave more than there were."""
        gained = {name for name, step in self.change.items() if step > 0}
        return gained | {burst.species for burst in self.bursts}


@dataclass(frozen=True, slots=True)
class NoiseSource:
    """A hidden birth-death species E, by which some rates are multiplied as E / mean.

    E is made at mean / lifetime and removed at F E / lifetime, by two of the network's reactions.
    With `levels`, a third divides it at (F - 1) E / lifetime. E is then negative binomial.
    """

    name: str
    """The name of the noise term, and of its hidden species."""
    mean: str
    """The name of the hidden parameter that holds the mean of E."""
    lifetime: Expr
    reactions: tuple[int, ...]
    """The positions of the reactions whose rates it multiplies."""
    strength: Expr | None = None
    """If given, the mean is (production of `species` at the steady state) * lifetime / strength."""
    species: str | None = None
    location: Location | None = field(default=None, compare=False)
    fano: Expr = ONE
    """F, the Fano factor of E."""


@dataclass(frozen=True, slots=True)
class Delay:
    """A wait between a reaction's firing and the arrival of what it makes.

    The reaction uses up its reactants and makes the first of `species`. Each of `exits` moves a
    firing on from one of these, and the last makes the products and bursts. In steps, that is all.

    A fixed delay has one species, the firings under way, and its exit has the rate count / time.
    That gives the right steady states and conserved totals, but not the right dynamics: a back end
    that declares the feature "fixed delay" fires the exit exactly `time` after each entry.
    """

    reaction: int
    time: Expr
    """It depends on parameters only, and is above 0."""
    fixed: bool
    species: tuple[str, ...]
    exits: tuple[int, ...]
    written: Reaction
    """The reaction as it would be without the delay."""
    location: Location | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Cycle:
    """Growth and division along one lineage, with gamma-distributed lengths."""

    name: str
    length: Expr
    cv: Expr
    keep: tuple[str, ...] = ()
    """Species that division leaves untouched, as it does the noise sources."""
    location: Location | None = field(default=None, compare=False)


class Link(NamedTuple):
    """The dependence of one reaction's rate on one species."""

    regulator: str
    reaction: int


@dataclass(frozen=True, slots=True)
class Observation:
    """What a column of a table measures. The efficiency and the error read parameters only."""

    column: str
    value: Expr
    efficiency: Expr | None = None
    """The probability that a molecule is seen."""
    error: Expr | None = None
    """The standard deviation of a Gaussian measurement error."""
    location: Location | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Output:
    """A `let` name."""

    name: str
    value: Expr
    location: Location | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Event:
    """Assignments made together, from the state just before, in time courses only.

    `at` fires once, at the time `condition`. `when` fires each time that `condition` turns true,
    and at time 0 if it is true then. Parameters derived from an assigned one follow it.
    """

    kind: Literal["at", "when"]
    condition: Expr
    assignments: tuple[tuple[Count | Param, Expr], ...]
    location: Location | None = field(default=None, compare=False)
    priority: Expr | None = None
    """Of the events of one moment, the highest acts first."""
    waits: bool = False
    """Whether a condition that is true at time 0 must first turn false."""
    snapshot: bool = False
    """Whether the values are those of when the condition turned, before other events acted."""
    cancellable: bool = False
    """Whether it does not act if another event of the same moment makes its condition false."""
    unrounded: Mapping[str, Expr] = field(default_factory=dict, compare=False)
    """The concentrations that were rounded to make `assignments`, as they were before."""


@dataclass(frozen=True, eq=False)
class Network:
    """Circuits that differ only in parameter values share one of these, and so its `derived`."""

    species: tuple[Species, ...]
    reactions: tuple[Reaction, ...]
    parameters: tuple[Parameter, ...] = ()
    """Each after those that it is defined from."""
    noise: tuple[NoiseSource, ...] = ()
    outputs: tuple[Output, ...] = ()
    events: tuple[Event, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """A cascade's name, and the last stage that it stands for."""
    target: str | None = None
    """A species or a `let` name."""
    mediator: str | None = None
    delays: tuple[Delay, ...] = ()
    cycle: Cycle | None = None
    regulation: tuple[Link, ...] = ()
    """The links that the text names, if it names any."""
    observations: tuple[Observation, ...] = ()
    labels: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """The reactions that each label names. One in a module or a cascade names every copy."""
    settling: Mapping[int, Expr] = field(default_factory=dict)
    """For each reaction whose rate was taken at its limit in time, the rate as it was."""
    accumulating: Mapping[str, Expr] = field(default_factory=dict)
    """End products that were taken out for a stationary question, each with its rate of growth."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every species in the order of state vectors, the hidden ones last."""
        return tuple(species.name for species in self.species)

    @cached_property
    def visible(self) -> tuple[str, ...]:
        """The species that results show: a prefix of `names`."""
        return tuple(species.name for species in self.species if not species.hidden)

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def undelayed(self) -> tuple[Reaction, ...]:
        """The reactions, in their positions, as they would be without delays.

        This is what a graph or a listing shows. The exits of the delays, which come last, are left
        out.
        """
        reactions = list(self.reactions[: self.delays[0].exits[0] if self.delays else None])
        for delay in self.delays:
            reactions[delay.reaction] = delay.written
        return tuple(reactions)

    def quantity(self, name: str) -> Expr:
        """A species or a `let` name, as an expression."""
        return next((each.value for each in self.outputs if each.name == name), Count(name))

    def making(self, species: str) -> tuple[int, ...]:
        """The positions of the reactions that make a species, at once or after a delay."""
        return tuple(k for k, reaction in enumerate(self.undelayed) if species in reaction.made)

    def links(
        self, regulators: Sequence[str], reactions: Sequence[str], at: Location | None = None
    ) -> tuple[Link, ...]:
        """The links of `regulation a, b on x, y`: each regulator with each rate that reads it.

        A `let` name stands for its species, and a species after `on` for the reactions making it.
        """
        known = [*self.visible, *(output.name for output in self.outputs)]
        found: list[tuple[str, str, Link]] = []
        for label in reactions:
            positions = self.labels.get(label) or self.making(self.aliases.get(label, label))
            if not positions:
                remedy = did_you_mean(label, self.labels)
                remedy = remedy or f"Label a reaction like this: {label}: -> X @ k"
                raise InputError(f"No reaction is called '{label}'.", at, remedy)
            for name in regulators:
                own = name if name in known else self.resolve(name, "regulator", at)
                found += [
                    (name, label, Link(species, position))
                    for position in positions
                    for species in species_in(self.quantity(own))
                    if species in species_in(self.reactions[position].rate)
                ]
        remedy = "Name a species that the rate reads, as in: regulation p on transcription"
        for name in regulators:
            if all(name != used for used, _, _ in found):
                raise InputError(f"'{name}' is not in the rate of '{reactions[0]}'.", at, remedy)
        for label in reactions:
            if all(label != used for _, used, _ in found):
                raise InputError(f"'{regulators[0]}' is not in the rate of '{label}'.", at, remedy)
        return tuple(dict.fromkeys(link for _, _, link in found))

    def resolve(self, name: str, role: str = "species", at: Location | None = None) -> str:
        """The species that a user means by `name`. A target may also be a `let` name."""
        name = self.aliases.get(name, name)
        if name in self.accumulating:
            raise InputError(f"'{name}' only accumulates, so it has no stationary noise.", at)
        outputs = [output.name for output in self.outputs] if role == "target" else []
        if name not in self.visible and name not in outputs:
            listed = ", ".join(self.visible[:12]) + (", …" if len(self.visible) > 12 else "")
            remedy = did_you_mean(name, [*self.visible, *outputs]) or f"The species are {listed}."
            raise InputError(f"The {role} '{name}' is not a species of this circuit.", at, remedy)
        return name

    def derived(self, make: Callable[["Network"], T]) -> T:
        """`make(self)`, computed once for this network: derivatives, graphs, generated source."""
        cache = self.__dict__.setdefault("_derived", {})
        if make not in cache:
            cache[make] = make(self)
        return cache[make]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_derived"}
