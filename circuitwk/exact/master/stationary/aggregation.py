"""One cycle of multilevel aggregation, which improves an estimate of a stationary distribution.

Gauss-Seidel sweeps restore the local balance. Lumping strongly linked states gives a smaller chain
that restores it over longer distances, and so on down to a chain small enough to eliminate.

Fast reactions are lumped first. States are never lumped across a flow that is weak beside the fast
traffic at both its ends, since neither a sweep nor the smaller chain could then shift probability
between them (the quality control of Napov and Notay). So stiffness does not slow the cycle.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from circuitwk.exact.cache import load_kernels
from circuitwk.exact.master.statespace.rows import totals
from circuitwk.exact.master.stationary.direct import Elimination, Graph
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

Unsigned = NDArray[np.uint32]

LEAST = 1e-250
_COARSEST = 200
_VISITED_TWICE = 4000
_OUTGROWN = 4.0
_WEAKEST_LINK = 0.03
"""The share of a pair's traffic that a flow needs, to lump it with another pair."""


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


class Aggregation:
    """The levels of one chain, whose state i is at `place[i]` in every vector."""

    def __init__(self, graph: Graph, place: NDArray[np.int32]) -> None:
        self._finest = _finest(graph, place)
        self._lumpings: list[_Lumping] = []
        self._lumped_by = np.zeros(graph.size)

    def relump(self) -> None:
        """Let the next cycle choose the groups afresh."""
        self._lumpings = []

    def outgrown(self, x: Floats) -> bool:
        """Whether a state has gained much since it was lumped, so that its group may be wrong."""
        return bool(np.any(x > _OUTGROWN * self._lumped_by))

    def cycle(self, x: Floats) -> Floats:
        if not self._lumpings:
            self._lumped_by = x
        better = _cycle(self._finest, x.copy(), self._lumpings, 0)
        return np.maximum(better / better.sum(), LEAST)

    def sweep(self, x: Floats) -> Floats:
        x = x.copy()
        _smooth(self._finest, x)
        return x / x.sum()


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
    rates, leaving = np.zeros(len(lumping.sources)), np.full(len(lumped), LEAST)
    _kernels().restrict(
        level.sources, level.rates, share, lumping.edge, lumping.sources, rates, leaving
    )
    return _Level(lumping.first, lumping.sources, rates, 1 / leaving), lumped, share


def _lump_twice(level: _Level, x: Floats) -> _Lumping:
    pairs = _lump(level, x, np.zeros(len(x)))
    traffic = totals(pairs.group, x / level.stay)
    coarse, lumped, _ = _restrict(level, x, pairs)
    # While a pair's probability is far too low, any inflow looks strong. Its outflow does not.
    least = _WEAKEST_LINK * traffic
    fours = _lump(coarse, lumped, np.where(lumped / coarse.stay < least, np.inf, least))
    return replace(fours, group=fours.group[pairs.group], edge=fours.edge[pairs.edge])


def _lump(level: _Level, x: Floats, least: Floats) -> _Lumping:
    progress.checkpoint()
    group = np.full(len(x), -1, np.int32)
    groups = _kernels().aggregate_pairs(level.first, level.sources, level.rates, x, least, group)
    first = np.empty(groups + 1, np.uint32)
    sources, edge = np.empty_like(level.sources), np.empty_like(level.sources)
    order, latest = np.argsort(group, kind="stable"), np.zeros(groups, np.int64)
    _kernels().merge(level.first, level.sources, group, order, first, sources, edge, latest)
    return _Lumping(group, first, sources[: first[-1]].copy(), edge)
