"""An imported model as its author wrote it, free of libSBML's objects.

Formulas are in the model's own units, and refer to every quantity as a `Param`.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from circuitwk.formats.names import Names
from circuitwk.formats.translate.algebra import quotient
from circuitwk.model.expression import Expr, Number, Param
from circuitwk.support.errors import Location

AVOGADRO = 6.02214076e23


class Edit(NamedTuple):
    """A new number in the place of a quantity's formula."""

    number: float
    is_parameter: bool
    """Whether the circuit has it as a parameter, which is set apart from the text."""


@dataclass(kw_only=True)
class Quantity:
    """A parameter, or what a compartment and a species have in common with one."""

    name: str
    formula: Expr | None
    """Its value at the start or, if `ruled`, at all times."""
    ruled: bool = False
    description: str = ""
    unit: str = ""
    """What the model calls its unit, for a comment."""
    incidental: bool = False
    """Whether it matters only if a formula reads it: a stoichiometry, a nominal compartment."""
    written: Expr | None = None
    """The file's own number for a parameter that has been set. The text keeps it."""
    location: Location | None = None


@dataclass(kw_only=True)
class Compartment(Quantity):
    litres: float | None
    """In one unit of its size, if that is a volume."""


@dataclass(kw_only=True)
class Substance(Quantity):
    """An SBML species."""

    compartment: str
    concentration: bool
    """Whether its name stands for a concentration rather than an amount."""
    boundary: bool
    """Whether reactions leave it unchanged."""
    molecules: float | None
    """In one unit of its amount, if the model says."""
    conversion: str = ""
    """The parameter that turns a reaction's extent into its amount."""
    empty_set: bool = False
    start_is_concentration: bool = False
    """Whether the file gives its start as a concentration, whatever its name stands for."""

    def starting_at(self, number: Expr) -> Expr:
        """Its formula, if the file gives this start."""
        size = Param(self.compartment)
        if self.start_is_concentration == self.concentration:
            return number
        return quotient([number], [size]) if self.concentration else quotient([number, size])


@dataclass(kw_only=True)
class Process:
    """An SBML reaction, whose law is a net rate in extent per time."""

    name: str
    reactants: list[tuple[str, Expr]]
    products: list[tuple[str, Expr]]
    law: Expr
    reversible: bool = False
    """What the model claims."""
    propensity: bool = False
    """Whether circuitwk wrote it, so that it is one-way and needs its reactants."""
    description: str = ""
    location: Location | None = None


@dataclass(kw_only=True)
class SourceEvent:
    """An SBML event, which fires when its condition turns true."""

    name: str
    condition: Expr
    assignments: list[tuple[str, Expr]]
    fires_at_start: bool = True
    priority: Expr | None = None
    reads_early: bool = False
    """Whether its values are worked out before any event of the same moment has acted."""
    persistent: bool = True
    """Whether it acts even if another event of the same moment has made its condition false."""
    location: Location | None = None


@dataclass(kw_only=True)
class Source:
    title: str
    names: Names
    quantities: dict[str, Quantity] = field(default_factory=dict)
    processes: list[Process] = field(default_factory=list)
    triggers: list[SourceEvent] = field(default_factory=list)
    seconds: float | None = None
    """In one unit of time, if the model says."""
    extent: float | None = None
    """Firings in one unit of extent, if the model says."""
    roles: dict[str, str] = field(default_factory=dict)
    regulation: list[tuple[str, str]] = field(default_factory=list)
    """The regulator and the reaction of each link that the model names."""
    exported: bool = False
    """Whether circuitwk wrote the model."""
    default_substance: bool = False
    """Whether amounts are in moles only because that is the default of SBML Level 2."""

    @property
    def substances(self) -> dict[str, Substance]:
        return {name: q for name, q in self.quantities.items() if isinstance(q, Substance)}

    def edited(self, edits: Mapping[str, Edit]) -> "Source":
        """A copy, as if the file had these numbers."""
        quantities = {name: replace(quantity) for name, quantity in self.quantities.items()}
        for name, (number, is_parameter) in edits.items():
            quantity, formula = quantities[name], Number(number)
            if is_parameter and isinstance(quantity.formula, Number):
                quantity.written = quantity.formula
            quantity.formula, quantity.ruled = formula, False
            if isinstance(quantity, Substance) and not is_parameter:
                quantity.formula = quantity.starting_at(formula)
            elif isinstance(quantity, Compartment):
                quantity.incidental = False
        return replace(self, quantities=quantities, names=deepcopy(self.names))

    def formulas(self) -> list[Expr]:
        """Every formula that is read while the model runs."""
        found = [q.formula for q in self.quantities.values() if q.ruled and q.formula]
        found += [process.law for process in self.processes]
        for trigger in self.triggers:
            found += [trigger.condition, *(value for _, value in trigger.assignments)]
            found += [trigger.priority] if trigger.priority else []
        return found
