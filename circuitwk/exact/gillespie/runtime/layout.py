"""The tables that kernels work on. Each has the shape (groups, rows, lanes).

A group is as many runs as a kernel advances at once. `state` has a row for each species, and then
rows for whatever else differs between runs. `streams` has the two words of each generator.
"""

from typing import NamedTuple

import numpy as np

# The rows of `clock`, for kernels that follow real time. A run halts when it reaches STOP. MISSES
# counts the STEPS in which nothing fired, and SPAN is the length of the next window for thinning.
# EXIT is the fixed delay that ends next, at EXIT_TIME.
TIME, STOP, HALTED, POINT, DUE, REACHED, STEPS, MISSES, SPAN, EXIT, EXIT_TIME = range(11)
CLOCK_ROWS = 11
# Rates read the time and the phase from three rows of state each: now, and the ends of the window.
CLOCK_TIME, CLOCK_PHASE, CLOCK_READINGS = 0, 3, 6
# The columns of `rings`, which has a row for each fixed delay. UNDER_WAY is a row of state.
OFFSET, CAPACITY, UNDER_WAY, EXIT_REACTION = range(4)
# After a list of affected nodes for each reaction, a dependency graph has these.
EVERY_NODE, WINDOW_NODES, PHASE_NODES, NO_NODE, EXTRA_SPANS = range(5)
SHORTEST = 1e-300  # Of a window or a cell cycle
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


class Features(NamedTuple):
    """What a dependency-graph kernel that follows real time is compiled for."""

    delayed: bool
    thinned: bool
    cycling: bool
    averaged: bool
    birth_row: int
    clock_row: int
    first_bound: int  # The first node that is part of a bound
    window_steps: int  # A window that lasts for more steps than this is renewed


def tabulate(rows: np.ndarray, width: int) -> np.ndarray:
    """A table from an array with one row of numbers for each run."""
    return aligned(rows.reshape(-1, width, rows.shape[1]).transpose(0, 2, 1))


def new_clocks(groups: int, width: int) -> np.ndarray:
    """Clocks at time 0, with no stop and nothing due."""
    clocks = aligned(np.zeros((groups, CLOCK_ROWS, width)))
    clocks[:, [STOP, DUE, SPAN, EXIT_TIME]] = np.inf
    return clocks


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


def noise_levels(generator: np.random.Generator, mean: float, fano: float, runs: int) -> np.ndarray:
    """Counts of a noise source in its stationary distribution: Poisson, or negative binomial."""
    means = generator.gamma(mean / (fano - 1.0), fano - 1.0, runs) if fano > 1.0 else mean
    return generator.poisson(means, runs)


def with_scratch(graph: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """The tables of a dependency graph, then its tree of sums and two arrays over its nodes."""
    nodes, reactions = len(graph[0]) - 1, len(graph[2]) - EXTRA_SPANS
    return *graph, np.zeros(2 << (reactions - 1).bit_length()), np.empty(nodes), np.empty(nodes)
