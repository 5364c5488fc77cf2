"""The stationary distribution of a large chain, by accelerated multilevel aggregation.

Gauss-Seidel sweeps settle the fast, local balance. Lumping strongly linked states gives a smaller
chain that settles the slow one, and so on down to a chain small enough to eliminate. That cycle
is the preconditioner for Anderson's method, which works on logarithms, so nothing goes negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from circuitwk.exact.cache import load_kernels
from circuitwk.exact.master.statespace.rows import codes, totals
from circuitwk.exact.master.stationary.direct import Elimination, Graph
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

Unsigned = NDArray[np.uint32]

_COARSEST = 120
_VISITED_TWICE = 1500
_MEMORY = 8
_MOST_CYCLES = 400
_LEAST = 1e-250
_ROUGH = 2.0
_CYCLES_PER_LUMPING = 50


@dataclass(frozen=True, eq=False)
class _Level:
    """A chain, with its edges grouped by target from edge 1 on."""

    first: Unsigned
    sources: Unsigned
    rates: Floats
    stay: Floats


@dataclass(frozen=True, eq=False)
class _Lumping:
    """The group of each state, the edges between groups, and which of them each edge adds to."""

    group: NDArray[Any]
    first: Unsigned
    sources: Unsigned
    edge: Unsigned


def _kernels() -> Any:
    return load_kernels("circuitwk.exact.master.kernels.relax")


def iterate(
    graph: Graph, guess: Floats, tolerance: float, before_cycle: Callable[[], None]
) -> tuple[Floats, float]:
    """Probabilities, and an estimate of the relative error that is left in their variances."""
    order = np.append(np.argsort(codes(graph.points)), np.arange(len(graph.points), graph.size))
    place = np.empty(graph.size, np.int32)
    place[order] = np.arange(graph.size)
    level = _finest(graph, place)
    x = np.maximum(guess[order] / guess.sum(), _LEAST)
    lumpings: list[_Lumping] = []
    rough, mixer, error = True, _Mixer(len(x)), np.inf
    for cycle in range(_MOST_CYCLES):
        before_cycle()
        better = _cycle(level, x.copy(), lumpings, 0)
        better = np.maximum(better / better.sum(), _LEAST)
        logarithm = np.log(better)
        # A rare state counts for more than its probability, since it lies far out.
        error = 3 * float(np.abs(better - x) @ (1 + logarithm.max() - logarithm))
        if error <= tolerance:
            break
        # Lumping by a poor guess is poor, so it is redone once the guess has settled.
        relump = cycle % _CYCLES_PER_LUMPING == 0 < cycle or (rough and error < _ROUGH)
        if relump:
            lumpings, rough = [], False
        if relump or error > _ROUGH:
            x = better
            mixer.forget()
        else:
            x = np.exp(mixer.mix(logarithm, (logarithm - np.log(x)) * np.sqrt(better)))
            x /= x.sum()
    # A cycle could also stand still because its parts undo each other. A sweep alone would not.
    x = better.copy()
    _smooth(level, x)
    return better[place], max(error, float(np.abs(x / x.sum() - better).sum()))


def _finest(graph: Graph, place: NDArray[np.int32]) -> _Level:
    sources, size = place[graph.sources], graph.size
    inflow = csr_array((graph.rates, (place[graph.targets], sources)), shape=(size, size))
    return _Level(
        (inflow.indptr + 1).astype(np.uint32),
        np.insert(inflow.indices, 0, 0).astype(np.uint32),
        np.insert(inflow.data, 0, 0),
        1 / np.bincount(sources, graph.rates, size),
    )


def _cycle(level: _Level, x: Floats, lumpings: list[_Lumping], depth: int) -> Floats:
    """Improve x in place. The lumping at each depth is chosen on the first visit."""
    progress.checkpoint()
    if len(x) <= _COARSEST:
        return _eliminate(level) * x.sum()
    _smooth(level, x)
    if depth == len(lumpings):
        lumpings.append(_lump_twice(level, x))
    lumping = lumpings[depth]
    coarse, lumped, share = _restrict(level, x, lumping)
    for _ in range(2 if len(lumped) > _VISITED_TWICE else 1):
        lumped = _cycle(coarse, lumped, lumpings, depth + 1)
    x = share * lumped[lumping.group]
    _smooth(level, x)
    return x


def _smooth(level: _Level, x: Floats) -> None:
    for forward in (True, False):
        _kernels().sweep(level.first, level.sources, level.rates, level.stay, x, forward)


def _eliminate(level: _Level) -> Floats:
    size = len(level.stay)
    targets = np.repeat(np.arange(size, dtype=np.int32), np.diff(level.first))
    nowhere = np.zeros((size, 1), np.int64)
    sources = level.sources[1:].astype(np.int32)
    return Elimination(Graph(nowhere, nowhere[:1], sources, targets, level.rates[1:])).solve()


def _restrict(level: _Level, x: Floats, lumping: _Lumping) -> tuple[_Level, Floats, Floats]:
    """The chain of the groups, their probabilities, and each state's share of its group's."""
    lumped = totals(lumping.group, x)
    share = x / lumped[lumping.group]
    rates, leaving = np.zeros(len(lumping.sources)), np.full(len(lumped), _LEAST)
    _kernels().restrict(
        level.sources, level.rates, share, lumping.edge, lumping.sources, rates, leaving
    )
    return _Level(lumping.first, lumping.sources, rates, 1 / leaving), lumped, share


def _lump_twice(level: _Level, x: Floats) -> _Lumping:
    pairs = _lump(level, x)
    fours = _lump(*_restrict(level, x, pairs)[:2])
    return replace(fours, group=fours.group[pairs.group], edge=fours.edge[pairs.edge])


def _lump(level: _Level, x: Floats) -> _Lumping:
    progress.checkpoint()
    group = np.full(len(x), -1, np.int32)
    groups = _kernels().pair(level.first, level.sources, level.rates, x, group)
    first = np.empty(groups + 1, np.uint32)
    sources, edge = np.empty_like(level.sources), np.empty_like(level.sources)
    order, latest = np.argsort(group, kind="stable"), np.zeros(groups, np.int64)
    _kernels().merge(level.first, level.sources, group, order, first, sources, edge, latest)
    return _Lumping(group, first, sources[: first[-1]].copy(), edge)


class _Mixer:
    """Anderson acceleration: the blend of recent iterates that has the least residual."""

    def __init__(self, size: int) -> None:
        self._values, self._residuals = np.empty((2, _MEMORY, size))
        self._products = np.empty((_MEMORY, _MEMORY))
        self._count = 0

    def forget(self) -> None:
        self._count = 0

    def mix(self, value: Floats, residual: Floats) -> Floats:
        row, held = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        self._count += 1
        self._values[row], self._residuals[row] = value, residual
        self._products[row, :held] = self._products[:held, row] = self._residuals[:held] @ residual
        products = self._products[:held, :held]
        scale = 1 / np.sqrt(products.diagonal() + _LEAST)
        scaled = products * np.outer(scale, scale) + 1e-12 * np.eye(held)
        blend = scale * np.linalg.solve(scaled, scale / scale.max())
        mixed = (blend / blend.sum()) @ self._values[:held]
        return np.clip(mixed, value - 1, value + 1)
