"""Moving a distribution forward in time on a fixed set of states, by uniformisation.

Probability that leaves the set is lost for good. What remains is nowhere above the truth, so the
loss is the whole error (the finite state projection of Munsky and Khammash).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from circuitwk.exact.cache import load_kernels
from circuitwk.exact.master.statespace.chain import Chain, poisson_law
from circuitwk.exact.master.statespace.region import Region
from circuitwk.exact.master.statespace.rows import distinct, find
from circuitwk.exact.master.statespace.space import Space, explore
from circuitwk.exact.master.transient.events import Events
from circuitwk.support import progress
from circuitwk.support.frozen import Floats, Integers

_EDGES_PER_CALL = 100_000_000


@dataclass(frozen=True, eq=False)
class Step:
    probabilities: Floats
    """A row for each duration. The rest is about the last."""
    escaped: Floats
    """The probability that left by each of the propagator's `exits`."""
    slack: float
    """A bound on the error from rounding and from ending the series."""
    work: float


class Propagator:
    """The real states of a space, whose first ones are the seeds that it was explored from."""

    def __init__(self, space: Space, ends: Integers | None = None) -> None:
        """`ends` holds the state that each edge leads to, if events have changed that."""
        self.chain, size, real = space.chain, len(space.states), space.real
        order = np.lexsort((space.states.sum(axis=1) * ~real, space.states[:, -1]))
        place = np.empty(size, np.int64)
        place[order] = np.arange(size)
        self.states = space.states[real]

        leaving = np.bincount(space.sources, space.rates, size)[real]
        self.rate = float(leaving.max())
        pace = self.rate or 1.0
        chances = np.where(real[space.sources], space.rates / pace, space.rates)
        faulty = space.faults[space.targets] >= 0
        exits = (space.targets < 0) | faulty
        kept, diagonal = ~exits, np.arange(len(leaving))
        rows = np.concatenate([place[space.targets[kept]], diagonal])
        columns = np.concatenate([place[space.sources[kept]], diagonal])
        entries = np.concatenate([chances[kept], 1 - leaving / pace])
        matrix = csr_array((entries, (rows, columns)), shape=(size, size))
        self._edges = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
        self.rounding = (int(np.diff(matrix.indptr).max()) + 4) * 2.0**-53
        """A bound on the error that one step adds."""

        self.exits = space.ends(np.flatnonzero(exits)) if ends is None else ends[exits]
        """Where each edge out of the set leads. States with an impossible rate count as outside."""
        self.faults = np.where(space.targets[exits] < 0, -1, space.faults[space.targets[exits]])
        self._watched = place[space.sources[exits]].astype(np.uint32)
        self._exit_chances = chances[exits]

    def advance(self, probability: Floats, durations: Floats) -> Step:
        """One series serves all these increasing durations, which saves a Poisson tail for each."""
        laws = [poisson_law(self.rate * duration) for duration in durations]
        length = max(int(counts[-1]) for counts, _ in laws) + 1
        weights = np.zeros((length, len(laws)))
        for column, (counts, chances) in enumerate(laws):
            weights[counts, column] = chances
        tails = np.append(np.cumsum(weights[:0:-1, -1])[::-1], 0.0)
        results, escaped = self._series(probability, weights, tails)
        return Step(results, escaped, self.rounding * length, length * len(self._edges[1]))

    def speed(self, probability: Floats) -> float:
        """The summed rate of change of all the probabilities, which can never increase."""
        after, escaped = self._series(probability, np.array([[0.0], [1.0]]), np.array([1.0, 0.0]))
        change = np.abs(after - probability).sum() + escaped.sum() + self.rounding
        return self.rate * float(change)

    def _series(self, start: Floats, weights: Floats, tails: Floats) -> tuple[Floats, Floats]:
        kernel = load_kernels("circuitwk.exact.master.kernels.uniformise").accumulate
        vectors = np.zeros((2, len(self._edges[0]) - 1))
        vectors[0, : len(start)] = start
        result, visits = np.zeros((weights.shape[1], len(start))), np.zeros(len(self._watched))
        stride = 1 + _EDGES_PER_CALL // len(self._edges[1])
        for step in range(0, len(weights), stride):
            progress.checkpoint()
            part = weights[step : step + stride], tails[step : step + stride]
            kernel(*self._edges, vectors, step, *part, result, self._watched, visits)
        return result, visits * self._exit_chances


def make_propagator(
    chain: Chain, events: Events, seeds: Integers, probability: Floats, region: Region, most: int
) -> Propagator | None:
    """None if there are too many states. An edge that sets off an event leads to its outcome."""
    while (space := explore(chain, seeds, region, most, len(seeds))) is not None:
        space.check_rates(np.pad(probability, (0, len(space.states) - len(probability))), 0)
        if not events.triggered or not len(space.targets):
            return Propagator(space)
        held = events.conditions(space.states)[:, space.sources]
        ends = events.fire(space.ends(np.arange(len(space.targets))), held)
        targets = find(ends, space.states)
        missing = ends[(targets < 0) & region.holds(ends[:, :-1])]
        if not len(missing):
            return Propagator(replace(space, targets=targets.astype(np.int32)), ends)
        seeds = np.vstack([space.states, distinct(missing)[0]])
    return None
