import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from circuitwk.language import example_text, examples, load, parse
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import FUNCTIONS, OPERATORS, Call, Count, Number, Param, Time
from circuitwk.model.network import Burst, Reaction
from circuitwk.model.printing import format_equation, format_expression
from circuitwk.support.errors import CircuitwkError

DECLARATIONS = "species X, noise, E1\nparam k = 0.7, at = 1.9\n"
ARITIES = {op: n or 3 for op, n in (OPERATORS | FUNCTIONS).items() if op != "falling"}

species = st.sampled_from(["X", "noise", "E1"])
symbols = species.map(Count) | st.sampled_from([Param("k"), Param("at"), Time()])
numbers = st.floats(-1e3, 1e3).map(lambda value: Number(value + 0.0))


@st.composite
def calls(draw, inner):
    """Each call reads a symbol first, so that nothing is worked out while parsing."""
    op = draw(st.sampled_from(sorted(ARITIES)))
    return Call(op, (draw(inner), *(draw(inner | numbers) for _ in range(ARITIES[op] - 1))))


expressions = st.recursive(symbols, calls, max_leaves=12)


def reread(expr):
    return parse(f"{DECLARATIONS}let z = {format_expression(expr)}")._network.outputs[0].value


@settings(max_examples=200)
@given(expressions)
def test_printing_then_parsing_is_the_identity(expr):
    parsed = reread(expr)
    assert reread(parsed) == parsed
    state = {"k": 0.7, "at": 1.9}, {"X": 3.0, "noise": 0.0, "E1": 11.0}, 0.3
    np.testing.assert_allclose(evaluate(parsed, *state), evaluate(expr, *state), 1e-9, 1e-9)


sides = st.dictionaries(species, st.integers(1, 12)).map(lambda side: tuple(side.items()))
bursts = st.builds(Burst, species, st.sampled_from(["geometric", "poisson"]), st.just(Param("k")))


@given(sides, sides, st.lists(bursts, max_size=2).map(tuple))
def test_printing_then_parsing_a_reaction(reactants, products, bursts):
    rate = Call("add", (Count("X"), Count("noise"), Count("E1")))
    reaction = Reaction(reactants or (("X", 1),), products, rate, bursts)
    text = f"{DECLARATIONS}{format_equation(reaction)} @ {format_expression(rate)}"
    assert parse(text)._network.reactions == (reaction,)


def succeeds_or_explains(action):
    try:
        action()
    except CircuitwkError as error:
        assert error.problems
        assert str(error).replace("\n", "").strip()


@given(st.text())
def test_any_text_gives_a_circuit_or_our_own_error(text):
    succeeds_or_explains(lambda: parse(text))


WORDS = {
    name: re.findall(r"\w+|\s+|.", re.sub("#.*", "", example_text(name))) for name in examples()
}
SPARE = sorted({word for words in WORDS.values() for word in words} | {"0", "1e308", "time", "∅"})


@settings(max_examples=150)
@given(st.sampled_from(sorted(WORDS)), st.data())
def test_a_damaged_example_gives_a_circuit_or_our_own_error(name, data):
    words = list(WORDS[name])
    edits = st.tuples(st.integers(0, len(words) - 1), st.sampled_from(["", *SPARE]))
    for position, word in data.draw(st.lists(edits, min_size=1, max_size=3)):
        words[position] = word
    succeeds_or_explains(lambda: parse("".join(words)))


TETR = load("tetr")


@given(st.sampled_from([*TETR.parameters, "r"]), st.floats() | st.text("0159.e-^/*( )[]hnML,"))
def test_any_setting_gives_a_circuit_or_our_own_error(name, value):
    succeeds_or_explains(lambda: TETR.set({name: value}))
