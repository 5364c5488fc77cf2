"""Ensembles and events against closed forms."""

import math
import tracemalloc

import numpy as np
import pytest

import circuitwk as cw
from circuitwk.exact.gillespie.codegen.kernel import choose_kernel
from circuitwk.exact.gillespie.codegen.program import for_courses

DECAY = "species X = {}, Y; param k = 1; X -> @ k * X; "
BIRTH_DEATH = "species X; -> X @ 20; X -> @ 2 * X"


def assert_mean(course, name, mean, variance):
    assert (abs(course.mean[name] - mean) <= 4.5 * np.sqrt(variance / course.runs) + 1e-12).all()


def test_birth_and_death_is_poisson_at_all_times(simulate):
    course = simulate(BIRTH_DEATH, until=0.3, points=4, runs=100_001)
    assert course.time.tolist() == [0, 0.1, 0.2, 0.3]
    mean = 10 * (1 - np.exp(-2 * course.time))
    assert_mean(course, "X", mean, mean)
    assert (abs(course.sd["X"] ** 2 - mean) <= 4.5 * np.sqrt((mean + 2 * mean**2) / 1e5)).all()


def test_runs_differ_and_workers_change_nothing(simulate):
    options = {"until": 100, "points": 30, "runs": 30_000, "trajectories": True}
    one, two = (simulate(BIRTH_DEATH, workers=n, **options) for n in (1, 2))
    paths = one.trajectories["X"]
    assert one.to_dict() == two.to_dict() and np.array_equal(paths, two.trajectories["X"])
    assert len(np.unique(paths, axis=0)) == 30_000
    assert one.mean["X"] == pytest.approx(paths.mean(axis=0))
    assert one.sd["X"] == pytest.approx(paths.std(axis=0, ddof=1))


def test_memory_does_not_grow_with_the_runs(simulate):
    def peak(runs):
        tracemalloc.start()
        simulate(BIRTH_DEATH, until=0.1, points=101, runs=runs)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    simulate(BIRTH_DEATH, until=0.1, runs=100)
    assert peak(300_000) < 1.2 * peak(30_000)


def test_noise_terms_start_stationary_and_let_names_are_reported(simulate):
    text = """species X; make: -> geometric(2) X @ 5; noise slow on make: cv 0.5, lifetime 1e9
    let late = X + time"""
    course = simulate(text, until=2, points=2, runs=40_000)
    variance = 10 * (2 + 2 * 2**2) + (20 * 0.5) ** 2
    assert list(course.mean) == ["X", "late"]
    assert_mean(course, "late", np.array([0, 22]), np.array([0, variance]))
    assert course.sd["X"][1] ** 2 == pytest.approx(variance, rel=4.5 * math.sqrt(4 / 40_000))


def test_a_reaction_needs_its_reactants(simulate):
    course = simulate("species X = 3; 2 X -> @ X^2", until=50, points=2, runs=100)
    assert (course.mean["X"][-1], course.sd["X"][-1], course.steps) == (1, 0, 100)


def test_large_counts_do_not_overflow(simulate):
    text = "species X = 100000; 2 X -> @ mass_action(1)"
    course = simulate(text, until=1e-10, points=2, runs=40_000)
    assert_mean(course, "X", np.array([1e5, 1e5 - 2 * 0.99999]), 4.0)


def test_a_steep_hill_law_does_not_overflow(simulate):
    text = "species X, Y = 100000; -> X @ activate(Y, 1e5, 100) + activate(Y, 1, 100)"
    assert_mean(simulate(text, until=2, points=2, runs=20_000), "X", np.array([0, 3]), 3.0)


def test_an_event_happens_after_nothing_is_left_to_fire(either_kernel, simulate):
    course = simulate(DECAY.format(3) + "at 100: X = 5", until=101, points=102, runs=5000)
    assert course.mean["X"][99:101].tolist() == [0, 5]
    left = 1 / math.e
    assert abs(course.mean["X"][101] - 5 * left) < 4.5 * math.sqrt(5 * left * (1 - left) / 5000)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("at 0: Y = 1; at 3: Y = 2", [1, 1, 1, 2]),
        ("when time > 1: Y = 4", [0, 4, 4, 4]),
        ("when time >= 0.5 and time < 0.6 or 2 * time > 5: Y = Y + 1", [0, 1, 1, 2]),
        ("param next = 0.25; when time > next: next = next + 0.5, Y = Y + 1", [0, 2, 4, 6]),
        ("param p = 1; param q = 3 * p; at 0.5: p = 2; at 1.5: Y = q", [0, 0, 6, 6]),
        ("param p = 7; at 1: Y = p, p = Y; at 2: Y = p + 1", [0, 7, 1, 1]),
        ("at 1: Y = 1; when Y == 1: Y = 9", [0, 9, 9, 9]),
    ],
)
def test_the_timing_and_order_of_events(simulate, by_graph, events, expected):
    course = simulate(DECAY.format(3) + events, until=3, points=4, runs=10)
    assert course.mean["Y"].tolist() == expected


def test_a_trigger_fires_at_the_very_firing_that_turns_it(either_kernel, simulate):
    text = "species X, Y; -> X @ 50; when X >= 3: X = 0, Y = Y + 1; let made = X + 3 * Y"
    course = simulate(text, until=1, points=11, runs=2000, trajectories=True)
    assert course.trajectories["X"].max() == 2
    assert_mean(course, "made", 50 * course.time, 50 * course.time)
    assert course.steps == course.trajectories["made"][:, -1].sum()


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("at 1: Y = Y - 1", "sets 'Y' to -1"),
        ("when Y == 0: Y = 1; when Y == 1: Y = 0", "without end"),
        ("when sin(time) > 0: Y = 1", "cannot be found exactly"),
    ],
)
def test_events_that_cannot_be_followed(simulate, by_graph, events, message):
    with pytest.raises(cw.CircuitwkError, match=message):
        simulate(DECAY.format(3) + events, until=3, runs=10)


def chain(stages):
    return cw.parse(
        "species r = 5\n-> r @ 10\nr -> @ 2 * r\n"
        f"cascade u from r, {stages} stages {{\n-> u @ 2 * previous\nu -> @ 2 * u\n}}"
    )


def test_a_thousand_reactions_need_no_more_code_than_two_hundred(simulate):
    small, large = (choose_kernel(for_courses(chain(n)._network)) for n in (100, 500))
    assert large.tables is not None and large.source == small.source
    course = simulate(chain(500), until=3, points=2, runs=2000)
    for stage, mean in ((1, 5 * (1 - math.exp(-6))), (2, 5 * (1 - 7 * math.exp(-6))), (500, 0)):
        name = f"u_{stage}"
        assert_mean(course, name, np.array([0, mean]), course.sd[name] ** 2)
