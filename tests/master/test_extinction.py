"""The distribution before extinction, and the lifetime."""

import math
from dataclasses import replace

import numpy as np
import pytest

import circuitwk as cw
from circuitwk import linear
from circuitwk.studies.analyze.comparison import compare

PLASMID = """
species X = 10, I; target X
X -> 2 X @ 10 * X * repress(I, 22, 1); X -> @ X; X -> X + I @ 200 * X; I -> @ 20 * I
"""
LOGISTIC = "species X = 3; param b = 3; param K = 2; X -> 2 X @ b * X; X -> @ X + X^2 / K"


def leading_mode(birth, death, count):
    """The mean, variance and lifetime on these counts, from the dense generator."""
    up, down = birth(count) * (count < count[-1]), death(count)
    rates = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    values, vectors = np.linalg.eig(rates.T)
    leading = np.argmax(values.real)
    weight = vectors[:, leading].real / vectors[:, leading].real.sum()
    mean = weight @ count
    return mean, weight @ (count - mean) ** 2, -1 / values[leading].real


def test_a_plasmid_is_compared_with_the_cells_that_still_have_it(parse):
    analysis = cw.analyze(parse(PLASMID))
    surviving = analysis.to_dict()["exact"]["surviving"]
    assert analysis.exact.mean["X"] == 0
    assert set(surviving) == {"mean", "variance", "fano", "lifetime"}
    assert surviving["mean"]["X"] == pytest.approx(19.76790, abs=5e-6)
    assert surviving["fano"]["X"] == pytest.approx(1.178083, abs=5e-7)
    assert surviving["lifetime"] == pytest.approx(337_973, abs=0.5)
    assert "far off" not in analysis.comparison.explanation
    for part in ("before extinction", "1.18 exact", "X dies out by chance, after 337,973"):
        assert part in analysis.comparison.explanation
    assert "Before extinction" in str(analysis.exact)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize(("b", "capacity"), [(3, 1), (3, 2), (1.2, 30), (2, 30)])
def test_short_and_long_lives_match_the_eigenvector(parse, b, capacity, tolerance):
    found = cw.solve(parse(LOGISTIC).set(b=b, K=capacity), tolerance=tolerance).surviving
    truth = leading_mode(lambda x: b * x, lambda x: x + x**2 / capacity, np.arange(1.0, 120))
    found = (found.mean["X"], found.variance["X"], found.lifetime)
    assert found == pytest.approx(truth, rel=tolerance)


def test_a_lifetime_keeps_its_digits_and_then_overflows(parse):
    count = np.arange(1.0, 900)
    # The mean time from the peak to extinction is the sum of those for each step down.
    weights = np.cumprod(np.append(1, 2 * count[:-1] / (count[1:] + count[1:] ** 2 / 200)))
    steps = weights[::-1].cumsum()[::-1] / (weights * (count + count**2 / 200))
    circuit = parse(LOGISTIC).set(b=2, K=200)
    assert cw.solve(circuit).surviving.lifetime == pytest.approx(steps[:200].sum(), rel=1e-8)
    huge = cw.solve(circuit.set(K=5000))
    assert huge.surviving.lifetime == math.inf and huge.to_dict()["surviving"]["lifetime"] is None
    assert huge.surviving.mean["X"] == pytest.approx(4998, abs=0.01)


def test_a_lone_individual_that_needs_a_mate_is_already_lost(parse):
    text = "species X = 8; 2 X -> 3 X @ mass_action(1); X -> @ 2 * X + X^3 / 10"
    found = cw.solve(parse(text)).surviving
    truth = leading_mode(lambda x: x * (x - 1), lambda x: 2 * x + x**3 / 10, np.arange(2.0, 70))
    assert (found.mean["X"], found.variance["X"], found.lifetime) == pytest.approx(truth, rel=1e-8)


@pytest.mark.parametrize("settings", [{"b": 0.5}, {"X": 0}], ids=["declining", "absent"])
def test_no_survivors_of_a_population_that_never_took_hold(parse, settings):
    assert cw.solve(parse(LOGISTIC).set(settings)).surviving is None


def test_the_time_after_extinction_is_never_held_against_the_linear_theory(parse):
    circuit = parse(LOGISTIC)
    comparison = compare(linear.study(circuit), replace(cw.solve(circuit), surviving=None))
    assert comparison.agrees is None and "cannot be compared" in comparison.explanation
