"""Each example that uses the parts library, against a closed form or a second solver."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import circuitwk as cw

SIGMAS = 4.5
"""About 20 comparisons are made, so a correct sampler would fail one seed in 7,000."""


def assert_solvers_agree(circuit):
    exact = cw.solve(circuit, tolerance=1e-6)
    sample = cw.simulate(circuit, stationary=True, steps=20_000_000, seed=1, workers=1)
    for name in circuit.species:
        assert abs(sample.mean[name] - exact.mean[name]) < SIGMAS * sample.mean_error[name]
        assert abs(sample.fano[name] - exact.fano[name]) < SIGMAS * sample.fano_error[name]
        assert sample.fano_error[name] < 0.02 * exact.fano[name]
    return exact


@pytest.mark.parametrize(("on", "off"), [(1, 2), (100, 200)])
def test_bursty_gene(on, off):
    circuit = cw.load("bursty").set(k_on=on, k_off=off)
    fano = 1 + 4 + 7.5 * 4 * off / ((on + off) * (on + off + 1))
    exact = cw.solve(circuit)
    assert (exact.mean["p"], exact.fano["p"]) == pytest.approx((10, fano), rel=1e-6)
    assert cw.analyze(circuit, exact="none").linear.fano["p"] == pytest.approx(fano)


def test_toggle_has_two_peaks_of_equal_weight():
    circuit = cw.load("toggle")
    exact = assert_solvers_agree(circuit)
    assert exact.mean["u"] == pytest.approx(exact.mean["v"], rel=1e-5)
    p = exact.marginals["u"].probability
    assert np.count_nonzero((p[1:-1] > p[:-2]) & (p[1:-1] > p[2:]) & (p[1:-1] > 1e-3)) == 2

    def response(x):
        return 30 * (0.02 + 0.98 / (1 + (x / 10) ** 2))

    high = brentq(lambda u: response(response(u)) - u, 20, 30)
    assert cw.analyze(circuit, exact="none").steady_state["u"] == pytest.approx(high)


@pytest.mark.parametrize("n", [1, 3])
def test_repressilator_follows_the_closed_form_of_a_ring(n):
    decay_m, decay_p = math.log(2) / 2, math.log(2) / 10

    def free(p):
        return 1 / (1 + (p / 20) ** n)

    p = brentq(lambda p: 2 * 5 * (0.001 + 0.999 * free(p)) - decay_m * decay_p * p, 1, 500)
    coupling = -2 * 5 * 0.999 * n * free(p) * (1 - free(p)) / p
    modes = coupling * np.exp(2j * np.pi * np.arange(3) / 3)
    poles = [np.roots([1, decay_m + decay_p, decay_m * decay_p - mode]) for mode in modes]
    stable = bool(np.max(np.real(poles)) < 0)

    result = cw.analyze(cw.load("repressilator").set(n=n), exact="none")
    assert result.steady_state["p1"] == pytest.approx(p)
    assert result.stable == stable == (n == 1)
    if stable:

        def spectrum(omega):
            drive = 2 * decay_p * p * (2 * decay_m + decay_m**2 + omega**2)
            loop = (decay_m + 1j * omega) * (decay_p + 1j * omega) - modes
            return drive * np.mean(1 / np.abs(loop) ** 2)

        variance = quad(spectrum, 0, np.inf)[0] / np.pi
        assert result.linear.fano["p1"] == pytest.approx(variance / p, rel=1e-6)


@pytest.mark.parametrize("k", [2, 3])
def test_antithetic_control_fixes_the_mean(k):
    exact = cw.solve(cw.load("antithetic").set(k=k), tolerance=1e-6)
    assert (exact.mean["x"], exact.mean["z1"]) == pytest.approx((10, 20 / k), rel=1e-5)


def test_feedforward_loop():
    exact = assert_solvers_agree(cw.load("feedforward"))
    assert (exact.fano["x"], exact.fano["y"]) == pytest.approx((1, 2), rel=1e-4)


def test_feedforward_loop_answers_a_step_with_a_pulse():
    course = cw.simulate(cw.load("feedforward"), until=40, points=41, runs=1000, seed=1, workers=1)
    z, error = course.mean["z"], course.sd["z"] / math.sqrt(1000)
    assert z[21] - z[40] > SIGMAS * (error[21] + error[40])
    assert course.mean["x"][40] > 9 * course.mean["x"][20]
    assert z[40] < 2 * z[20]


def test_a_hill_law_hides_the_noise_of_slow_binding():
    counts = np.arange(200)
    weights = np.cumprod([1, *(60 / (1 + counts[:-1] / 10) / counts[1:])])
    mean = np.average(counts, weights=weights)
    hill = np.average((counts - mean) ** 2, weights=weights) / mean

    circuit = cw.load("promoter_binding")
    slow = assert_solvers_agree(circuit)
    assert slow.fano["q"] == pytest.approx(hill, rel=1e-5)
    assert slow.fano["p"] > 7 * hill
    assert cw.solve(circuit.set(k_off=1e4)).fano["p"] == pytest.approx(hill, rel=0.05)
