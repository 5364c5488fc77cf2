"""The choice between eliminating states and iterating."""

import numpy as np

from circuitwk.exact.master.direct import Graph, eliminate, narrowest_cut
from circuitwk.support.frozen import Floats


class Balancer:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.doubtful = False
        self.careful = False
        self.error = 0.0

    def solve(self, graph: Graph) -> Floats:
        return eliminate(graph)
