"""The generalised Hill circuit, and the search over its laws."""

import pytest

import circuitwk as cw
from examples.paper.search import as_hill, steepen

OPTIMUM = 2 / (1 + 11**0.5)


def test_it_starts_as_tetr():
    derived = as_hill(cw.load("tetr").set(A=50, B=10))
    assert dict(derived.parameters) == pytest.approx(dict(cw.load("hill").parameters), rel=2e-6)
    solution = cw.solve(derived)
    assert solution.mean["r"] == pytest.approx(34.634220, abs=1e-6)
    assert solution.fano["r"] == pytest.approx(0.5231443, abs=6e-8)


@pytest.mark.parametrize(
    "shapes",
    [{"n_1": 30, "odds_1": 5, "n_2": 8, "odds_2": 0.2}, {"theta_1": 9, "theta_2": 40, "B": 3}],
)
def test_no_shape_moves_the_steady_state(shapes):
    steady = cw.analyze(cw.load("hill").set(shapes), exact="none").steady_state
    assert dict(steady) == pytest.approx({"r": 36.061276, "p": 12.884766}, rel=1e-8)


def test_steep_laws_come_close_to_the_optimum_from_above():
    found = steepen(cw.load("hill"))
    assert OPTIMUM < found.fano <= 0.467
    assert found.analysis.exact.converged
    finer = cw.solve(found.circuit, tolerance=1e-11)
    assert finer.states > found.analysis.exact.states
    assert finer.fano["r"] == pytest.approx(found.fano, abs=1e-7)
    assert finer.mean["r"] > 3 * found.start.mean
