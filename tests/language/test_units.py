import pytest

from circuitwk.language import load
from circuitwk.model.evaluate import evaluate

PER_NM = 0.602214076
"""Molecules in 1 fL at 1 nM."""
CELL = (
    "time_unit [h]|volume V|param V = 1 [fL], K = 10 [nM], g = 2 [1/h], b = 3|species X = 4, Y = 5"
)


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        *((u, 60) for u in ("1/min", "/min", "min^-1", "min**-1", "min⁻¹", "min-1", "min^(−1)")),
        *((u, 1) for u in ("1/h", "1/hr", "1/hour", "per hour", " 1 / hrs ", "molecules/h", "1")),
        *((u, 3600) for u in ("1/s", "1/sec", "Hz")),
        ("ms", 1 / 3.6e6),
        ("days", 24),
        *((u, 1000 * PER_NM) for u in ("uM", "µM", "μM", "umol/L", "nmol/ml", "micromolar")),
        *((u, 1 / PER_NM) for u in ("1/(nM*h)", "1/nM/h", "nM^-1 h^-1", "nM⁻¹·h⁻¹", "nM-1.h-1")),
        *((u, 1) for u in ("fL", "fl", "um^3", "µm³")),
        ("amol", 602214.076),
        ("%", 0.01),
    ],
)
def test_spellings(read, unit, value):
    circuit = read(f"{CELL}|param q = 1 [{unit}]")
    assert circuit._values["q"] == pytest.approx(value, rel=1e-13)
    assert circuit.parameters["q"] == 1


def test_tetr_in_molecules(rates):
    omega = 60 * PER_NM
    r, p = 38.046738, 12.286645
    made, lost, translated, diluted, bound = rates(load("tetr"), r=r, p=p)
    assert made == pytest.approx(5 * omega / (1 + (p / (0.44 * omega)) ** 4), rel=1e-13)
    assert made == pytest.approx(lost, rel=1e-6)
    assert translated == pytest.approx(diluted + bound, rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("X", 4),
        ("b * X", 12),
        ("g * X * Y", 40),
        ("g * K * step(X)", 20 * PER_NM),
        ("2 [nM/h] * V * step(X)", 2 * PER_NM),
        ("b * K * V * X", 120 * PER_NM),
        ("g * repress(X / V, K, b)", 2 / (1 + (0.4 / PER_NM) ** 3)),
        ("b * (X / V) / (K + X / V)", 12 / (10 * PER_NM + 4)),
        ("g * X^b / (K^b + X^b)", 2 / (1 + (2.5 * PER_NM) ** 3)),
        ("3 [fL/h] * X * Y / V", 60),
        ("1 [1/(nM*h)] * X * Y", 20 / PER_NM),
        ("log(2) / 30 [min] * X", 8 * 0.6931471805599453),
        ("X * 2 [ng/mL]^b / (1 [ug/L]^b + 2 [ng/mL]^b)", 32 / 9),
        ("g * X * (5 [ng/mL] > 0)", 8),
    ],
)
def test_rates_that_fit(read, rates, rate, value):
    circuit = read(f"{CELL}|X -> @ {rate}")
    assert rates(circuit) == pytest.approx([value], rel=1e-13)
    assert circuit.warnings == ()


@pytest.mark.parametrize(
    "statement",
    [
        "param q = K + g",
        "param q = K + K^2",
        "param q = exp(g)",
        "param q = 2^K",
        "param q = max(K, V)",
        "param q = V + 1",
        "param q = 5 [ng/mL] > 2",
        "param q = 5 [ng/mL]^b + 1",
        "species Z = 3 [h]",
        "-> X @ K",
        "-> X @ g * V",
        "-> X @ b * V",
        "-> X @ b * 5 [ng/mL]",
        "-> X @ g * repress(Y, g, 2)",
        "-> X @ g * repress(Y, K, K)",
        "-> X @ g * repress(Y / V, 2, 1)",
        "-> X @ g * logistic(Y, K, g)",
        "-> geometric(g) X @ 1",
        "X -> @ K * X",
        "X -> @ X / g",
        "X -> @ g * X * V",
        "X -> @ 1 [nM/h] * X",
        "X -> @ mass_action(1 [1/(nM*h)])",
        "X + Y -> @ b * X * Y / V",
        "3 X -> @ mass_action(1 [1/(nM*h)])",
        "at K: X = 1",
        "at 1: X = g",
        "at 1: g = K",
        "when X > g: X = 1",
        "when time > K: X = 1",
        "-> X @ 1|noise E on X: cv 1, lifetime g",
        "-> X @ 1|noise E on X: cv g, lifetime 1",
    ],
)
def test_clashes(refusal, statement):
    message = refusal(f"{CELL}|{statement}")
    assert f"<text>:{5 + statement.count('|')}:" in message
    assert " is in " in message


def test_a_gene_count_may_multiply_a_concentration_rate(read, rates):
    assert rates(read(f"{CELL}|Y -> Y + X @ mass_action(2 [nM/h])")) == [pytest.approx(10 * PER_NM)]


def test_a_start_given_as_a_concentration_is_rounded(read):
    circuit = read(f"{CELL}|species Z = K, W = 0.5 [nM]")
    assert circuit._initial[2:] == (6, 0)
    assert circuit.warnings == ("The start of 'W', 0.301107, is rounded to 0.",)


def test_an_event_converts_its_time_and_rounds_a_concentration(read):
    circuit = read(f"{CELL}|at 90 [min]: X = K")
    (event,) = circuit._network.events
    assert evaluate(event.condition, circuit._values) == 1.5
    assert evaluate(event.assignments[0][1], circuit._values) == 6


def test_an_event_that_drops_a_unit_is_doubted(read):
    assert "no unit" in read(f"{CELL}|at 1: K = 20").warnings[0]


def test_a_lifetime_in_place_of_a_rate_is_doubted_even_beside_a_bare_number(read):
    assert "come to [min]" in read(f"{CELL}|X -> @ b * 30 [min] * X").warnings[0]


@pytest.mark.parametrize("unit", ["1/Ms", "1/nMs", "1/Mh", "NM", "1/H"])
def test_units_run_together_or_in_the_wrong_case_are_not_guessed(refusal, unit):
    assert "not a known unit" in refusal(f"param k = 1 [{unit}]")


def test_a_unit_under_a_fraction_bar_is_doubted(read):
    assert "1 [1/min] / 60" in read("param k = 1/60 [1/min]").warnings[0]


@pytest.mark.parametrize(
    "statement", ["-> X @ 2 [nM/h]", "-> X @ repress(X, 2 [nM], 1)", "species Y = 2 [nM]"]
)
def test_a_concentration_needs_a_volume(refusal, statement):
    assert "volume 1 [fL]" in refusal(f"species X|{statement}")


def test_a_ratio_of_concentrations_needs_none(read, rates):
    assert rates(read("species X|-> X @ activate(3 [uM], 1000 [nM], 1)")) == [pytest.approx(0.75)]


def test_without_a_time_unit_the_first_one_written_is_used(read, rates):
    one = read("species X = 1|-> X @ 2 [1/min]")
    assert (one.time_unit, rates(one), one.warnings) == ("min", [2], ())
    two = one.add("X -> @ 30 [1/h] * X")
    assert (two.time_unit, rates(two)) == ("min", [2, 0.5])
    assert "time_unit [min]" in two.warnings[0]
    assert read("species X|-> X @ 2").time_unit is None


def test_derived_parameters_take_the_units_of_their_parts(read):
    circuit = read(
        f"{CELL}|param flow = 6 [uM/min] / b, total = K * V, ratio = K / 1 [uM], life = 1 / g"
        "|param fast = 1 [1/min]|param level = b / fast"
    )
    found = {
        name: (circuit.parameters[name], circuit.units.get(name)) for name in circuit.parameters
    }
    assert found["flow"] == (2, "uM/min")
    assert found["total"] == (pytest.approx(10 * PER_NM), None)
    assert found["ratio"] == (pytest.approx(0.01), None)
    assert found["life"] == (0.5, "h")
    assert found["level"][0] == 3 / 60


def test_the_volume_may_be_derived(read):
    circuit = read("volume V|param V = 2 * side^3, side = 1 [um], K = 1 [nM]").set(side=2)
    assert circuit._volume == pytest.approx(16e-15)
    assert circuit._values["K"] == pytest.approx(16 * PER_NM)
