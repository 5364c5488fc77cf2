import pickle

import numpy as np
import pytest

from circuitwk import language, linear

SWITCH = "param k = 1; species X; -> X @ k + 100 * activate(X, 50, 4); X -> @ X; target X"


def along(circuit, name, values):
    near = None
    for value in values:
        near = linear.study(circuit.set({name: value}), thorough=False, near=near)
        yield near


@pytest.mark.parametrize(
    ("example", "name", "values"),
    [
        ("tetr", "A", [0, 200, 50, 50.1, 1e4, 0]),
        ("tetr", "V", [60, 6e6, 0.6]),
        ("cascade", "N", [3, 1, 8, 8, 2]),
        ("extrinsic", "c_r", [23, 0, 46, 5]),
    ],
)
def test_following_a_branch_gives_what_a_fresh_start_gives(example, name, values):
    circuit = language.load(example)
    for value, study in zip(values, along(circuit, name, values), strict=True):
        fresh = linear.study(circuit.set({name: value}), thorough=False)
        assert dict(study.steady_state) == pytest.approx(dict(fresh.steady_state), rel=1e-9)
        assert study.filter.fano_wk == pytest.approx(fresh.filter.fano_wk, rel=1e-8)
        assert not study.jumped


@pytest.mark.parametrize("points", [2, 5, 40])
def test_a_jump_is_flagged_once_at_any_spacing(circuit_of, points):
    values = np.linspace(1, 30, points)
    studies = list(along(circuit_of(SWITCH), "k", values))
    counts = np.linspace(0, 30, 3001)
    fold = (counts - 100 * counts**4 / (50**4 + counts**4)).max()
    assert [k for k, s in enumerate(studies) if s.jumped] == [np.argmax(values > fold)]
    assert [s.steady_state["X"] > 50 for s in studies] == list(values > fold)


def test_the_upper_branch_is_kept_on_the_way_back(circuit_of):
    studies = list(along(circuit_of(SWITCH), "k", [30, 10, 1]))
    assert studies[-1].steady_state["X"] > 50
    assert not any(study.jumped for study in studies)


def test_conserved_totals_follow_the_start(circuit_of):
    circuit = circuit_of("param total = 20; species A = total, B; A <-> B @ A, 3 * B")
    counts = [study.steady_state["A"] for study in along(circuit, "total", [20, 400, 0, 8])]
    assert counts == pytest.approx([15, 300, 0, 6])


def test_a_rate_may_pass_through_zero(circuit_of):
    circuit = circuit_of("param k = 1; species X; -> X @ k; X -> @ X")
    studies = list(along(circuit, "k", [2, 0, 3]))
    assert [study.steady_state["X"] for study in studies] == pytest.approx([2, 0, 3])
    assert not any(study.jumped for study in studies)


def test_stability_is_lost_and_regained():
    studies = list(along(language.load("cascade").set(N=10), "speed", [100, 3, 2.5, 100]))
    assert [s.obstacle and s.obstacle.kind for s in studies] == [None, *["oscillates"] * 2, None]
    assert not any(study.jumped for study in studies)


def test_a_study_survives_the_trip_to_a_worker(tetr):
    study = pickle.loads(pickle.dumps(linear.study(tetr)))
    assert study.filter.in_time().h_opt[0] == pytest.approx(3.5 * (11**0.5 - 1))
    moved = linear.study(tetr.set(A=50), thorough=False, near=study)
    assert moved.filter.fano == pytest.approx(0.5010558)
