"""The choice between eliminating states and iterating."""

import numpy as np

from circuitwk.exact.master.direct import Graph, eliminate, narrowest_cut
from circuitwk.exact.master.iterative import iterate
from circuitwk.exact.master.rows import find
from circuitwk.support.frozen import Floats, Integers

_ALWAYS_ELIMINATED = 1500
_WIDEST_CUT = 4000


def suits_elimination(states: float, cut: float, careful: bool = False) -> bool:
    """Elimination costs the cube of the cut, and iteration is in proportion to the states."""
    return cut <= _WIDEST_CUT and cut**3 <= (3e10 if careful else 0) + 4000 * states + 3e7


class Balancer:
    """Solves the chains of one problem, each from the last one's answer where that helps."""

    def __init__(self) -> None:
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
        size = graph.size
        if size == 1:
            return np.ones(1)
        if size <= _ALWAYS_ELIMINATED or suits_elimination(
            size, narrowest_cut(graph), self.careful
        ):
            weight = eliminate(graph)
        else:
            weight, error = iterate(graph, self._guess(graph), 0.3 * self._tolerance)
            self.error = max(self.error, error)
        self._last = graph.points, weight
        return weight

    def _guess(self, graph: Graph) -> Floats:
        guess = np.ones(graph.size)
        if self._last is not None:
            points, weight = self._last
            known = find(graph.points, points)
            if np.any(known >= 0):
                guess *= np.quantile(weight, 0.01) + 1e-100
                guess[: len(known)][known >= 0] = weight[known[known >= 0]]
        return guess
