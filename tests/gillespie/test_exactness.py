"""Whole distributions, against a plain simulator and against the master equation."""

import math
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw
from circuitwk.exact.gillespie.codegen import kernel, lane_kernels
from tests.gillespie.reference import least_p_value, sample

SIGNIFICANCE = 1e-5  # This file makes fewer than 100 comparisons.
TIMES = [0.0, 1.0, 2.0, 3.0]
EVERYTHING = cw.parse("""
param k = 6
species a = 2, b, c
-> a @ k * repress(c, 3, 2.7)
a -> @ 0.5 * a
2 a <-> b @ mass_action(0.3), 0.8 * b
b -> b + geometric(1.5) c @ b
-> poisson(2.5) c @ 0.4
c -> @ 4 * c / (2 + c)
a + c -> c @ 0.1 * a * sqrt(c)
at 1.5: k = 2 * k, a = a + 1
when c > 7: c = 0, b = b + 1
""")


@cache
def reference_runs(flaw=None):
    return sample(EVERYTHING, TIMES, 1500 if flaw else 4000, flaw)


def fast_runs(circuit, runs, seed=1):
    """An array of (runs, times, species)."""
    course = cw.simulate(circuit, until=3, points=4, runs=runs, seed=seed, trajectories=True)
    return np.dstack([course.trajectories[name] for name in circuit.species])


def against_joint(states, joint):
    tally = Counter(map(tuple, states.tolist()))
    common = len(states) * joint.probability >= 8
    found = np.array([tally[tuple(state)] for state in joint.states[common].tolist()])
    expected = len(states) * joint.probability[common]
    rest = max(len(states) - expected.sum(), 8.0)
    others = (len(states) - found.sum() - (len(states) - expected.sum())) ** 2 / rest
    return stats.chi2.sf(((found - expected) ** 2 / expected).sum() + others, len(found))


def test_each_kernel_matches_the_reference(either_kernel):
    assert least_p_value(fast_runs(EVERYTHING, 20_000), reference_runs()) > SIGNIFICANCE


@pytest.mark.parametrize("flaw", ["mean waits", "triggers only at outputs", "poisson bursts"])
def test_the_same_comparison_rejects_a_wrong_sampler(flaw):
    assert least_p_value(fast_runs(EVERYTHING, 20_000), reference_runs(flaw)) < SIGNIFICANCE


def test_single_runs_follow_the_same_path_as_in_an_ensemble():
    """They have a kernel of their own, but a run's random numbers depend only on its number."""
    circuit = cw.load("tetr")
    assert np.array_equal(fast_runs(circuit, 3), fast_runs(circuit, 40)[:3])


def random_circuit(seed):
    """Two species with bounded production and first-order loss, so that it settles quickly."""
    rng = random.Random(seed)
    lines = ["species x, y", "-> x @ 2", "-> y @ 1", "x -> @ 1.5 * x", "y -> @ 2 * y"]
    for _ in range(rng.randint(2, 5)):
        (p, q), k, n = rng.sample("xy", 2), rng.uniform(0.5, 3), rng.uniform(1, 4)
        choices = [
            f"-> {p} @ {2 * k} * repress({q}, 2, {n})",
            f"-> 2 {p} @ {k} * activate({q}, 2, 2)",
            f"-> geometric({n / 2}) {p} @ {k} * logistic({q}, 2, -1)",
            f"-> poisson({n}) {p} @ {k} * exp(-{q} / 3)",
            f"{p} -> {q} @ {k} * {p} / (1 + {p})",
            f"2 {p} -> {q} @ mass_action({k / 4})",
            f"{p} + {q} -> @ mass_action({k / 4})",
            f"{p} -> @ if({q} > 2 and {p} != 3, {k}, 0.1) * min({p}, 4)",
        ]
        lines.append(rng.choice(choices))
    return cw.parse("\n".join(lines))


def settled_states(circuit, runs=20_000):
    course = cw.simulate(circuit, until=12, points=2, runs=runs, seed=1, trajectories=True)
    return np.column_stack([course.trajectories[name][:, -1] for name in circuit.species])


@pytest.mark.parametrize("seed", range(3))
def test_random_circuits_match_the_master_equation(seed, request, assert_moments):
    if seed == 0:
        request.getfixturevalue("by_graph")
    circuit = random_circuit(seed)
    exact = cw.solve(circuit)
    assert against_joint(settled_states(circuit), exact.joint) > SIGNIFICANCE
    result = cw.simulate(circuit, stationary=True, steps=3_000_000, seed=1)
    for name in circuit.species:
        assert_moments(result, name, exact.mean[name], exact.variance[name])


def test_the_master_equation_rejects_a_rate_that_is_5_percent_off():
    circuit = cw.parse("param k = 4\nspecies X\n-> X @ k\nX -> @ 2 * X")
    exact = cw.solve(circuit).joint
    assert against_joint(settled_states(circuit), exact) > SIGNIFICANCE
    assert against_joint(settled_states(circuit.set(k=4.2)), exact) < SIGNIFICANCE


def test_an_average_over_firings_in_place_of_time_is_rejected(
    monkeypatch, request, simulate, assert_moments
):
    wrong = lane_kernels._AVERAGE.replace("weight = 1.0 / total", "weight = total / total")
    monkeypatch.setattr(lane_kernels, "_AVERAGE", wrong)
    request.addfinalizer(kernel._in_lanes.cache_clear)
    result = simulate("species W; -> W @ 20; W -> @ 2 * W", stationary=True, steps=3_000_000)
    with pytest.raises(AssertionError, match="W"):
        assert_moments(result, "W", 10, 10)


@pytest.mark.parametrize(
    ("options", "mean"),
    [({"steps": 300_000}, 3), ({"steps": 6_000_000}, 200), ({"precision": 0.003}, 3)],
    ids=["every step", "a sample of steps", "to a precision"],
)
def test_error_bars_cover_the_truth_as_often_as_they_claim(options, mean):
    circuit = cw.parse(f"species X\n-> X @ {2 * mean}\nX -> @ 2 * X")
    runs = [cw.simulate(circuit, stationary=True, seed=k, workers=1, **options) for k in range(100)]
    assert sum(run.converged for run in runs) >= 98
    for scores in (
        np.array([(run.mean["X"] - mean) / run.mean_error["X"] for run in runs]),
        np.array([(run.fano["X"] - 1) / run.fano_error["X"] for run in runs]),
    ):
        assert abs(scores.mean()) < 4.5 / math.sqrt(len(runs))
        for width in (1, 2):
            claimed = 1 - 2 * stats.t.sf(width, runs[0].replicas - 1)
            covered = int((abs(scores) < width).sum())
            assert stats.binomtest(covered, len(runs), claimed).pvalue > 1e-3
