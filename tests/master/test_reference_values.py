"""Values that were computed independently of this package, to their printed digits."""

import math

import pytest

import circuitwk as cw


@pytest.mark.parametrize(
    ("settings", "mean", "fano"),
    [
        ({"A": 50}, "34.634220", "0.5231443"),
        ({"A": 54}, "36.339483", "0.5311084"),
        ({"A": 62.7, "B": 5}, "79.500769", "0.6231110"),
        ({"A": 0}, "0.2293583", "0.9862009"),
        ({"A": 50, "V": 600}, "358.82154", "0.5030275"),
    ],
)
def test_tetr(settings, mean, fano):
    found = cw.solve(cw.load("tetr").set(**settings))
    assert found.converged and not found.warnings
    assert f"{found.mean['r']:.{len(mean.split('.')[1])}f}" == mean
    assert f"{found.fano['r']:.7f}" == fano


@pytest.mark.parametrize(
    ("removal", "fano"), [(1e3, "0.4829587"), (1e4, "0.4653842"), (1e5, "0.4635315")]
)
def test_the_step_limit_needs_no_linearisation(removal, fano):
    found = cw.solve(cw.load("step_limit").set(Gamma_0=removal))
    xi = 1 / (1 + math.sqrt(11))
    assert found.converged
    assert f"{found.fano['r']:.7f}" == fano
    assert found.mean["r"] == pytest.approx(removal * xi / (3.5 + 35 * xi), rel=1e-9)
