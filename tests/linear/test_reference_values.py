"""Values for the circuits of Hinczewski and Thirumalai, computed independently of this project."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

from circuitwk import language, linear


def printed(text):
    """Equal to a decimal number, to half a unit in its last place."""
    return pytest.approx(float(text), rel=0, abs=0.51 * 10.0 ** -len(text.split(".")[1]))


@pytest.mark.parametrize(
    ("settings", "r", "p", "fano"),
    [
        ({"A": 50, "B": 10}, "36.061276", "12.884766", "0.5010558"),
        ({"A": 54, "B": 10}, "38.046738", "12.286645", "0.4972944"),
        ({"A": 62.7, "B": 5}, "83.700415", "11.050538", "0.6000301"),
        ({"A": 0, "B": 10}, "0.2144735", "62.554765", "0.9840576"),
        ({"A": 50, "B": 10, "V": 600}, "360.61276", "128.84766", "0.5010558"),
    ],
)
def test_tetr_means_and_noise(tetr, settings, r, p, fano):
    study = linear.study(tetr.set(settings))
    assert dict(study.steady_state) == {"r": printed(r), "p": printed(p)}
    assert study.filter.fano == study.linear.fano["r"] == printed(fano)
    assert (study.stable, len(study.steady_states), study.warnings) == (True, 1, ())


def test_tetr_response(tetr):
    response = linear.study(tetr.set(A=50), thorough=False).response
    assert dict(response["r"]) == {"r": -3.5, "p": printed("-11.809089")}
    assert dict(response["p"]) == {"r": 35, "p": printed("-47.388895")}


@pytest.mark.parametrize(
    ("burst", "optimum", "matched", "quietest", "least"),
    [
        (2, "0.7320508", "76.307", "76.561", "0.7411877"),
        (5, "0.5797959", "62.711", "63.459", "0.5998241"),
        (10, "0.4633250", "51.843", "53.780", "0.4972815"),
    ],
)
def test_tetr_best_doses(tetr, burst, optimum, matched, quietest, least):
    near = linear.study(tetr.set(B=burst), thorough=False)

    def at(dose):
        return linear.study(tetr.set(A=dose, B=burst), thorough=False, near=near).filter

    found = near.filter
    assert found.fano_wk == printed(optimum)
    assert found.burst_ratio == pytest.approx(burst)
    assert found.fano_open_loop == pytest.approx(1)
    assert found.fano_lvp == pytest.approx(2 / (1 + math.sqrt(1 + 4 * burst)))
    assert found.gain_opt == pytest.approx(near.response["p"]["p"] / (1 + math.sqrt(1 + burst)))
    assert brentq(lambda dose: at(dose).gain - at(dose).gain_opt, 40, 90) == printed(matched)
    best = minimize_scalar(lambda dose: at(dose).fano, bounds=(40, 90), options={"xatol": 1e-5})
    assert (best.x, best.fun) == (printed(quietest), printed(least))


@pytest.mark.parametrize(
    ("c_r", "c_p", "fano", "optimum"),
    [(23, 80, "0.9194109", "0.8987563"), (46, 160, "1.2387916", "1.2176916")],
)
def test_extrinsic_noise(c_r, c_p, fano, optimum):
    study = linear.study(language.load("extrinsic").set(A=62.7, B=5, c_r=c_r, c_p=c_p))
    assert (study.filter.fano, study.filter.fano_wk) == (printed(fano), printed(optimum))
    assert study.filter.burst_ratio == pytest.approx(5)
    assert list(study.steady_state) == list(study.response) == ["r", "p"]
    assert study.noise_means["ext_r"] == pytest.approx(3.5 * 83.700415 / 0.12 / c_r)
    terms = {share.source for share in study.linear.shares if share.kind == "noise"}
    assert terms == {"ext_r", "ext_p"}


@pytest.mark.parametrize(
    ("stages", "speed", "fano", "optimum"),
    [
        (1, 10, "0.7297297", "0.6313308"),
        (3, 100, "0.9260684", "0.7099935"),
        (3, 1e6, "0.8787927", "0.6966643"),
        (10, 100, "2.0634323", "0.8639176"),
    ],
)
def test_cascade(stages, speed, fano, optimum):
    study = linear.study(language.load("cascade").set(N=stages, speed=speed, B=10))
    found, effective = study.filter, 10 / (stages + 1)
    assert study.steady_state["r"] == pytest.approx(20)
    assert (found.fano, found.fano_wk) == (printed(fano), printed(optimum))
    assert found.burst_ratio == pytest.approx(effective)
    assert found.fano_lvp == pytest.approx(2 / (1 + math.sqrt(1 + 4 * effective)))


def test_a_long_fast_cascade_acts_as_one_step():
    found = linear.study(
        language.load("cascade").set(N=160, speed=1e9, B=10), thorough=False
    ).filter
    assert found.fano_wk == pytest.approx(2 / (1 + math.sqrt(1 + 10 / 161)), rel=1e-7)
    assert found.in_frequency([0.3]).response[0, 1, 0] == pytest.approx(10)


def test_tetr_curves_have_their_closed_forms(tetr):
    study = linear.study(tetr.set(A=50), thorough=False)
    found, mean, root = study.filter, study.steady_state["r"], math.sqrt(11)
    curves = found.in_frequency()
    assert_allclose(curves.signal, 2 * mean / 3.5 / (1 + (curves.omega / 3.5) ** 2))
    assert_allclose(curves.noise, 2 * mean / 35)
    assert_allclose(curves.h_opt, (root - 1) / (root - 1j * curves.omega / 3.5))
    time = found.times()
    first, second = np.linalg.eigvals([[row[n] for n in "rp"] for row in study.response.values()])
    h = -found.gain * 35 * (np.exp(first * time) - np.exp(second * time)) / (first - second)
    assert_allclose(found.in_time().h, h.real, atol=1e-9)
    assert_allclose(found.in_time().h_opt, 3.5 * (root - 1) * np.exp(-3.5 * root * time))
    assert h.real[-1] < 0.01 * h.real.max() < h.real[len(time) // 3]
    assert found.in_time([-1.0]).h_opt[0] == 0
