"""Statements as they were written, each part with its place. Names are not yet looked up."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from circuitwk.language.units.parser import Unit
from circuitwk.support.errors import Location


class Name(NamedTuple):
    text: str
    at: Location


class Quantity(NamedTuple):
    value: float
    unit: Unit | None
    at: Location


class Operation(NamedTuple):
    """An operator of the model. In a sum, `minus` marks a term; in a product, `over` a factor."""

    op: str
    args: tuple["Node", ...]
    at: Location


class Invocation(NamedTuple):
    """A function or a law in an expression, or a module as a statement."""

    name: Name
    args: tuple["Node", ...]
    at: Location


Node: TypeAlias = Name | Quantity | Operation | Invocation


class Heading(NamedTuple):
    """A statement that a circuit has at most once."""

    keyword: str
    value: str | Unit | Name | Quantity
    at: Location


class Include(NamedTuple):
    path: str
    at: Location


class Declaration(NamedTuple):
    kind: Literal["parameter", "species", "let"]
    name: Name
    value: Node | None
    description: str


class Law(NamedTuple):
    name: Name
    arguments: tuple[Name, ...]
    value: Node


class Module(NamedTuple):
    name: Name
    arguments: tuple[Name, ...]
    body: tuple["Reaction | Invocation", ...] = ()


class Cascade(NamedTuple):
    name: Name
    source: Name
    length: Node
    description: str
    body: tuple["Reaction | Invocation", ...] = ()


class Term(NamedTuple):
    number: int
    species: Name


class Burst(NamedTuple):
    kind: Literal["geometric", "poisson"]
    mean: Node
    species: Name


class Delay(NamedTuple):
    time: Node
    steps: Node | None


class Reaction(NamedTuple):
    label: Name | None
    reactants: tuple[Term, ...]
    products: tuple[Term, ...]
    bursts: tuple[Burst, ...]
    rates: tuple[Node, ...]
    """Two for a reversible reaction."""
    at: Location
    delay: Delay | None = None


class Noise(NamedTuple):
    name: Name
    subjects: tuple[Name, ...]
    measure: Literal["strength", "cv"]
    size: Node
    lifetime: Node
    levels: Node | None = None


class Cycle(NamedTuple):
    name: Name
    length: Node
    cv: Node | None
    keep: tuple[Name, ...]


class Regulation(NamedTuple):
    regulators: tuple[Name, ...]
    reactions: tuple[Name, ...]
    at: Location


class Observe(NamedTuple):
    column: Name
    value: Node
    efficiency: Node | None
    error: Node | None


class Event(NamedTuple):
    kind: Literal["at", "when"]
    condition: Node
    assignments: tuple[tuple[Name, Node], ...]
    at: Location
    priority: Node | None = None
    flags: tuple[str, ...] = ()


Statement: TypeAlias = (
    Heading
    | Include
    | Declaration
    | Law
    | Module
    | Cascade
    | Reaction
    | Invocation
    | Noise
    | Event
    | Cycle
    | Regulation
    | Observe
)


def nodes_in(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Operation | Invocation):
            pending += reversed(node.args)
