"""Stationary starts, distributions over time, and first-passage times."""

import math

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw
from circuitwk.exact.gillespie import passage_times
from circuitwk.exact.gillespie.histograms import MOST_BINS, Tally
from circuitwk.model.expression import Count, Number, call

BIRTH_DEATH = cw.parse("species X\nparam k = 10\nparam g = 1\n-> X @ k\nX -> @ g * X")


def at_least(count):
    return call("ge", Count("X"), Number(float(count)))


def test_a_stationary_start_holds_the_clock_and_leaves_events_out(simulate):
    text = """species X = 500, Y; -> X @ 10 * (1 + time); X -> @ X
    when X < 100: Y = Y + 1"""
    result = simulate(text, times=[0, 2], runs=8000, start="stationary")
    means = np.array([10, 10 * (2 + math.exp(-2))])
    assert (abs(result.mean["X"] - means) < 4.5 * np.sqrt(means / 8000)).all()
    assert result.mean["Y"].tolist() == [1, 1]


def test_a_start_that_cannot_mix_says_so(simulate):
    text = "species X; -> X @ 5 + 2000 * activate(X, 600, 4); X -> @ X"
    result = simulate(text, times=[1], runs=64, start="stationary")
    assert "did not mix" in result.warnings[0]


def test_a_noise_source_with_levels_starts_negative_binomial(simulate):
    text = "species X; make: -> X @ 1000; noise e on make: cv 0.6, lifetime 1e9, levels 200"
    result = simulate(text, times=[1], runs=4000)
    assert result.sd["X"][0] / 1000 == pytest.approx(math.hypot(0.6, 1000**-0.5), rel=0.07)


def test_tallies_join_exactly_and_wide_ones_are_binned():
    samples = np.random.default_rng(1).integers(0, [5, 10**6], (300, 2)) * 1.0
    narrow, wide = Tally.of(samples[:100]).joined(Tally.of(samples[100:])).marginals()
    assert narrow.probability * 300 == pytest.approx(np.bincount(samples[:, 0].astype(int)))
    assert len(wide.count) <= MOST_BINS and wide.probability.sum() == pytest.approx(1)
    assert 0 <= samples[:, 1].mean() - wide.count @ wide.probability < wide.bin_width


def test_passage_times_have_the_exact_moments():
    found = passage_times(BIRTH_DEATH, at_least(20), runs=4000, seed=1)
    assert found.horizon == math.inf and not found.never.any()
    assert abs(found.time.mean() - 62.421428) < 4.5 * 59.864292 / math.sqrt(4000)
    assert found.time.std() == pytest.approx(59.864292, rel=4.5 * math.sqrt(2 / 4000))


def test_passages_are_censored_by_time_by_work_and_by_rest():
    early = passage_times(BIRTH_DEATH.set(g=0), at_least(20), runs=4000, seed=1, until=2)
    arrived = int(np.isfinite(early.time).sum())
    assert early.horizon == 2 and not early.never.any()
    assert stats.binomtest(arrived, 4000, stats.poisson.sf(19, 20)).pvalue > 1e-5

    hopeless = passage_times(BIRTH_DEATH, at_least(500), runs=64, seed=1, most_firings=1e6)
    assert np.isinf(hopeless.time).all() and 500 < hopeless.horizon < 2000
    assert 1e6 <= hopeless.steps <= 2.1e6

    assert passage_times(BIRTH_DEATH.set(k=0), at_least(1), runs=64, seed=1).never.all()
    assert not passage_times(BIRTH_DEATH, at_least(0), runs=64, seed=1).time.any()


def test_a_delay_shifts_a_passage():
    circuit = cw.parse("species X\n-> X @ 3 after 2")
    times = passage_times(circuit, at_least(4), runs=4000, seed=1).time
    assert stats.kstest(times, stats.gamma(4, 2, 1 / 3).cdf).pvalue > 1e-5


def test_stl1_from_its_stationary_start(outside, simulate):
    circuit, runs = cw.load(outside.parent / "stl1.cwk"), 2000
    result = simulate(circuit, times=[0, 10, 20, 30], runs=runs, start="stationary")
    mean = np.array([0.1841901, 23.502405, 29.209266, 5.367140])
    sd = np.array([0.8777485, 15.220379, 15.678458, 9.103903])
    assert (abs(result.mean["m"] - mean) < 4.5 * sd / math.sqrt(runs)).all()
    assert result.sd["m"][1:] == pytest.approx(sd[1:], rel=0.12)
