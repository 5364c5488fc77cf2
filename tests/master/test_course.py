import math

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw
from circuitwk.exact.master.transient.course import Course


def binomial_plus_poisson(counts, trials, chance, mean):
    whole = np.arange(counts.max() + 1)
    return np.convolve(stats.binom.pmf(whole, trials, chance), stats.poisson.pmf(whole, mean))


@pytest.mark.parametrize("tolerance", [0.3, 1e-3, 1e-9])
def test_the_bound_holds_through_events_and_at_rest(parse, tolerance):
    text = "param k = 300; species X; -> X @ k; X -> @ X; at 2: X = 700, k = 20"
    times = np.array([0.01, 0.02, 0.5, 1.9, 2.0, 2.5, 6.0, 20.0, 40.0, 60.0])
    course = Course(parse(text), times, tolerance, 10**6)
    for time, (reached, probability) in zip(times, course.run(), strict=True):
        assert reached == time
        counts, left = course.states[:, 0], math.exp(-(time if time < 2 else time - 2))
        trials, level = (0, 300) if time < 2 else (700, 20)
        truth = binomial_plus_poisson(counts, trials, left, level * (1 - left))[counts]
        error = np.abs(probability - truth).sum() + 1 - truth.sum()
        assert error - 1e-12 <= course.error <= tolerance


def test_the_reported_bound_covers_a_probability(parse):
    circuit = parse("species X; -> X @ 40; let many = X > 120")
    found = cw.solve(circuit, until=5, points=11, tolerance=1e-3)
    assert np.all(np.diff(found.error_bound) >= 0) and found.error_bound[-1] <= 1e-3
    error = np.abs(found.mean["many"] - stats.poisson.sf(120, 40 * found.time))
    assert np.all(error <= found.error_bound)


def test_a_growing_population(parse):
    found = cw.solve(parse("species X = 1; X -> 2 X @ X"), until=4, points=5)
    mean = np.exp(found.time)
    assert found.mean["X"] == pytest.approx(mean, rel=1e-6)
    assert found.sd["X"] ** 2 == pytest.approx(mean * (mean - 1), rel=1e-5)


def test_an_explosion_is_foreseen(parse):
    with pytest.raises(cw.LimitError, match="explodes: 'X'"):
        cw.solve(parse("species X = 50; X -> 2 X @ X"), until=100)


def test_bursts(parse):
    found = cw.solve(parse("species X; -> geometric(20) X @ 2; X -> @ X"), until=2, points=5)
    left = np.exp(-found.time)
    assert found.mean["X"] == pytest.approx(40 * (1 - left), rel=1e-7)
    assert found.sd["X"] ** 2 == pytest.approx(40 * (1 - left) + 800 * (1 - left**2), rel=1e-6)


def test_a_noise_source_starts_from_its_stationary_law(parse):
    circuit = parse("species X; -> X @ 10; noise e on X: cv 0.5, lifetime 2")
    found = cw.solve(circuit, until=1, points=2)
    assert found.mean["X"][1] == pytest.approx(10, rel=1e-7)
    assert found.sd["X"][1] ** 2 == pytest.approx(10 + 200 * (math.exp(-0.5) - 0.5), rel=1e-6)


def test_derived_parameters_and_let_names_follow_an_event(parse):
    text = "param k = 1; param j = 2 * k; species X; -> X @ j; at 1: k = 5; let y = j * time"
    found = cw.solve(parse(text), until=2, points=3)
    assert found.mean["X"] == pytest.approx([0, 2, 12])
    assert found.mean["y"] == pytest.approx([0, 10, 20])


def test_a_triggered_event_fires_every_time(parse):
    text = "species X, laps; -> X @ 3; when X >= 5: X = 0, laps = laps + 1"
    found = cw.solve(parse(text), until=4, points=2)
    births = np.arange(100)
    chance = stats.poisson.pmf(births, 12)
    assert found.mean["X"][1] == pytest.approx(chance @ (births % 5))
    assert found.mean["laps"][1] == pytest.approx(chance @ (births // 5))


def test_a_condition_that_stays_true_fires_once(parse):
    found = cw.solve(parse("species X, n; -> X @ 1; when X >= 2: n = n + 1"), until=3, points=2)
    assert found.mean["n"][1] == pytest.approx(stats.poisson.sf(1, 3))


def test_a_timed_event_sets_off_a_triggered_one(parse):
    text = "species X, Y; X -> @ X; at 1: X = 9; when X > 8: Y = 4"
    assert cw.solve(parse(text), until=2, points=3).mean["Y"] == pytest.approx([0, 4, 4])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("when X > 3: k = 2", "cannot follow a `when` event that sets a parameter"),
        ("at 1: k = X", "cannot follow an event that sets a parameter from a count"),
        ("at 1: X = X - 5", "can set 'X' to -5"),
        ("when X == 1: X = 2; when X == 2: X = 1", "without end"),
    ],
)
def test_events_that_cannot_be_followed_are_refused(parse, event, message):
    with pytest.raises(cw.NoAnswerError, match=message):
        cw.solve(parse(f"param k = 1; species X; -> X @ k; {event}"), until=2)


def test_a_bound_above_the_tolerance_is_pointed_out(parse):
    found = cw.solve(parse("species X; -> X @ 10; X -> @ X"), until=1e9, points=2)
    assert found.mean["X"][1] == pytest.approx(10)
    assert found.error_bound[1] > 1e-8 and "error bound" in found.warnings[0]


@pytest.mark.parametrize(("band", "cause"), [(0, "too many steps"), (1e7, "rounding has spoilt")])
def test_a_course_that_is_far_too_stiff_is_refused(parse, monkeypatch, band, cause):
    monkeypatch.setattr("circuitwk.exact.master.transient.stepper.MOST_BAND_ENTRIES", band)
    monkeypatch.setattr("circuitwk.exact.master.transient.course._TRIAL_WORK", 1e7)
    with pytest.raises(cw.LimitError, match=cause):
        cw.solve(parse("species A = 50, B; A <-> B @ 1e12 * A, 1e12 * B; B -> @ B"), until=100)
