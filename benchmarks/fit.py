"""Fitting against plain SciPy, and against the size of the table: python -m benchmarks fit

The plain fit solves the two-state gene's master equation with `spsolve`, on counts up to twice the
largest. L-BFGS-B searches in logarithms from four starts, as ours does, with finite differences.
Brent's method finds each end of each profile interval. Both sides are timed warm, from the file to
the intervals. The histogram is that of c-myc if CIRCUITWK_OUTSIDE_MODELS has it, or else one drawn
from the same fit.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import optimize, sparse, stats
from scipy.sparse.linalg import spsolve

import circuitwk as cw
from benchmarks.harness import Row, isolated, peak_megabytes, timed

TWO_STATE = """
param on = 1
param off = 1
param making = 10
species G = 1, A, m
G <-> A @ on * G, off * A
-> m @ making * A
m -> @ m
"""
RANGE = (0.1, 200.0)
BURSTY = "param k = 2\nparam b = 3\nparam s = 2\nspecies m\n-> geometric(b) m @ k\nm -> @ m"
KINDS = {
    "counts": {"observe": "count = m"},
    "traces": {"observe": "intensity = m, error s", "time": "time", "cell": "cell"},
}
FRAMES = 500


def two_state_law(on: float, off: float, making: float, size: int) -> np.ndarray:
    count = np.arange(size, dtype=float)
    decay = sparse.diags_array([-count, count[1:]], offsets=[0, 1])
    birth = sparse.diags_array(
        [-1.0 * making * (count < size - 1), np.full(size - 1, float(making))], offsets=[0, -1]
    )
    one = sparse.eye_array(size)
    generator = sparse.block_array(
        [[decay - on * one, off * one], [on * one, decay + birth - off * one]], format="csc"
    )
    weights = np.append(1.0, spsolve(generator[1:, 1:], -generator[1:, [0]].toarray()[:, 0]))
    return (weights[:size] + weights[size:]) / weights.sum()


def plain_fit(path: Path) -> np.ndarray:
    """Each parameter's best value and the ends of its interval."""
    cells, counts = np.loadtxt(path, dtype=int).T
    box = [tuple(np.log(RANGE))] * 3

    def cost(logs: np.ndarray) -> float:
        law = two_state_law(*np.exp(logs), 2 * counts.max())
        return -cells @ np.log(np.fmax(law[counts], 1e-300))

    def least(function, start):  # type: ignore[no-untyped-def]
        return optimize.minimize(
            function, start, method="L-BFGS-B", bounds=box[: len(start)], tol=1e-12
        )

    starts = [np.log([1, 1, 10]), *np.random.default_rng(0).uniform(*box[0], (3, 3))]
    best = min((least(cost, start) for start in starts), key=lambda found: found.fun)

    def end(axis: int, sign: int) -> float:
        def excess(value: float) -> float:
            rest = least(lambda x: cost(np.insert(x, axis, value)), np.delete(best.x, axis))
            return rest.fun - best.fun - stats.chi2.ppf(0.95, 1) / 2

        return optimize.brentq(excess, best.x[axis], best.x[axis] + sign * 0.5, xtol=1e-4)

    return np.exp([[best.x[axis], end(axis, -1), end(axis, 1)] for axis in range(3)])


def our_fit(path: Path) -> np.ndarray:
    circuit = cw.parse(TWO_STATE)
    free = dict.fromkeys(circuit.parameters, RANGE)
    found = cw.fit(circuit, path, free, observe="column2 = m", weight="column1", workers=1)
    return np.array([[found.best[name], *found.interval[name]] for name in free], float)


def two_state_row(folder: Path) -> Row:
    path = Path(os.environ.get("CIRCUITWK_OUTSIDE_MODELS", folder), "data", "myc-histogram.txt")
    work = "Two-state gene, c-myc"
    if not path.is_file():
        path, work = folder / "histogram.txt", "Two-state gene, simulated"
        cells = np.random.default_rng(0).multinomial(6836, two_state_law(1.3, 6.5, 52, 90))
        np.savetxt(path, np.column_stack([cells, np.arange(90)])[cells > 0], "%d", "\t")
    ours = timed(lambda: our_fit(path), 3, time.process_time)
    theirs = timed(lambda: plain_fit(path), 1, time.process_time)
    agrees = bool(np.allclose(ours.value, theirs.value, rtol=2e-3))
    return Row(f"{work}, with intervals", "SciPy", ours.seconds, theirs.seconds, agrees)


def write_table(path: Path, rows: int) -> None:
    import pandas as pd

    random = np.random.default_rng(rows)
    count = np.empty((FRAMES, rows // FRAMES), int)
    count[0] = random.negative_binomial(3, 1 / 5, count.shape[1])
    kept = np.exp(-0.2)
    for frame in range(1, FRAMES):  # the exact transition of BURSTY at k = 3 and b = 4
        bursts = random.binomial(3, 1 - kept, count.shape[1])
        made = random.negative_binomial(np.maximum(bursts, 1), 1 / 5) * (bursts > 0)
        count[frame] = random.binomial(count[frame - 1], kept) + made
    cell, frame = np.divmod(np.arange(rows), FRAMES)
    columns = {"cell": cell, "time": (frame * 0.2).round(1), "count": count.T.ravel()}
    columns["intensity"] = columns["count"] + random.normal(0, 2, rows)
    pd.DataFrame(columns).to_csv(path, index=False)


def fit_table(warm: Path, path: Path, kind: str) -> tuple[float, float, float]:
    """Seconds, megabytes, and the fitted mean."""

    def work(table: Path) -> cw.Fit:
        return cw.fit(
            cw.parse(BURSTY), table, {"k": (0.1, 100), "b": (0.1, 100)}, workers=1, **KINDS[kind]
        )

    work(warm)
    found = timed(lambda: work(path), 1, time.process_time)
    return found.seconds, peak_megabytes(), found.value.best["k"] * found.value.best["b"]


def size_rows(folder: Path, small: int = 10**5) -> Iterator[Row]:
    """Ten times the rows, against ten times the time. They must fit in 1 GB."""
    paths = [folder / f"{rows}.csv" for rows in (10 * FRAMES, small, 10 * small)]
    for path in paths:
        write_table(path, int(path.stem))
    for kind in KINDS:
        few, many = (isolated(fit_table, paths[0], path, kind) for path in paths[1:])
        sound = many[1] < min(1000, 10 * few[1]) and abs(many[2] / 12 - 1) < 0.02
        work, against = f"{10 * small:,} rows of {kind}", f"10 × {small:,} rows"
        yield Row(work, against, many[0], 10 * few[0], sound, peak_megabytes=many[1])


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [isolated(two_state_row, Path(folder)), *size_rows(Path(folder))]
