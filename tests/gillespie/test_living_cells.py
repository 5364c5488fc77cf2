"""Fixed delays, rates that read the clock and cell cycles, alone and together."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw
from circuitwk.exact.gillespie import queues, runs
from circuitwk.exact.gillespie.transient import course
from circuitwk.support.executor import Serial
from tests.gillespie.reference import least_p_value, sample

SIGNIFICANCE = 1e-5  # This file makes fewer than 100 comparisons.
TIMES = [0.0, 0.8, 1.4, 2.0]
EVERYTHING = cw.parse("""
param k = 6
species a = 8, b, c, g = 3, h = 24
cycle phase: length 0.9, cv 0.4, keep g
-> a @ k * (1 + sin(5 * time)) * repress(c / 2^phase, 3, 2) after 0.6
a -> geometric(1.5) b @ 0.8 * a after 0.35
g -> g + c @ 4 * g * (phase < 0.1)
b -> c @ b after 0.3, steps 2
c -> @ c
g -> @ 0.1 * g
at 1.1: k = 2 * k
when c > 3: c = 0, b = b + 1
""")
DELAYED = cw.parse("species X\nparam k = 10\nparam T = 2\n-> X @ k after T\nX -> @ X")
DIVIDING = cw.parse("""
species X, Y
param k = 2
param bursts = 0
param v = 0
cycle phase: length 10, cv v
-> X @ k
-> geometric(3) Y @ bursts
let size = 2^phase
""")


@cache
def reference_runs(flaw=None):
    return sample(EVERYTHING, TIMES, 250 if flaw else 1200, flaw, lambda v: max(2 * v["k"], 12.0))


def fast_runs(circuit, number=10_000):
    result = cw.simulate(circuit, times=TIMES, runs=number, seed=1, trajectories=True, workers=1)
    return np.dstack([result.trajectories[name] for name in circuit.species])


def assert_poisson(result, name, means):
    for marginal, mean in zip(result.distributions[name], means, strict=True):
        gap = marginal.probability.cumsum() - stats.poisson.cdf(marginal.count, mean)
        assert abs(gap).max() < stats.kstwo.isf(SIGNIFICANCE, result.runs)
    assert (abs(result.mean[name] - means) <= 4.5 * np.sqrt(np.divide(means, result.runs))).all()


def test_everything_together_matches_the_reference(either_kernel):
    assert least_p_value(fast_runs(EVERYTHING), reference_runs()) > SIGNIFICANCE


@pytest.mark.parametrize(
    "flaw",
    [
        "exponential delays",
        "rates frozen between firings",
        "even halves",
        "firings under way all stay",
        "equal cycles",
    ],
)
def test_the_same_comparison_rejects_a_wrong_sampler(flaw):
    assert least_p_value(fast_runs(EVERYTHING), reference_runs(flaw)) < SIGNIFICANCE


def test_tasks_that_travel_give_the_same_result():
    class Elsewhere(Serial):
        def map(self, function, tasks):
            sent = [pickle.dumps(task) for task in tasks]
            assert len(sent) > 1
            done = [function(pickle.loads(task)) for task in reversed(sent)]
            return iter(pickle.loads(pickle.dumps(done[::-1])))

    here, there = (
        course.simulate_course(EVERYTHING, times=TIMES, runs=600, seed=3, executor=executor)
        for executor in (Serial(), Elsewhere())
    )
    assert here.to_dict() == there.to_dict()


@pytest.mark.parametrize("k", [10, 700])
def test_nothing_arrives_before_the_delay_is_over(simulate, k):
    result = simulate(DELAYED.set(k=k), times=[1, 2, 2.5, 4], runs=4000, distributions=True)
    assert_poisson(result, "X", k * (1 - np.exp(np.minimum(2 - result.time, 0))))


def test_a_stationary_start_has_firings_under_way(simulate):
    result = simulate(DELAYED, times=[0, 1, 3], runs=4000, start="stationary", distributions=True)
    assert not result.warnings
    assert_poisson(result, "X", [10, 10, 10])


def test_the_queue_has_a_limit(simulate, monkeypatch):
    assert runs.MOST_UNDER_WAY == queues.MOST_UNDER_WAY
    monkeypatch.setattr(runs, "MOST_UNDER_WAY", 4096)
    simulate(DELAYED.set(k=1500), until=5, runs=8)
    with pytest.raises(cw.LimitError, match="'-> X' has reached 4,096 firings under way"):
        simulate(DELAYED.set(k=2500), until=5, runs=8)


def test_long_runs_with_a_delayed_burst(either_kernel, simulate, assert_moments):
    """A protein that follows the gene by a fixed time keeps the covariance of that lag."""
    text = "species g, X; -> g @ 4; g -> @ g; g -> g + geometric(2) X @ g after 0.7; X -> @ 2 * X"
    result = simulate(text, stationary=True, steps=3_000_000)
    assert_moments(result, "X", 4, 4 * 3 + 4 * 2 / 3)
    assert result.covariance["g"]["X"] == pytest.approx(8 / 3 * math.exp(-0.7), abs=0.05)


def test_a_delayed_run_that_comes_to_rest(simulate):
    result = simulate(DELAYED.set(k=0), stationary=True, steps=10_000)
    assert result.mean["X"] == 0 and "absorbing" in result.warnings[0]


@pytest.mark.parametrize(
    ("width", "middle", "times"),
    [(0.01, 50.3, [100]), (0.01, 50.3, [50.3, 70, 100]), (1e-9, 0.77, [1e6])],
)
def test_no_pulse_is_stepped_over(either_kernel, simulate, width, middle, times):
    text = f"species X; -> X @ {10 / width} * exp(-((time - {middle}) / {width})^2)"
    result = simulate(text, times=times, runs=4000, distributions=True)
    assert_poisson(result, "X", [17.72454 / (2 if time == middle else 1) for time in times])


def test_ramps_jumps_and_inputs_that_events_move(simulate):
    text = """species X, Y, Z; param since = 1e9; -> X @ 2 * time
    -> Y @ if(time > 1 and time < 1 + 1e-10, 5e10, 0); -> Z @ 8 * max(0, time - since)
    at 2: since = time"""
    result = simulate(text, times=[3], runs=4000, distributions=True)
    for name, mean in {"X": 9, "Y": 5, "Z": 4}.items():
        assert_poisson(result, name, [mean])
    assert result.steps == round(4000 * sum(result.mean[name][0] for name in "XYZ"))


def test_a_rate_that_turns_negative_is_named_with_its_time(simulate):
    circuit = cw.parse("species X = 1\nparam k = 1\nmake: -> X @ k * (10 - time) / (1 + X)")
    assert simulate(circuit, until=10, runs=8).mean["X"][-1] > 1
    for k in (1, 1e-9):
        with pytest.raises(cw.NoAnswerError, match=r"'make' on line 3 is negative .* at time 1\d"):
            simulate(circuit.set(k=k), until=19, points=2, runs=8)


@pytest.mark.parametrize(
    ("values", "mean", "variance"),
    [({}, 30, 30 + 400 / 12), ({"v": 1}, 40, 40 + 1600 / 3), ({"k": 900}, 13_500, 6_763_500)],
)
def test_averages_along_a_lineage(either_kernel, simulate, assert_moments, values, mean, variance):
    result = simulate(DIVIDING.set(values), stationary=True, steps=None if mean > 99 else 4_000_000)
    assert_moments(result, "X", mean, variance)
    assert_moments(result, "size", 1 / math.log(2), 1.5 / math.log(2) - 1 / math.log(2) ** 2)


def test_errors_along_a_lineage_cover_the_truth(simulate):
    results = [
        simulate(DIVIDING.set(k=10), stationary=True, steps=10**6, seed=k) for k in range(40)
    ]
    for scores in (
        np.array([(each.mean["X"] - 150) / each.mean_error["X"] for each in results]),
        np.array([(each.fano["X"] - 1 - 50 / 9) / each.fano_error["X"] for each in results]),
    ):
        assert abs(scores.mean()) < 4.5 / math.sqrt(40) and abs(scores.std() - 1) < 0.5


def test_bursts_along_a_lineage(simulate, assert_moments):
    result = simulate(DIVIDING.set(bursts=1), stationary=True, steps=4_000_000)
    assert_moments(result, "Y", 45, 30 * (1.5 + 5) + 900 / 12)


def test_a_growing_cell_with_feedback(simulate):
    text = """species m, p; cycle phase: length 40; let size = 2^phase; let level = p / size
    -> m @ 0.6 * if(phase > 0.4, 2, 1) * repress(p / size, 300, 2); m -> @ 0.25 * m
    m -> m + p @ 2 * m; target level"""
    result = simulate(text, stationary=True, precision=0.004)
    for name, mean, variance in (("p", 285.61, 5008), ("level", 197.78, 722)):
        assert abs(result.mean[name] - mean) < 4.5 * result.mean_error[name] + 0.1
        assert abs(result.fano[name] - variance / mean) < 4.5 * result.fano_error[name] + 0.02
    assert result.fano_error["level"] <= 0.004 * result.fano["level"]


def test_a_stationary_lineage_starts_from_newborn_cells(simulate):
    options = {"times": [0, 5, 10], "runs": 4000, "start": "stationary", "distributions": True}
    result = simulate(DIVIDING, **options)
    assert_poisson(result, "X", [20, 30, 20])
    assert result.mean["size"] == pytest.approx([1, math.sqrt(2), 1])
    uneven = simulate(DIVIDING.set(v=1), **options)
    assert abs(uneven.mean["X"][0] - 20) < 4.5 * uneven.sd["X"][0] / math.sqrt(4000)


def test_histograms_and_correlations_along_a_lineage(simulate):
    result = simulate(DIVIDING, stationary=True, steps=10**7, distributions=True, correlation=True)
    count, probability = result.marginals["X"].count, result.marginals["X"].probability
    exact = stats.poisson.pmf(count[:, None], np.linspace(20.01, 39.99, 1000)).mean(axis=1)
    assert abs(probability - exact).sum() < 0.01
    lag, curve = result.correlation.lag, result.correlation.autocovariance["X"]
    assert np.interp(10, lag, curve) == pytest.approx(400 / 12 + 15, rel=0.05)


@pytest.mark.parametrize(
    ("line", "feature"),
    [
        ("-> X @ 1 after 2", "fixed delay"),
        ("cycle phase: length 3", "cell cycle"),
        ("-> X @ 1 + sin(time)", "time"),
    ],
)
def test_a_standalone_module_refuses_by_name(line, feature):
    with pytest.raises(cw.InputError, match=feature):
        cw.generate(cw.parse(f"species X\n-> X @ 1\nX -> @ X\n{line}"), solver="ssa")


def test_a_condition_on_the_phase_is_refused(simulate):
    with pytest.raises(cw.InputError, match="phase"):
        simulate(DIVIDING.add("when X / size > 5: X = 0"), until=1)
