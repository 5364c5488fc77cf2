import numpy as np
import pytest

import circuitwk as cw
from circuitwk.studies.sweep import blocks, sweeping


def test_reference_values_and_the_keys_of_analyze(tetr):
    found = cw.sweep(tetr, {"A": [0, 50, 54, 62.7], "B": "5,10"}, exact="cme")
    rows = {tuple(row["at"].values()): row for row in found.to_dict()["rows"]}
    for at, (mean, linear, exact) in {
        (0, 10): (0.2144735, 0.9840576, 0.9862009),
        (50, 10): (36.061276, 0.5010558, 0.5231443),
        (54, 10): (38.046738, 0.4972944, 0.5311084),
        (62.7, 5): (83.700415, 0.6000301, 0.6231110),
    }.items():
        assert rows[at]["steady_state"]["r"] == pytest.approx(mean, abs=5e-7)
        assert rows[at]["filter"]["fano"] == pytest.approx(linear, abs=5e-8)
        assert rows[at]["exact"]["fano"]["r"] == pytest.approx(exact, abs=6e-8)
    assert set(rows[50, 10]) == {
        *cw.analyze(tetr, exact="none").to_dict(),
        "at",
        "held",
        "status",
        "reason",
    }
    assert found.column("exact_fano")[1, 1] == rows[50, 10]["exact"]["fano"]["r"]
    assert (found.warnings, found.seed) == ((), None)


def test_columns_have_the_shape_of_the_grid(poisson):
    found = cw.sweep(poisson, {"g": [1, 2], "k": [3, 4, 5], "X": [0, 9]})
    assert found.along == "k"
    expected = np.array([3, 4, 5])[None, :, None] / np.array([1, 2])[:, None, None]
    np.testing.assert_allclose(found.column("mean"), np.repeat(expected, 2, axis=2))
    with pytest.raises(cw.InputError, match="Did you mean 'fano'"):
        found.column("fanno")


def test_cascade_length():
    found = cw.sweep(cw.load("cascade"), {"N": [3, 10, 2.5, 3]})
    fano = found.column("fano")
    assert fano[[0, 1, 3]] == pytest.approx([0.9260684, 2.0634323, 0.9260684], abs=5e-8)
    assert found.column("status").tolist() == ["ok", "ok", "failed", "ok"]
    assert np.isnan(found.column("steady_state.u_10")).tolist() == [True, False, True, True]


def test_noise_terms_are_calibrated_at_each_point():
    circuit = cw.load("extrinsic")
    found = cw.sweep(circuit, {"A": "20:100:17"})
    alone = cw.analyze(circuit.set(A=95), exact="none")
    assert found.rows[-2].filter.fano == pytest.approx(alone.filter.fano, rel=1e-9)


def test_a_volume_with_no_name():
    circuit = cw.parse("time_unit [h]\nvolume 1 [pL]\nspecies X\n-> X @ 10 [nM/h]\nX -> @ X")
    found = cw.sweep(circuit, {"volume": "1 fL,2 fL"})
    assert found.column("steady_state.X") == pytest.approx([6.02214076, 12.04428152])
    assert "Fano X" in str(found)


def test_failed_points_become_rows(poisson):
    found = cw.sweep(poisson, {"g": [1, 0, 2]})
    assert [row.status for row in found.rows] == ["ok", "failed", "ok"]
    assert "X" in found.rows[1].reason
    assert found.rows[2].steady_state["X"] == pytest.approx(5)
    assert "g = 0" in found.warnings[0]


def test_an_exact_solver_that_fails_leaves_the_linear_result(poisson):
    row = cw.sweep(poisson, {"k": [1e20]}, exact="cme").rows[0]
    assert (row.status, row.exact) == ("failed", None)
    assert row.linear.fano["X"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("grid", "jump", "root"), [("0:12:25", 8.5, min), ("12:0:25", 4.5, max)], ids=["up", "down"]
)
def test_hysteresis(switch, grid, jump, root):
    found = cw.sweep(switch, {"k": grid})
    assert [row.at["k"] for row in found.rows if row.status == "jumped"] == [jump]
    middle = found.rows[12]
    roots = np.roots([1, -106, 55**2, -6 * 55**2])
    assert middle.steady_state["X"] == pytest.approx(root(roots))
    assert [state.stable for state in middle.steady_states] == [True, False, True]
    assert "another stable" in middle.warnings[0]
    assert f"jumps to another branch at k = {jump}" in found.warnings[0]


def test_a_long_sweep_warns_wherever_there_are_two_states(switch):
    found = cw.sweep(switch, {"k": "0.05:12.05:121"})
    roots = [np.roots([1, -100 - k, 55**2, -k * 55**2]) for k in found.axes[0].values]
    warned = ["another stable" in cell for cell in found.column("warnings")]
    assert warned == [bool(np.isreal(each).all()) for each in roots]
    middle = [state.counts["X"] for state in found.rows[65].steady_states]
    assert middle == pytest.approx([min(roots[65]), max(roots[65])])


def test_a_flat_sweep_names_no_best_point(tetr):
    assert "0.4973 throughout" in str(cw.sweep(tetr, {"V": [60, 600]}))


def test_a_wide_table_keeps_its_numbers_whole(tetr):
    grid = {"A": [50], "B": [10], "theta": [0.44], "gamma_r": [3.5], "gamma_p": [0.12]}
    report = str(cw.sweep(tetr, grid))
    assert "50 10 0.44 3.5 0.12 36.06 0.5011 Some columns do not fit" in " ".join(report.split())


def test_wrong_guesses_of_the_branch_change_nothing(switch, monkeypatch):
    """A long stride misses the short trips past a fold, which switch the branch."""
    vary = {"k": [6, 6, 12, 6, 6, 6, 6, 6, 0, 6, 6, 6] * 3}
    monkeypatch.setattr(blocks, "may_switch", lambda _: False)  # spares the searches
    guessed = cw.sweep(switch, vary)
    high = [False] * 2 + [True] * 6 + [False] * 4
    assert (guessed.column("steady_state.X") > 40).tolist() == high * 3
    monkeypatch.setattr(blocks, "_setting_out", lambda *_: None)
    assert cw.sweep(switch, vary).to_dict() == guessed.to_dict()


def test_the_master_equation_hears_of_the_other_peak(switch):
    """One species that moves by single steps obeys detailed balance."""
    counts = np.arange(400)
    made = 6.5 + 100 * counts**2 / (55**2 + counts**2)
    weights = np.cumprod([1, *(made[:-1] / counts[1:])])
    row = cw.sweep(switch, {"k": [6.5]}, exact="cme").rows[0]
    assert row.exact.mean["X"] == pytest.approx(weights @ counts / weights.sum(), rel=1e-7)


def test_loss_of_stability():
    """A ring of three repressors at half repression has its Hopf bifurcation at n = 4."""
    genes = (f"-> {x} @ 40 * repress({y}, 20, n)\n{x} -> @ {x}" for x, y in ("ac", "ba", "cb"))
    ring = cw.parse("param n = 2\nspecies a = 5, b, c\ntarget a\n" + "\n".join(genes))
    found = cw.sweep(ring, {"n": [2, 3.5, 5, 3]})
    assert found.column("status").tolist() == ["ok", "ok", "unstable", "ok"]
    assert found.rows[2].linear is None
    assert "unstable at n = 5" in found.warnings[0]


def test_each_simulation_has_its_own_seed(poisson):
    found = cw.sweep(poisson, {"k": [10, 10]}, exact="ssa", seed=4, workers=1)
    first, second = (row.exact for row in found.rows)
    assert first.mean["X"] != second.mean["X"]
    assert abs(second.mean["X"] - 10) < 5 * second.mean_error["X"]
    assert cw.analyze(poisson, exact="ssa", seed=second.seed).exact.mean == second.mean


def test_rows_that_were_not_kept_are_the_same(tetr, monkeypatch):
    kept = cw.sweep(tetr, {"A": "40:60:10"}, exact="cme")
    monkeypatch.setattr(sweeping, "_KEPT_SPECIES_ROWS", 0)
    assert cw.sweep(tetr, {"A": "40:60:10"}, exact="cme").to_dict() == kept.to_dict()


def test_the_command(command):
    words = ("sweep", "tetr", "--vary", "A=0:200:5", "--vary", "B=2,5,10")
    rows = command(*words, "--json").json["rows"]
    assert [row["at"] for row in rows[:2]] == [{"A": 0, "B": 2}, {"A": 50, "B": 2}]
    assert len(rows) == 15
    report = command(*words)
    assert "0.5011, at A = 50 ng/mL and B = 10" in report.out
    assert max(map(len, report.out.splitlines())) <= 80
    assert command("sweep", "cascade", "--vary", "N=-1,0.5").status == 1
    assert command("sweep", "tetr").status == 2
    assert command("sweep", "tetr", "--vary", "A=1", "--vary", "A=2").status == 2
