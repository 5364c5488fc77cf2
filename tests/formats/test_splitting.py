"""Which minus signs are backward reactions. Each expected rate is worked out from the law."""

import math
import random

import pytest

import circuitwk as cw
from circuitwk.model.evaluate import evaluate

VALUES = "species A, B, X, Y; k = 2; j = 3; K = 10; T = 50; n = 2; A = 4; B = 5; X = 10; Y = 20"
DECAY = "; D: X => ; X"
SPLIT, GUESS, KEPT = "since both make noise", "That is a guess", "taken as one-way"


def said(circuit):
    return {kind for kind in (SPLIT, GUESS, KEPT) if any(kind in w for w in circuit.warnings)}


@pytest.mark.parametrize("arrow", ["->", "=>"])
@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        ("A -> B; k*A - j*B", {"A -> B": 8, "B -> A": 15}),
        ("A -> B; -j*B + k*A", {"A -> B": 8, "B -> A": 15}),
        ("A -> B; -(j*B - k*A)", {"A -> B": 8, "B -> A": 15}),
        ("A -> B; k*A + m*B; m = -3", {"A -> B": 8, "B -> A": 15}),
        ("A -> B; k*(A - B)", {"A -> B": 8, "B -> A": 10}),
        ("A -> B; k*(A - B/K)/(1 + A + B)", {"A -> B": 0.8, "B -> A": 0.1}),
        ("B -> A; -k*(A - B/K)/(1 + A + B)", {"A -> B": 0.8, "B -> A": 0.1}),
        ("B -> A; Y*(-(k*(A - B/K)/(1 + A + B)))", {"A -> B": 16, "B -> A": 2}),
        ("X -> ; -((T - (Y + K)*X)*k)", {"-> X": 100, "X ->": 600}),
        ("A -> B; k*A*(1 - B/(A*K))", {"A -> B": 8, "B -> A": 1}),
        ("A -> B; Y*(k*A - j*B)", {"A -> B": 160, "B -> A": 300}),
        ("A -> B; v; v := k*A - j*B", {"A -> B": 8, "B -> A": 15}),
        ("A -> B; f - r; f := k*A; r := j*B", {"A -> B": 8, "B -> A": 15}),
        ("A -> B; piecewise(k*A - j*B, Y > 1, 0)", {"A -> B": 8, "B -> A": 15}),
        ("2 A -> B; k*A*(A - 1) - j*B", {"2 A -> B": 24, "B -> 2 A": 15}),
        ("$Y -> X; k*(Y - X)" + DECAY, {"-> X": 40, "X ->": 30}),
        ("X -> $Y; k*(X - Y)", {"X ->": 20, "-> X": 40}),
        (" -> X; k - j*X + T*Y/(Y + 5)", {"-> X": 42, "X ->": 30}),
        (" -> X; k*(Y - X)", {"-> X": 40, "X ->": 20}),
        (" -> X; j*X - k*X", {"-> X": 30, "X ->": 20}),
        (" -> X; k*X*(1 - X/T)", {"-> X": 20, "X ->": 4}),
        (" -> X; X*(k - j*Y)", {"-> X": 20, "X ->": 600}),
        (" -> X; k*X*(1 - (X + j*Y)/T)", {"-> X": 20, "X ->": 28}),
        (" -> X; k*(T*Y/(Y + 5) - X)" + DECAY, {"-> X": 80, "X ->": 30}),
        ("$F -> X; k*F - j*X; F := T - X", {"-> X": 80, "X ->": 30}),
        (" -> X; T*(1 - X^n/(K^n + X^n)) - j*X", {"-> X": 25, "X ->": 30}),
        (" -> X; T - T*X^n/(K^n + X^n) - j*X", {"-> X": 25, "X ->": 30}),
    ],
)
def test_a_net_rate_is_split_whatever_its_flag(imported, rates, arrow, reaction, expected):
    circuit = imported(f"{VALUES}; J: {reaction.replace('->', arrow, 1)}")
    assert rates(circuit) == pytest.approx(expected)
    assert said(circuit) == {SPLIT}


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        ("2 A -> B; k*A*(A - 1)/2", {"2 A -> B": 12}),
        ("3 A -> B; k*A*(A - 1)*(A - 2)/6", {"3 A -> B": 8}),
        ("2 A -> B; k*(A^2 - A)", {"2 A -> B": 24}),
        (" -> X; T*(1 - Y/(Y + 5))", {"-> X": 10}),
        (" -> X; T*(1 - X^n/(K^n + X^n))", {"-> X": 25}),
        (" -> X; T*(1 - h); h := X^n/(K^n + X^n)", {"-> X": 25}),
        (" -> X; T - T*X/(K + X)", {"-> X": 25}),
        (" -> X; k + (T - k)*Y/(Y + 5)", {"-> X": 40.4}),
        (" -> X; T*(1 - exp(-time))", {"-> X": 0}),
        ("$F -> X; 0.5*F; F := T - X", {"-> X": 20}),
        ("2 A -> B; k*A*(A - 1/c); compartment c = 1", {"2 A -> B": 24}),
        (" -> X; max(0, T - X)", {"-> X": 40}),
        ("X -> ; k*X*(1 - Y/(Y + 5))", {"X ->": 4}),
    ],
)
def test_other_differences_are_one_way(imported, rates, reaction, expected):
    circuit = imported(f"{VALUES}; J: {reaction}")
    assert rates(circuit) == pytest.approx(expected)
    assert said(circuit) == set()


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        (" -> X; k*(T - X)" + DECAY, {"-> X": 80, "X ->": 10}),
        (" -> X; k*Y*(T - 2*X)/(K + T - 2*X)" + DECAY, {"-> X": 30, "X ->": 10}),
        (" -> X; k*(T - X)*(Y - X)", {"-> X": 800}),
        (" -> X; k*(T - Y)", {"-> X": 60}),
        (" -> X; k*X*(T - X - Y)" + DECAY, {"-> X": 400, "X ->": 10}),
        ("X -> ; j*X - k*X", {"X ->": 10}),
        ("X -> ; (j - k)*X", {"X ->": 10}),
        ("A -> B; A*(Y - T)/(k - j)", {"A -> B": 120}),
        ("A -> B; k*ln(A/B)", {"A -> B": -0.446287}),
    ],
)
def test_what_cannot_be_split_is_reported(imported, rates, reaction, expected):
    circuit = imported(f"{VALUES}; J: {reaction}")
    assert rates(circuit) == pytest.approx(expected)
    assert said(circuit) == {KEPT}


def test_a_pool_stays_whole_inside_a_net_rate(imported, rates):
    circuit = imported(f"{VALUES}; J: -> X; k*(T - X) - j*X")
    assert rates(circuit) == {"-> X": 80, "X ->": 30}


def test_a_loss_that_ignores_the_product_is_a_guess(imported, rates):
    circuit = imported(f"{VALUES}; J: -> X; T - k*Y")
    assert rates(circuit) == {"-> X": 50, "X ->": 40}
    assert rates(circuit, X=0)["X ->"] == 0
    assert said(circuit) == {GUESS}


def test_a_net_growth_constant_is_split_as_a_guess(imported, rates):
    circuit = imported(f"{VALUES}; J: -> X; (j - k)*X")
    assert rates(circuit) == {"-> X": 30, "X ->": 20}
    assert said(circuit) == {GUESS}


def test_a_backward_rate_is_defined_without_the_reactant(imported, rates):
    circuit = imported(f"{VALUES}; J: A -> B; k*A*(1 - B/(A*K))")
    assert rates(circuit, A=0) == {"A -> B": 0, "B -> A": 1}


def test_a_free_form_defined_by_a_rule_keeps_the_binomial_noise(imported):
    circuit = imported("species X = 0; $F -> X; 0.5*F; X -> $F; 1.5*X; F := 20 - X")
    assert cw.analyze(circuit, exact="none").linear.variance["X"] == pytest.approx(3.75)


def test_a_rate_of_zero_is_accepted(imported, rates):
    assert rates(imported(f"{VALUES}; J: X => ; 0*X")) == {"X ->": 0}


def test_a_negative_rate_runs_backwards(imported, rates):
    circuit = imported(f"{VALUES}; J: -> X; -k*X")
    assert rates(circuit) == {"X ->": 20}
    assert any("written backwards: J" in warning for warning in circuit.warnings)


@pytest.mark.parametrize("law", ["-k*Y*(off - 1)", "2*k*Y*(0.5 - off)", "k*Y/(2*(0.5 - off))"])
def test_a_switch_at_zero_does_not_turn_a_reaction_round(imported, rates, law):
    circuit = imported(f"{VALUES}; J: -> X; {law}; off = 0{DECAY}")
    assert rates(circuit) == {"-> X": 40, "X ->": 10}
    assert cw.analyze(circuit, exact="none").steady_state["X"] == pytest.approx(40)


def test_a_backward_constant_at_zero_can_be_turned_on(imported, rates):
    circuit = imported(f"{VALUES}; J: A -> B; k*(A - off*B); off = 0")
    assert rates(circuit.set(off=1)) == {"A -> B": 8, "B -> A": 10}


def test_a_catalyst_never_stops_what_sbml_lets_run(imported, rates):
    circuit = imported(f"{VALUES}; J: Y -> Y + X; k/(1 + Y); L: A -> A + B; k*A")
    assert rates(circuit, Y=0) == {"-> X": 2, "A -> A + B": 8}


def test_many_decisions_make_one_warning(imported):
    chain = [f"J{k}: S{k} -> S{k + 1}; S{k} - S{k + 1}; S{k} = 1" for k in range(50)]
    circuit = imported("\n".join(chain))
    (warning,) = (w for w in circuit.warnings if SPLIT in w)
    assert warning.endswith("J5 and 44 more.")
    assert "J49" in circuit.text.partition("volume")[0]


def random_law(draw, depth):
    """A formula as Antimony and Python both read it."""
    if depth == 0 or draw.random() < 0.15:
        return draw.choice(["A", "B", "Y", "S", "k", "m", "c", "n", "rule", "1", "2", "time"])
    shape = draw.choice(
        [
            "{} + {}",
            "{} - {}",
            "{} - {}",
            "{} * {}",
            "{} * {}",
            "-{}",
            "pow({}, 2)",
            "{} / (1 + abs({}))",
            "{} / m",
            "A * (A - 1) * {}",
            "piecewise({}, A > Y, {})",
            "tanh({})",
        ]
    )
    return f"({shape.format(random_law(draw, depth - 1), random_law(draw, depth - 1))})"


@pytest.mark.parametrize("seed", range(4))
def test_forward_less_backward_is_the_law(imported, seed):
    draw = random.Random(seed)
    laws = [random_law(draw, 4) for _ in range(25)]
    unit, molecules = [("item", 1.0), ("1e-21 mole", 602.214076)][seed % 2]
    circuit = imported(
        f"unit substance = {unit}; compartment c = 2, n = 0.5; k = 3; m = -2; rule := k*A - Y\n"
        "species A in c = 1, B in n = 2, $S in c = 4; substanceOnly species Y in n = 3\n"
        + "".join(f"J{number}x: A -> B; {law}\n" for number, law in enumerate(laws))
    )
    values = {"A": 1.5, "B": 2.25, "Y": 0.7, "S": 4, "k": 3, "m": -2, "c": 2, "n": 0.5, "time": 0.3}
    counts = {
        name: molecules * size * values[name] for name, size in zip("ABY", (2, 0.5, 1), strict=True)
    }
    net = [0.0] * len(laws)
    for reaction in circuit._network.reactions:
        rate = evaluate(reaction.rate, circuit._values, counts, values["time"])
        net[int(reaction.label[1:].partition("x")[0])] += reaction.change["B"] * rate / molecules
    values |= {"rule": 3.8, "tanh": math.tanh, "piecewise": lambda a, test, b: a if test else b}
    assert net == pytest.approx([eval(law, values) for law in laws], rel=1e-9, abs=1e-9)
