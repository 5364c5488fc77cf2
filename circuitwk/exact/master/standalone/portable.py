"""The part of a standalone module that is the same for every circuit.

It is copied as text, so it may import nothing from circuitwk. It is written to be read: the states
fill a plain box, and SciPy does most of the linear algebra.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse import csgraph, linalg

MOST_STATES = 3_000_000


class Model(NamedTuple):
    """What the solver needs to know of a circuit."""

    names: dict[str, int]
    propensities: Callable
    constants: np.ndarray
    observe: Callable
    key: Callable
    moves: list[tuple[int, int, float, list[int]]]
    start: list[int]
    lowest: list[int]
    highest: list[int]


class Solution(NamedTuple):
    """One row of `states` for each probability, and the moments by name."""

    states: np.ndarray
    probability: np.ndarray
    mean: dict[str, float]
    variance: dict[str, float]


@njit(error_model="numpy")
def assemble(
    propensities: Callable, constants: np.ndarray, key: Callable, moves: tuple, bounds: np.ndarray
) -> tuple:
    """List the states that the start leads to inside a box, and the transitions between them.

    Also marks the sides of the box that block each state, and the states with an impossible rate.
    """
    phases, reactions, weights, steps = moves
    start, lowest, highest = bounds[0], bounds[1], bounds[2]
    keys, number = [key(start)], {key(start): 0}
    transitions, blocked, faults = [(0, 0, 0.0)], [(0, 0)][:0], [(0, 0)][:0]
    state, after, rates = np.empty(len(start)), start.copy(), np.empty(len(reactions))
    source = 0
    while source < len(keys) <= MOST_STATES:
        for i in range(len(state)):
            state[i] = keys[source][i]
        propensities(state, constants, rates)
        for move in range(len(steps)):
            rate = weights[move] * (rates[reactions[move]] if phases[move] == 0 else 1.0)
            if phases[move] != state[-1] or rate == 0.0:
                continue
            if not 0.0 < rate < np.inf:
                faults.append((source, reactions[move]))
                continue
            inside = True
            for i in range(len(state)):
                after[i] = keys[source][i] + steps[move, i]
                if not lowest[i] <= after[i] <= highest[i]:
                    blocked.append((source, 2 * i + (after[i] > highest[i])))
                    inside = False
            if inside:
                if key(after) not in number:
                    number[key(after)] = len(keys)
                    keys.append(key(after))
                transitions.append((source, number[key(after)], rate))
        source += 1
    return np.array(keys), np.array(transitions), blocked, faults


@njit
def gauss_seidel(
    first: np.ndarray, columns: np.ndarray, values: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """A forward and a backward sweep on a matrix with a unit diagonal, as a preconditioner."""
    x = np.zeros(len(right))
    for step in range(2 * len(x)):
        row = min(step, 2 * len(x) - 1 - step)
        residual = right[row]
        for entry in range(first[row], first[row + 1]):
            residual -= values[entry] * x[columns[entry]]
        x[row] += residual
    return x


@njit(error_model="numpy")
def eliminate(band: np.ndarray, exits: np.ndarray, x: np.ndarray) -> None:
    """Turn the entries x into visits. band[i, w + d] is the chance of a jump from i to i + d.

    Nothing is subtracted (Grassmann, Taksar and Heyman), so even a rare passage comes out right.
    """
    size, w = len(x), band.shape[1] // 2
    for k in range(size):
        leaving = exits[k]
        for d in range(1, w + 1):
            leaving += band[k, w + d]
        band[k, w] = leaving
        for d in range(1, min(w + 1, size - k)):
            x[k + d] += x[k] * band[k, w + d] / leaving
            share = band[k + d, w - d] / leaving
            if share > 0:
                exits[k + d] += share * exits[k]
                into, onward = band[k + d, w - d + 1 :], band[k, w + 1 :]
                for e in range(w):
                    into[e] += share * onward[e]
    for k in range(size - 1, -1, -1):
        for d in range(1, min(w + 1, size - k)):
            x[k] += x[k + d] * band[k + d, w - d]
        x[k] /= band[k, w]


def solve_sparse(matrix: sparse.csr_array, right: np.ndarray, flat: bool) -> np.ndarray:
    """Sparse LU where the states lie nearly in a plane, and otherwise BiCGSTAB."""
    if flat:
        return linalg.spsolve(matrix.tocsc(), right)
    parts = matrix.indptr, matrix.indices, matrix.data
    sweeps = linalg.LinearOperator(matrix.shape, lambda r: gauss_seidel(*parts, r), dtype=float)
    x, failed = linalg.bicgstab(
        matrix, right, np.ones(len(right)), rtol=1e-11, maxiter=2000, M=sweeps
    )
    if failed:
        warnings.warn("The iteration did not converge.", stacklevel=1)
    return x


def visits(
    jumps: sparse.csr_array, inside: np.ndarray, entering: np.ndarray, flat: bool
) -> np.ndarray:
    """The mean number of visits to each state `inside`, before the chain leaves them all."""
    within, size = jumps[inside][:, inside], np.count_nonzero(inside)
    order = csgraph.reverse_cuthill_mckee(within)
    place = np.argsort(order)
    entries = within.tocoo()
    rows, offsets = place[entries.row], place[entries.col] - place[entries.row]
    width = int(np.abs(offsets).max(initial=0))
    if size * width < 2e7:
        band, x = np.zeros((size, 2 * width + 1)), entering[inside][order]
        band[rows, width + offsets] = entries.data
        eliminate(band, (jumps @ ~inside)[inside][order], x)
        if np.isfinite(x.sum()):
            return x[place]
    matrix = (sparse.eye_array(size) - within).tocsr()
    needed = solve_sparse(matrix, np.ones(size), flat)
    if not np.all((needed > 0) & (needed < 1e12)):
        warnings.warn("Passage between peaks is too rare to trust their weights.", stacklevel=1)
    return np.abs(solve_sparse(matrix.T.tocsr(), entering[inside], flat))


def long_run(
    states: np.ndarray, transitions: np.ndarray, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The stationary probabilities, and the share of the way there that each state takes."""
    size, real = len(states), states[:, -1] == 0
    flat = np.sort(np.ptp(states, axis=0) + 1.0)[:-2].prod() <= 8  # Nearly two-dimensional.
    sources, targets = transitions[:, :2].T.astype(int)
    rates = sparse.csr_array(
        (transitions[:, 2] * (sources != targets), (sources, targets)), (size, size)
    )
    rates.eliminate_zeros()
    leaving = np.maximum(rates.sum(axis=1), 1e-300)
    jumps = (sparse.diags_array(1 / leaving) @ rates).tocsr()
    _, labels = csgraph.connected_components(rates, connection="strong")
    passing = np.isin(labels, labels[sources[labels[sources] != labels[targets]]])
    classes = np.unique(labels[~passing])

    # A closed class of states counts by the chance of ending in it.
    occupation, arrivals = np.zeros(size), np.eye(1, size)[0]
    if passing.any():
        occupation[passing] = visits(jumps, passing, arrivals, flat)
        arrivals = occupation @ jumps if len(classes) > 1 else np.ones(size)
    probability = np.zeros(size)
    for label in classes:
        # Count the visits to its other states between two visits to a likely one.
        members = np.flatnonzero(labels == label)
        home = members[np.argmin(np.square(states[members] - centre).sum(axis=1))]
        weight = np.ones(len(members))
        if len(members) > 1:
            others = labels == label
            others[home] = False
            found = visits(jumps, others, jumps[[home]].toarray()[0], flat)
            weight[members != home] = found * leaving[home] / leaving[others]
        probability[members] = arrivals[members].sum() * weight / weight[real[members]].sum()
    return probability / probability[real].sum(), occupation / (occupation.sum() or 1)


def stationary(model: Model, tolerance: float) -> Solution:
    """Solve in a box that reflects, and move its sides out until little probability meets them."""
    moves = tuple(np.array(column) for column in zip(*model.moves, strict=True))
    bounds = np.array([model.start, model.lowest, model.highest])
    centre = bounds[0]
    while True:
        states, transitions, blocked, faults = assemble(
            model.propensities, model.constants, model.key, moves, bounds
        )
        if len(states) > MOST_STATES:
            raise RuntimeError(f"The distribution does not fit in {MOST_STATES:,} states.")
        probability, occupation = long_run(states, transitions, centre)
        centre, weight = states[np.argmax(probability)], probability + occupation
        for state, reaction in faults:
            if weight[state] > tolerance:
                counts = states[state, :-1]
                raise ValueError(f"Rate a[{reaction}] is negative or not finite at x = {counts}.")
        at, side = np.array(blocked, int).reshape(-1, 2).T
        pressed = tolerance < np.bincount(side, weight[at], bounds[0].size * 2).reshape(-1, 2).T
        if not pressed.any():
            break
        growth = (bounds[2] - bounds[1]) // 3 + 2
        bounds[1] = np.maximum(bounds[1] - pressed[0] * growth, 0)
        bounds[2] += pressed[1] * growth

    real = (states[:, -1] == 0) & (probability > 0)
    states, probability = states[real, :-1], probability[real]
    table = np.array([model.observe(state) for state in states.astype(float)])
    mean = probability @ table
    variance = probability @ (table - mean) ** 2
    by_name = ({name: float(v[i]) for name, i in model.names.items()} for v in (mean, variance))
    return Solution(states, probability, *by_name)


def show(solution: Solution) -> None:
    print(f"Stationary moments from the master equation on {len(solution.states):,} states")
    print(f"{'name':<16} {'mean':>16} {'variance':>16} {'Fano factor':>16}")
    for name, mean in solution.mean.items():
        variance = solution.variance[name]
        fano = variance / mean if mean else np.nan
        print(f"{name:<16} {mean:>16.8g} {variance:>16.8g} {fano:>16.8g}")
