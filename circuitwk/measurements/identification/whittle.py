"""Fits a `StateSpace` to a periodogram, by the debiased Whittle likelihood.

The exact Gaussian likelihood would need a pass of a Kalman filter over all frames for every trial.
This one needs only sums over cells, so a few hundred refits for an interval take seconds. It does
not assume Gaussian data to be unbiased: its equations hold whenever the second moments are right.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import chi2

from circuitwk.measurements.identification.periodogram import Periodogram, Pooled
from circuitwk.measurements.identification.state_space import StateSpace
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

MOST_HIDDEN = 2
_CHANCE = 1e-3
"""That a hidden state is added although the data do not call for one."""
_ERROR_TO_START = 0.4
_MOST_STEPS = 60


class Estimate(NamedTuple):
    system: StateSpace
    deviance: float
    """Twice the log-likelihood that is lost against a model that matches every band."""


def fit(data: Pooled, start: StateSpace, tolerance: float = 1e-5) -> Estimate:
    """The nearest optimum. The deviance is a sum of squares of the residuals here."""
    progress.checkpoint()
    whitening = np.linalg.inv(np.linalg.cholesky(data.observed))

    def residuals(parameters: Floats) -> Floats:
        expected = data.expected(StateSpace(parameters).autocovariance(data.lags))
        ratios, axes = np.linalg.eigh(_whitened(expected, whitening))
        ratios = np.clip(ratios, 1e-9, None)
        roots = np.sign(ratios - 1) * np.sqrt(2 * np.abs(1 / ratios - 1 + np.log(ratios)))
        return _flat((axes * roots[:, None]) @ axes.conj().swapaxes(1, 2), data.samples).ravel()

    found = least_squares(
        residuals, start.parameters, x_scale=0.1, ftol=tolerance, max_nfev=_MOST_STEPS
    )
    return Estimate(StateSpace(found.x), 2 * found.cost)


def select(periodogram: Periodogram) -> tuple[StateSpace, float]:
    """The system with as many hidden states as the data call for, and the chance of so poor a fit.

    Deviances are divided by the scatter between cells, which exceeds that of Gaussian data where
    expression comes in bursts or cells differ in brightness.
    """
    data = periodogram.weighted(np.ones(periodogram.groups))
    best = min((fit(data, start) for start in _starts(data)), key=lambda each: each.deviance)
    for _ in range(MOST_HIDDEN):
        trials = (fit(data, start) for start in _extended(best.system, data.lags[-1]))
        larger = min(trials, key=lambda each: each.deviance)
        added = len(larger.system.parameters) - len(best.system.parameters)
        gain = (best.deviance - larger.deviance) / _dispersion(periodogram, larger.system)
        if chi2.sf(gain, added) > _CHANCE:
            break
        best = larger
    freedom = max(4 * len(data.samples) - len(best.system.parameters), 1)
    return best.system, chi2.sf(best.deviance / _dispersion(periodogram, best.system), freedom)


def _starts(data: Pooled) -> Iterator[StateSpace]:
    """Unequal rates, since equal ones have no distinct modes to tell apart."""
    output = np.sqrt(1 - _ERROR_TO_START**2) * np.eye(2)
    for rate in np.geomspace(5 / data.lags[-1], 0.5, 3):
        root = np.diag(np.sqrt(2 * rate * np.array([0.8, 1.3])))
        yield StateSpace.of(output, np.full(2, _ERROR_TO_START), root, np.zeros((2, 2)))


def _extended(system: StateSpace, length: float) -> Iterator[StateSpace]:
    typical = np.abs(system.rates).mean()
    for rate in np.geomspace(4 / length, 0.7, 3):
        for signs in (np.ones(system.size), (-1.0) ** np.arange(system.size)):
            yield system.with_hidden_state(rate, 0.3 * np.sqrt(rate * typical) * signs)


def _dispersion(periodogram: Periodogram, system: StateSpace) -> float:
    """How much more the groups scatter about the model than Gaussian data would. At least 1."""
    expected = periodogram.expected_by_group(system.autocovariance(periodogram.lags))
    values, axes = np.linalg.eigh(expected.sum(axis=0))
    whitening = axes.conj().swapaxes(1, 2) / np.sqrt(np.abs(values))[:, :, None]
    misfit = periodogram.observed - expected
    samples = periodogram.widths * periodogram.records.sum()
    scatter = _flat(_whitened(misfit - misfit.mean(axis=0), whitening), samples)
    groups = periodogram.groups
    return max(float((scatter**2).sum(axis=0).mean()) * groups / (groups - 1), 1.0)


def _whitened(matrices: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    return whitening @ matrices @ whitening.conj().swapaxes(-1, -2)


def _flat(matrices: np.ndarray, samples: Floats) -> Floats:
    """Hermitian 2 × 2 matrices as four real numbers, each of variance 1 for Gaussian data."""
    cross = np.sqrt(2) * matrices[..., 0, 1]
    parts = matrices[..., 0, 0].real, matrices[..., 1, 1].real, cross.real, cross.imag
    return np.stack(parts, axis=-1) * np.sqrt(samples)[:, None]
