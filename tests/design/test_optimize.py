import math

import pytest

import circuitwk as cw
from circuitwk.studies.optimize import optimizing

RANGE = {"A": (10, 200)}


def bursts(size, *statements):
    """Geometric bursts of mean `size` give a Fano factor of 1 + size, and a mean of k × size."""
    lines = ["param a = 1", "param b = 1", "param k = 5", f"param size = {size}", "species X"]
    reactions = ["-> geometric(size) X @ k", "X -> @ X", "target X"]
    return cw.parse("\n".join([*lines, *reactions, *statements]))


@pytest.mark.parametrize(
    ("burst", "optimum", "matched", "linear", "exact"),
    [
        (2, 0.7320508, 76.307, (76.561, 0.7411877), (78.9, 0.766132)),
        (5, 0.5797959, 62.711, (63.459, 0.5998241), (58.2, 0.619822)),
        (10, 0.4633250, 51.843, (53.780, 0.4972815), (45.4, 0.519710)),
    ],
)
def test_the_best_doses(tetr, burst, optimum, matched, linear, exact):
    circuit = tetr.set(B=burst)
    match = cw.optimize(circuit, RANGE, goal="match")
    assert match.best["A"] == pytest.approx(matched, abs=5e-4)
    assert match.analysis.filter.gain == pytest.approx(match.analysis.filter.gain_opt, rel=1e-6)
    least = cw.optimize(circuit, RANGE)
    assert least.best["A"] == pytest.approx(linear[0], abs=5e-4)
    assert (least.fano, least.fano_wk) == pytest.approx((linear[1], optimum), abs=5e-8)
    solved = cw.optimize(circuit, RANGE, exact="cme", starts=1)
    assert solved.best["A"] == pytest.approx(exact[0], abs=0.05)
    assert solved.fano == pytest.approx(exact[1], abs=5e-7)
    for found in (match, least, solved):
        assert (found.converged, found.warnings, dict(found.on_bounds)) == (True, (), {})


def test_several_starts_find_the_deeper_of_two_minima():
    found = cw.optimize(bursts("min(2 + (a - 1)^2, 1 + (a - 8)^2)"), {"a": (0, 10)})
    assert (found.best["a"], found.fano) == pytest.approx((8, 2), abs=1e-5)
    assert (found.start.at, found.start.fano) == ({"a": 1}, pytest.approx(3))
    assert found.searches[-1].path[-1].fano == pytest.approx(3)


def test_a_wide_range_is_searched_by_decades():
    found = cw.optimize(
        bursts("1 + log(a / 1e-5)^2 + log(b / 300)^2"), dict.fromkeys("ab", "1e-9:1e9")
    )
    assert dict(found.best) == pytest.approx({"a": 1e-5, "b": 300}, rel=1e-4)


def test_a_kinked_valley():
    circuit = bursts("1 + 5 * abs(a - b) + (a + b - 7)^2")
    found = cw.optimize(circuit, {"a": (0, 10), "b": (0, 9)}, starts=1, evaluations=1500)
    assert found.converged
    assert found.fano == pytest.approx(2, abs=1e-5)


def test_a_bound_is_reported():
    found = cw.optimize(bursts("a"), {"a": (0.5, 4)})
    assert (found.best, found.on_bounds, found.converged) == ({"a": 0.5}, {"a": "low"}, True)
    assert "low bound" in found.warnings[0]


def test_a_parameter_with_no_effect_stays(poisson):
    found = cw.optimize(poisson, {"k": (1, 100)})
    assert (found.best, found.converged) == ({"k": 10}, True)


@pytest.mark.parametrize(("hold", "mean"), [(True, 5), (8, 8)])
def test_holding_the_mean(hold, mean):
    """The bursts can shrink only as far as their rate can rise."""
    found = cw.optimize(bursts("a"), {"a": (0.01, 4), "k": (1, 20)}, hold_mean=hold)
    assert found.converged
    assert dict(found.best) == pytest.approx({"a": mean / 20, "k": 20}, rel=1e-5)
    assert found.analysis.steady_state["X"] == pytest.approx(mean, rel=2e-6)


def test_holding_a_mean_that_does_not_move():
    circuit = cw.parse("param a = 2\nspecies X\n-> geometric(a) X @ 9 / a\nX -> @ X\ntarget X")
    found = cw.optimize(circuit, {"a": (1, 3)}, hold_mean=True)
    assert (found.best, found.converged) == ({"a": 1}, True)


def test_holding_the_mean_with_one_parameter_says_why_nothing_moved(tetr):
    assert "Holding the mean" in str(cw.optimize(tetr, RANGE, hold_mean=True, starts=1))


def test_a_goal_out_of_reach_is_not_called_converged(tetr):
    found = cw.optimize(tetr, {"A": (10, 30)}, goal="match")
    assert (found.converged, found.on_bounds) == (False, {"A": "high"})
    assert "No point was found with the matching gain" in found.warnings[0]


def test_a_search_that_is_cut_off_says_so(tetr):
    found = cw.optimize(tetr.set(A=15), RANGE, starts=1, evaluations=4)
    assert (found.converged, found.evaluations) == (False, 4)
    assert found.fano < found.start.fano


def test_unstable_points_never_count():
    """X is quieter the larger n is, but the ring beside it oscillates from n = 4."""
    genes = [f"-> {x} @ 40 * repress({y}, 20, a)\n{x} -> @ {x}" for x, y in ("uw", "vu", "wv")]
    circuit = bursts("1 / a", "species u = 20, v = 20, w = 20", *genes)
    found = cw.optimize(circuit, {"a": (1, 8)}, starts=1)
    assert 3.99 < found.best["a"] < 4
    assert found.analysis.stable
    assert "do not count" in found.warnings[0]


def test_points_with_too_many_states_never_count(tetr, monkeypatch):
    """A larger cell is quieter, and needs more states."""
    monkeypatch.setattr(optimizing, "_STATES", 0)
    monkeypatch.setattr(optimizing, "_STATES_GROWTH", 2)
    found = cw.optimize(tetr.set(V=20), {"V": (20, 6000)}, exact="cme", starts=1, evaluations=25)
    assert 20 < found.best["V"] < 100
    assert found.analysis.exact.converged
    assert found.fano < found.start.fano


def test_questions_with_no_answer(poisson, tetr):
    with pytest.raises(cw.NoAnswerError, match="No point"):
        cw.optimize(poisson.set(g=0), {"k": (1, 2)}, starts=1)
    with pytest.raises(cw.NoAnswerError, match="no matching gain"):
        cw.optimize(poisson, {"k": (1, 2)}, goal="match")
    with pytest.raises(cw.InputError, match="N=1:10:10"):
        cw.optimize(cw.load("cascade"), {"N": (1, 10)})
    with pytest.raises(cw.InputError, match="sampling error"):
        cw.optimize(tetr, RANGE, exact="ssa")
    with pytest.raises(cw.InputError, match="cannot be held"):
        cw.optimize(tetr, RANGE, hold_mean=-math.pi)
    with pytest.raises(cw.InputError, match="no target"):
        cw.optimize(cw.parse("param k = 1\nspecies X\n-> X @ k\nX -> @ X"), {"k": (1, 2)})


def test_the_command(command):
    found = command("optimize", "tetr", "--vary", "A=10:200", "--json").json
    assert (found["best"]["A"], found["converged"]) == (pytest.approx(53.78, abs=1e-3), True)
    assert found["parameters"]["A"] == found["best"]["A"]
    report = command("optimize", "tetr", "--vary", "A=10:40", "--vary", "B=2:20", "--mean", 30)
    assert "at a mean of 30.00" in report.out
    assert "A ended on its high bound" in report.err
    assert max(map(len, report.out.splitlines())) <= 80
