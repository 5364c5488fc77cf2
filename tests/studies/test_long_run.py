"""Stationary questions on circuits with inputs that change, and with end products."""

import math
import pickle
import re

import pytest

import circuitwk as cw
from circuitwk.studies.long_run import stationary_circuit

WASTE = "species W, X; param k = 5; let all = W + X; let twice = 2 * X; -> X @ k; X -> 2 W @ X"
RISING = "species X; time_unit [min]; param k = 8; -> X @ k * (1 - exp(-time / 30)); X -> @ X"


def parse(text):
    return cw.parse(text.replace(";", "\n"))


def analyze(text, **options):
    return cw.analyze(parse(text), **{"exact": "none", **options})


def test_an_input_that_settles_is_taken_at_its_limit():
    found = analyze(f"{RISING}; target X", exact="cme")
    assert (found.steady_state["X"], found.exact.variance["X"]) == pytest.approx((8, 8))
    assert "at their limit" in found.warnings[0]
    assert "at their limit" in str(found)
    assert found.sensitivities[0].mean == pytest.approx(1)
    assert cw.solve(parse(RISING)).mean["X"] == pytest.approx(8)


def test_the_clock_can_be_held(command, tmp_path):
    (tmp_path / "rising.cwk").write_text(RISING.replace(";", "\n"))
    found = command("analyze", "rising.cwk", "--at", "0.5 h", "--exact", "none", "--json").json
    assert found["steady_state"]["X"] == pytest.approx(8 * (1 - math.exp(-1)))
    assert found["warnings"] == ["The time is held at 30 min."]


@pytest.mark.parametrize("at", [-1, math.inf, math.nan, True, "soon", "3 nM", [1]])
def test_a_bad_time_is_refused(at):
    with pytest.raises(cw.InputError):
        analyze(RISING, at=at)


@pytest.mark.parametrize(
    ("rate", "words"), [("1 + sin(time)", "keeps varying"), ("time", "does not settle")]
)
def test_an_input_with_no_limit_is_told_what_to_run(rate, words):
    text = f"species X; -> X @ {rate}; X -> @ X"
    obstacle = analyze(text).obstacle
    assert obstacle.kind == "time_dependent"
    assert all(part in obstacle.explanation for part in (words, "--method lna", "--at T"))
    with pytest.raises(cw.InputError, match=words):
        cw.solve(parse(text))


@pytest.mark.parametrize(
    ("pulse", "state"),
    [
        ("1e7 * step(time - 5000) * step(5000.0001 - time)", 600),
        ("1e5 * step(time - 5000) * step(5000.0001 - time)", 100),
        ("900 * exp(-(time - 700)^2)", 600),
        ("900 * exp(-time) * (1 + cos(9 * time))", 600),
    ],
)
def test_a_pulse_decides_the_state_of_a_switch(pulse, state):
    found = analyze(
        f"species X = 100; -> X @ 180 + {pulse}; X -> @ 2.7 * X;"
        "2 X -> 3 X @ mass_action(0.01); 3 X -> 2 X @ mass_action(1e-5)"
    )
    assert found.steady_state["X"] == pytest.approx(state)


def test_a_pulse_seeds_a_population():
    text = "species X; -> X @ step(1 - time); X -> 2 X @ X; X -> @ X^2 / 30"
    assert analyze(text).steady_state["X"] == pytest.approx(30)
    with pytest.raises(cw.NoAnswerError, match="by chance"):
        cw.solve(parse(text))


def test_what_a_pulse_leaves_for_good_is_not_taken_for_zero():
    text = "species G, X; -> G @ 5 * step(10 - time); -> X @ 1 + G; X -> @ X"
    obstacle = analyze(text).obstacle
    assert (obstacle.kind, obstacle.species) == ("time_dependent", ("G",))
    with pytest.raises(cw.NoAnswerError, match="by chance"):
        cw.solve(parse(text))
    with pytest.raises(cw.NoAnswerError, match="by chance"):
        cw.solve(parse(text.replace("1 + G", "1")))
    assert analyze(text.replace("1 + G", "1")).accumulating == {"G": 0}


def test_an_end_product_is_set_aside(tmp_path):
    found = analyze(f"{WASTE}; target X", exact="cme", symbolic=True)
    content = pickle.loads(pickle.dumps(found)).to_dict()
    assert content["accumulating"] == {"W": pytest.approx(10)}
    assert content["steady_state"] == {"W": None, "X": pytest.approx(5)}
    assert content["linear"]["fano"] == {"W": None, "X": pytest.approx(1)}
    assert content["exact"]["mean"] == pytest.approx({"W": None, "X": 5, "all": None, "twice": 10})
    assert content["linear"]["covariance"]["X"] == {"W": None, "X": pytest.approx(5)}
    assert found.response["W"] is found.steady_states[0].counts["W"] is None
    assert {share.source for share in found.linear.shares} == {"-> X", "X -> 2 W"}
    assert found.circuit.species == ("W", "X")
    assert "W only accumulates" in found.warnings[-1]
    assert re.search(r"set aside.*\sW +10\.00", str(found), re.DOTALL)
    found.save(tmp_path / "page.html")
    with pytest.raises(cw.InputError, match="only accumulates"):
        found.linear.spectrum("W", 1.0)


@pytest.mark.parametrize(
    ("text", "accumulating"),
    [
        ("X -> X + geometric(3) W @ X", {"W": 15}),
        ("X -> X + W @ X after 4", {"W": 5}),
        ("X -> X + W @ X; noise e on W: cv 0.2, lifetime 3", {"W": 5}),
        ("-> W @ 2; at 5: W = 0", {"W": 2}),
        ("-> W + V @ 2", {"W": 2, "V": 2}),
        ("-> W @ 2; W -> W + V @ W", {"W": 2, "V": None}),
        ("-> V @ 2; V -> W @ V", {"W": 2}),
        ("species A = 9; A -> W @ A; A -> V @ A", {"W": 0, "V": 0}),
        ("species A = 9; A -> V @ A; -> W @ 1", {"W": 1}),
        ("species A = 9; A -> W @ A; A -> V @ 0 * A", {}),
    ],
)
def test_kinds_of_end_product(text, accumulating):
    found = analyze(f"species X, W, V; -> X @ 5; X -> @ X; target X; {text}")
    assert dict(found.accumulating) == pytest.approx(accumulating)
    assert {name for name, x in found.steady_state.items() if x is None} == set(accumulating)
    assert found.linear.fano["X"] == pytest.approx(1)


@pytest.mark.parametrize(
    "text",
    [
        f"{WASTE}; target W",
        f"{WASTE}; target all",
        "species G = 1, W; G -> G + W @ G",
        "species X, W; -> X @ 1 + 1 / (1 + W); X -> W @ X",
    ],
)
def test_growth_that_cannot_be_set_aside_has_no_answer(text):
    found = analyze(text)
    assert (found.obstacle.kind, found.obstacle.species) == ("runaway", ("W",))
    assert not found.accumulating


def test_the_stationary_solvers_analyse_the_rest():
    circuit = parse(f"{WASTE}; -> W @ 1; at 5: W = 0")
    solved, run = (
        cw.solve(circuit),
        cw.simulate(circuit, stationary=True, seed=1, steps=1e5, workers=1),
    )
    assert solved.mean["W"] is run.fano["W"] is None
    assert solved.variance["X"] == pytest.approx(5)
    assert run.mean["X"] == pytest.approx(5, abs=5 * run.mean_error["X"])
    assert "W only accumulates" in solved.warnings[-1]


def test_an_end_product_that_stops_keeps_its_exact_distribution():
    found = cw.solve(parse("species A = 8, B, C, W; A -> B @ A; A -> C @ A; -> W @ 1"))
    assert (found.mean["B"], found.variance["B"]) == pytest.approx((4, 2))
    assert found.mean["W"] is None


def test_what_was_set_aside_stays_so_after_a_change():
    rest = stationary_circuit(parse(WASTE))
    changed = stationary_circuit(rest).set(k=2, X=3)
    assert (changed._network, changed._initial) == (rest._network, (3,))
