"""Writing circuits, and reading them back."""

import pytest

import circuitwk as cw
from circuitwk.model.evaluate import evaluate
from circuitwk.model.features import features_of

pytest.importorskip("libsbml")

BEYOND_SBML = {"burst", "fixed delay", "cell cycle"}
EXPRESSIBLE = [
    name for name in cw.examples() if BEYOND_SBML.isdisjoint(features_of(cw.load(name)._network))
]


@pytest.fixture
def again(tmp_path):
    def round_trip(circuit, suffix=".xml"):
        cw.convert(circuit, tmp_path / f"out{suffix}")
        return cw.load(tmp_path / f"out{suffix}")

    return round_trip


def assert_same_analysis(first, second):
    before, after = (cw.analyze(c, exact="none").to_dict() for c in (first, second))
    assert after["stable"] == before["stable"]
    pairs = [(before["steady_state"], after["steady_state"])]
    if before["linear"]:
        pairs.append((before["linear"]["fano"], after["linear"]["fano"]))
    if before["filter"]:
        for role in ("target", "mediator"):
            assert after["filter"][role] == before["filter"][role]
        keys = ("fano", "fano_wk", "fano_open_loop", "gain")
        pairs.append(({key: before["filter"][key] for key in keys}, after["filter"]))
    for old, new in pairs:
        for key, value in (old or {}).items():
            assert new[key] == (None if value is None else pytest.approx(value, rel=1e-6)), key


@pytest.mark.parametrize("name", EXPRESSIBLE)
def test_examples_survive_a_round_trip(again, name):
    circuit = cw.load(name)
    returned = again(circuit)
    assert (returned.name, returned.time_unit) == (circuit.name, circuit.time_unit)
    assert_same_analysis(circuit, returned)


@pytest.mark.parametrize("name", EXPRESSIBLE)
def test_examples_are_valid_sbml_and_settle_alike_in_roadrunner(tmp_path, name):
    libsbml, roadrunner = pytest.importorskip("libsbml"), pytest.importorskip("roadrunner")
    circuit, path = cw.load(name), tmp_path / "out.xml"
    cw.convert(circuit, path)
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    ours = cw.analyze(circuit, exact="none")
    document.getModel().getListOfEvents().clear()
    peer = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    if ours.stable:
        peer.integrator.maximum_num_steps = 10**6
        peer.simulate(0, 1e5, 2)
        theirs = {species: peer[species] for species in circuit.species}
        assert theirs == pytest.approx(dict(ours.steady_state), rel=1e-4)
    else:
        # No steady state draws the two together, so compare the rates on the way.
        peer.simulate(0, 0.1, 2)
        counts = {species: peer[species] for species in circuit._network.names}
        expected = [evaluate(r.rate, circuit._values, counts) for r in circuit._network.reactions]
        assert list(peer.getReactionRates()) == pytest.approx(expected)


@pytest.mark.parametrize("suffix", [".xml", ".cwk"])
def test_changes_and_roles_are_written(again, suffix):
    circuit = cw.load("tetr").set(A=80, kappa_p=20).with_volume("0.6 pL")
    circuit = circuit.with_roles(target="p", mediator="r")
    returned = again(circuit, suffix)
    assert (returned.target, returned.mediator) == ("p", "r")
    assert_same_analysis(circuit, returned)


def test_derived_parameters_and_the_volume_still_act_after_a_round_trip(again):
    circuit = cw.load("tetr")
    returned = again(circuit)
    assert_same_analysis(
        *(c.set(A=20, B=3, theta=0.3).with_volume("6 fL") for c in (circuit, returned))
    )


def test_every_kind_of_rate_keeps_its_value(again, rates):
    circuit = cw.parse("""
        param κ = 2, kappa = 3
        species α = 5, b = 2, cell = 1
        let both = α + b
        2 α + b -> cell @ mass_action(κ) * repress(cell, kappa, 2)
        3 α -> @ 1 + mass_action(κ)
        -> α @ activate(b, 3, 2.5) + logistic(α, 4, 0.3) + step(b - 2) + sqrt(both) + (α > b)
        -> b @ if(α > 3 and not b, 1, min(α, 2, time)) + log(2 + α) - tanh(b)
        cell -> cell + α + b @ 10 * cell - b
    """)
    returned = again(circuit)
    assert returned.species == circuit.species
    for counts in ({}, {"α": 2.0, "b": 0.0}, {"α": 9.0, "b": 4.0, "time": 1.0}):
        assert rates(returned, **counts) == pytest.approx(rates(circuit, **counts))


def test_events_act_alike_after_a_round_trip(again):
    circuit = cw.parse("""
        param off = 0, k = 1, twice = 2 * k
        species X
        X -> @ off * X
        at 0.5: k = 3
        at 1.5: X = 1
        at 1.5: X = X + twice
        when X == 7: X = 9
    """)
    course = cw.simulate(again(circuit), until=3, points=4, seed=1)
    assert list(course.mean["X"]) == [0, 0, 9, 9]


def test_parameters_keep_their_declared_units(again, rates):
    circuit = cw.parse("""
        time_unit [h]
        volume 1 [fL]
        param k = 0 [nM/min], pause = 30 [min], base = 2 [nM/h] + k
        species X
        -> X @ base
        at pause: k = 6 [nM/h]
    """)
    returned = again(circuit)
    assert rates(returned.set(k=2)) == pytest.approx(rates(circuit.set(k=2)))
    (event,) = returned._network.events
    assert evaluate(event.condition, returned._values) == 0.5
    assert evaluate(event.assignments[0][1], returned._values) == pytest.approx(0.1)


def test_a_burst_is_refused_and_nothing_is_written(tmp_path):
    circuit = cw.parse("species X\nmake: -> geometric(4) X @ 2\nX -> @ X")
    with pytest.raises(cw.InputError, match="geometric burst of 'make'"):
        cw.convert(circuit, tmp_path / "out.xml")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("make: -> X @ 2 after 5", r"SBML cannot follow a fixed delay \('make'\)"),
        ("cycle age: length 20", r"SBML cannot follow a cell cycle \('age'\)"),
        ("make: -> geometric(4) X @ 2 after 5, steps 2", "geometric burst of 'make'"),
    ],
)
def test_what_sbml_lacks_is_refused_by_name(tmp_path, line, words):
    with pytest.raises(cw.InputError, match=words):
        cw.convert(cw.parse(f"species X\nX -> @ X\n{line}"), tmp_path / "out.xml")
    assert list(tmp_path.iterdir()) == []


def test_steps_levels_and_roles_survive_and_observations_are_warned_of(tmp_path):
    libsbml = pytest.importorskip("libsbml")
    circuit = cw.parse("""
        param T = 3
        species m, p, maké_step_1
        let total = m + p
        maké: -> m @ 9 * repress(p, 20, 2) after T, steps 2
        translate: m -> m + p @ 2 * m after 1, steps 1
        m -> @ m
        p -> @ p
        <-> maké_step_1 @ 1, maké_step_1
        noise e on translate: cv 0.5, lifetime 4, levels 20
        regulation p on maké
        observe spots = m
        target total
    """)
    said = " ".join(cw.convert(circuit, tmp_path / "out.xml"))
    assert all(words in said for words in ("delays are now ordinary", "left out: spots"))
    assert "wait(" not in said
    document = libsbml.readSBMLFromFile(str(tmp_path / "out.xml"))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    returned = cw.load(tmp_path / "out.xml")
    assert (returned.target, returned._links) == ("total", circuit._links)
    changed = (each.set(T=5).with_roles(target="p") for each in (circuit, returned))
    before, after = (cw.analyze(each, exact="none").linear for each in changed)
    assert after.of("total").fano == pytest.approx(before.of("total").fano)
    assert after.fano["e"] == pytest.approx(0.5**2 * 20)


def test_an_export_says_what_it_changed(tmp_path):
    notes = " ".join(cw.convert(cw.load("extrinsic"), tmp_path / "out.sbml"))
    assert "noise term" in notes
    assert "left out" in notes


def test_an_imported_model_is_written_as_it_now_is(imported, again):
    circuit = imported("unit substance = 1e-6 mole; A -> B; k*A^2 - B; k = 2; A = 3; B = 0")
    circuit = circuit.set(k=5).with_volume("1 fL")
    returned = again(circuit, ".cwk")
    assert returned.parameters == circuit.parameters
    assert "split into a forward and a backward" in returned.text
    assert_same_analysis(circuit, returned)


def test_includes_are_found_from_the_new_folder(tmp_path, again, rates):
    folder = tmp_path / "source"
    folder.mkdir()
    (folder / "constants.cwk").write_text("param k = 7")
    (folder / "main.cwk").write_text(
        'include "constants.cwk"\ninclude "parts.cwk"\nspecies X\n-> X @ k'
    )
    returned = again(cw.load(folder / "main.cwk"), ".cwk")
    assert rates(returned) == {"-> X": 7}
    assert 'include "parts.cwk"' in returned.text
