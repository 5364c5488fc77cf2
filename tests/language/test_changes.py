import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from circuitwk.language import current_text, declared_value, load, parse, read_time
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import parameters_in
from circuitwk.support.errors import InputError


@pytest.fixture(scope="module")
def tetr():
    return load("tetr")


def test_derived_parameters_follow(tetr):
    changed = tetr.set(A=50, B=5)
    assert [changed.parameters[n] for n in ("A", "influx", "kappa_0")] == [50, 67.5, 10]
    assert changed._network is tetr._network
    assert tetr.parameters["A"] == 54


@pytest.mark.parametrize(
    "value",
    [
        600,
        np.float32(600),
        "600",
        "6E2",
        "0.6 pL",
        "0.6pL",
        "0.6 [pL]",
        " .6\u00a0pl ",
        "6×10⁻⁷ µL",
    ],
)
def test_typed_values(tetr, value):
    changed = tetr.set(V=value)
    assert changed.parameters["V"] == declared_value(tetr, "V", value) == 600
    assert changed._values["theta"] == pytest.approx(10 * tetr._values["theta"])
    assert changed._network is tetr._network


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("n", "−2", -2),
        ("theta", "5 µM", 5000),
        ("gamma_r", "2/min", 120),
        ("gamma_r", "2 1/min", 120),
        ("gamma_r", "2 min^-1", 120),
        ("kappa_0", "1 uM/h", 1000),
    ],
)
def test_typed_units(tetr, name, text, value):
    assert tetr.set({name: text}).parameters[name] == value


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("A", math.nan, "finite"),
        ("A", "1e999", "finite"),
        ("A", "inf", "Cannot read"),
        ("A", "", "Cannot read"),
        ("A", "1 000", "Cannot read"),
        ("A", "0,5", "0.5"),
        ("A", None, "NoneType"),
        ("A", 10**400, "int"),
        ("A", "5 nM", "[ng/mL]"),
        ("B", "5 ng", "does not fit"),
        ("n", "2 h", "does not fit"),
        ("B", 0, "'kappa_0' is infinite"),
        ("V", 0, "above 0"),
        ("V", -1, "above 0"),
        ("thetta", 1, "Did you mean 'theta'?"),
        ("0.6 [1/h]", 1, "not a parameter"),
        ("r", 2.5, "whole molecules"),
        ("r", -1, "0 or more"),
        ("r", "2 h", "count"),
    ],
)
def test_bad_values(tetr, name, value, words):
    with pytest.raises(InputError) as caught:
        tetr.set({name: value})
    assert words in str(caught.value)


def test_an_overridden_parameter_stays_so(tetr):
    changed = tetr.set(kappa_0=7).set(B=2)
    assert (changed.parameters["kappa_0"], changed.parameters["kappa_p"]) == (7, 7)
    assert changed._network is tetr.set(kappa_0=8)._network


@pytest.mark.parametrize("changes", [{}, {"V": 6, "A": 3}, {"kappa_0": 1, "c_r": 0}])
def test_definitions_reproduce_the_values(changes):
    circuit = load("extrinsic").set(changes)
    assert [p.name for p in circuit._network.parameters] == list(circuit._values)
    for parameter in circuit._network.parameters:
        if not changes or parameters_in(parameter.definition):
            value = evaluate(parameter.definition, circuit._values)
            assert value == pytest.approx(circuit._values[parameter.name], rel=1e-14)


def test_a_species_name_sets_its_start(tetr, read):
    assert tetr.set(r=3, p="1 nM")._initial == (3, 36)
    assert tetr.set(p="1 nM").set(V=600)._initial == (0, 361)
    assert read("volume 1 [fL]|species X = 1 [nM]").set(X=10)._initial == (6,)
    assert load("cascade").set(u=4, u_1=2)._initial == (0, 0, 2, 0, 4)


def test_a_bare_parameter_may_be_set_with_a_unit(read):
    circuit = read("time_unit [h]|species X|param k = 1|-> X @ k")
    assert circuit.set(k="2 /min").parameters["k"] == declared_value(circuit, "k", "2/min") == 120
    with pytest.raises(InputError, match="no time unit"):
        read("param k = 1").set(k="2 /min")


def test_roles_settings_and_other_warnings_are_kept():
    circuit = load("cascade").set(B=3).with_roles(target="u", mediator="r")
    changed = replace(circuit, warnings=("imported",)).set(N=7).add("species z")
    assert (changed.target, changed.mediator, changed.parameters["B"]) == ("u_7", "r", 3)
    assert changed.warnings == ("imported",)


@pytest.mark.parametrize("length", [0, -1, 2.5])
def test_a_cascade_has_a_whole_number_of_stages(length):
    with pytest.raises(InputError, match="whole number"):
        load("cascade").set(N=length)


def test_a_change_discards_the_calibration():
    assert not replace(load("extrinsic"), _calibrated=True).set(A=1)._calibrated


def test_volume_rescales_concentrations(tetr, read, rates):
    assert tetr.with_volume("0.6 pL")._values == tetr.set(V=600)._values
    circuit = read("volume 1 [fL]|species X = 10 [nM], G = 1|-> X @ 10 [nM/h] * G")
    larger = circuit.with_volume("1 pL")
    assert larger._initial == (6022, 1)
    assert rates(larger) == [pytest.approx(6022.14076)]
    assert larger._network is circuit._network


def test_volumes_that_cannot_work(tetr, read):
    with pytest.raises(InputError, match="has no volume"):
        load("cascade").with_volume("1 fL")
    for text in ("1", "1 nM"):
        with pytest.raises(InputError, match="not a volume"):
            tetr.with_volume(text)
    idle = read("volume 1 [fL]|species X|-> X @ 1").with_volume("2 fL")
    assert "changes nothing" in idle.warnings[0]


def test_building_without_a_file(listing):
    empty = parse("")
    circuit = empty.add("species X", "law twice(x) = 2 * x").add("X -> @ twice(X)")
    assert listing(circuit) == listing(parse(circuit.text)) == ["X -> @ 2 * X"]
    assert empty.species == ()


def test_a_pickled_circuit_needs_no_files(tmp_path):
    (tmp_path / "size.cwk").write_text("param N = 2")
    main = tmp_path / "main.cwk"
    main.write_text('include "size.cwk"\nspecies r\ncascade u from r, N stages { u -> @ u }')
    data = pickle.dumps(load(main))
    for path in tmp_path.iterdir():
        path.unlink()
    circuit = pickle.loads(data)
    assert circuit.set(r=1)._network is circuit._network
    assert circuit.set(N=3).add("species z").species == ("r", "u_1", "u_2", "u_3", "z")


def test_times(tetr):
    assert [read_time(tetr, text) for text in ("2", "2 h", "90min", "1 [day]")] == [2, 2, 1.5, 24]
    with pytest.raises(InputError, match="not a time"):
        read_time(tetr, "2 nM")
    with pytest.raises(InputError, match="no time unit"):
        read_time(load("cascade"), "2 h")


def test_changes_can_be_written_into_the_text(tetr, read):
    changed = tetr.set(A=50, influx=3, r=4).with_volume("1 pL").with_roles(target="p")
    text = current_text(changed.add("param a = max(1,\n2), b = (3)").set(a=5, b=6))
    again = parse(text)
    assert again.parameters == {**changed.parameters, "a": 5, "b": 6}
    assert (again._initial, again.target, again.mediator) == ((4, 0), "p", None)
    assert 'param A = 50 [ng/mL]         "external ATc"' in text
    assert current_text(read("volume 1 [fL] # E. coli").with_volume("2 fL")) == (
        "volume 2 [fL] # E. coli\n"
    )
    with pytest.raises(InputError, match="does not declare"):
        current_text(read('include "tetr.cwk"').set(A=1))
