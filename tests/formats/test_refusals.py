"""SBML that cannot be imported, and where the message points."""

import sys

import pytest

import circuitwk as cw
from circuitwk.formats import load

BIRTH_DEATH = "B: => X; k; D: X => ; g*X; k = 10; g = 1; X = 0\n"


@pytest.mark.parametrize(
    ("extra", "replacements", "words"),
    [
        ("z' = 1; z = 0", [], "rate rule for 'z'"),
        ("R: 0 = z - X; var z", [], "algebraic rule 'R'"),
        ("J: => X; delay(X, 1)", [], "reaction 'J' uses a delay"),
        ("E: at 2 after X > 1: X = 0", [], "event 'E' has a delay"),
        ("E: at X > 1: X = 0, g = 2", [('variable="g"', 'variable="X"')], "'E' sets 'X' twice"),
        ("J: => X; normal(5, 1)", [], "reaction 'J'.*'distrib'"),
        ("J: => Y; rateOf(X)", [], "reaction 'J' uses rateOf"),
        ("J: => X; factorial(X)", [], "reaction 'J' uses 'factorial'"),
        ("J: => 0.5 X; 1", [], "'J' has a stoichiometry of 0.5 for 'X'"),
        ("J: => s X; 1; s := X", [], "stoichiometry .* 'J' changes"),
        ("J: => X; ", [], "reaction 'J' has no kinetic law"),
        ("J: => X; missing", [], "'missing' has no value"),
        ("J: => X; qq; qq = 1", [("<ci> qq", "<ci> zz")], "reaction 'J' uses 'zz'"),
        ("a := qq; b := a; qq = 1", [("<ci> qq", "<ci> b")], "in terms of one another"),
        ("", [('value="10"', 'value="1,5"')], "not valid SBML"),
        ("=> X; 7", [("> 7 <", "> 2.5 <")], "'2.5' in a formula.*integer"),
        ("=> X; 7.5", [("> 7.5 <", "> 7,5 <")], "'7,5' in a formula"),
        ("", [(' level="3"', "")], "which Level"),
        ("", [("</sbml>", "")], "ends too early"),
        ("", [("</listOfSpecies>", "")], "not well-formed XML"),
        ("", [("<kineticLaw>", "<kineticLaw><x/>"), ("listOfProducts", "products")], "without it"),
    ],
)
def test_refusals_name_the_construct_and_its_place(imported, extra, replacements, words):
    with pytest.raises(cw.InputError, match=words) as refusal:
        imported(BIRTH_DEATH + extra, *replacements)
    assert "model0.xml" in str(refusal.value)
    assert refusal.value.problems[0].remedy


def test_a_fast_reaction_is_refused(imported):
    with pytest.raises(cw.InputError, match="'B' is marked fast"):
        imported(
            BIRTH_DEATH,
            (' fast="false"', ""),
            ('<reaction id="B"', '<reaction fast="true" id="B"'),
            level=2,
        )


def test_a_late_error_points_into_the_users_file(imported):
    circuit = imported("=> Y; 50; J: => X; k*(5 - Y); Y = 0; X = 0; k = 1").set(k=2)
    with pytest.raises(cw.NoAnswerError, match=r"'J'.* is negative") as stop:
        cw.simulate(circuit, until=5, seed=1)
    place = stop.value.problems[0].location
    assert place.file.endswith("model0.xml")
    assert place.text.startswith('<reaction id="J"')


@pytest.mark.parametrize(("module", "suffix"), [("libsbml", ".xml"), ("antimony", ".ant")])
def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch, write, module, suffix):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(cw.InputError, match=r'pip install ".\[sbml\]"'):
        load(write("A -> B; 1", suffix))
