"""Moving a distribution forward at constant rates, by uniformisation (Jensen's method).

Every term of its series is positive. It costs a product with the matrix for each firing that the
busiest state would make.
"""

import numpy as np
from scipy.sparse import csr_array

from circuitwk.exact.cache import load_kernels
from circuitwk.exact.master.statespace.chain import poisson_law
from circuitwk.exact.master.transient.projection import Projection
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

_EDGES_PER_CALL = 100_000_000


class Uniformisation:
    def __init__(self, projection: Projection) -> None:
        space, exits = projection.space, projection.leaves
        size, real = len(space.states), space.real
        order = np.lexsort((space.states.sum(axis=1) * ~real, space.states[:, -1]))
        place = np.empty(size, np.int64)
        place[order] = np.arange(size)

        leaving, self.rate = projection.leaving, float(projection.leaving.max())
        pace = self.rate or 1.0
        chances = np.where(real[space.sources], space.rates / pace, space.rates)
        kept, diagonal = ~exits, np.arange(len(leaving))
        rows = np.concatenate([place[space.targets[kept]], diagonal])
        columns = np.concatenate([place[space.sources[kept]], diagonal])
        entries = np.concatenate([chances[kept], 1 - leaving / pace])
        matrix = csr_array((entries, (rows, columns)), shape=(size, size))
        self._edges = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
        self.entries = matrix.nnz
        self.rounding = (int(np.diff(matrix.indptr).max()) + 4) * 2.0**-53
        """A bound on the error that one term adds."""
        self._watched = place[space.sources[exits]].astype(np.uint32)
        self._exit_chances = chances[exits]

    def advance(self, probability: Floats, durations: Floats) -> tuple[Floats, Floats, int]:
        """The probabilities after each duration, what left by each exit, and the terms taken.

        One series serves all these increasing durations, which saves a Poisson tail for each.
        """
        laws = [poisson_law(self.rate * duration) for duration in durations]
        length = max(int(counts[-1]) for counts, _ in laws) + 1
        weights = np.zeros((length, len(laws)))
        for column, (counts, chances) in enumerate(laws):
            weights[counts, column] = chances
        tails = np.append(np.cumsum(weights[:0:-1, -1])[::-1], 0.0)
        return *self._series(probability, weights, tails), length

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
