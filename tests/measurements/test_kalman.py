"""The Kalman filter against the joint Gaussian density of each trace."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

from circuitwk.measurements.likelihoods import kalman
from circuitwk.measurements.tables import Traces

DRIFT = np.array([[-1.0, -0.8, 0.0], [3.0, -2.0, 0.0], [0.5, 0.0, -40.0]])
DIFFUSION = np.array([[2.0, 0.3, 0.0], [0.3, 5.0, 0.0], [0.0, 0.0, 9.0]])
OUTPUT = np.array([[1.0, 0.0, 2.0], [0.0, 3.0, 0.0]])
COVARIANCE = solve_continuous_lyapunov(DRIFT, -DIFFUSION)


def joint_density(time, values, errors):
    def block(lag):
        return OUTPUT @ expm(DRIFT * lag) @ COVARIANCE @ OUTPUT.T if lag >= 0 else block(-lag).T

    whole = np.block([[block(a - b) for b in time] for a in time])
    whole += np.diag(np.tile(errors, len(time)))
    seen = ~np.isnan(values.ravel())
    return multivariate_normal(cov=whole[seen][:, seen]).logpdf(values.ravel()[seen])


@pytest.mark.parametrize(("even", "errors"), [(True, [0.3, 0.1]), (False, [0.0, 0.2])])
def test_gaps_and_uneven_times(monkeypatch, even, errors):
    monkeypatch.setattr(kalman, "_MOST_LAGS", 7)
    random = np.random.default_rng(1)
    time = np.arange(50) * 0.7 if even else np.cumsum(random.exponential(0.5, 50))
    values = random.normal(size=(50, 2))
    values[[2, 30, 31, 45], [0, 1, 1, 0]] = np.nan
    traces = Traces(time, values + np.array([5.0, 7.0]), np.array([0, 40, 41, 50]))
    system = kalman.StateSpace(DRIFT, DIFFUSION, OUTPUT, np.array(errors), COVARIANCE)
    found = kalman.KalmanFilter(traces)(system, np.array([5.0, 7.0]))
    cells = (slice(0, 40), slice(40, 41), slice(41, 50))
    expected = [joint_density(time[cell], values[cell], errors) for cell in cells]
    assert np.bincount(traces.cell, found.log_density) == pytest.approx(expected, rel=1e-8)
    assert (np.isnan(found.residuals) == np.isnan(values)).all()


def test_a_slow_mode_beside_a_fast_one_keeps_its_digits():
    rates = np.array([1e-6, 1e9])
    (transition,), (noise,) = kalman.discretise(-np.diag(rates), np.eye(2), np.array([3.0]))
    assert 1 - transition[0, 0] == pytest.approx(-np.expm1(-3e-6), rel=1e-9)
    assert noise.diagonal() == pytest.approx(-np.expm1(-6 * rates) / (2 * rates), rel=1e-12)
