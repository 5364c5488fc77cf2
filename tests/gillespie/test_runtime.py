"""The arithmetic inside the kernels, against NumPy and SciPy."""

from functools import cache

import numpy as np
import pytest
from numba import njit
from scipy import stats

from circuitwk.exact.gillespie.runtime import draws, elementary

SPECIAL = [0.0, 1.0, -1.0, 2.0, -2.5, 5e-324, 1e308, 709.0, -740.0, 1e4, np.inf, -np.inf, np.nan]


@cache
def compiled(function):
    return njit(error_model="numpy")(lambda *arguments: function(*arguments))


@pytest.mark.parametrize(("ours", "theirs"), [(elementary.log, np.log), (elementary.exp, np.exp)])
def test_logarithm_and_exponential_have_full_precision(ours, theirs):
    rng, function = np.random.default_rng(1), compiled(ours)
    values = np.r_[SPECIAL, rng.random(3000), rng.uniform(-700, 700, 3000)]
    with np.errstate(all="ignore"):
        expected = theirs(values)
    np.testing.assert_allclose([function(x) for x in values], expected, rtol=1e-15, atol=1e-323)


@pytest.mark.parametrize(("ours", "theirs"), [(elementary.sin, np.sin), (elementary.cos, np.cos)])
def test_sine_and_cosine_have_full_precision_and_stay_within_one(ours, theirs):
    rng, function = np.random.default_rng(1), compiled(ours)
    quarters = np.pi / 2 * np.arange(-40, 40) + rng.normal(0, 1e-8, (20, 1))
    values = np.r_[SPECIAL, quarters.ravel(), rng.normal(size=3000) * np.logspace(-5, 12, 3000)]
    with np.errstate(all="ignore"):
        found, expected = np.array([function(x) for x in values]), theirs(values)
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-22)
    assert np.nanmax(abs(found)) <= 1


@pytest.mark.parametrize(
    ("draw", "size", "law"),
    [
        *((draws.gamma, shape, stats.gamma(shape)) for shape in (0.1, 1.0, 7.5, 1e14)),
        *((draws.binomial_half, n, stats.binom(n, 0.5)) for n in (1, 49, 4096, 4097, 10**12)),
    ],
)
def test_cycle_lengths_and_partitions_follow_their_laws(draw, size, law):
    function, stream, values = compiled(draw), (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9), []
    for _ in range(5000):
        value, stream = function(float(size), tuple(map(np.uint64, stream)))
        values.append(value)
    seen, times = np.unique(values, return_counts=True)
    assert abs(times.cumsum() / 5000 - law.cdf(seen)).max() < stats.kstwo.isf(1e-5, 5000)


def test_powers():
    function = compiled(elementary.power)
    cases = [(x, n) for x in (0.0, 0.3, 1.0, 7.0, -2.0) for n in (*range(-2, 34), 2.7, 0.5, 1000)]
    with np.errstate(all="ignore"):
        expected = np.power(*np.array(cases).T)
    np.testing.assert_allclose([function(x, float(n)) for x, n in cases], expected, rtol=1e-12)


def test_the_generator_is_xoroshiro128_plus():
    function, word = compiled(draws.random_word), 2**64 - 1
    a, b = stream = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9
    for _ in range(100):
        number, stream = function(tuple(map(np.uint64, stream)))
        assert number == (a + b) & word
        b ^= a
        a, b = ((a << 24 | a >> 40) ^ b ^ b << 16) & word, (b << 37 | b >> 27) & word


def test_the_four_turns_of_a_word_are_jointly_uniform():
    turn, to_number = compiled(draws.quarter_turn), compiled(draws.one_to_two)
    cells = np.zeros((4,) * 4)
    for word in np.random.PCG64(1).random_raw(10_000):
        quarters = []
        for _ in range(4):
            quarters.append(int(4 * (to_number(word) - 1)))
            word = np.uint64(turn(word))
        cells[tuple(quarters)] += 1
    assert stats.chisquare(cells.ravel()).pvalue > 1e-3


@pytest.mark.parametrize("mean", [0.01, 3.0, 2000.5])
def test_poisson_bursts_share_out_the_unit_interval_exactly(mean):
    function = compiled(draws.poisson)
    peak, points = stats.poisson.pmf(int(mean), mean), 20_000
    sizes = np.array([function((k + 0.5) / points, mean, peak) for k in range(points)], int)
    expected = points * stats.poisson.pmf(np.arange(sizes.max() + 1), mean)
    assert abs(np.bincount(sizes) - expected).max() <= 1
