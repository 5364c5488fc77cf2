"""The tables that kernels work on. Each has the shape (groups, rows, lanes).

A group is as many runs as a kernel advances at once. `state` has a row for each species, and then
rows for whatever else differs between runs. `streams` has the two words of each generator.
"""

import numpy as np

# The rows of `clock`, for time courses. A run halts when it reaches STOP.
TIME, STOP, HALTED, POINT, DUE, ARRIVAL, FIRINGS = range(7)
CLOCK_ROWS = 7
# The rows of `sums`, for long-run averages. Three rows follow for each quantity: a reference
# value, and the time integrals of the distance from it and of that distance squared.
ELAPSED, IDLE, FIRST_QUANTITY = range(3)
# A run whose total rate is below this has stopped for good.
LEAST_RATE = 1e-200
# What a kernel returns if no rate was bad. Otherwise it returns the group at fault.
SOUND = -1
# A long run averages over the steps at which a phase, which turns by the golden ratio, is below a
# share of TURN. Unlike every n-th step, these cannot fall in with a cycle of reactions.
TURN, GOLDEN_STEP = 2**32, 2654435769
# A group of a long run is advanced in so many parts of so many lanes. One random word serves all
# the parts, and has room for no more than four.
LANES, PARTS = 8, 4
TABLE_LENGTH = 8192  # A table of a rate law covers the counts below this.
LARGEST_WHOLE_POWER = 31


def tabulate(rows: np.ndarray, width: int) -> np.ndarray:
    """A table from an array with one row of numbers for each run."""
    return aligned(rows.reshape(-1, width, rows.shape[1]).transpose(0, 2, 1))


def aligned(table: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, since lanes that straddle two are slow."""
    space = np.empty(table.size + 8, table.dtype)
    copy = space[-space.ctypes.data % 64 // 8 :][: table.size].reshape(table.shape)
    copy[:] = table
    return copy


def by_run(table: np.ndarray) -> np.ndarray:
    """The inverse of `tabulate`."""
    return table.transpose(0, 2, 1).reshape(-1, table.shape[1])


def seed_streams(seed: int, first: int, runs: int, width: int) -> np.ndarray:
    """Generators that depend on the seed and on the number of the run, and on nothing else."""
    words = np.random.PCG64(seed).advance(2 * first).random_raw(2 * runs)
    return tabulate(words.reshape(runs, 2), width)


def with_scratch(graph: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """The tables of a dependency graph, then its tree of sums and two arrays over its nodes."""
    nodes, reactions = len(graph[0]) - 1, len(graph[2]) - 1
    return *graph, np.zeros(2 << (reactions - 1).bit_length()), np.empty(nodes), np.empty(nodes)
