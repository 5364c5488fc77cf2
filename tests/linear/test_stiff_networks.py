"""First-order networks whose rates span many decades, against exact rational arithmetic."""

import itertools
import re

import numpy as np
import pytest
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from circuitwk.linalg import lyapunov
from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov


def random_network(seed, decades):
    """Reactions as (source or None, change, rate). Everything is made, and leaves in the end."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 6))
    moves = [(None, {0: int(random.integers(1, 4))}), (size - 1, {size - 1: -1})]
    for k in range(size - 1):
        catalytic = random.random() < 0.3
        moves += [(k, {k + 1: 2}), (k, {k: -1})] if catalytic else [(k, {k: -1, k + 1: 1})]
        if not catalytic and random.random() < 0.6:
            moves.append((k + 1, {k + 1: -1, k: 1}))
    return size, [(*move, 10 ** (decades * (random.random() - 0.5))) for move in moves]


def written(size, reactions):
    lines = ["species " + ", ".join(f"x{k}" for k in range(size))]
    for source, change, rate in reactions:
        left = [] if source is None else [f"x{source}"]
        counts = {k: change.get(k, 0) + (k == source) for k in range(size)}
        right = " + ".join(f"{n} x{k}" for k, n in counts.items() if n)
        lines.append(f"{''.join(left)} -> {right} @ {' * '.join([repr(rate), *left])}")
    return ";".join(lines)


def solved(rows, side):
    matrix = DomainMatrix(rows, (len(rows), len(rows)), QQ)
    return [
        row[0]
        for row in matrix.lu_solve(DomainMatrix([[-x] for x in side], (len(side), 1), QQ)).to_list()
    ]


def exact_moments(size, reactions):
    jacobian, inflow = [[QQ(0)] * size for _ in range(size)], [QQ(0)] * size
    reactions = [
        (source, change, QQ(*rate.as_integer_ratio())) for source, change, rate in reactions
    ]
    for source, change, rate in reactions:
        for k, step in change.items():
            if source is None:
                inflow[k] += step * rate
            else:
                jacobian[k][source] += step * rate
    means = solved(jacobian, inflow)
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    rows, noise = [[QQ(0)] * len(pairs) for _ in pairs], []
    for row, (i, j) in zip(rows, pairs, strict=True):
        for k in range(size):
            row[pairs.index((min(k, j), max(k, j)))] += jacobian[i][k]
            row[pairs.index((min(k, i), max(k, i)))] += jacobian[j][k]
        noise.append(
            sum(
                rate * (1 if source is None else means[source]) * step.get(i, 0) * step.get(j, 0)
                for source, step, rate in reactions
            )
        )
    covariance = dict(zip(pairs, solved(rows, noise), strict=True))
    return [float(mean) for mean in means], [float(covariance[k, k]) for k in range(size)]


@pytest.mark.parametrize("fast", [1e4, 1e8, 1e15])
def test_a_fast_step_before_a_slow_one(study_of, fast):
    study = study_of(f"species A, B; -> A @ 1; A -> B @ {fast} * A; B -> @ B / {fast}; target B")
    assert dict(study.linear.fano) == pytest.approx({"A": 1, "B": 1}, rel=1e-9)
    assert sum(share.share for share in study.linear.shares) == pytest.approx(1)
    assert study.linear.relaxation_time == pytest.approx(fast)
    assert study.warnings == ()


@pytest.mark.parametrize(("decades", "least_answered"), [(10, 25), (16, 23), (24, 18)])
def test_random_networks_are_right_or_give_a_reason(study_of, decades, least_answered):
    answered = 0
    for seed in range(25):
        network = random_network(seed, decades)
        study, (means, variances) = (
            study_of(written(*network), thorough=False),
            exact_moments(*network),
        )
        if study.obstacle:
            assert "rates span" in study.obstacle.explanation
            continue
        answered += 1
        stated = re.search(r"rounding may change .* by (\S+) of", " ".join(study.warnings))
        error = 3 * float(stated[1]) if stated else 1e-6 if decades == 10 else 3e-5
        assert list(study.steady_state.values()) == pytest.approx(means, rel=error, abs=0)
        assert list(study.linear.variance.values()) == pytest.approx(variances, rel=error, abs=0)
    assert answered >= least_answered


def test_an_error_is_measured_where_its_bound_is_too_high(study_of):
    """The counts of a first-order network without bursts are Poisson."""
    study = study_of(
        "species a, b, c; -> a @ 100; c -> @ c; a -> b @ 8e11 * a; b -> a @ 5e12 * b; "
        "b -> c @ 10801 * b; c -> b @ 2600 * c"
    )
    stated = float(re.search(r"rounding may change .* by (\S+) of", study.warnings[0])[1])
    assert stated < 1e-3
    assert dict(study.linear.fano) == pytest.approx(dict.fromkeys("abc", 1), rel=3 * stated)


def test_doubling_agrees_with_the_schur_form():
    random = np.random.default_rng(3)
    matrix, noise = random.normal(size=(6, 6)) - 3 * np.eye(6), np.diag(random.random(6))
    expected = Lyapunov(matrix, np.ones(6)).covariance(noise)
    assert lyapunov._doubled(matrix, noise) == pytest.approx(expected, abs=1e-13)


def test_a_failed_schur_form_is_not_trusted(monkeypatch):
    dgees = lyapunov.lapack.dgees
    monkeypatch.setattr(lyapunov.lapack, "dgees", lambda *a, **k: (*dgees(*a, **k)[:-1], 1))
    equation = Lyapunov(-np.eye(2), np.ones(2))
    equation.covariance(np.eye(2))
    assert not equation.stable
    assert not equation.residual < TRUSTED_RESIDUAL
