"""The structure of a circuit: everything that stays the same when a parameter's value changes.

Cascades, modules, laws, `let` names and noise terms are already expanded here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeVar

from circuitwk.model.expression import Count, Expr, Param
from circuitwk.support.errors import InputError, Location, did_you_mean

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Species:
    name: str
    description: str = ""
    hidden: bool = False
    """True for the species behind a noise term, which results leave out."""
    location: Location | None = field(default=None, compare=False)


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


@dataclass(frozen=True, slots=True)
class NoiseSource:
    """A hidden birth-death species E, by which some rates are multiplied as E / mean.

    E is made at mean / lifetime and removed at E / lifetime, by two of the network's reactions.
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
    mediator: str | None = None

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

    def resolve(self, name: str, role: str = "species") -> str:
        """The species that a user means by `name`."""
        name = self.aliases.get(name, name)
        if name not in self.visible:
            listed = ", ".join(self.visible[:12]) + (", …" if len(self.visible) > 12 else "")
            remedy = did_you_mean(name, self.visible) or f"The species are {listed}."
            raise InputError(f"The {role} '{name}' is not a species of this circuit.", None, remedy)
        return name

    def derived(self, make: Callable[["Network"], T]) -> T:
        """`make(self)`, computed once for this network: derivatives, graphs, generated source."""
        cache = self.__dict__.setdefault("_derived", {})
        if make not in cache:
            cache[make] = make(self)
        return cache[make]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_derived"}
