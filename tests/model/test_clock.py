"""Holding the clock, at a time or at the limit of the inputs."""

import pickle

import pytest

import circuitwk as cw
from circuitwk.model.clock import hold_time, long_run
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import uses_time


def driven(rate):
    return cw.parse(f"species X\nparam a = 3\nparam k = 0.5\nlet u = {rate}\n-> X @ u\nX -> @ X")


def value(circuit, expr=None):
    expr = expr or circuit._network.reactions[0].rate
    return None if uses_time(expr) else evaluate(expr, circuit._values, {"X": 5.0})


@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        ("a * (1 - exp(-k * time))", 3),
        ("a * time / (k + time)", 3),
        ("a * X * time^8 / (1e9 + time^8)", 15),
        ("a * exp(k * time) / (1 + exp(k * time))", 3),
        ("a * exp(k * time) / (1 + exp(k * time)^2)", 0),
        ("exp(time) / (1 + 1e40 * exp(time))", 1e-40),
        ("a * activate(time, 10, 2)", 3),
        ("a * logistic(time, 1e6, k)", 3),
        ("a + time * exp(-time)", 3),
        ("1 / (1 + time)", 0),
        ("a * exp(-(time - 1e4)^2)", 0),
        ("min(time, a)", 3),
        ("max(0, a - time)", 0),
        ("a * step(time - 1e20)", 3),
        ("if(time < 100, 1 + sin(time), a)", 3),
        ("if(time < 100 and sin(time) > 0, 7, a)", 3),
        ("a + exp(-k * time) * cos(time)", 3),
        ("if(X > 2, a * tanh(time), 1)", 3),
        ("1 + sin(time)", None),
        ("if(time - 24 * floor(time / 24) < 12, a, 0)", None),
        ("a * time", None),
        ("log(1 + time)", None),
        ("exp(k * time)", None),
        ("if(time > 5, time, 1)", None),
    ],
)
def test_limits(rate, limit):
    found = value(long_run(driven(rate)))
    assert found == (limit and pytest.approx(limit, rel=1e-12, abs=0))


def test_a_held_clock_survives_changes_and_reaches_let_names():
    held = pickle.loads(pickle.dumps(hold_time(driven("a * time"), 2.0))).set(a=5)
    assert value(held) == value(held, held._network.quantity("u")) == 10
    assert held.set(a=6)._network is held._network
    assert value(held.add("species Y")) == 10


def test_the_limit_follows_the_parameters():
    circuit = long_run(driven("1 + a * exp(-k * time)"))
    assert [value(circuit.set(k=k)) for k in (2, 0, -1)] == [1, 4, None]
    assert "at their limit" in circuit.set(k=2).warnings[-1]
