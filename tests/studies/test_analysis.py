"""`analyze` from end to end: the choice of exact solver, the comparison and the verdict."""

import dataclasses
import pickle

import pytest

import circuitwk as cw

BIRTH_DEATH = "species X\nparam k = 20\n-> X @ k\nX -> @ X\ntarget X\n"


@pytest.fixture(scope="module")
def tetr():
    return cw.analyze(cw.load("tetr").set(A=50))


def test_tetr_is_checked_by_the_master_equation(tetr):
    assert tetr.filter.fano == pytest.approx(0.5010558, abs=5e-8)
    assert tetr.exact.method == "cme"
    assert tetr.exact.fano["r"] == pytest.approx(0.5231443, abs=5e-8)
    assert tetr.seed is None
    assert tetr.warnings == ()


def test_the_comparison_says_how_far_off_and_why(tetr):
    assert tetr.comparison.agrees is False
    for part in ("0.501 linear, 0.523 exact", "p has 12.9", "'transcription'"):
        assert part in tetr.comparison.explanation


def test_the_theory_holds_in_a_larger_cell():
    analysis = cw.analyze(cw.load("tetr").set(A=50, V=600), exact="cme")
    assert analysis.exact.fano["r"] == pytest.approx(0.5030275, abs=5e-8)
    assert analysis.comparison.agrees is True


def test_a_simulated_check_records_its_seed():
    circuit = cw.parse(BIRTH_DEATH)
    first = cw.analyze(circuit, exact="ssa")
    assert cw.analyze(circuit, exact="ssa", seed=first.seed, workers=1).to_dict() == first.to_dict()
    assert cw.analyze(circuit, exact="ssa", seed=1).comparison.agrees is True


@pytest.mark.parametrize(
    ("name", "settings", "diagnosis"),
    [
        # ATc removes the repressor: with little it lingers, and with much it hardly represses.
        ("tetr", {"A": 5}, "is too slow, and too strong for its speed:"),
        ("tetr", {"A": 54}, "is close to the best possible;"),
        ("tetr", {"A": 200}, "is too weak:"),
        # Fast stages add noise, which too high a gain passes on. Slow ones add delay as well.
        ("cascade", {"N": 10}, "is too strong:"),
        ("cascade", {"N": 10, "speed": 10}, "is too strong, and also too slow:"),
        ("cascade", {"N": 1, "speed": 1}, "is too slow,"),
    ],
)
def test_the_verdict_names_what_is_wrong(name, settings, diagnosis):
    analysis = cw.analyze(cw.load(name).set(settings), exact="none")
    assert diagnosis in analysis.verdict
    assert f"{analysis.filter.fano_wk:.3f}" in analysis.verdict
    assert analysis.verdict.count(". ") <= 2


def test_the_verdict_on_a_circuit_that_waits_for_an_event():
    circuit = cw.parse("species X, on\n-> X @ on\nX -> @ X\nat 5: on = 1")
    assert "do that with --set" in cw.analyze(circuit, exact="none").verdict


def test_the_fixed_point_is_not_passed_off_as_the_mean():
    analysis = cw.analyze(cw.parse("species A = 1, B = 1, C\nA + B <-> C @ A * B, C"))
    assert analysis.steady_state["A"] == pytest.approx((5**0.5 - 1) / 2)
    assert analysis.exact.mean["A"] == pytest.approx(0.5)
    assert analysis.comparison.agrees is False
    assert "fixed point" in str(analysis)
    assert "Exact mean" in str(analysis)


def test_extinction_is_given_as_the_cause():
    circuit = cw.parse("species X = 3\nX -> 2 X @ 3 * X\nX -> @ X + X^2 / 2\ntarget X")
    analysis = cw.analyze(circuit)
    assert analysis.steady_state["X"] == pytest.approx(4)
    assert "X dies out" in analysis.comparison.explanation


def test_a_circuit_without_a_linearisation_still_gets_an_exact_answer():
    analysis = cw.analyze(cw.load("step_limit"))
    assert analysis.linear is None
    assert analysis.filter is None
    assert f"{analysis.exact.fano[analysis.circuit.target]:.3f}" in analysis.verdict


def test_a_mole_gets_its_linear_analysis_and_a_request_for_a_volume():
    text = "time_unit [s]\nvolume 1 [L]\nspecies X\n-> X @ 1 [M/s]\nX -> @ X\ntarget X"
    analysis = cw.analyze(cw.parse(text))
    assert analysis.filter.fano == pytest.approx(1)
    assert analysis.exact is None
    assert "--volume" in analysis.warnings[-1]
    with pytest.raises(cw.LimitError, match="--volume"):
        cw.solve(cw.parse(text))


def test_an_unaffordable_check_is_declined_in_words():
    busy = ("species v, w", "-> v @ 1e11", "v -> w @ 1e4 * v", "w -> @ 1e4 * w")
    analysis = cw.analyze(cw.load("cascade").add(*busy))
    assert analysis.filter.fano_wk > 0
    assert analysis.exact is None
    assert "Neither exact solver" in analysis.comparison.explanation


def test_a_rate_that_only_the_exact_solver_finds_negative_is_reported():
    circuit = cw.parse("species X, Y\n-> Y @ 3\nY -> @ Y\n-> X @ 5 - Y\nX -> @ X\ntarget X")
    analysis = cw.analyze(circuit)
    assert analysis.exact is None
    assert any("line 4 is negative" in warning for warning in analysis.warnings)


def test_steady_state_commands_say_that_they_leave_events_out():
    circuit = cw.parse(BIRTH_DEATH + "at 5: k = 1")
    for result in (cw.analyze(circuit, exact="none"), cw.solve(circuit)):
        assert any("1 event is left out" in warning for warning in result.warnings)
    assert cw.solve(circuit).mean["X"] == pytest.approx(20)


def test_results_cannot_be_changed_but_can_be_pickled(tetr):
    with pytest.raises(dataclasses.FrozenInstanceError):
        tetr.stable = False
    with pytest.raises(TypeError):
        tetr.steady_state["r"] = 0
    with pytest.raises(ValueError, match="read-only"):
        tetr.exact.marginals["r"].probability[0] = 1
    assert pickle.loads(pickle.dumps(tetr)).to_dict() == tetr.to_dict()


@pytest.mark.parametrize(("u", "v"), [(0.3, 0.1), (0.1, 0.3)])
def test_starts_of_under_one_molecule_still_decide_the_basin(u, v):
    toggle = cw.parse(
        f"volume 1 [fL]\nspecies u = {u} [nM], v = {v} [nM]\n"
        "-> u @ 5 / (1 + v^2)\n-> v @ 5 / (1 + u^2)\nu -> @ u\nv -> @ v"
    )
    state = cw.analyze(toggle, exact="none").steady_state
    assert (state["u"] > state["v"]) == (u > v)


def test_conserved_totals_are_whole_in_the_linear_theory_too():
    circuit = cw.parse("volume 1 [fL]\nspecies A = 10 [nM], B\nA <-> B @ A, 2 * B")
    assert cw.analyze(circuit, exact="none").steady_state == pytest.approx({"A": 4, "B": 2})


def test_a_volume_that_leaves_no_molecules_is_reported():
    circuit = cw.parse("volume 1 [L]\nspecies X = 1e-22 [M]\nX -> @ X").with_volume("1 fL")
    assert any("'X'" in warning and "rounded to 0" in warning for warning in circuit.warnings)


@pytest.mark.parametrize("translation", ["m -> m + p @ 10 * m", "-> p @ 10 * m"])
def test_translation_is_not_mistaken_for_the_strength_of_regulation(translation):
    gene = "species m, p\n-> m @ 4 * repress(p, 200, 2)\nm -> @ m\np -> @ 0.1 * p\ntarget p\n"
    analysis = cw.analyze(cw.parse(gene + translation), exact="none")
    assert "Without the regulation of '-> m' by p" in analysis.verdict
    assert "Distance from the optimum" not in str(analysis)
    named = cw.analyze(analysis.circuit.with_roles(mediator="m"), exact="none")
    assert named.verdict == analysis.verdict
    assert "m makes p, so the gain includes" in str(named)


def test_a_cycle_of_conversions_is_told_from_no_way_back():
    cycle = "species a = 30, b, c\na -> b @ a\nb -> c @ b\nc -> a @ c\ntarget a"
    assert "through binding and conversion" in cw.analyze(cw.parse(cycle), exact="none").verdict
    assert "there is no filter" in cw.analyze(cw.parse(BIRTH_DEATH), exact="none").verdict
