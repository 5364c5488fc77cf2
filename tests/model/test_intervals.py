"""An enclosure must hold every value, and be tight where each leaf is used once."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import circuitwk as cw
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import FUNCTIONS, OPERATORS, Call, Count, Number, Time
from circuitwk.model.intervals import Interval, enclose, ranges

ARITY = {op: n or 2 for op, n in (OPERATORS | FUNCTIONS).items() if op != "falling"}
LEAVES = st.sampled_from([Count("x"), Time(), *map(Number, (-2.0, -1.0, 0.0, 0.5, 1.0, 2.0, 3.0))])


def calls(parts):
    return st.sampled_from(sorted(ARITY)).flatmap(
        lambda op: st.tuples(*[parts] * ARITY[op]).map(lambda args: Call(op, args))
    )


def finite_throughout(expr, counts, time):
    """Where no part of the expression is infinite or undefined."""
    own = np.isfinite(evaluate(expr, {}, counts, time))
    for arg in getattr(expr, "args", ()):
        own = own & finite_throughout(arg, counts, time)
    return own


@settings(max_examples=600)
@given(st.recursive(LEAVES, calls, max_leaves=8), st.integers(-4, 4), st.sampled_from([0, 1, 8]))
def test_every_value_lies_in_the_enclosure(expr, start, width):
    x, time = np.meshgrid(np.linspace(0, 4, 17), np.linspace(start, start + width, 17))
    low, high = enclose(expr, ranges({}, {"x": Interval(0.0, 4.0)}, Interval(*time[[0, -1], 0])))
    values = np.broadcast_to(evaluate(expr, {}, {"x": x}, time), x.shape)
    values = values[np.broadcast_to(finite_throughout(expr, {"x": x}, time), x.shape)]
    slack = 1e-12 * (1 + abs(values))
    assert ((low - slack <= values) & (values <= high + slack)).all()


@pytest.mark.parametrize(
    ("text", "time", "expected"),
    [
        ("1000 * exp(-((time - 50.3) / 0.01)^2)", (0, 100), (0, 1000)),
        ("2 + sin(time)", (0, 2), (2, 3)),
        ("repress(x, 20, 4)", (0, 1), (0, 1)),
        ("if(time > 5, 2, 7)", (6, math.inf), (2, 2)),
        ("1 - exp(-time)", (800, math.inf), (1, 1)),
    ],
)
def test_enclosures_are_tight(text, time, expected):
    expr = cw.parse(f"species x\nlet y = {text}")._network.quantity("y")
    assert enclose(expr, ranges({}, time=Interval(*time))) == pytest.approx(expected)


def test_signs_of_many_ranges_at_once():
    found = Interval(np.array([0, -1, 0, -1]), np.array([2, 0, 0, 1])).sign
    np.testing.assert_array_equal(found, [1, -1, 0, np.nan])
