"""The master equation against SciPy's sparse LU, on one core: python -m benchmarks master

Our time runs from the circuit to the moments, and includes the linear theory that guides the
choice of states. SciPy's time covers only its solver, on a matrix that is already assembled, in a
box fitted by hand to no more than our accuracy. The three-species row takes SciPy minutes and
gigabytes.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

import circuitwk as cw
from benchmarks.harness import Row, Timed, isolated, peak_megabytes, timed
from circuitwk.model.evaluate import evaluate

Box = Sequence[tuple[int, int]]
Solver = Callable[[sparse.csc_array, np.ndarray], np.ndarray]

# The least and greatest r and p. In these boxes the worse Fano factor is as accurate as ours at the
# default tolerance: to about 7e-10 and 5e-10.
TETR_BOXES = {600: ((271, 453), (38, 278)), 6000: ((3319, 3896), (941, 1692))}

THREE_SPECIES = """
species a, b, c
-> a @ 24 * repress(c, 12, 2)
a -> @ a
-> b @ 1.5 * a
b -> @ b
-> c @ b
c -> @ c
"""
THREE_SPECIES_BOX = ((0, 44), (0, 62), (0, 62))
"""As many states as ours, and good to only 2e-8, against our 3e-10."""

BINDING = """
species m, P, B
param f = 1
-> m @ 0.2
m -> @ 0.2 * m
m -> m + P @ 0.2 * m
P <-> B @ f * P, f * B
P -> @ 0.001 * P
B -> @ 0.001 * B
"""


def symmetric_lu(matrix: sparse.csc_array, right: np.ndarray) -> np.ndarray:
    """Sparse LU without pivoting. In three dimensions it is several times as fast as `spsolve`."""
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(right)


def scipy_fano(circuit: cw.Circuit, box: Box, solver: Solver = spsolve) -> Timed[float]:
    """The first species' Fano factor in a reflecting box, and the solver's time."""
    network = circuit._network
    lowest, highest = np.array(box).T
    shape = tuple(highest - lowest + 1)
    size = math.prod(shape)
    states = np.indices(shape).reshape(len(shape), size).T + lowest
    counts = dict(zip(network.names, states.T.astype(float), strict=True))
    generator = sparse.csc_array((size, size))
    for reaction in network.reactions:
        after = states + [reaction.change.get(name, 0) for name in network.names]
        sources = np.flatnonzero(((after >= lowest) & (after <= highest)).all(axis=1))
        targets = np.ravel_multi_index(tuple((after[sources] - lowest).T), shape)
        rates = np.broadcast_to(evaluate(reaction.rate, circuit._values, counts), size)[sources]
        generator += sparse.csc_array((rates, (targets, sources)), shape=(size, size))
    generator -= sparse.diags_array(generator.sum(axis=0))
    # Fixing one likely state's weight keeps the matrix sparse, unlike a row of ones.
    pinned = np.ravel_multi_index(tuple(np.array(shape) // 3), shape)
    others = np.arange(size) != pinned
    matrix, right = generator[others][:, others], -generator[others][:, [pinned]].toarray()
    solved = timed(lambda: solver(matrix.tocsc(), right[:, 0]))
    probability = np.insert(solved.value, pinned, 1.0)
    probability /= probability.sum()
    mean = probability @ states[:, 0]
    return Timed(float(probability @ (states[:, 0] - mean) ** 2 / mean), solved.seconds)


def compare(work: str, circuit: cw.Circuit, box: Box, solver: Solver, repeats: int) -> Row:
    first = timed(lambda: cw.solve(circuit))
    ours = timed(lambda: cw.solve(circuit), 3)
    megabytes = peak_megabytes()
    runs = (scipy_fano(circuit, box, solver) for _ in range(repeats))
    theirs = min(runs, key=lambda run: run.seconds)
    fano = ours.value.fano[circuit.species[0]]
    states = math.prod(high - low + 1 for low, high in box)
    return Row(
        work,
        f"{'spsolve' if solver is spsolve else 'sparse LU'}, {states:,} states",
        ours.seconds,
        theirs.seconds,
        agrees=fano is not None and math.isclose(fano, theirs.value, rel_tol=5e-9),
        compile_seconds=first.seconds - ours.seconds,
        peak_megabytes=megabytes,
    )


def tetr(volume: int) -> Row:
    circuit = cw.load("tetr").set(A=50, V=volume)
    return compare(f"TetR at {volume:,} fL", circuit, TETR_BOXES[volume], spsolve, repeats=3)


def three_species() -> Row:
    return compare(
        "Three species", cw.parse(THREE_SPECIES), THREE_SPECIES_BOX, symmetric_lu, repeats=1
    )


def fast_binding() -> Row:
    """Our own time with binding 100,000 times as fast. The circuit is first order."""
    slow, fast = (cw.parse(BINDING).set(f=speed) for speed in (1, 1e5))
    first = timed(lambda: cw.solve(slow))
    theirs, ours = (timed(partial(cw.solve, each), 2) for each in (slow, fast))
    linear, found = cw.analyze(fast, exact="none").linear, ours.value
    assert linear is not None
    return Row(
        "Binding at f = 100,000",
        "ourselves at f = 1",
        ours.seconds,
        theirs.seconds,
        agrees=found.converged
        and math.isclose(found.variance["P"], linear.variance["P"], rel_tol=1e-8),
        compile_seconds=first.seconds - theirs.seconds,
        peak_megabytes=peak_megabytes(),
    )


def measure() -> list[Row]:
    rows = [*(isolated(tetr, volume) for volume in TETR_BOXES), isolated(three_species)]
    rows.append(isolated(fast_binding))
    return rows
