"""Faults that are common in other simulators."""

import math

import numpy as np
import pytest

import circuitwk as cw

MOMENTS = {
    "no hidden half in a dimer rate": (
        "species X = 1, B = 3; X + B -> 2 X @ mass_action(1); 2 X -> X + B @ mass_action(1)",
        (32 / 15, 176 / 225),
    ),
    "no count below zero": ("species X = 3; 2 X -> @ X^2", (1, 0)),
    "a repeated species": ("species X; -> X + X @ 5; X -> @ X", (10, 15)),
    "a start off an integer": ("species X = 0.29 * 100, Y; X <-> Y @ X, Y", (14.5, 7.25)),
    "one name inside another": ("species X; param Xa = 7; -> X @ Xa; X -> @ X", (7, 7)),
    "no integer division": ("species X; -> X @ 10 / (1 + (20/40)^2); X -> @ X", (8, 8)),
    "a Hill law at zero": ("species X = 1; -> X @ activate(X, 9, 2.5); X -> @ 5 * X", (0, 0)),
    "a Hill law that overflows": (
        "species X, Y = 1e5; -> X @ 8 * activate(Y, 1e5, 100); X -> @ X",
        (4, 4),
    ),
    "a conservation law": ("species X = 20, B; X <-> B @ X, 3 * B", (15, 3.75)),
    "a concentration": (
        "volume 1 [fL]; species X; -> X @ 10 [nM/s]; X -> @ 1 [1/s] * X",
        (6.02214076, 6.02214076),
    ),
    "a new size for each burst": ("species X; -> geometric(4) X @ 2; X -> @ X", (8, 40)),
    "a mean off the fixed point": ("species X = 1, B = 1, C; X + B <-> C @ X * B, C", (0.5, 0.25)),
}


@pytest.mark.parametrize(("text", "truth"), MOMENTS.values(), ids=MOMENTS)
def test_moments(parse, text, truth):
    found = cw.solve(parse(text))
    assert found.converged
    assert (found.mean["X"], found.variance["X"]) == pytest.approx(truth, rel=1e-8)
    assert (found.fano["X"] is None) == (truth[0] == 0)


@pytest.mark.parametrize("name", ["I", "E", "S", "N", "beta", "pi", "inf", "nan", "np", "int", "a"])
def test_names_that_mean_something_elsewhere(parse, name):
    text = f"param lambda = 20; param gamma = 2; -> {name} @ lambda; {name} -> @ gamma * {name}"
    found = cw.solve(parse(f"species {name}; {text}"))
    assert (found.mean[name], found.variance[name]) == pytest.approx((10, 10), rel=1e-8)


def test_the_solution_is_normalised(parse):
    marginal = cw.solve(parse("species X; -> X @ 2; X -> @ X")).marginals["X"]
    assert marginal.probability.sum() == pytest.approx(1, abs=1e-14)
    assert marginal.probability.min() >= 0
    assert (marginal.count[0], marginal.probability[0]) == (0, pytest.approx(math.exp(-2)))


def test_a_propensity_past_32_bits(parse):
    time = 1e-14
    found = cw.solve(parse("species X = 100000; 2 X -> @ mass_action(1)"), until=time, points=2)
    assert (1e5 - found.mean["X"][1]) / (2 * time) == pytest.approx(9_999_900_000, rel=1e-6)


def test_time_dependence_is_never_frozen(parse):
    ramp = parse("species X; -> X @ 2 * time")
    with pytest.raises(cw.InputError, match="depends on time"):
        cw.solve(ramp)
    assert cw.solve(ramp, until=3).mean["X"][-1] == pytest.approx(9, rel=1e-6)


def test_an_event_happens_when_nothing_is_left_to_fire(parse):
    found = cw.solve(parse("species X = 3; X -> @ X; at 100: X = 5"), until=101, points=102)
    assert found.mean["X"][-3:] == pytest.approx([0, 5, 5 / math.e], abs=1e-7)


def test_a_circuit_without_a_steady_state_still_has_a_time_course(parse):
    circuit = parse("species X; -> X @ 1")
    with pytest.raises(cw.NoAnswerError, match="X grows without limit"):
        cw.solve(circuit)
    found = cw.solve(circuit, until=0.3, points=4)
    assert found.time.tolist() == [0, 0.1, 0.2, 0.3]
    np.testing.assert_allclose([found.mean["X"], found.sd["X"] ** 2], [found.time] * 2, atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"until": 5}])
@pytest.mark.parametrize(
    ("rate", "fault"),
    [
        ("5 - Y", r"negative \(-1\) at Y = 6"),
        ("5 / Y", "infinite at Y = 0"),
        ("sqrt(5 - Y)", "not a number at Y = 6"),
    ],
)
def test_an_impossible_rate_is_named(parse, rate, fault, options):
    circuit = parse(f"species X, Y = 2; make: -> X @ {rate}; X -> @ X; -> Y @ 2; Y -> @ Y")
    with pytest.raises(cw.NoAnswerError, match=f"'make' on line 2 is {fault}"):
        cw.solve(circuit, **options)


def test_a_negative_rate_that_cannot_be_reached_is_no_fault(parse):
    found = cw.solve(parse("species X; -> X @ 5 - X; X -> @ X"))
    assert (found.mean["X"], found.variance["X"]) == pytest.approx((2.5, 1.25))
