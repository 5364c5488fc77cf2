import math

import numpy as np
import pytest

import circuitwk as cw
from circuitwk.model.breakpoints import breakpoints
from circuitwk.model.evaluate import evaluate


def integral(rate, counts=None):
    """By eight Gauss points between each two breakpoints, with no adaptivity of its own."""
    circuit = cw.parse(f"species X\n-> X @ {rate}")
    expr = circuit._network.reactions[0].rate
    edges = breakpoints([expr], circuit._values, 0, 100, counts)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    widths = np.diff(edges)[:, None]
    times = edges[:-1, None] + widths * (nodes + 1) / 2
    last = {name: column[-1] for name, column in (counts or {}).items()}
    return (evaluate(expr, circuit._values, last, times) * weights * widths / 2).sum(), len(edges)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("exp(-((time - 50.3) / 1e-7)^2)", 1e-7 * math.sqrt(math.pi)),
        ("1 / (1 + ((time - 33) / 1e-5)^2)", 1e-5 * math.pi),
        ("time > 5 and time < 5.000001", 1e-6),
        ("max(0, 1 - abs(time - 7) / 1e-6)", 1e-6),
        ("tanh((time - 5) * 1e5) - tanh((time - 5.001) * 1e5)", 2e-3),
        ("logistic(time, 5, 1e6) * logistic(time, 5.001, -1e6)", 1e-3),
        ("1 / (1 + exp(((time - 3) / 1e-4)^2))", 1.0721549e-4),
        ("sin(time) > 0.999999", 16 * 2 * math.acos(0.999999)),
        ("time - floor(time) < 0.001", 0.1),
        ("if(time > 99.9, sqrt(time - 99.9), 0)", 2 / 3 * 0.1**1.5),
        ("max(0, 1e-6 - (time^2 - 4 * time + 4))", 4e-9 / 3),
    ],
)
def test_no_pulse_hides_between_breakpoints(rate, area):
    found, number = integral(rate)
    assert found == pytest.approx(area, rel=1e-3) and number < 1000


def test_a_small_pulse_on_a_large_slope_is_found():
    found, _ = integral("time + 1e-3 * exp(-((time - 50.3) / 1e-3)^2)")
    assert found - 5000 == pytest.approx(1e-6 * math.sqrt(math.pi), rel=1e-3)


def test_a_pulse_whose_time_depends_on_a_count_is_found():
    found, _ = integral("exp(-((time - X) / 1e-4)^2)", {"X": np.array([3.0, 41.0])})
    assert found == pytest.approx(1e-4 * math.sqrt(math.pi), rel=1e-3)


@pytest.mark.parametrize(
    "rate", ["2 * time * X", "max(time - time, 0)", "activate(X, 1 + time, 2)"]
)
def test_smooth_rates_need_few_breakpoints(rate):
    assert integral(rate, {"X": np.arange(50.0)})[1] < 10


def test_too_many_swings_are_refused(monkeypatch):
    monkeypatch.setattr("circuitwk.model.breakpoints.MOST_BREAKPOINTS", 1000)
    with pytest.raises(cw.LimitError, match="change too often"):
        integral("sin(1e7 * time)")
