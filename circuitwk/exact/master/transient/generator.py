"""The generator matrix A of a state space, with its states in an order that makes it banded."""

from functools import cached_property
from typing import Any

import numpy as np

from circuitwk.exact.cache import load_kernels
from circuitwk.exact.master.statespace.space import Space
from circuitwk.support.frozen import Floats


class Generator:
    """The pattern of A. Its entries come with each call, as rates by slot (see `RateTable`).

    A vector follows `place`, and has one last entry for the outside. The states within bursts have
    no `mass`: their entries are flows, and their equations have no time derivative.
    """

    def __init__(
        self, space: Space, slots: np.ndarray, targets: np.ndarray, kept: Any = True
    ) -> None:
        """An edge with target -1 loses its probability, and one that is not `kept` is blocked."""
        states = space.states
        self.size = size = len(states)
        keys = states.T[np.argsort(np.append(np.ptp(states[:, :-1], axis=0), -1), kind="stable")]
        self.place = np.full(size + 1, size, np.int64)
        """The position of each state of the space, and then that of the outside."""
        self.place[np.lexsort(keys)] = np.arange(size)
        self.real = self.place[:-1][space.real]
        self.mass = np.zeros(size + 1)
        self.mass[self.real] = 1.0

        edges = np.flatnonzero((targets != space.sources) & kept)
        origins = space.sources[edges]
        inner = ~space.real[origins]
        if inner.any():
            ranks = (origins, states.sum(axis=1)[origins] * inner, states[origins, -1])
            edges = edges[np.lexsort(ranks)]
        self._real_edges = len(edges) - np.count_nonzero(inner)
        self.has_bursts = not space.real.all()
        sources, ends = self.place[space.sources[edges]], self.place[targets[edges]]
        self.edges = tuple(part.astype(np.uint32) for part in (sources, ends, slots[edges]))
        """The source, target and slot of each."""
        jumps = (ends - sources)[ends < size]
        self.lower, self.upper = int(jumps.max(initial=0)), -int(jumps.min(initial=0))
        degrees = np.bincount(np.append(sources, ends), minlength=size + 1)[:-1]
        self.rounding = (int(degrees.max()) + 2) * 2.0**-53
        """A bound on the summed error of A times a vector, in proportion to the total flow."""
        exits = np.flatnonzero(targets < 0)
        self.exit_sources, self.exit_slots = self.place[space.sources[exits]], slots[exits]

    @cached_property
    def kernels(self) -> Any:
        return load_kernels("circuitwk.exact.master.kernels.banded")

    @property
    def band_entries(self) -> int:
        return self.size * (self.lower + self.upper + 1)

    @property
    def elimination_work(self) -> int:
        """Multiplications."""
        return self.size * (self.lower + 1) * (self.upper + 1)

    def spread(self, probability: Floats | float) -> Floats:
        """A vector with these entries for the real states."""
        vector = np.zeros(self.size + 1)
        vector[self.real] = probability
        return vector

    def derivative(self, rates: Floats, vector: Floats) -> Floats:
        """A times a vector, whose flows within bursts are filled in on the way."""
        change = np.zeros(self.size + 1)
        self.kernels.derivative(*self.edges, rates, self._real_edges, vector, change)
        return change

    def leaving(self, rates: Floats) -> Floats:
        """The total rate out of each state."""
        sources, _, slots = self.edges
        return np.asarray(np.bincount(sources, rates[slots], self.size + 1), float)

    def factorise(self, rates: Floats, excess: np.ndarray) -> np.ndarray:
        """The factors of diag(excess) - A for each row of `excess`, real or complex."""
        band = np.zeros((len(excess), self.size, self.lower + self.upper + 1), excess.dtype)
        self.kernels.factorise(*self.edges, rates, excess, band, self.upper)
        return band

    def solve(self, factors: np.ndarray, right: np.ndarray, transposed: bool = False) -> None:
        """Overwrite each column of `right` with the solution for its factors."""
        work = np.empty(self.size + factors.shape[2], right.dtype)
        self.kernels.substitute(factors, self.upper, right, work, transposed)
