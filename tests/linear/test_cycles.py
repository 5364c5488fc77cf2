"""The periodic linear theory of a dividing cell, against closed forms and reference values."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson

import circuitwk as cw
from circuitwk import linear

GENE = (
    "species m, p; param k = 0.6, T = 40; cycle phase: length T; let size = 2^phase;"
    "let copies = if(phase > 0.4, 2, 1); let level = p/size;"
    "-> m @ k*copies*repress(p/size, 300, 2); m -> @ 0.25*m; m -> m + p @ 2*m"
)


def shares_of(found):
    return {each.source: each.share for each in found.linear.shares}


@pytest.mark.parametrize("made", [0.3, 60, 6e13])
def test_a_stable_protein(study_of, made):
    found = study_of(f"species x; target x; make: -> x @ {made / 6}; cycle c: length 6")
    variance = 1.5 * made + made**2 / 12
    assert (found.linear.mean["x"], found.linear.variance["x"]) == pytest.approx(
        (1.5 * made, variance), rel=1e-7
    )
    assert found.linear.is_exact
    assert (found.steady_state, found.filter, found.warnings) == (None, None, ())
    assert found.linear.relaxation_time == pytest.approx(6 / np.log(2))
    assert_allclose(found.cycle.mean["x"], made * (1 + found.cycle.phase), rtol=1e-7)
    assert_allclose(found.cycle.sd["x"] ** 2, found.cycle.mean["x"], rtol=1e-7)
    if made < 1e6:
        parts = {"make": 5 / 6 * made, "partition": 2 / 3 * made, "phase": made**2 / 12}
        assert shares_of(found) == pytest.approx(
            {k: v / variance for k, v in parts.items()}, abs=1e-6
        )


def test_bursts(study_of):
    found = study_of("species x; -> geometric(4) x @ 2; cycle c: length 10").linear
    assert found.mean["x"] == pytest.approx(120)
    assert found.variance["x"] == pytest.approx(80 * (1.5 + 20 / 3) + 80**2 / 12)


@pytest.mark.parametrize(
    ("target", "mean", "variance", "from_phase"),
    [("p", 285.41227, 4988.731, 3485.382), ("level", 197.63728, 715.092, 9.183)],
)
def test_a_gene_that_represses_itself_and_is_replicated(
    circuit_of, target, mean, variance, from_phase
):
    circuit = circuit_of(f"{GENE}; target {target}")
    found = linear.study(circuit)
    moments = found.linear.of(target)
    assert moments.mean == pytest.approx(mean, abs=1e-5)
    assert moments.variance == pytest.approx(variance, abs=1e-3)
    assert shares_of(found)["phase"] * variance == pytest.approx(from_phase, abs=2e-3)
    assert sum(shares_of(found).values()) == pytest.approx(1, abs=1e-6)
    assert not found.linear.is_exact
    assert pickle.loads(pickle.dumps(found.linear)).variance == found.linear.variance
    if target == "level":
        changes = (circuit.set(T=40 * np.exp(step)) for step in (0.01, -0.01))
        up, down = (linear.study(each, thorough=False).linear.of(target) for each in changes)
        own = next(each for each in found.sensitivities if each.parameter == "T")
        assert own.fano == pytest.approx(np.log(up.fano / down.fano) / 0.02, abs=2e-3)
        assert own.mean == pytest.approx(np.log(up.mean / down.mean) / 0.02, abs=2e-3)


def test_kept_species_noise_terms_and_steps_agree_with_a_long_time_course(circuit_of):
    circuit = circuit_of(
        "species off = 2, on, x; target x; cycle c: length 4, keep off, on;"
        "off <-> on @ 1e4*off, 3e4*on; make: on -> on + x @ 40*on after 1, steps 3;"
        "noise e on x: strength 2, lifetime 3"
    )
    found = linear.study(circuit, thorough=False)
    assert found.linear.variance["on"] == pytest.approx(2 * 0.25 * 0.75)
    assert sum(shares_of(found).values()) == pytest.approx(1, abs=1e-6)
    assert {"e", "make", "partition", "phase"} < shares_of(found).keys()
    late = cw.solve(circuit, method="lna", times=[96, 98])
    newborn = cw.solve(circuit, method="lna", times=[0, 2], start="stationary")
    for course in (late, newborn):
        assert_allclose(course.mean["x"], found.cycle.mean["x"][[0, 25]], rtol=1e-5)
        assert_allclose(course.sd["x"], found.cycle.sd["x"][[0, 25]], rtol=1e-5)


def test_lengths_that_vary_are_left_out_and_said_to_be(study_of):
    found = study_of("species x; -> x @ 2; cycle c: length 10, cv 1")
    assert found.linear.mean["x"] == pytest.approx(30)
    assert not found.linear.is_exact
    assert "mean length" in found.warnings[0]


def test_a_gene_that_is_not_kept_is_lost(study_of):
    found = study_of("species g = 1, x; target x; g -> g + x @ 5*g; cycle c: length 10")
    assert (found.linear.mean, found.linear.fano["x"]) == ({"g": 0, "x": 0}, None)
    assert "keep" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("species x; -> x @ 1; cycle c: length 1, keep x", "runaway"),
        ("species x = 1; x -> 2 x @ x; cycle c: length 1", "runaway"),
        ("species x = 5; x -> 2 x @ log(2)*x; cycle c: length 1", "marginal"),
        ("species x; -> x @ 1 + sin(time); cycle c: length 1", "time_dependent"),
        (
            "species a = 9, b, c; -> a @ 99*repress(c, 9, 4); -> b @ 99*repress(a, 9, 4);"
            "-> c @ 99*repress(b, 9, 4); a -> @ a; b -> @ b; c -> @ c; cycle age: length 1.3",
            "oscillates",
        ),
    ],
)
def test_without_a_periodic_state(study_of, text, kind):
    found = study_of(text)
    assert (found.linear, found.cycle, found.obstacle.kind) == (None, None, kind)


def test_what_has_no_answer_says_so(study_of, circuit_of):
    text = "species x; -> x @ 2 after 1; cycle c: length 10"
    with pytest.raises(cw.InputError, match="fixed delay"):
        study_of(text)
    assert linear.locate(circuit_of(text)).obstacle is None
    with pytest.raises(cw.NoAnswerError, match="not stationary"):
        study_of(text.replace(" after 1", "")).linear.spectrum("x", 1.0)


def test_the_unregulated_figure_is_that_of_the_same_mean_production(study_of):
    """With repression cut, x is Poisson at every phase, whatever its rate does in time."""
    found = study_of("species x; target x; make: -> x @ 50*repress(x, 80, 2); cycle c: length 3")
    own, regulation = found.linear.of("x"), found.regulation
    assert (regulation.regulators, regulation.reactions) == (("x",), ("make",))
    assert regulation.fano_unregulated == pytest.approx(1 + shares_of(found)["phase"] * own.fano)
    assert regulation.fano == own.fano < regulation.fano_unregulated
    mean, spread = found.cycle.mean["x"], found.cycle.sd["x"]
    rate = 1 / (1 + (mean / 80) ** 2)
    pushes = (2 * rate * (1 - rate) / mean * spread) ** 2
    swing = np.sqrt(simpson(pushes, dx=0.02)) / simpson(rate, dx=0.02)
    assert regulation.swing == pytest.approx(swing, rel=1e-5)
    assert regulation.fano_best is regulation.fano_floor is None
    assert "not defined" in regulation.reasons["fano_best"]
    with pytest.raises(cw.NoAnswerError, match="cell cycle"):
        _ = regulation.unregulated


def test_a_species_that_forgets_each_division(study_of):
    found = study_of("species x; -> x @ 1e6; x -> @ 1e4*x; cycle c: length 100").linear
    assert (found.fano["x"], found.relaxation_time) == pytest.approx((1, 1e-4), rel=1e-4)


def test_a_sweep_of_the_length(circuit_of):
    circuit = circuit_of("species x; target x; param T = 1; -> x @ 6; cycle c: length T")
    table = cw.sweep(circuit, {"T": [1, 4]}, workers=1)
    assert [row.linear.fano["x"] for row in table.rows] == pytest.approx([1 + 6 / 18, 1 + 24 / 18])


def test_the_command_answers(command):
    done = command("analyze", "dividing", "--target", "m", "--exact", "none", "--json")
    assert (done.status, done.json["steady_state"], done.json["filter"]) == (0, None, None)
    assert len(done.json["cycle"]["sd"]["p"]) == len(done.json["cycle"]["phase"])
    assert "partition at division" in done.json["verdict"]
