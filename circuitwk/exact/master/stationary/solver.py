"""The choice between eliminating states and iterating."""

import math
from collections.abc import Callable

import numpy as np

from circuitwk.exact.master.moments import observe
from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.rows import find
from circuitwk.exact.master.stationary.direct import Elimination, Graph, narrowest_cut
from circuitwk.exact.master.stationary.iterative import Iteration
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

SHARE_OF_TOLERANCE = 0.3
"""What an iteration may use up. The rest is for the truncation."""
_ALWAYS_ELIMINATED = 1500
_WIDEST_CUT, _MOST_ENTRIES = 4000, 1e8
# Fixed estimates in seconds, so that what is affordable never depends on the machine.
_PER_EDGE, _PER_EDGE_IN_A_CYCLE, _PER_MULTIPLICATION = 2e-7, 3e-8, 1.5e-10
_PER_ENTRY = 2e-9
_NEGLIGIBLE = 0.3
_USUAL_CYCLES = 25


def suits_elimination(states: float, cut: float, careful: bool = False) -> bool:
    """Elimination costs the cube of the cut, and iteration is in proportion to the states."""
    return cut <= _WIDEST_CUT and cut**3 <= (3e10 if careful else 0) + 4000 * states + 3e7


class StationarySolver:
    """Solves the chains of one problem, each from the last one's answer where that helps."""

    def __init__(self, chain: Chain, seconds: float = math.inf) -> None:
        """It gives up before the estimated cost of all its chains passes `seconds`."""
        self._chain, self._seconds = chain, seconds
        self._last: tuple[Integers, Floats] | None = None
        self.careful = False
        """Whether rare passages matter, which elimination gets right however rare they are."""
        self.aim_at(0.0)

    def aim_at(self, tolerance: float, checked: bool = True) -> None:
        """Begin a new round. One that is not `checked` is quicker, and leaves the error unknown."""
        self._tolerance, self._checked = tolerance, checked
        self.error = 0.0
        """The relative error that iterations have left in this round. Infinite if unknown."""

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
        cycle, tolerance = _PER_EDGE_IN_A_CYCLE * edges, SHARE_OF_TOLERANCE * self._tolerance
        error = math.inf
        if plan is None or (not self.careful and cost > _NEGLIGIBLE + _USUAL_CYCLES * cycle):
            observed = observe(self._chain, graph.points)
            iteration = Iteration(graph, observed, self._guess(graph), lambda: self._spend(cycle))
            if self._checked:
                error = iteration.error(tolerance)
            else:
                iteration.roughly(tolerance)
                plan = None
            weight = iteration.finish()
        if plan is not None and error > tolerance:
            self._spend(cost)
            weight, error = plan.solve(), 0.0
        self.error += error
        self._last = graph.points, weight
        return weight

    def occupation(self, graph: Graph, uses: int) -> Callable[[Floats], Floats]:
        """`Elimination.occupation`, if that is affordable when it is called about so many times."""
        self._spend(_PER_EDGE * len(graph.rates))
        plan = Elimination(graph) if narrowest_cut(graph) <= _WIDEST_CUT else None
        if plan is None or plan.entries > _MOST_ENTRIES:
            raise LimitError(
                f"The master equation needs {graph.size:,} states, and too many species vary "
                "among them for a time to be computed."
            )
        self._spend(_PER_MULTIPLICATION * plan.multiplications + _PER_ENTRY * uses * plan.entries)
        return plan.occupation()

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
