import math
import re

import pytest


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10 / (1 + (20/40)^2)", 8),
        ("2^3^2", 512),
        ("2**3", 8),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("8 / 4 / 2", 1),
        ("8 / 4 * 2", 4),
        ("8 - 4 - 2", 2),
        ("8 - -2 + +1", 11),
        ("1 + 1 < 3", 1),
        ("not 1 > 2 and 2 >= 2", 1),
        ("1 or 1 and 0", 1),
        ("(2 != 2) + (2 == 2) + (2 <= 1)", 1),
        ("if(2 > 1, 3, 4)", 3),
        ("exp(log(3)) + sqrt(4) + abs(-1)", 6),
        ("min(3, 2, 4) + max(1, 5)", 7),
        ("step(0) + 2 * step(0.1) + 4 * step(-1)", 2),
        ("activate(2, 1, 2)", 0.8),
        ("repress(2, 1, 2)", 0.2),
        ("activate(0, 9, 2.5) + repress(0, 9, 2.5)", 1),
        ("activate(1e5, 1e5, 100) + activate(1e5, 10, 1000)", 1.5),
        ("logistic(3, 1, 0.5)", 1 / (1 + math.exp(-1))),
        ("floor(2.5) + ceil(2.5)", 5),
    ],
)
def test_value(read, text, value):
    assert read(f"param x = {text}").parameters["x"] == pytest.approx(value, rel=1e-14)
    with_parameter = re.sub(r"(?<![\d.])2(?![\d.])", "two", text)
    unfolded = read(f"param two = 2|param x = {with_parameter}")
    assert unfolded.parameters["x"] == pytest.approx(value, rel=1e-14)


KEYWORDS = "circuit time_unit volume include param species let law module cascade noise at when"
OTHERS = "target mediator from stages on cv strength lifetime previous stage if exp floor geometric"
ELSEWHERE = "gamma lambda E I S N beta pi inf nan np int e1 κ_r µ r̄ _ android order notch times"


@pytest.mark.parametrize("name", f"{KEYWORDS} {OTHERS} {ELSEWHERE} mass_action".split())
def test_any_identifier_can_be_a_name(read, rates, name):
    species = read(
        f"species {name} = 3, z|{name}: -> {name} @ 1|{name} -> @ 2 * {name}|target {name}"
        f"|{name} + z <-> 2{name} @ mass_action(1), mass_action(1)|noise w on z: cv 0, lifetime 1"
        f"|when {name} > 1: {name} = 0|when ({name} > 1): z = 0"
    )
    assert species.target == name
    assert rates(species, z=5) == [1, 6, 15, 6]
    parameter = read(
        f"param {name} = 2|species z|-> z @ {name}|at {name}: z = {name}"
        f"|cascade u from z, {name} stages {{ u -> @ u }}|noise w on z: cv {name}, lifetime {name}"
    )
    assert parameter.set({name: 3}).species == ("z", "u_1", "u_2", "u_3")
    module = read(f"species z|module {name}(x) {{ -> x @ 7 }}|{name}(z)")
    assert rates(module) == [7]


@pytest.mark.parametrize("name", ["time", "and", "or", "not"])
def test_reserved_words(refusal, name):
    assert "reserved" in refusal(f"species {name}")
    assert "reserved" in refusal(f"param {name} = 1")


def test_one_name_inside_another(read, rates):
    assert rates(read("species S|param Sa = 7|-> S @ Sa|S -> @ S"), S=3) == [7, 3]


def test_statements_come_in_any_order(read, rates):
    circuit = read(
        "-> X @ f(total)|species X = start|law f(x) = a * x|let total = X + b"
        "|let start = 2 * b|param a = b^2|param b = 3"
    )
    assert rates(circuit) == [9 * (6 + 3)]
    assert list(circuit.parameters) == ["a", "b"]
    assert [output.name for output in circuit._network.outputs] == ["total", "start"]


def test_a_line_continues_inside_parentheses(read, rates):
    assert rates(read("species X|-> X @ (1 +  # first|  2 *||  max(3,|4))|X -> @ X")) == [9, 0]


def test_a_law_sees_its_arguments_and_globals_only(read, rates, refusal):
    text = "param x = 100, k = 2|species X|law f(x) = k * x|law g(k) = f(k + 1)|-> X @ g(5)"
    assert rates(read(text)) == [12]
    assert "'y' is not declared" in refusal("law f(x) = y|law g(y) = f(1)|param a = g(1)")


def test_a_law_may_shadow_a_rare_function_but_not_a_common_one(read, refusal):
    assert read("law floor(x) = 7|param a = floor(1.5)").parameters["a"] == 7
    assert "built-in" in refusal("law exp(x) = 7")


@pytest.mark.parametrize(
    "text",
    [
        "param a = b|param b = a",
        "let a = a + 1",
        "law f(x) = f(x)|species X|-> X @ f(X)",
        "law f(x) = a|param a = f(1)",
    ],
)
def test_circular_definitions(refusal, text):
    assert "in terms of itself" in refusal(text)


def test_a_long_chain_of_definitions_is_not_recursion(read):
    chain = "|".join(f"param a{k} = a{k + 1} + 1" for k in range(1500))
    assert read(f"{chain}|param a1500 = 0").parameters["a0"] == 1500


def test_a_long_sum_is_not_deep(read):
    assert read("param k = 1|param a = " + " + ".join(["k"] * 3000)).parameters["a"] == 3000


@pytest.mark.parametrize("text", ["1 / 0", "log(0)", "sqrt(-1)", "9^9^9^9", "1e999", "1e-999"])
def test_numbers_out_of_range(refusal, text):
    assert "<text>:1:" in refusal(f"param a = {text}")
