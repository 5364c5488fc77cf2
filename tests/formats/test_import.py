"""What each construct of SBML becomes."""

import math

import pytest

import circuitwk as cw
from circuitwk.formats import load
from circuitwk.model.evaluate import evaluate

AVOGADRO = 6.02214076e23
ITEMS = "unit substance = item\n"
NANOMOLAR = "unit substance = 1e-9 mole; unit volume = litre\n"
BIRTH_DEATH = "species X in c; c = 1; B: => X; c*k; D: X => ; c*g*X; k = 10; g = 1; X = 0\n"
LEVELS = pytest.mark.parametrize("level", [2, 3])


def warned(circuit, words):
    return any(words in warning for warning in circuit.warnings)


def start(circuit):
    return dict(zip(circuit.species, circuit._initial, strict=True))


def test_one_net_rate_keeps_its_noise(imported):
    result = cw.analyze(imported(ITEMS + "A -> B; A - 3*B; A = 20; B = 0"), exact="none")
    assert result.steady_state["A"] == pytest.approx(15)
    assert result.linear.variance["A"] == pytest.approx(3.75)


@LEVELS
def test_ten_nanomolar_in_a_femtolitre_is_six_molecules(imported, level):
    circuit = imported(NANOMOLAR + BIRTH_DEATH.replace("c = 1", "c = 1e-15"), level=level)
    result = cw.solve(circuit)
    assert result.mean["X"] == pytest.approx(6.02214076, rel=1e-6)
    assert result.fano["X"] == pytest.approx(1, rel=1e-5)


def test_a_litre_gets_its_linear_analysis_and_asks_for_a_volume(imported):
    circuit = imported("unit substance = mole\n" + BIRTH_DEATH)
    result = cw.analyze(circuit)
    assert result.steady_state["X"] == pytest.approx(10 * AVOGADRO)
    assert result.linear.fano["X"] == pytest.approx(1)
    assert result.exact is None
    assert warned(result, "volume")


def local(name, value):
    parameter = f'<localParameter id="{name}" value="{value}"/>'
    return f"<listOfLocalParameters>{parameter}</listOfLocalParameters>"


def test_local_parameters_stay_apart(sbml, write):
    first, second, rest = sbml(ITEMS + "B: => X; k; D: X => ; k*X; k = 7; X = 0").split(
        "</kineticLaw>"
    )
    text = f"{first}{local('k', 10)}</kineticLaw>{second}{local('k', 2)}</kineticLaw>{rest}"
    circuit = load(write(text))
    assert cw.analyze(circuit, exact="none").steady_state["X"] == pytest.approx(5)
    assert [circuit.parameters[name] for name in ("B_k", "D_k", "k")] == [10, 2, 7]


COMPARTMENTS = (
    NANOMOLAR
    + """
    function saturating(s, v, half) v*s/(half + s) end
    compartment cyt = 3e-15, nuc = 1e-15
    species A in cyt, C in cyt, B in nuc, $S in cyt, total in cyt
    substanceOnly species G in nuc
    make: $S => A; cyt*k*S*piecewise(1, B < 50, 0.5)
    pair: 2 A -> C; cyt*(kf*A^2 - kr*C)
    move: A -> B; p*(A - 2*B)
    lose: B => ; nuc*saturating(B, 3, 40)*G/1e-14
    echo: C => ; 0.1*move^2/p
    total := A + 2*C
    k = 2; kf = 0.1; kr = 2*kf; p = 2e-15; S = 5; A = 20*k; C = A/4; B = 30; G = 2e-14
    """
)


@LEVELS
@pytest.mark.parametrize("changes", [{}, {"k": 3, "kf": 0.3, "S": 2, "nuc": 2e-15, "cyt": 5e-15}])
def test_rate_equations_match_roadrunner(sbml, write, level, changes):
    roadrunner = pytest.importorskip("roadrunner")
    settings = "".join(f"{name} = {value}\n" for name, value in changes.items())
    peer = roadrunner.RoadRunner(sbml(COMPARTMENTS + settings, level))
    circuit = load(write(sbml(COMPARTMENTS, level))).set(changes)
    per_amount = 1e-9 * AVOGADRO
    counts = {name: peer[name] * per_amount for name in circuit.species}
    assert start(circuit) == pytest.approx(counts, abs=0.5)
    drift = dict.fromkeys("ABC", 0.0)
    for reaction in circuit._network.reactions:
        for name, step in reaction.change.items():
            drift[name] += step * evaluate(reaction.rate, circuit._values, counts)
    assert drift == pytest.approx({name: peer[f"{name}'"] * per_amount for name in drift})
    total = circuit._network.outputs[0]
    assert evaluate(total.value, circuit._values, counts) == pytest.approx(
        counts["A"] + 2 * counts["C"]
    )


def test_a_new_volume_keeps_the_concentrations_in_every_compartment(imported, rates):
    circuit = imported(COMPARTMENTS)
    larger = circuit.with_volume(f"{circuit._volume * 1000} L")
    counts = {"A": 50.0, "B": 20.0, "C": 7.0, "G": 12.0}
    scaled = rates(larger, **{name: 1000 * count for name, count in counts.items()})
    assert scaled == pytest.approx({k: 1000 * rate for k, rate in rates(circuit, **counts).items()})
    assert start(larger)["B"] == round(30e-9 * 1e-12 * AVOGADRO)


def test_pairs_of_molecules_stay_pairs_in_a_new_volume(imported, rates):
    circuit = imported(ITEMS + "substanceOnly species P, D; 2 P => D; P*(P - 1)/2; P = 10")
    assert rates(circuit.with_volume("4 fL")) == {"2 P -> D": 40 * 39 / 2 / 4}


@pytest.mark.parametrize("litres", ["1", "1e-15", "6e-14", "49"])
@pytest.mark.parametrize("size", [1, 0.3, 49])
def test_single_molecules_are_scaled_by_exactly_one(imported, litres, size):
    text = f"unit volume = {litres} litre; substanceOnly species X in c; c = {size}; => X; 1"
    assert imported(ITEMS + text)._values["scale"] == 1


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("second", "s"),
        ("60 second", "min"),
        ("3600 second", "h"),
        ("1e-3 second", "ms"),
        ("100 second", None),
    ],
)
def test_time_units_are_kept(imported, unit, expected):
    assert imported(f"unit time_unit = {unit}\n{BIRTH_DEATH}").time_unit == expected


def test_cubic_micrometres_are_femtolitres(imported):
    circuit = imported("unit volume = (1e-6 metre)^3; " + ITEMS + BIRTH_DEATH)
    assert circuit._volume == pytest.approx(1e-15, abs=0)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, 8) + log10(100) + ln(exponentiale)", 6),
        ("root(3, 27) + sqrt(X)", 5),
        ("(2^3)^2 / 2^(3^2) + 10/4 + abs(-X)", 64 / 512 + 2.5 + 4),
        ("floor(X/3) + ceil(X/3) + min(X, 1, 2) + max(X, 9)", 13),
        ("rem(7, X) + quotient(9, X)", 5),
        ("piecewise(1, X < 2, 2, 3 < X < 5, 3)", 2),
        ("piecewise(1, xor(X > 1, X > 2), 2) + piecewise(4, !(X == 4) || X != 3, 8)", 6),
        ("sinh(1) + tan(1) + tanh(X) + pi", math.sinh(1) + math.tan(1) + math.tanh(4) + math.pi),
        ("X^2 * X^-1 * X^0.5", 8),
        ("X * X", 16),
        ("exp(-time * X)", 1),
    ],
)
def test_formulas_keep_their_value(imported, rates, formula, value):
    assert rates(imported(f"{ITEMS}species X = 4; => X; {formula}")) == {
        "-> X": pytest.approx(value)
    }


def test_any_id_is_a_name(imported, rates):
    names = [
        "lambda",
        "exp",
        "step",
        "if",
        "when",
        "at",
        "param",
        "target",
        "omega",
        "V",
        "stage",
        "_",
    ]
    text = f"{ITEMS}species S = 1; J: S => ; S*{'*'.join(f'q{k}q' for k in range(len(names)))}\n"
    text += "".join(f"q{k}q = 2\n" for k in range(len(names)))
    circuit = imported(
        text, *((f"q{k}q", name) for k, name in enumerate(names)), ('"J"', '"species"')
    )
    assert rates(circuit) == {"S ->": 2 ** len(names)}
    assert [circuit.parameters[name] for name in names] == [2] * len(names)


def test_a_reserved_id_is_renamed_with_a_warning(imported, rates):
    circuit = imported("=> X; qq; qq = 3", ("qq", "time"))
    assert rates(circuit, time=9) == {"-> X": 3}
    assert warned(circuit, "time is time_")


def test_names_and_descriptions_stay_text(imported):
    name = "a&quot;&#10;include &#x201C;x.cwk&#x2028;-&gt; Y @ 1 # \\"
    circuit = imported('model m; J: => X; 1; J is "zz"; X is "zz"; end; m is "zz"', ("zz", name))
    assert len(circuit._network.reactions) == 1
    assert circuit.name == "a' include 'x.cwk -> Y @ 1 # \\"


def test_boundary_species_are_parameters_or_outputs(imported, rates):
    circuit = imported(ITEMS + "$S => X; 2*S; X => $W; X; S = 3; W = 7; X = 1")
    assert circuit.species == ("X",)
    assert rates(circuit.set(S=5)) == {"-> X": 10, "X ->": 1}
    assert list(cw.simulate(circuit, until=1, points=2, seed=1).mean["W"]) == [7, 7]


def test_a_placeholder_makes_no_conservation_law(imported):
    circuit = imported(ITEMS + "ES => X; 10; X => ES; X; ES = 1; X = 0")
    assert circuit.species == ("X",)
    assert warned(circuit, "No rate depends on ES")


def test_a_real_store_or_product_is_kept(imported, rates):
    circuit = imported(ITEMS + "J: S => X; 10; X => W; X; S = 50; X = 0; W = 0")
    assert circuit.species == ("S", "X", "W")
    assert rates(circuit, S=0)["S -> X"] == 0
    assert warned(circuit, "J (S)")


def test_fractions_of_a_conserved_total_are_not_rounded_away(imported):
    circuit = imported("A => B; A; B => A; 3*B; A = 0.25; B = 0.1")
    assert start(circuit) == {"A": 25, "B": 10}
    assert warned(circuit, "100 molecules")


def test_fractions_that_round_to_their_total_stay_single_molecules(imported):
    circuit = imported("A => B; A; B => A; 3*B; A = 71.23456; B = 28.76544")
    assert start(circuit) == {"A": 71, "B": 29}


def test_a_total_survives_a_tiny_compartment_with_no_units(imported):
    circuit = imported("c = 1e-15; species A in c = 20, B in c = 0; A -> B; c*(A - 3*B)")
    assert cw.analyze(circuit, exact="none").linear.fano["A"] == pytest.approx(0.25)


def test_two_halves_do_not_add_a_molecule_to_their_total(imported):
    assert start(imported("A => B; A; B => A; 3*B; A = 2.5; B = 7.5")) == {"A": 25, "B": 75}


@pytest.mark.parametrize(
    "text",
    [
        ITEMS + "A => B; A; B => A; B; A = 120.5; B = 0",
        NANOMOLAR + "species A in c = 50, B in c = 0; c = 1e-15; A -> B; c*(A - B)",
    ],
)
def test_even_slight_rounding_of_a_total_is_reported(imported, text):
    assert warned(imported(text), "changes a conserved total")


TOGGLE = "=> u; 5/(1 + v^2); => v; 5/(1 + u^2); u => ; u; v => ; v; "
RIVALS = "u => v; u*v^2; v => u; v*u^2; u -> v; 0.01*(u - v); "


@pytest.mark.parametrize(
    "text",
    [
        TOGGLE + "u = 0.1; v = 0.3",
        TOGGLE + "u = 0.3; v = 0.1",
        RIVALS + "u = 0.45; v = 0.55",
        "=> u; u; u => ; u^2/50; u = 0.01",
        "v => u; 2*u*v; u => v; u; u = 0.001; v = 0.999",
    ],
)
def test_fractional_starts_lead_where_they_do_in_roadrunner(sbml, write, text):
    peer = pytest.importorskip("roadrunner").RoadRunner(sbml(text))
    peer.simulate(0, 1000, 2)
    circuit = load(write(sbml(text)))
    found = cw.analyze(circuit, exact="none").steady_state["u"] / circuit._values["omega"]
    assert found == pytest.approx(peer["u"], rel=1e-4)


@pytest.mark.parametrize("units", ["", ITEMS, ITEMS + "substanceOnly species X; "])
def test_counts_with_no_volume_are_in_a_femtolitre(imported, rates, units):
    circuit = imported(units + "=> X; 10; X => ; 2*X; X = 3")
    assert rates(circuit.with_volume("1 fL")) == rates(circuit) == {"-> X": 10, "X ->": 6}
    assert rates(circuit.with_volume("5 fL")) == pytest.approx({"-> X": 50, "X ->": 30})


@LEVELS
@pytest.mark.parametrize(
    ("text", "drift"),
    [
        ("species X in c = 50; X => 2 X; 0.1*X", 5),
        ("substanceOnly species X in c = 50; X => 2 X; 0.1*X*c", 10),
        ("species X in c = 1, $S in c = 4; const species K in c = 3; S + K => X + K; S*K", 12),
        ("species X in c = 1; substanceOnly species $S in c = 4; 0.5 S => X; S", 4),
        ("species X in c = 1; => n X; 2; n := 2*b; b = 3", 12),
        ("species X in c = 4; 0.5 X + 0.5 X => ; X*k; k = X/2", -8),
    ],
)
def test_species_of_every_kind_in_a_compartment_of_two(sbml, write, level, text, drift):
    model = sbml(f"{ITEMS}compartment c = 2; {text}", level)
    circuit = load(write(model))
    (reaction,) = circuit._network.reactions
    assert reaction.change["X"] * evaluate(reaction.rate, circuit._values, start(circuit)) == drift
    assert pytest.importorskip("roadrunner").RoadRunner(model)["X'"] == pytest.approx(drift)


def test_a_conversion_factor_scales_the_change(imported, rates):
    text = ITEMS + "unit extent = item; substanceOnly species X; => X; 5; X => ; X; X = 4; f = 2"
    circuit = imported(text, ('<species id="X"', '<species conversionFactor="f" id="X"'))
    assert rates(circuit) == {"-> 2 X": 5, "2 X ->": 4}


def test_a_growing_compartment_dilutes(imported, rates):
    text = ITEMS + "species A in c, $E in c; c := 2 + time; A => ; c*A*E; A = 10; E = 3"
    circuit = imported(text)
    assert start(circuit) == {"A": 20, "E": 6}
    assert rates(circuit, time=2) == {"A ->": 20 * 6 / 4}


def test_level_1_is_read(imported, rates):
    assert rates(imported(BIRTH_DEATH, level=1))["-> X"] == pytest.approx(10 * AVOGADRO)


@pytest.mark.parametrize(
    ("species", "molecules"),
    [
        ("substanceOnly species X = 3", 1),
        ("substanceOnly species X = 0.3", AVOGADRO),
        ("species X = 3", AVOGADRO),
    ],
)
def test_level_2_without_units_is_in_moles_unless_it_counts(imported, rates, species, molecules):
    circuit = imported(f"{species}; => X; 10; X => ; X", level=2)
    assert rates(circuit)["-> X"] == pytest.approx(10 * molecules)
    assert warned(circuit, "declares no unit of substance")


def test_submodels_are_flattened(write, rates):
    antimony = pytest.importorskip("antimony")
    antimony.loadAntimonyString("model g(X); => X; 2; end; model top(); a: g(P); b: g(P); end")
    assert rates(load(write(antimony.getCompSBMLString("top")))) == {"-> P": 4}


def test_a_harmless_validation_error_is_forgiven(imported, rates):
    circuit = imported(ITEMS + BIRTH_DEATH, (' reversible="false"', ' colour="red"'))
    assert rates(circuit, X=3) == {"-> X": 10, "X ->": 3}
    assert warned(circuit, "forgiven")


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("at time >= 1.5: X = 4", [0, 0, 4, 4]),
        ("at 1.5 < time: X = k*2", [0, 0, 6, 6]),
        ("at time > 0.5: k = 5; at time > 1.5: X = k + d", [0, 0, 11, 11]),
        ("at time > 0.5: k = 5; at time > 1.5: X = r", [0, 0, 10, 10]),
        ("at time >= 0, t0=false: X = 4", [4, 4, 4, 4]),
        ("at time >= 0, t0=true: X = 4", [0, 0, 0, 0]),
        ("at X < 1, t0=false: X = 4", [4, 4, 4, 4]),
        ("at X < 1, t0=true: X = 4; at time > 0.5: X = 2; at time > 1.5: X = 0", [0, 2, 4, 4]),
        ("at time > 0.5: X = 7; at time > 1.5: X = X/3", [0, 7, 2, 2]),
        ("at time > 1.5, priority=1: X = 1; at time > 1.5, priority=2: X = 2", [0, 0, 1, 1]),
        ("at time > next: X = X + 1, next = next + 1; next = 0.5", [0, 1, 2, 3]),
        ("at time > 1.5: k = 5; at time > 1.5: X = r", [0, 0, 6, 6]),
        (
            "at time > 1.5, priority=2: k = 5; at time > 1.5, priority=1, fromTrigger=false: X = r",
            [0, 0, 10, 10],
        ),
        ("at time > 0.5 && time < 2.5: X = 3", [0, 3, 3, 3]),
    ],
)
def test_events(imported, events, expected):
    circuit = imported(f"{ITEMS}X => ; off*X; off = 0; X = 0; k = 3; d = 2*k; r := 2*k; {events}")
    assert list(cw.simulate(circuit, until=3, points=4, seed=1).mean["X"]) == expected


@pytest.mark.parametrize(
    ("events", "is_open"),
    [
        ("at time > 1: k = 2; at time > 1: k = 3", True),
        ("at X > 1: k = 2; at X > 1, fromTrigger=false: X = k", True),
        ("at X > 1: k = 2; at X > 1: X = k", False),
        ("at time > 1, priority=1: k = 2; at time > 1, priority=2: k = 3", False),
        ("at time > 1: k = 2; at time > 2: k = 3", False),
    ],
)
def test_an_order_that_sbml_leaves_open_is_reported(imported, events, is_open):
    assert warned(imported(BIRTH_DEATH + events), "leaves the order open") == is_open


def test_a_species_that_no_rate_reads_follows_no_event(imported):
    circuit = imported("species X = 0, $B; B = k; k = 3; => X; k; at time >= 1: k = 7")
    assert list(cw.solve(circuit, until=2, points=3).mean["B"]) == pytest.approx([3, 3, 3])


def test_the_scale_keeps_a_fractional_dose(imported):
    circuit = imported("X => ; 0.1*X; X = 0; at time > 1: X = X + 0.35")
    course = cw.solve(circuit, until=2, points=3)
    assert course.mean["X"][-1] / circuit._values["omega"] == pytest.approx(0.35 * math.exp(-0.1))
    assert not warned(course, "rounded")


@pytest.mark.parametrize("value", ["X + 0.35", "X/2"])
def test_an_event_that_is_rounded_says_so(imported, value):
    circuit = imported(f"{ITEMS}X => ; 0.1*X; X = 11; at time >= 0, t0=false: X = {value}")
    assert warned(cw.solve(circuit, until=1, points=2), "rounded")
    assert warned(cw.simulate(circuit, until=1, points=2, seed=1), "rounded")


def test_even_a_slightly_rounded_start_is_named(imported):
    assert warned(imported("X => ; X; X = 100.4"), "round these starts to whole molecules")


def test_a_reactant_on_both_sides_is_not_cancelled(imported):
    circuit = imported("X => 2 X; 10*X; 2 X => X; X^2; X = 10")
    assert cw.solve(circuit).mean["X"] == pytest.approx(8.84788, rel=1e-5)
    assert warned(circuit, "need all the molecules on their left side")


def test_an_intermediate_that_no_rate_reads_is_a_species(imported):
    found = cw.solve(imported("=> X; 1; X => Y; 2; Y => ; Y; X = 0; Y = 0"))
    assert found.mean == pytest.approx({"X": 1, "Y": 1}, rel=1e-4)
    assert found.variance == pytest.approx({"X": 2, "Y": 1}, rel=1e-4)


def test_an_intermediate_with_a_supply_of_its_own_is_a_species(imported):
    circuit = imported("A => X; A; X => Y; 2; Y => ; Y; A = 9; X = 0; Y = 0")
    assert circuit.species == ("A", "X", "Y")


def test_the_master_equation_follows_a_trigger_that_must_wait(imported):
    course = cw.solve(imported("=> X; 5; X => ; X; X = 0; at X < 2: X = 10"), until=1, points=2)
    assert (course.mean["X"][-1], course.sd["X"][-1]) == pytest.approx((5.105, 2.912), abs=1e-3)


def test_a_new_volume_names_the_guess_about_pairs(imported):
    circuit = imported("species X = 3; => X; 0.01; => X; 5*X*(X - 1); X => ; X^3")
    assert not warned(circuit, "X * (X - 1)")
    assert warned(circuit.with_volume("1000 fL"), "X * (X - 1)")


@pytest.mark.parametrize(
    ("values", "changes"),
    [("n = 0", {}), ("n = 2", {"n": 0}), ("n = 2; at time >= 0, t0=false: n = 0", {})],
)
def test_a_catalyst_to_the_power_of_zero_stops_nothing(imported, values, changes):
    circuit = imported(f"E => E + Y; 100*E^n; Y => ; Y; E = 0; Y = 0; {values}").set(changes)
    mean = cw.solve(circuit, until=2, points=2).mean["Y"][-1]
    assert mean == pytest.approx(100 * (1 - math.exp(-2)), rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new"), [('size="1"', 'size="2,5"'), ("listOfReactants", "listOfReactant")]
)
def test_a_fault_in_a_submodel_is_refused_as_in_a_flat_file(write, old, new):
    antimony = pytest.importorskip("antimony")
    antimony.loadAntimonyString(
        "model g(X); compartment c = 1; species X in c; X => ; 2*X; end\n"
        "model top(); a: g(P); P = 1; end"
    )
    text = antimony.getCompSBMLString("top")
    assert old in text
    with pytest.raises(cw.InputError, match=r"not valid SBML|not where or what SBML expects"):
        load(write(text.replace(old, new)))


@pytest.mark.parametrize("suffix", [".xml", ".ant", ".txt"])
@pytest.mark.parametrize(
    "page",
    [
        "\n<!DOCTYPE html>\n<html lang=en><head><meta charset=utf-8></head></html>",
        '<?xml version="1.0"?><!-- a --><!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0//EN" "x">',
        "<HTML><BODY>404<br></BODY></HTML>",
    ],
)
def test_a_web_page_is_named_as_one(write, page, suffix):
    with pytest.raises(cw.InputError, match="is a web page"):
        load(write(page, suffix))
