"""The bounds that kernels thin against, evaluated in NumPy on random expressions."""

import random

import numpy as np
import pytest

from circuitwk.exact.gillespie.codegen.rate_bounds import Range, bound_rates
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import FUNCTIONS, OPERATORS, Call, Count, Number, Param

TIME, START, END, COUNT = (Count(f"x{k}") for k in range(4))
ARITIES = {op: n or 3 for op, n in (OPERATORS | FUNCTIONS).items() if op != "falling"}
VALUES = {"c0": 2.0, "c1": -1.0, "c2": 0.5, "c3": -3.3}


def random_expression(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice([TIME, TIME, TIME, COUNT, Number(3.0), Param(rng.choice([*VALUES]))])
    op = rng.choice([*ARITIES])
    return Call(op, tuple(random_expression(rng, depth - 1) for _ in range(ARITIES[op])))


def upper_bound(expr, start, end, count):
    steps, upper = bound_rates({0: expr}, {TIME: Range(START, END)}, 4)
    rows = {START.name: start, END.name: end, COUNT.name: count}
    for row, step in steps.items():
        rows[row.name] = evaluate(step, VALUES, rows)
    return evaluate(upper[0], VALUES, rows) + 0 * start


@pytest.mark.parametrize("seed", range(3))
def test_no_rate_passes_its_bound_which_is_tight_at_a_single_time(seed):
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    start, count = numbers.uniform(-6, 6, 60), numbers.integers(0, 4, 60) * 1.0
    end = start + 10 ** numbers.uniform(-3, 1, 60)
    times, finite = np.linspace(start, end, 101), []
    for _ in range(500):
        expr = random_expression(rng, 3)
        rates = evaluate(expr, VALUES, {TIME.name: times, COUNT.name: count}) + 0 * times
        bound = upper_bound(expr, start, end, count)
        assert not (rates > bound * (1 + 1e-9) + 1e-12).any(), expr
        tight, sound = upper_bound(expr, start, start, count), rates[0] >= 0
        finite.append(np.isfinite(tight[sound]))
        known = sound & np.isfinite(tight)
        assert (tight[known] >= rates[0, known] * (1 - 1e-9) - 1e-12).all(), expr
        finite.append(np.isclose(tight[known], rates[0, known]))
    assert np.concatenate(finite).mean() > 0.95
