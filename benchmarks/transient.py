"""Stiff master equations against SciPy's BDF, on one core: python -m benchmarks transient

Our time runs from the circuit to the result at the default tolerance, and includes the choice of
states and any stationary start. SciPy's covers only `solve_ivp`, with a sparse Jacobian that is
already assembled, in a box fitted by hand. Both are compared with a far tighter solution, and a row
agrees only if our error is no larger than SciPy's.

The STL1 rows need CIRCUITWK_OUTSIDE_MODELS.
"""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

import circuitwk as cw
from benchmarks.harness import Row, isolated, timed
from circuitwk.measurements.likelihoods.master import MasterLikelihood

FAST_PROMOTER = """
species off = 1, on, m
off <-> on @ 1e4 * off, 1e4 * on
on -> on + m @ 200 * on
m -> @ m
"""
STL1_COLUMN = "RNA_STL1_total_TS3Full"
MATCHED, TIGHT = (1e-11, 1e-14), (1e-13, 1e-17)
"""SciPy's `rtol` and `atol`: for nearly our accuracy, and for the reference."""


class Gene(NamedTuple):
    """A master equation as one writes it by hand. States go by count, and then by promoter."""

    generator: sparse.csc_array | Callable[[float], sparse.csc_array]
    start: np.ndarray
    promoters: int

    def marginals(self, times: np.ndarray, tolerances: tuple[float, float]) -> np.ndarray:
        matrix, (rtol, atol) = self.generator, tolerances
        found = solve_ivp(
            (lambda t, p: matrix(t) @ p) if callable(matrix) else (lambda _, p: matrix @ p),
            (0, times[-1]),
            self.start,
            "BDF",
            times,
            jac=(lambda t, _: matrix(t)) if callable(matrix) else matrix,
            rtol=rtol,
            atol=atol,
        )
        return found.y.T.reshape(len(times), -1, self.promoters).sum(axis=2)


def gene_matrix(switching: np.ndarray, making: list[float], decay: float, top: int):
    """`switching[i, j]` is the promoter's rate from j to i."""
    births, deaths = (
        sparse.eye_array(top + 1, k=-1),
        sparse.diags_array(np.arange(1.0, top + 1), offsets=1),
    )
    flows = (
        sparse.kron(sparse.eye_array(top + 1), switching)
        + sparse.kron(births, np.diag(making))
        + decay * sparse.kron(deaths, np.eye(len(making)))
    )
    matrix = sparse.csc_array(flows - sparse.diags_array(flows.sum(axis=0)))
    matrix.eliminate_zeros()
    return matrix


def stl1_gene(p: Mapping[str, float], top: int) -> Gene:
    switching = np.diag([p["k12"], p["k23"], p["k34"]], -1) + np.diag([0, p["k32"], p["k43"]], 1)
    fixed = gene_matrix(switching, [p[f"make{k}"] for k in "1234"], p["decay"], top)
    closing = gene_matrix(np.diag([1.0, 0, 0], 1), [0.0] * 4, 0, top)
    # With one pattern for both, a new time costs one sum of vectors.
    matrix = fixed + closing
    rows, columns = matrix.indices, np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    constant, varying = fixed[rows, columns], closing[rows, columns]

    def generator(time: float) -> sparse.csc_array:
        since = max(0, time - p["t0"])
        pulse = (1 - np.exp(-0.00414 * since)) * np.exp(-0.426 * since)
        hog1 = 9.3e9 * (pulse / (1 + pulse / 6.4e-4)) ** 3.1
        matrix.data = constant + max(0, p["k21"] * (1 - p["inhibition"] * hog1)) * varying
        return matrix

    resting = generator(0)
    start = np.append(1, spsolve(resting[1:, 1:], -resting[1:, [0]].toarray()))
    return Gene(generator, start / start.sum(), 4)


def course_row(work: str, solve: Callable[[], cw.TimeCourse], gene: Gene) -> Row:
    first, ours = timed(solve), timed(solve, 5)
    times = ours.value.time
    theirs = timed(lambda: gene.marginals(times, MATCHED), 3)
    truth = gene.marginals(times, TIGHT)
    found = np.zeros((len(times), 1000))
    for row, marginal in zip(found, ours.value.distributions["m"], strict=True):
        row[marginal.count] = marginal.probability
    our_error, their_error = (
        np.abs(each[:, : truth.shape[1]] - truth).sum(axis=1).max()
        for each in (found, theirs.value)
    )
    return Row(
        work,
        f"SciPy's BDF, {len(gene.start):,} states",
        ours.seconds,
        theirs.seconds,
        agrees=our_error <= their_error <= 1e-8,
        compile_seconds=first.seconds - ours.seconds,
    )


def fast_promoter() -> Row:
    circuit = cw.parse(FAST_PROMOTER)
    matrix = gene_matrix(1e4 * (1 - np.eye(2)), [0.0, 200.0], 1, 180)
    return course_row(
        "A promoter 10⁴ times as fast as its product",
        lambda: cw.solve(circuit, until=10, points=11, distributions=True),
        Gene(matrix, np.eye(matrix.shape[0])[0], 2),
    )


def stl1_course(outside: Path) -> Row:
    circuit = cw.load(outside.parent / "stl1.cwk")
    return course_row(
        "STL1 after a salt step",
        lambda: cw.solve(circuit, until=55, points=12, start="stationary", distributions=True),
        stl1_gene(circuit.parameters, 170),
    )


def stl1_gradient(outside: Path) -> Row:
    """SciPy makes one solve for the value and one for each parameter."""
    import pandas as pd

    table = pd.read_csv(outside / "data" / "stl1.csv", usecols=["Replica", "time", STL1_COLUMN])
    table = table[table["Replica"] == 1].dropna()
    counts, clock = table[STL1_COLUMN].to_numpy(int), table["time"].to_numpy(float)
    times, when = np.unique(clock, return_inverse=True)
    circuit = cw.load(outside.parent / "stl1.cwk").add("observe spots = m")
    values, seen = dict(circuit.parameters), circuit._network.observations
    likelihood = MasterLikelihood(
        circuit, list(values), seen, counts[:, None] * 1.0, np.ones(len(counts)), clock, True
    )

    def total(changes: Mapping[str, float]) -> float:
        marginals = stl1_gene({**values, **changes}, 200).marginals(times, (1e-8, 1e-14))
        return float(np.log(marginals[when, counts]).sum())

    def differences() -> tuple[float, np.ndarray]:
        centre = total({})
        return centre, np.array(
            [total({k: v * (1 + 1e-4)}) - centre for k, v in values.items()]
        ) / 1e-4

    first, ours = (
        timed(lambda: likelihood.evaluate(circuit)),
        timed(lambda: likelihood.evaluate(circuit), 3),
    )
    theirs = timed(differences)
    centre, slopes = theirs.value
    gap = np.abs(ours.value.gradient * list(values.values()) - slopes).max()
    return Row(
        f"STL1 likelihood and {len(values)} derivatives",
        "Differences over SciPy's BDF",
        ours.seconds,
        theirs.seconds,
        agrees=abs(ours.value.total - centre) < 0.01 and gap < 0.01 * np.abs(slopes).max(),
        compile_seconds=first.seconds - ours.seconds,
    )


def measure() -> list[Row]:
    rows = [isolated(fast_promoter)]
    if folder := os.environ.get("CIRCUITWK_OUTSIDE_MODELS"):
        rows += [isolated(each, Path(folder)) for each in (stl1_course, stl1_gradient)]
    return rows
