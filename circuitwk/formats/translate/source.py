"""An imported model as its author wrote it, free of libSBML's objects.

Formulas are in the model's own units, and refer to every quantity as a `Param`.
"""

from dataclasses import dataclass, field

from circuitwk.formats.names import Names
from circuitwk.model.expression import Expr
from circuitwk.support.errors import Location

AVOGADRO = 6.02214076e23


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
class Trigger:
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
    triggers: list[Trigger] = field(default_factory=list)
    seconds: float | None = None
    """In one unit of time, if the model says."""
    extent: float | None = None
    """Firings in one unit of extent, if the model says."""
    roles: dict[str, str] = field(default_factory=dict)
    exported: bool = False
    """Whether circuitwk wrote the model."""
    default_substance: bool = False
    """Whether amounts are in moles only because that is the default of SBML Level 2."""

    @property
    def substances(self) -> dict[str, Substance]:
        return {name: q for name, q in self.quantities.items() if isinstance(q, Substance)}

    def formulas(self) -> list[Expr]:
        """Every formula that is read while the model runs."""
        found = [q.formula for q in self.quantities.values() if q.ruled and q.formula]
        found += [process.law for process in self.processes]
        for trigger in self.triggers:
            found += [trigger.condition, *(value for _, value in trigger.assignments)]
        return found
