"""The Gaussian likelihood of snapshots, with the moments of the linear noise approximation.

The rows enter only through their number, mean and scatter at each time and for each pattern of
missing columns, so a trial costs the same for any number of cells.
"""

from typing import NamedTuple

import numpy as np

from circuitwk import linear
from circuitwk.kinetics.steady_state.continuation import Branch
from circuitwk.measurements.likelihoods import observed
from circuitwk.measurements.likelihoods.interface import Prediction, Snapshots
from circuitwk.model.circuit import Circuit
from circuitwk.model.features import Backend
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Integers

BACKEND = Backend(
    "The Gaussian likelihood",
    handles=(
        "burst",
        "noise term",
        "event",
        "rate that depends on time",
        "delay in steps",
        "fixed delay",
        "cell cycle",
    ),
)
_SINGULAR = 1e-11
"""An eigenvalue of a correlation matrix below this is zero."""


class _Statistics(NamedTuple):
    """Of the rows that have the same columns, for each time at which there are some."""

    columns: Integers
    moment: Integers
    cells: Floats
    mean: Floats
    scatter: Floats
    """The mean of the products of deviations."""


class GaussianLikelihood:
    def __init__(self, snapshots: Snapshots, stationary_start: bool) -> None:
        self.snapshots, self._stationary_start = snapshots, stationary_start
        self._times, moment = snapshots.by_time()
        self._statistics = [
            _summarise(columns, snapshots.values[rows], snapshots.weights[rows], moment[rows])
            for columns, rows in _patterns(snapshots.values)
        ]
        self._near: Branch | None = None

    def predict(self, circuit: Circuit) -> Prediction:
        if self._times is not None:
            return observed.course_prediction(circuit, self._times, self._stationary_start)
        if circuit._network.cycle:
            return _over_the_cycle(circuit)
        mean, system, self._near = observed.stationary_system(circuit, self._near)
        return observed.stationary_prediction(mean, system)

    def total(self, circuit: Circuit, gradient: bool) -> tuple[float, None]:
        expected = self.predict(circuit)
        return sum(
            float(each.cells @ _log_density(each, expected)) for each in self._statistics
        ), None

    def impossible(self, circuit: Circuit) -> np.ndarray:
        expected, values = self.predict(circuit), self.snapshots.values
        moment, found = self.snapshots.by_time()[1], np.zeros(len(values), bool)
        for columns, rows in _patterns(values):
            alone = _Statistics(
                columns, moment[rows], np.ones(1), values[rows][:, columns], np.zeros(1)
            )
            found[rows] = np.isneginf(_log_density(alone, expected))
        return found


def _over_the_cycle(circuit: Circuit) -> Prediction:
    viewed, names = observed.as_outputs(circuit)
    study = linear.study(viewed, thorough=False)
    if study.linear is None:
        raise NoAnswerError(study.obstacle.explanation if study.obstacle else "Nothing settles.")
    mean = np.array([[study.linear.of(name).mean for name in names]], float)
    covariance = study.linear._fluctuations.joint_covariance(names)
    return observed.as_measured(circuit, mean, covariance[None])


def _patterns(values: Floats) -> list[tuple[Integers, Integers]]:
    """The columns and the rows of each pattern of missing values."""
    import pandas as pd

    seen = ~np.isnan(values)
    groups = pd.DataFrame(seen).groupby(list(range(seen.shape[1])) if seen.shape[1] > 1 else 0)
    return [(np.flatnonzero(seen[rows[0]]), rows) for rows in groups.indices.values()]


def _summarise(columns: Integers, values: Floats, weights: Floats, moment: Integers) -> _Statistics:
    moments, group = np.unique(moment, return_inverse=True)
    cells = np.bincount(group, weights).astype(float)

    def average(each: Floats) -> Floats:
        return np.bincount(group, weights * each) / cells

    mean = np.array([average(values[:, k]) for k in columns]).T
    deviations = (values[:, columns] - mean[group]).T
    scatter = np.array([[average(a * b) for b in deviations] for a in deviations]).T
    return _Statistics(columns, moments, cells, mean, scatter)


def _log_density(data: _Statistics, expected: Prediction) -> Floats:
    """Its mean over each time's cells. Where nothing varies, a value is certain or impossible."""
    covariance = expected.covariance[:, data.columns][:, :, data.columns]
    if not np.isfinite(covariance).all():
        raise NoAnswerError("The linear noise of the observed columns is not finite.")
    spread = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
    spread[spread == 0] = 1.0
    variances, axes = np.linalg.eigh(covariance / spread[:, :, None] / spread[:, None, :])
    axes, variances = (axes / spread[:, :, None])[data.moment], variances[data.moment]
    offset = data.mean - expected.mean[:, data.columns][data.moment]
    squares = np.einsum(
        "tij,tik,tjk->tk", data.scatter + offset[:, :, None] * offset[:, None], axes, axes
    )
    varies = variances > _SINGULAR
    safe = np.where(varies, variances, 1.0)
    terms = np.where(
        varies, np.log(2 * np.pi * safe) + squares / safe, np.where(squares > 1e-8, np.inf, 0)
    )
    return -0.5 * terms.sum(axis=1) - np.log(spread).sum(axis=1)[data.moment]
