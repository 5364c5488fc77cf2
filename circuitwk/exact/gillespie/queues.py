"""The memory of fixed delays: for each run, the times at which its firings under way will end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitwk.support.frozen import Floats, Integers

MOST_UNDER_WAY = 2**20
"""In one delay of one run."""
_FIRST_CAPACITY, _GROWTH = 16, 4


@dataclass(eq=False)
class Queues:
    """Ring buffers that grow as they fill. `runtime.schedule` describes a row of `table`."""

    table: Floats
    capacities: Integers
    """A power of two for each delay."""

    @classmethod
    def empty(cls, runs: int, delays: int) -> "Queues":
        table = np.zeros((runs, delays * (3 + _FIRST_CAPACITY)))
        table[:, :delays] = np.inf
        return cls(table, np.full(delays, _FIRST_CAPACITY, dtype=np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Queues"]) -> "Queues":
        capacities = np.max([part.capacities for part in parts], axis=0)
        return cls(np.concatenate([part._resized(capacities) for part in parts]), capacities)

    @property
    def offsets(self) -> Integers:
        return _offsets(self.capacities)

    @property
    def full(self) -> np.ndarray:
        """Whether each delay's ring is full in some run."""
        delays = len(self.capacities)
        return self.table[:, 2 * delays : 3 * delays].max(axis=0) >= self.capacities

    def of_runs(self, runs: slice) -> "Queues":
        return Queues(self.table[runs].copy(), self.capacities)

    def grow(self, which: np.ndarray) -> None:
        capacities = np.where(which, _GROWTH * self.capacities, self.capacities)
        self.table, self.capacities = self._resized(capacities), capacities

    def shift(self, by: Floats) -> None:
        """Move each run's times."""
        delays = len(self.capacities)
        self.table[:, :delays] += by[:, None]
        self.table[:, 3 * delays :] += by[:, None]

    def _resized(self, capacities: Integers) -> Floats:
        """Each ring is written twice over, so that it reads on in order from where it did."""
        table = np.zeros((len(self.table), (3 + capacities).sum()))
        table[:, : 3 * len(capacities)] = self.table[:, : 3 * len(capacities)]
        places = zip(self.offsets, self.capacities, _offsets(capacities), capacities, strict=True)
        for old, size, new, room in places:
            for start in range(new, new + min(room, 2 * size), size):
                table[:, start : start + size] = self.table[:, old : old + size]
        return table


def _offsets(capacities: Integers) -> Integers:
    return 3 * len(capacities) + capacities.cumsum() - capacities
