import codecs

import pytest

from circuitwk.language import example_text, examples, load, parse
from circuitwk.support.errors import InputError

CLEAN = """circuit "Café # one"
time_unit [min]
volume 1 [fL]
param µ = 0.001 [µM/h] "débit"  # l'entrée
species X = 2, Y
-> X @ µ * 2 - 0.5 * µ
X <-> Y @ X^2, Y * (Y <= 5)
"""


@pytest.fixture
def same_as_clean(rates):
    def meaning(circuit):
        changes = [reaction.change for reaction in circuit._network.reactions]
        return circuit.name, list(circuit.parameters.values()), changes, rates(circuit, Y=3)

    return lambda circuit: meaning(circuit) == meaning(parse(CLEAN))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", name) for name in ("utf-8", "cp1252", "utf-16-le", "utf-16-be")),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_encodings(tmp_path, same_as_clean, mark, encoding, ending):
    path = tmp_path / "mon modèle.cwk"
    path.write_bytes(mark + CLEAN.replace("\n", ending).encode(encoding))
    assert same_as_clean(load(path))
    assert load(path).text == CLEAN


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("circuit", "\ufeffcircuit"),
        ("param ", "param\t"),
        ("param", "\x1b[1;32mparam\x1b[0m"),
        (" = ", "\u00a0=\u202f"),
        ("species", "\u200bspecies"),
        ('"Café # one"', "“Café # one”"),
        ('"débit"', "„débit“"),
        ("é", "e\u0301"),
        ("<->", "⇌"),
        ("\n->", "\n∅ →"),
        ("\n->", "\n–>"),
        (" - ", " − "),
        ("*", "×"),
        ("*", "·"),
        ("^2", "²"),
        ("<=", "≤"),
        ("µM/h", "μM/hr"),
        ("µM/h", "uM h⁻¹"),
        ("* µ", "* μ"),
        ("0.001", "1E-3"),
        ("0.001", "1e−3"),
        ("0.5", ".5"),
        ("0.5", "5 × 10⁻¹"),
        ("\n", "  \n\n   "),
    ],
)
def test_pasted_text(same_as_clean, plain, typed):
    assert plain in CLEAN
    assert same_as_clean(parse(CLEAN.replace(plain, typed)))


def test_a_file_in_two_encodings(tmp_path, same_as_clean):
    path = tmp_path / "mixed.cwk"
    path.write_bytes(CLEAN[:40].encode("cp1252") + CLEAN[40:].encode())
    assert same_as_clean(load(path))


def test_signs_inside_a_string_are_kept():
    assert parse('circuit "birth–death × “two”"').name == "birth–death × “two”"


def test_a_look_alike_name_can_be_set():
    assert parse(CLEAN).set({"μ": 2}).parameters == {"µ": 2}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no reactions"),
        (b"PK\x03\x04word", "Word"),
        (b"\x7fELF\x02\x01\x01\x00" + bytes(range(1, 200)), "binary"),
        (b'<?xml version="1.0"?>', "SBML"),
    ],
)
def test_other_kinds_of_file(tmp_path, data, words):
    (tmp_path / "a.cwk").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "a.cwk")


def test_missing_files(tmp_path):
    (tmp_path / "switch.cwk").write_text(CLEAN)
    for source, words in [
        ("tetR", "Did you mean 'tetr'"),
        ("qqq", "shipped examples are antithetic"),
        ("a\0b", "no file"),
        (tmp_path / "swich.cwk", "Did you mean .*switch.cwk"),
        (tmp_path, "folder"),
        ("parts", "no reactions"),
        (CLEAN, "Use parse"),
    ]:
        with pytest.raises(InputError, match=words):
            load(source)


def test_a_file_comes_before_an_example_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tetr.cwk").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "cascade").mkdir()
    assert load("tetr.cwk").species == ("X", "Y")
    assert load("cascade").target == "r"


def test_examples_are_listed_and_printed():
    assert examples()["tetr"] == load("tetr").name
    assert example_text("tetr") == load("tetr").text
    assert "parts" not in examples()
    assert "law michaelis_menten" in example_text("parts")
    with pytest.raises(InputError, match="no example"):
        example_text("../pyproject.toml")


@pytest.fixture
def project(tmp_path):
    def project(**files):
        for name, text in files.items():
            path = tmp_path / f"{name.replace('__', '/')}.cwk"
            path.parent.mkdir(exist_ok=True)
            path.write_text(text.replace("|", "\n"))
        return load(tmp_path / "main.cwk")

    return project


def test_includes_are_found_beside_their_file_and_read_once(project, rates):
    circuit = project(
        main='include "lib\\a.cwk"|include "lib/b.cwk"|include "parts.cwk"|species X|-> X @ f(k)',
        lib__a='include "b.cwk"',
        lib__b="param k = 3",
        parts="law f(x) = 2 * x",
    )
    assert (circuit.name, rates(circuit)) == ("main", [6])


def test_own_definitions_replace_shipped_ones(read, rates):
    text = 'include "parts.cwk"|law michaelis_menten(s) = 7|species X|-> X @ michaelis_menten(X)'
    assert rates(read(text)) == [7]


def test_a_whole_circuit_can_be_included_and_extended(read):
    circuit = read('circuit "Mine"|time_unit [hr]|include "tetr.cwk"|species z|target z')
    assert (circuit.name, circuit.target, circuit.mediator) == ("Mine", "z", "p")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"main": 'include "main.cwk"'}, "cycle"),
        ({"main": 'include "a.cwk"', "a": 'include "main.cwk"'}, "main.cwk -> a.cwk -> main.cwk"),
        ({"main": 'include "a.cwk"', "a": "|param = 1"}, "a.cwk:2:"),
        ({"main": 'include "a.cwk"|param k = 1', "a": "param k = 2"}, "line 1 of .*a.cwk"),
        ({"main": 'include "part.cwk"'}, "Did you mean 'parts.cwk'"),
        ({"main": 'include "notes.txt"'}, "Only .cwk"),
        ({"main": 'include "file:///a.cwk"'}, "only local files"),
    ],
)
def test_bad_includes(project, files, words):
    with pytest.raises(InputError, match=words):
        project(**files)


def test_a_link_cannot_disguise_another_kind_of_file(project, tmp_path):
    (tmp_path / "notes.txt").write_text("private words")
    (tmp_path / "a.cwk").symlink_to(tmp_path / "notes.txt")
    with pytest.raises(InputError, match=r"Only \.cwk"):
        project(main='include "a.cwk"')


@pytest.mark.parametrize(
    "typed", ["4 × 10^-3 [µM]", "4×10⁻³[uM]", "4 * 10**−3 [uM]", "0.4 · 10^1 [nM]", "10³ [pM] * 4"]
)
def test_a_power_of_ten_takes_a_unit(rates, typed):
    circuit = parse(f"volume 1 [fL]\nparam K = {typed}\nspecies X\n-> X @ K / 1 [h]")
    assert rates(circuit) == pytest.approx([4 * 0.602214076])


def test_a_value_with_a_power_of_ten_is_set_in_its_own_unit(rates):
    circuit = parse("time_unit [h]\nparam k = 2×10⁻³ [1/s]\nspecies X\n-> X @ k")
    assert (circuit.parameters["k"], circuit.units["k"]) == (0.002, "1/s")
    assert rates(circuit.set(k=1)) == [3600]


def test_single_curly_quotes():
    circuit = parse("circuit ‘The cell’s #1 (a–b’ # it’s ‘so’\nspecies X ‘one’, Y ‘two’")
    assert (circuit.name, circuit.species) == ("The cell’s #1 (a–b", ("X", "Y"))


def test_a_file_name_is_not_a_text():
    with pytest.raises(InputError, match="Use load"):
        parse("models/lac.cwk")
