"""Source and tables for the dependency-graph kernels.

Only the distinct shapes of the rate laws become code. Which species and constants each one reads
is in the tables, so a thousand mass-action reactions compile as fast as three.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from circuitwk.exact.gillespie.codegen.notation import lane_source
from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.model.expression import Count, walk
from circuitwk.model.shapes import Shape, group_by_shape, slot

_ARGUMENTS = "shape, at, x, c, reads"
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


def graph_kernel(program: Program) -> tuple[str, Tables]:
    """The functions `node` and `run`, and the tables that go with them."""
    shapes = sorted(group_by_shape(program.nodes), key=lambda shape: _by_length(_source(shape)))
    functions = _choosing("shapes", [_source(shape) for shape in shapes], 0)
    source = (
        f"{functions}@inlined\ndef node(k, x, c, starts, reads):\n"
        '    """The value of node k, from the rows and constants that `reads` names for it."""\n'
        "    at = starts[k]\n    return shapes(reads[at], at, x, c, reads)\n\n\n"
        f"run = {'following' if program.timed else 'averaging'}(node)\n"
    )
    return source, _tables(program, shapes)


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


def _tables(program: Program, shapes: Sequence[Shape]) -> Tables:
    nodes = program.nodes.expressions
    reads: list[list[int]] = [[] for _ in nodes]
    for number, shape in enumerate(shapes):
        for k, rows, constants in zip(shape.members, shape.species, shape.constants, strict=True):
            reads[k] = [number, *rows, *constants]

    readers: list[set[int]] = [set() for _ in program.variables]
    for k, expr in enumerate(nodes):
        for leaf in walk(expr):
            if isinstance(leaf, Count):
                readers[slot(leaf)].add(k)
    bursts: list[list[tuple[int, int, int]]] = [[] for _ in program.changes]
    for rows in program.bursts:
        bursts[rows.reaction].append((rows.species, rows.burst.kind == "poisson", rows.row))

    # Reactions that change the same species share one list, which keeps a hub's cost linear.
    moved = [
        frozenset([*change, *(burst[0] for burst in made)])
        for change, made in zip(program.changes, bursts, strict=True)
    ]
    affected = list(range(len(nodes)))
    places: dict[frozenset[int], tuple[int, int]] = {}
    for species in dict.fromkeys(moved):
        start = len(affected)
        affected += sorted(set().union(*(readers[row] for row in species)))
        places[species] = start, len(affected)
    lists = [*(places[species] for species in moved), (0, len(nodes))]
    changes = [entry for change in program.changes for entry in change.items()]
    return Tables(
        np.array(_starts(reads), dtype=np.uint32),
        np.array([entry for entries in reads for entry in entries], dtype=np.uint32),
        np.column_stack([_starts(program.changes), _starts(bursts), lists]).astype(np.uint32),
        np.array(changes, dtype=np.int64).reshape(-1, 2),
        np.array([burst for made in bursts for burst in made], dtype=np.uint32).reshape(-1, 3),
        np.array(affected, dtype=np.uint32),
    )


def _starts(lists: Sequence[Sequence[object] | dict[int, int]]) -> list[int]:
    return [0, *accumulate(map(len, lists))]
