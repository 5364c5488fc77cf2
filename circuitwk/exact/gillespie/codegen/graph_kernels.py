"""Source and tables for the dependency-graph kernels.

Only the distinct shapes of the rate laws become code. Which species and constants each one reads
is in the tables, so a thousand mass-action reactions compile as fast as three.
"""

from collections.abc import Iterable, Sequence, Sized
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from circuitwk.exact.gillespie.codegen.notation import lane_source
from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.exact.gillespie.runtime.layout import (
    CLOCK_READINGS,
    EXTRA_SPANS,
    Features,
)
from circuitwk.model.expression import Count, Expr, walk
from circuitwk.model.shapes import Anonymous, Shape, group_by_shape, slot
from circuitwk.model.table import reaction_table

_ARGUMENTS = "shape, at, x, c, reads"
_LEAST_WINDOW_STEPS = 48
_SHAPES_IN_A_FUNCTION = 12  # Numba's time grows faster than the length of a function.


class Tables(NamedTuple):
    starts: np.ndarray
    """Where each node starts in `reads`."""
    reads: np.ndarray
    """For each node: its shape, the rows that it reads, and its constants."""
    spans: np.ndarray
    changes: np.ndarray
    bursts: np.ndarray
    affected: np.ndarray
    links: np.ndarray
    """For a thinned reaction, the node of its true rate; for part of a bound, the row that keeps
    it. Then, for a reaction with a fixed delay, the number of its queue from 1. Otherwise 0."""


def graph_kernel(program: Program) -> tuple[str, Tables]:
    """The functions `node` and `run`, and the tables that go with them."""
    nodes = _nodes(program)
    shapes = group_by_shape(Anonymous(nodes, program.nodes.constants))
    shapes = tuple(sorted(shapes, key=lambda shape: _by_length(_source(shape))))
    run = f"following(node, {_features(program)})" if program.timed else "averaging(node)"
    functions = _choosing("shapes", [_source(shape) for shape in shapes], 0)
    source = (
        f"{functions}@inlined\ndef node(k, x, c, starts, reads):\n"
        '    """The value of node k, from the rows and constants that `reads` names for it."""\n'
        "    at = starts[k]\n    return shapes(reads[at], at, x, c, reads)\n\n\n"
        f"run = {run}\n"
    )
    return source, _tables(program, nodes, shapes)


def _nodes(program: Program) -> tuple[Expr, ...]:
    """Rates or their bounds, quantities, the parts of bounds, and the rates that have bounds."""
    steps, upper = program.bounds
    first = (upper.get(k, expr) for k, expr in enumerate(program.nodes.expressions))
    return (*first, *steps.values(), *(program.rates[j] for j in program.clocked))


def _features(program: Program) -> Features:
    """What is not used is 0, so that more circuits share a kernel."""
    thinned, cycling = bool(program.clocked), bool(program.network.cycle)
    return Features(
        bool(program.queues),
        thinned,
        cycling,
        program.averaged,
        program.birth_row if cycling else 0,
        program.clock_row if thinned or cycling else 0,
        len(program.nodes.expressions) if thinned or program.averaged else 0,
        _LEAST_WINDOW_STEPS + 2 * len(program.bounds.steps),
    )


def _by_length(source: str) -> tuple[int, str]:
    return len(source), source


def _source(shape: Shape) -> str:
    species = shape.species.shape[1]
    return lane_source(
        shape.template,
        lambda k: f"x[reads[at + {1 + k}]]",
        lambda k: f"c[reads[at + {1 + species + k}]]",
    )


def _choosing(name: str, cases: Sequence[str], first: int) -> str:
    """A function that gives the case numbered `shape`, through further ones if there are many."""
    size, parts = 1, ""
    if len(cases) > _SHAPES_IN_A_FUNCTION:
        size = max(_SHAPES_IN_A_FUNCTION, -(-len(cases) // _SHAPES_IN_A_FUNCTION))
        starts = range(0, len(cases), size)
        parts = "".join(_choosing(f"{name}_{k}", cases[k : k + size], first + k) for k in starts)
        cases = [f"{name}_{k}({_ARGUMENTS})" for k in starts]
    tests = "".join(
        f"    if shape < {first + (k + 1) * size}:\n        return {case}\n"
        for k, case in enumerate(cases[:-1])
    )
    decorator = "@inlined" if name == "shapes" else "@njit(**INNER)"
    return f"{parts}{decorator}\ndef {name}({_ARGUMENTS}):\n{tests}    return {cases[-1]}\n\n\n"


def _tables(program: Program, nodes: Sequence[Expr], shapes: Sequence[Shape]) -> Tables:
    reads: list[list[int]] = [[] for _ in nodes]
    for number, shape in enumerate(shapes):
        for k, rows, constants in zip(shape.members, shape.species, shape.constants, strict=True):
            reads[k] = [number, *rows, *constants]
    bursts: list[list[tuple[int, int, int]]] = [[] for _ in program.changes]
    for reaction, row, burst in program.bursts:
        bursts[reaction].append((burst.species, burst.kind == "poisson", row))
    changes = [entry for change in program.changes for entry in change.items()]

    first_bound, first_rate = len(program.nodes.expressions), len(nodes) - len(program.clocked)
    links = np.zeros((len(nodes), 2), dtype=np.uint32)
    links[list(program.clocked), 0] = range(first_rate, len(nodes))
    links[first_bound:first_rate, 0] = [slot(row) for row in program.bounds.steps]
    links[[queue.entry for queue in program.queues], 1] = range(1, len(program.queues) + 1)

    affected, lists = _affected(program, nodes[:first_rate])
    return Tables(
        np.array(_starts(reads), dtype=np.uint32),
        np.array([entry for entries in reads for entry in entries], dtype=np.uint32),
        np.column_stack(
            [_starts(program.changes, EXTRA_SPANS), _starts(bursts, EXTRA_SPANS), lists]
        ).astype(np.uint32),
        np.array(changes, dtype=np.int64).reshape(-1, 2),
        np.array([burst for made in bursts for burst in made], dtype=np.uint32).reshape(-1, 3),
        np.array(affected, dtype=np.uint32),
        links,
    )


def _affected(program: Program, nodes: Sequence[Expr]) -> tuple[list[int], list[tuple[int, int]]]:
    """Lists of nodes end to end, and where that of each reaction and each extra span lies."""
    first_bound = len(program.nodes.expressions)
    readers: list[set[int]] = [set() for _ in range(program.row_count)]
    keeps = dict(enumerate(map(slot, program.bounds.steps), first_bound))
    for k, expr in enumerate(nodes[:first_bound]):
        for leaf in walk(expr):
            if isinstance(leaf, Count):
                readers[slot(leaf)].add(k)
    for k, row in reversed(keeps.items()):
        for leaf in walk(nodes[k]):
            if isinstance(leaf, Count):
                readers[slot(leaf)] |= {k, *readers[row]}

    affected: list[int] = []

    def listed(chosen: Iterable[int]) -> tuple[int, int]:
        start = len(affected)
        affected.extend(sorted(chosen, key=lambda k: (k < first_bound, k)))
        return start, len(affected)

    def reading(rows: Iterable[int]) -> set[int]:
        return set().union(*(readers[row] for row in rows))

    every = listed(range(len(nodes)))
    # Reactions that change the same species share one list, which keeps a hub's cost linear.
    moved = [frozenset(row.directions) for row in reaction_table(program.network).rows]
    places = {species: listed(reading(species)) for species in dict.fromkeys(moved)}
    clock = range(program.clock_row, program.row_count)[:CLOCK_READINGS]
    phased = [len(moved) + k for k in program.phase_quantities]
    extra = [every, listed(reading(clock).difference(phased)), listed(phased), listed(())]
    return affected, [*(places[species] for species in moved), *extra]


def _starts(lists: Sequence[Sized], ends: int = 1) -> list[int]:
    """Where each list starts when they stand end to end, and so many times where they end."""
    starts = [0, *accumulate(map(len, lists))]
    return starts + starts[-1:] * (ends - 1)
