"""Telling formats apart, Antimony's own faults, and files that must do no harm."""

import subprocess
import sys

import pytest

import circuitwk as cw
from circuitwk.formats import limits, load

pytest.importorskip("libsbml")
pytest.importorskip("antimony")

SIMPLE = "B: => X; k\nD: X => ; X\nk = 10; X = 2\n"
EXPECTED = {"-> X": 10, "X ->": 2}


@pytest.mark.parametrize("suffix", [".ant", ".txt"])
def test_antimony_is_recognised(write, rates, suffix):
    assert rates(load(write("// an important model, by a@b\n" + SIMPLE, suffix))) == EXPECTED


@pytest.mark.parametrize("suffix", [".XML", ".sbml", ".txt", ".ant", ""])
def test_sbml_is_recognised(sbml, write, rates, suffix):
    assert rates(load(write(sbml(SIMPLE), suffix))) == EXPECTED


def test_a_circuit_in_a_text_file_is_not_taken_for_antimony(write, rates):
    text = "species X = 2\n-> X @ 10  # a -> b; c\nX -> @ X\n"
    assert rates(load(write(text, ".txt"))) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_sbml_in_any_encoding(sbml, tmp_path, rates, encoding):
    path = tmp_path / "modèle 1.xml"
    text = "\n" + sbml(SIMPLE + 'X is "é"').replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    circuit = load(path)
    assert rates(circuit) == EXPECTED
    assert circuit._network.species[0].description == "é"


def test_a_model_that_the_main_one_does_not_use_is_reported(write, rates):
    parts = "model spare(); => Y; 1; end\nmodel part(X); => X; 2; end\n"
    circuit = load(write(parts + "model top(); a: part(P); end", ".ant"))
    assert rates(circuit) == {"-> P": 2}
    assert any("left out: spare." in warning for warning in circuit.warnings)


def test_antimony_pasted_from_a_paper(write, rates):
    text = "J:\u00a0→ X;\t2 × 5 − X\nX = 2\nX is “the protein”\n"
    assert rates(load(write(text, ".ant"))) == EXPECTED


@pytest.mark.parametrize(
    ("arguments", "keys", "expected"),
    [
        (["analyze", "--exact", "none"], ["steady_state", "X"], 8),
        (["solve"], ["mean", "X"], 8),
        (["simulate", "--until", 1, "--seed", 1], ["mean", "X", 0], 4),
        (["sweep", "--vary", "k=1,3"], ["rows", 1, "steady_state", "X"], 6),
        (["optimize", "--vary", "k=1:3", "--target", "X"], ["fano"], 1),
    ],
)
def test_commands_read_sbml(command, sbml, write, arguments, keys, expected):
    name, *options = arguments
    changes = ["--volume", "2 fL"] + (["--set", "k=4"] if "--vary" not in options else [])
    found = command(name, write(sbml(SIMPLE)), *options, *changes, "--json").json
    for key in keys:
        found = found[key]
    assert found == pytest.approx(expected, rel=1e-5)


def test_commands_check_convert_and_generate_from_antimony(command, write, tmp_path):
    path = write(SIMPLE, ".ant")
    assert "X ->" in command("check", path).out
    assert command("convert", path, "--out", "out.cwk").status == 0
    assert load(tmp_path / "out.cwk").parameters["k"] == 10
    assert command("generate", path, "--solver", "ssa", "--out", "ssa.py").status == 0


def test_libsbml_is_loaded_only_when_needed():
    code = "import sys, circuitwk; circuitwk.load('tetr'); sys.exit('libsbml' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("X -> ; X +* 2", "not valid Antimony"),
        ("X => ; γ*X", "cannot read the character 'γ'"),
        ("z' = 1", "rate rule for 'z'"),
        ("X => 0.5 Y; X", "stoichiometry of 0.5"),
        ("at 1 after X > 5: X = 0", "has a delay"),
        ('import "other.ant"', "imports another file"),
    ],
)
def test_errors_in_antimony_show_the_line(write, line, words):
    with pytest.raises(cw.InputError, match=words) as refusal:
        load(write(f"{SIMPLE}z = 0\n/* => */ => X; 1\n{line}\n", ".ant"))
    place = refusal.value.problems[0].location
    assert (place.line, place.text) == (6, line)


def test_an_import_hidden_from_the_first_check_is_not_followed(write):
    other = write("model other(); => Y; 1; end", ".ant")
    with pytest.raises(cw.InputError):
        load(write(f'{SIMPLE}X is "a\\""\nimport "{other}"\nX is "\\"b"\nm: other()\n', ".ant"))


def test_entities_are_never_expanded_or_fetched(sbml, write):
    secret = write("1", ".txt")
    laughs = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
    for doctype in (
        f'[<!ENTITY e0 "ha">{laughs}]',
        f'[<!ENTITY e12 SYSTEM "{secret.as_uri()}">]',
        f'SYSTEM "{secret.as_uri()}"',
    ):
        text = sbml(SIMPLE).replace("<sbml", f"<!DOCTYPE sbml {doctype}><sbml")
        with pytest.raises(cw.InputError, match="DOCTYPE"):
            load(write(text.replace("<ci> k", "<ci> &e12;")))


def test_an_external_model_is_not_read(sbml, write):
    other = write(sbml(SIMPLE))
    comp = "http://www.sbml.org/sbml/level3/version1/comp/version1"
    external = f'<c:externalModelDefinition xmlns:c="{comp}" c:id="e" c:source="{other}"/>'
    with pytest.raises(cw.InputError, match="external model"):
        load(write(sbml(SIMPLE).replace("</sbml>", f"{external}</sbml>")))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("<apply><minus/>" * 50_000 + "<ci>k</ci>" + "</apply>" * 50_000, "nesting"),
        ("<apply><exp/>" * 900 + "<ci>k</ci>" + "</apply>" * 900, "levels"),
        ("<apply><plus/>" + "<ci>k</ci>" * 100_000 + "</apply>", "operands"),
    ],
    ids=["very deep", "deep", "wide"],
)
def test_huge_formulas_are_refused(imported, formula, words):
    with pytest.raises(cw.LimitError, match=words):
        imported(SIMPLE, ("<ci> k </ci>", formula))


def test_a_huge_level_1_formula_is_refused(imported):
    with pytest.raises(cw.LimitError, match="operands"):
        imported(SIMPLE, ('formula="k"', f'formula="{"-" * 100_000}k"'), level=1)


def test_a_function_that_calls_itself_is_refused(imported):
    text = "function g(x) x end; function f(x) g(x) end; => X; f(1)"
    with pytest.raises(cw.LimitError, match="calls itself"):
        imported(text, ("<ci> g </ci>", "<ci> f </ci>"))


def test_rules_that_double_one_another_are_refused(imported, monkeypatch):
    monkeypatch.setattr(limits, "WRITTEN_OUT", 10_000)
    rules = "".join(f"r{k + 1} := r{k} * q{k}; q{k} = 1\n" for k in range(30))
    doubled = [(f"<ci> q{k} </ci>", f"<ci> r{k} </ci>") for k in range(30)]
    with pytest.raises(cw.LimitError, match="double"):
        imported(f"r0 := X; X = 1; {rules} X => ; r30", *doubled)


def test_modules_that_double_one_another_stop_at_the_cap(write, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_SECONDS", 1)
    modules = "".join(f"model m{k + 1}(); a: m{k}(); b: m{k}(); end\n" for k in range(40))
    with pytest.raises(cw.LimitError, match="multiply themselves"):
        load(write(f"model m0(); => X; 1; end\n{modules}", ".ant"))


@pytest.mark.parametrize("text", ["", "<html/>", "<sbml/>", "A -> B; 1", "<?xml version='1.0'?>"])
def test_other_things_are_not_sbml(write, text):
    with pytest.raises(cw.InputError, match=r"model0\.xml"):
        load(write(text))
