import pytest

from circuitwk.language import examples, load

PARTS = 'include "parts.cwk"|species a = 6, b = 2, c = 5'


@pytest.mark.parametrize(
    ("law", "value"),
    [
        ("michaelis_menten(a, 10, 2)", 7.5),
        ("leaky_activate(a, 3, 2, 0.1)", 0.1 + 0.9 * 0.8),
        ("leaky_repress(a, 3, 2, 0.1)", 0.1 + 0.9 * 0.2),
        ("and_promoter(a, 3, b, 6, 2)", 0.8 * 0.1),
        ("or_promoter(a, 3, b, 6, 2)", 1 - 0.2 * 0.9),
    ],
)
def test_laws(read, rates, law, value):
    assert rates(read(f"{PARTS}|-> c @ {law}")) == [pytest.approx(value)]


@pytest.mark.parametrize(
    ("use", "expected"),
    [
        ("two_state_promoter(a, b, c, 7)", [({"a": -1, "b": 1}, 30), ({"a": 1, "b": -1}, 14)]),
        (
            "two_stage_expression(a, b, 1 + c, 3, 4, 5)",
            [({"a": 1}, 6), ({"a": -1}, 24), ({"b": 1}, 18), ({"b": -1}, 10)],
        ),
        ("dimerisation(a, b, 3, 4)", [({"a": -2, "b": 1}, 90), ({"a": 2, "b": -1}, 8)]),
        (
            "binding(a, b, c, 3, 4)",
            [({"a": -1, "b": -1, "c": 1}, 36), ({"a": 1, "b": 1, "c": -1}, 20)],
        ),
        ("sequestration(a, b, 3)", [({"a": -1, "b": -1}, 36)]),
        ("enzymatic_removal(a, 10, 2)", [({"a": -1}, 7.5)]),
    ],
)
def test_modules(read, rates, use, expected):
    circuit = read(f"{PARTS}|{use}")
    changes = [reaction.change for reaction in circuit._network.reactions]
    assert list(zip(changes, rates(circuit), strict=True)) == expected


def test_parts_take_units(read, rates):
    circuit = read(
        f"{PARTS}|time_unit [h]|volume 1 [fL]|param K = 2 [molecules/fL], g = 1 [1/min]"
        "|enzymatic_removal(a, g * K, K)|dimerisation(a, b, g / K, g)"
        "|-> c @ g * or_promoter(a, K, b, K, 1) * leaky_repress(b, K, 2, 10 [%])"
    )
    assert rates(circuit) == pytest.approx([90, 900, 120, 60 * 0.875 * 0.55])


@pytest.mark.parametrize("name", examples())
def test_examples_load_without_warnings(name):
    assert load(name).warnings == ()
