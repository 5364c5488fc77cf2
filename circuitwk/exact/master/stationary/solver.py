"""The choice between eliminating states and iterating."""

import math

import numpy as np

from circuitwk.exact.master.statespace.rows import find
from circuitwk.exact.master.stationary.direct import Elimination, Graph, narrowest_cut
from circuitwk.exact.master.stationary.iterative import iterate
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

_ALWAYS_ELIMINATED = 1500
_WIDEST_CUT = 4000
# Fixed estimates in seconds, so that what is affordable never depends on the machine.
_PER_EDGE, _PER_EDGE_IN_A_CYCLE, _PER_MULTIPLICATION = 2e-7, 3e-8, 1.5e-10
_NEGLIGIBLE = 0.3
_USUAL_CYCLES = 25


def suits_elimination(states: float, cut: float, careful: bool = False) -> bool:
    """Elimination costs the cube of the cut, and iteration is in proportion to the states."""
    return cut <= _WIDEST_CUT and cut**3 <= (3e10 if careful else 0) + 4000 * states + 3e7


class StationarySolver:
    """Solves the chains of one problem, each from the last one's answer where that helps."""

    def __init__(self, seconds: float = math.inf) -> None:
        """It gives up before the estimated cost of all its chains passes `seconds`."""
        self._seconds = seconds
        self._last: tuple[Integers, Floats] | None = None
        self.careful = False
        """Whether rare passages matter, which elimination gets right however rare they are."""
        self.aim_at(0.0)

    def aim_at(self, tolerance: float) -> None:
        """Begin a new round."""
        self._tolerance = tolerance
        self.error = 0.0
        """The largest relative error that an iteration has left in this round."""

    def solve(self, graph: Graph) -> Floats:
        size, edges = graph.size, len(graph.rates)
        if size == 1:
            return np.ones(1)
        self._spend(_PER_EDGE * edges)
        plan, cost = None, math.inf
        if size <= _ALWAYS_ELIMINATED or suits_elimination(
            size, narrowest_cut(graph), self.careful
        ):
            plan = Elimination(graph)
            cost = _PER_MULTIPLICATION * plan.multiplications
        # A long, thick tube of states has a narrow cut, but very many of them.
        cycle, tolerance = _PER_EDGE_IN_A_CYCLE * edges, 0.3 * self._tolerance
        error = math.inf
        if plan is None or (not self.careful and cost > _NEGLIGIBLE + _USUAL_CYCLES * cycle):
            guess = self._guess(graph)
            weight, error = iterate(graph, guess, tolerance, lambda: self._spend(cycle))
        if plan is not None and error > tolerance:
            self._spend(cost)
            weight, error = plan.solve(), 0.0
        self.error = max(self.error, error)
        self._last = graph.points, weight
        return weight

    def _spend(self, seconds: float) -> None:
        self._seconds -= seconds
        if self._seconds < 0:
            raise LimitError("The master equation needs more work than was allowed.")

    def _guess(self, graph: Graph) -> Floats:
        guess = np.ones(graph.size)
        if self._last is not None:
            points, weight = self._last
            known = find(graph.points, points)
            if np.any(known >= 0):
                guess *= np.quantile(weight, 0.01) + 1e-100
                guess[: len(known)][known >= 0] = weight[known[known >= 0]]
        return guess
