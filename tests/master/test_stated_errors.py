"""Stated errors against the truth. In a first-order network the moment equations close."""

from functools import cache

import numpy as np
import pytest
from mpmath import mp

import circuitwk as cw
from circuitwk.exact.master.stationary import aggregation, solver

BINDING = """
species m, P, B; param f = 1; target P; -> m @ 0.2; m -> @ 0.2 * m; m -> m + P @ 0.2 * m
P <-> B @ f * P, f * B; P -> @ 0.01 * P; B -> @ 0.01 * B
"""
NAMES = "abc"
# Each is what it uses up, what it makes, and what it makes in a geometric burst.
SHAPES = {
    "conversions": [
        *(("", "a", ""), ("", "", "b"), ("a", "b", ""), ("b", "a", ""), ("b", "c", "")),
        *(("c", "b", ""), ("c", "a", ""), ("a", "", ""), ("b", "", ""), ("c", "", "")),
    ],
    "catalysis": [
        *(("", "a", ""), ("a", "a", "b"), ("a", "ac", ""), ("b", "c", ""), ("c", "b", "")),
        *(("a", "", ""), ("b", "", ""), ("c", "", "")),
    ],
}


def true_moments(shape, rates, burst):
    """Means and covariances in 60 digits, since the rates span too many for doubles."""
    with mp.workdps(60):
        drift, source, steps = mp.zeros(3), mp.zeros(3, 1), []
        for (used, made, bursts), rate in zip(shape, rates, strict=True):
            step = mp.matrix(
                [(n in made) - (n == used) + mp.mpf(burst) * (n == bursts) for n in NAMES]
            )
            steps.append(step)
            if used:
                drift[:, NAMES.index(used)] += rate * step
            else:
                source += rate * step
        mean, noise = mp.lu_solve(drift, -source), mp.zeros(3)
        for (used, _, bursts), rate, step in zip(shape, rates, steps, strict=True):
            spread = mp.diag([mp.mpf(burst) * (1 + mp.mpf(burst)) * (n == bursts) for n in NAMES])
            noise += rate * (mean[NAMES.index(used)] if used else 1) * (step * step.T + spread)
        a, eye = np.array(drift.tolist()), np.eye(3, dtype=int)
        lyapunov = mp.matrix((np.kron(a, eye) + np.kron(eye, a)).tolist())
        covariance = mp.lu_solve(lyapunov, mp.matrix([-entry for entry in noise]))
        return np.array(list(mean), float), np.array(list(covariance), float).reshape(3, 3)


@cache
def first_order_network(seed, decades):
    """Random rates, drawn again until the counts are small enough for a quick solution."""
    random, shape = np.random.default_rng(seed), list(SHAPES.values())[seed % 2]
    while True:
        rates = (10 ** random.uniform(-decades / 2, decades / 2, len(shape))).tolist()
        burst = random.uniform(0.1, 1)
        mean, covariance = true_moments(shape, rates, burst)
        if mean.max() > 0.3 and covariance.diagonal().max() < 8:
            break
    lines = ["species a, b, c", "let total = a + b + c"]
    for (used, made, bursts), rate in zip(shape, rates, strict=True):
        products = [*made, *(f"geometric({burst!r}) {name}" for name in bursts)]
        lines.append(f"{used} -> {' + '.join(products)} @ {rate!r}{used and ' * '}{used}")
    rows = np.vstack([np.eye(3), np.ones(3)])
    return cw.parse("\n".join(lines)), rows @ mean, rows @ covariance @ rows.T


def assert_within_errors(found, mean, covariance, errors=1):
    for name, truth, variance in zip(found.mean, mean, covariance.diagonal(), strict=True):
        assert abs(found.mean[name] - truth) <= errors * found.mean_error[name], name
        if found.fano[name] is not None:
            assert abs(found.fano[name] - variance / truth) <= errors * found.fano_error[name], name


@pytest.fixture
def iterating(monkeypatch):
    monkeypatch.setattr(solver, "suits_elimination", lambda *_: False)
    monkeypatch.setattr(solver, "_ALWAYS_ELIMINATED", 0)
    monkeypatch.setattr(aggregation, "_COARSEST", 30)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-8])
@pytest.mark.parametrize("iterated", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 15, 23, 29, 36])
def test_the_master_equation_with_rates_over_ten_decades(seed, iterated, tolerance, request):
    if iterated:
        request.getfixturevalue("iterating")
    circuit, mean, covariance = first_order_network(seed, decades=10)
    found = cw.solve(circuit, tolerance=tolerance)
    assert found.converged
    assert_within_errors(found, mean, covariance)
    matrix = np.array([list(row.values()) for row in found.covariance.values()])
    spread = np.sqrt(covariance.diagonal())
    assert np.abs((matrix - covariance) / np.outer(spread, spread)).max() < tolerance
    assert list(found.cv.values()) == pytest.approx(spread / mean, rel=max(tolerance, 1e-6))


@pytest.mark.parametrize("precision", [0.05, 0.005])
@pytest.mark.parametrize("seed", [0, 2, 4, 7, 10, 16, 17, 18, 19, 24, 25, 28])
def test_simulation_of_those_that_mix_within_a_second(seed, precision):
    circuit, mean, covariance = first_order_network(seed, decades=10)
    circuit = circuit.with_roles(target="a")
    found = cw.simulate(circuit, stationary=True, precision=precision, seed=seed, workers=1)
    assert found.converged
    assert_within_errors(found, mean, covariance, errors=4.5)


@pytest.mark.parametrize("seed", [1, 5, 6, 8, 9, 11, 12, 13, 14, 15])
def test_a_simulation_too_short_for_the_slowest_rate_says_so(seed):
    circuit, _, _ = first_order_network(seed, decades=10)
    assert not cw.simulate(circuit, stationary=True, steps=1e6, seed=seed, workers=1).converged


@pytest.mark.parametrize("speed", [1, 1e3, 1e5, 1e10])
def test_fast_binding_takes_no_more_cycles(parse, speed, iterating, monkeypatch):
    cycles, cycle = [], aggregation.Aggregation.cycle
    monkeypatch.setattr(aggregation.Aggregation, "cycle", lambda *a: cycles.append(1) or cycle(*a))
    found = cw.solve(parse(BINDING).set(f=speed), tolerance=1e-3)
    shape = [("", "a", ""), ("a", "", ""), ("a", "ab", ""), ("b", "c", ""), ("c", "b", "")]
    shape += [("b", "", ""), ("c", "", "")]
    assert found.converged and len(cycles) < 50
    assert_within_errors(found, *true_moments(shape, [0.2, 0.2, 0.2, speed, speed, 0.01, 0.01], 0))


def test_an_iteration_that_sticks_is_not_called_converged(parse, iterating, monkeypatch):
    monkeypatch.setattr(aggregation, "_WEAKEST_LINK", 0.0)
    found = cw.solve(parse(BINDING).set(f=1e7), tolerance=1e-3)
    assert not found.converged and "stalled" in found.warnings[0]


def test_the_default_check_of_a_long_lived_protein_that_binds_fast(parse):
    analysis = cw.analyze(parse(BINDING.replace("0.01", "0.001")).set(f=1e5))
    exact = analysis.exact
    assert exact.method == "cme" and exact.converged and analysis.comparison.agrees
    assert abs(exact.fano["P"] - 1.4975124) <= exact.fano_error["P"] < 2e-3
