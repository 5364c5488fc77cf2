"""Time courses by the linear noise approximation, against closed forms and the master equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import gamma

import circuitwk as cw
from circuitwk import linear


@pytest.fixture
def course_of(circuit_of):
    return lambda text, **options: cw.solve(circuit_of(text), method="lna", **options)


def assert_poisson(course, name, mean, rtol=2e-6):
    assert_allclose(course.mean[name], mean, rtol=rtol, atol=1e-8)
    assert_allclose(course.sd[name] ** 2, mean, rtol=rtol, atol=1e-8)


@pytest.mark.parametrize("rate", [0.1, 10, 1e22])
def test_birth_and_death_at_any_count(course_of, rate):
    text = f"species x, y; let both = x + y; -> x @ {rate}; x -> y @ x; y -> @ y"
    course = course_of(text, until=5)
    kept = np.exp(-course.time)
    assert_poisson(course, "x", rate * (1 - kept))
    assert_poisson(course, "both", rate * (2 - (2 + course.time) * kept))
    assert course.warnings == ()


def test_a_first_order_circuit_agrees_with_the_master_equation(circuit_of):
    circuit = circuit_of(
        "species m = 3, p; param k = 2; make: -> m @ k; m -> @ m; m -> m + geometric(0.5) p @ m;"
        "p -> @ p; noise e on make: cv 0.7, lifetime 2; at 1: k = 0.5; at 2: p = 2*m + 1"
    )
    exact, found = (cw.solve(circuit, until=3, points=7, method=each) for each in ("cme", "lna"))
    for name in ("m", "p"):
        assert_allclose(found.mean[name], exact.mean[name], rtol=1e-5)
        assert_allclose(found.sd[name], exact.sd[name], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("1000*exp(-((time - 50.3)/0.01)^2)", 17.72454),
        ("1e6*(time > 70 and time <= 70.00001)", 10),
        ("max(0, 1000 - 1e5*abs(time - 3))", 10),
        ("2*time", 1e4),
        ("1 + sin(time)", 101 - np.cos(100)),
    ],
)
def test_no_pulse_is_stepped_over(course_of, rate, total):
    assert_poisson(course_of(f"species x; -> x @ {rate}", times=[100]), "x", total)


@pytest.mark.parametrize(("steps", "binding"), [(3, 1), (3, 1e7), (40, 1), (40, 1e7)])
def test_few_and_many_species_stiff_or_not(course_of, steps, binding):
    text = f"species x, y; let n = x + y; -> x @ 10 after 2, steps {steps}; x <-> y @ f*x, f*y"
    course = course_of(f"{text}; param f = {binding}", times=[2, 3, 4])
    wait, biased = (gamma(shape, scale=2 / steps).cdf(course.time) for shape in (steps, steps + 1))
    assert_poisson(course, "n", 10 * (course.time * wait - 2 * biased), rtol=1e-5)


def test_a_stationary_start_holds_the_clock_at_zero(course_of):
    text = "species x; -> x @ if(time > 0, 30, 10); x -> @ x"
    course = course_of(text, until=2, start="stationary")
    assert_poisson(course, "x", 30 - 20 * np.exp(-course.time))


def test_cells_divide_in_a_time_course(course_of):
    course = course_of(
        "species x = 64, g = 2; cycle c: length 1, keep g; g -> g + x @ 0", times=[0.5, 1, 2.5]
    )
    assert_allclose(course.mean["x"], [64, 32, 16])
    assert_allclose(course.sd["x"] ** 2, [0, 16, 12])
    assert_allclose(course.mean["g"], 2)


def test_covariances_and_transitions(circuit_of):
    circuit = circuit_of("species m, p; -> m @ 6; m -> @ 2*m; m -> m + p @ 12*m; p -> @ 2*p")
    found = linear.solve_course(circuit, [0.5, 2], True, covariances=["p", "m"], transitions=True)
    assert_allclose(found.covariance, [[[72, 9], [9, 3]]] * 2)
    for state, lag in zip(found.states, (0.5, 1.5), strict=True):
        assert_allclose(state.transition, expm(np.array([[-2, 0], [12, -2]]) * lag), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("species x = 1; x -> 2 x @ 1.2*x; x -> @ x + 0.001*x^2", "exceed the mean"),
        ("species x; -> x @ 10*step(20 - x) + 5; x -> @ x", "step or a corner"),
        ("species x = 5; x -> @ 1 + 0.1*x", "runs out"),
        ("species x, y; -> x @ 4; x -> @ x; -> y @ x^4; y -> @ y", "so curved"),
        ("species x; -> x @ 4; x -> @ x; let high = x > 5", "corner in high"),
        ("species x; -> x @ 4; cycle c: length 3, cv 0.2", "mean length"),
    ],
)
def test_warnings_where_it_cannot_be_trusted(course_of, text, doubt):
    course = course_of(text, until=10)
    assert any(doubt in warning for warning in course.warnings)
    assert course.mean["x"].min() >= 0


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("species x; -> x @ 1 after 2", cw.InputError, "fixed delay"),
        ("species x; -> x @ 1; when x > 3: x = 0", cw.InputError, "a count triggers"),
        ("species x = 2; -> x @ x^2", cw.NoAnswerError, "without limit"),
        ("species x; -> x @ sqrt(3 - time)", cw.NoAnswerError, "not a number"),
        (
            "species x; -> x @ if(time > 1, sqrt(x - 9), 1); x -> @ x; "
            + "; ".join(f"species y{k}; -> y{k} @ x" for k in range(30)),
            cw.NoAnswerError,
            "not a number near time 1",
        ),
        ("species x; -> x @ 10*step(5 - x); x -> @ x", cw.NoAnswerError, "sits on a step"),
    ],
)
def test_what_it_cannot_follow_is_named(course_of, text, error, words):
    with pytest.raises(error, match=words):
        course_of(text, until=10)
