"""Delays in the linear theory, against closed forms and the exact spectrum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, trapezoid
from scipy.special import lambertw

from circuitwk import linear

LOOP = (
    "species r, p; target r; param T = 0.4; make: -> r @ 40*repress(p, 20, 4) {}; r -> @ r;"
    "r -> r + p @ 10*r {}; p -> @ 10*p"
)
HES1 = (
    "species m, p; target p; param T = 15; -> m @ repress(p, 100, 5) after T; m -> @ 0.03*m;"
    "m -> m + p @ m; p -> @ 0.03*p"
)


@pytest.mark.parametrize(
    ("delays", "fano"),
    [
        (("after 0", ""), 0.5151515),
        (("after 0.1", ""), 0.6169375),
        (("after 0.4", ""), 1.0530911),
        (("", "after 0.4"), 1.0530911),
        (("after 0.1", "after 0.3"), 1.0530911),
        (("after 0.4, steps 4", ""), 0.8684516),
    ],
)
def test_the_noise_of_a_delayed_loop(study_of, delays, fano):
    found = study_of(LOOP.format(*delays))
    assert found.linear.fano["r"] == pytest.approx(fano, abs=1e-7)
    assert {each.source for each in found.linear.shares} == {"make", "r ->", "r -> r + p", "p ->"}
    assert sum(each.share for each in found.linear.shares) == pytest.approx(1)
    assert found.response["r"]["p"] == pytest.approx(-2)
    if found.delay:
        assert found.delay.fano_undelayed == pytest.approx(0.5151515)
        assert found.delay.share == pytest.approx(1 - 0.5151515 / fano)


@pytest.mark.parametrize(
    ("text", "critical", "period"),
    [(LOOP.format("after T", ""), 1.138309, 3.697442), (HES1, 18.24672, 114.542)],
)
def test_the_delay_at_which_a_loop_starts_to_oscillate(circuit_of, text, critical, period):
    for factor in (0.3, 0.999, 1.001, 3):
        found = linear.study(circuit_of(text).set(T=factor * critical))
        assert found.stable is found.steady_states[0].stable is (factor < 1)
        assert (found.obstacle and found.obstacle.kind) == ("oscillates" if factor > 1 else None)
        assert found.delay.critical_factor * factor == pytest.approx(1, abs=1e-6)
        assert found.delay.critical_period == pytest.approx(period, rel=1e-5)


def test_ringing(study_of):
    ringing = study_of(HES1).linear.ringing
    assert (ringing.period, ringing.decay_time) == pytest.approx((108.3, 329), rel=1e-3)
    assert study_of(LOOP.format("after 0.01", "")).linear.ringing is None
    weak = "species x; -> x @ 100*repress(x, 5000, 1) after 2; x -> @ x"
    assert study_of(weak).linear.ringing is None


@pytest.mark.parametrize("time", [0.01, 2, 300])
def test_a_delay_outside_any_loop_changes_nothing(study_of, time):
    found = study_of(f"species x; target x; -> geometric(4) x @ 10 after {time}; x -> @ x")
    assert found.linear.fano["x"] == pytest.approx(5)
    assert found.linear.is_exact
    assert found.linear.relaxation_time == pytest.approx(1)
    assert (found.linear.ringing, found.delay.critical_factor, found.delay.share) == (None, None, 0)
    assert [each.share for each in found.linear.shares] == pytest.approx([0.9, 0.1])


def test_firings_under_way_count_in_a_conserved_total(study_of):
    """Each of 100 molecules is free for 1 and busy for 3, by itself: a binomial."""
    found = study_of("species a = 100, b; a -> b @ a after 2; b -> a @ b")
    assert_allclose(found.linear.covariance, [[18.75, -6.25], [-6.25, 18.75]], rtol=1e-6)


def test_spectrum_and_autocovariance_of_direct_delayed_repression(study_of):
    """dx/dt = -x - 0.8 x(t - T) + noise of intensity 100, solved by Küchler and Mensch."""
    time, root = 1.5, 0.6
    text = f"species x; -> x @ 100*repress(x, 50, 1.6) after {time}; x -> @ x"
    noise, omega = study_of(text).linear, np.array([0.0, 1.0, 7.0, 400.0])

    def spectrum(w):
        return 100 / abs(1j * w + 1 + 0.8 * np.exp(-1j * w * time)) ** 2

    assert_allclose(noise.spectrum("x", omega), spectrum(omega))
    variance = 50 * (1 + 0.8 * np.sinh(root * time) / root) / (1 + 0.8 * np.cosh(root * time))
    assert noise.variance["x"] == pytest.approx(variance, rel=1e-8)
    lag = np.array([0.0, 0.5, 1.4])
    early = variance * np.cosh(root * lag) - 50 * np.sinh(root * lag) / root
    assert_allclose(noise.autocovariance("x", lag), early, atol=1e-4 * variance)
    late = quad(spectrum, 0, 300, weight="cos", wvar=4.0, limit=2000)[0] / np.pi
    assert noise.autocovariance("x", 4.0)[0] == pytest.approx(late, abs=1e-4 * variance)
    mode = lambertw(-0.8 * time * np.exp(time)) / time - 1
    assert noise.ringing.period == pytest.approx(2 * np.pi / mode.imag)


@pytest.mark.parametrize("time", [10, 1000, 1e5, 1e8])
def test_a_long_delay_is_right_or_says_that_it_is_not(study_of, time):
    found = study_of(f"species x; -> x @ 100*repress(x, 50, 1.6) after {time}; x -> @ x")
    variance = 50 * (0.8 / 0.6 * np.tanh(0.6 * time) + 1 / np.cosh(min(0.6 * time, 99)))
    variance /= 0.8 + 1 / np.cosh(min(0.6 * time, 99))
    if time <= 1000 or found.linear is not None:
        assert found.linear.variance["x"] == pytest.approx(
            variance, rel=1e-2 if found.warnings else 1e-5
        )
    else:
        assert "steps" in found.obstacle.explanation


@pytest.mark.parametrize("steps", ["", ", steps 3"])
def test_a_delay_is_among_the_sensitivities_however_it_is_written(circuit_of, steps):
    named = circuit_of(LOOP.format("after T" + steps, ""))
    up, down = (linear.study(named.set(T=0.4 * np.exp(h)), thorough=False) for h in (1e-4, -1e-4))
    expected = np.log(up.linear.fano["r"] / down.linear.fano["r"]) / 2e-4
    literal = circuit_of(LOOP.format("after 0.4" + steps, ""))
    for circuit, name in ((named, "T"), (literal, "delay of make")):
        first = linear.study(circuit).sensitivities[0]
        assert (first.parameter, first.mean) == (name, 0)
        assert first.fano == pytest.approx(expected, abs=1e-6)


def test_a_delay_can_calm_a_loop_that_one_step_would_not(study_of):
    """Self-activation that comes half a period late acts as damping."""
    text = (
        "species x = 120, y = 100; -> x @ 100*(x/100)^1.1; x -> @ x*y/100; -> y @ x*y/100;"
        "y -> @ 1.09*y; -> y @ 0.09*y after 3.1"
    )
    found = study_of(text)
    assert found.stable
    assert found.linear.mean == pytest.approx({"x": 100, "y": 100})
    assert "if the delay were one step" in found.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_variances_are_the_integrals_of_the_exact_spectra(circuit_of, seed):
    """Three delays, one of them within a conserved total and one with bursts."""
    circuit = circuit_of(
        "species free = 30, busy, x, y; let sum = x + 2*y; param a = 1, b = 1, c = 1, k = 1;"
        "free -> busy @ k*free*repress(y, 40, 1) after a; busy -> free @ busy;"
        "busy -> busy + geometric(2) x @ 3*busy after b; x -> y @ x after c; y -> @ 2*y"
    )
    values = np.exp(np.random.default_rng(seed).uniform(-1.5, 1, 4))
    noise = linear.study(circuit.set(dict(zip("abck", values, strict=True))), thorough=False).linear
    omega = np.linspace(0, 120, 2401)
    for name in ("free", "sum"):
        power = noise.spectrum(name, omega)
        tail = np.mean((power * omega**2)[-600:]) / omega[-1]
        total = (trapezoid(power, omega) + tail) / np.pi
        assert total == pytest.approx(noise.of(name).variance, rel=1e-3)


def test_the_picture_of_an_oscillation_follows_the_true_delay(circuit_of):
    """One step in place of this delay would let the swings die out."""
    time, counts = linear.orbit(circuit_of(HES1).set(T=25), 130.0)
    assert not counts[time < 24, :2].any()
    assert np.ptp(counts[time > 500, 1]) > 100
