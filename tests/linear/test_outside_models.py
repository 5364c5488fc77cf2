import json

import pytest

from circuitwk import formats, language, linear

pytest.importorskip("libsbml")


def model(outside, part):
    (path,) = (outside / "biomodels").glob(f"*{part}*.xml")
    return path


def copasi(outside, path):
    return json.loads((outside / "biomodels/copasi-linear-fano.json").read_text())[path.name]


@pytest.mark.parametrize("part", ["0026", "0027", "0507", "Wilkinson"])
def test_fano_factors_match_copasi(outside, part):
    path = model(outside, part)
    fano, expected = linear.study(formats.load(path)).linear.fano, copasi(outside, path)
    assert {name: fano[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_copasi_is_matched_where_it_leaves_a_net_rate_whole(outside):
    """Binding in this model is flagged irreversible, so COPASI omits the noise of unbinding."""
    path = model(outside, "0203")
    split = formats.load(path)
    lines = [
        line.replace("<->", "->").replace(", ", " - ") if "<->" in line else line
        for line in split.text.splitlines()
    ]
    whole = linear.study(language.parse("\n".join(lines))).linear.fano
    assert dict(whole) == pytest.approx(copasi(outside, path), rel=1e-5)
    assert 0 < linear.study(split).linear.fano["OCT4_SOX2"] - whole["OCT4_SOX2"] < 2e-4


@pytest.mark.parametrize("part", ["0010", "0012"])
def test_oscillators(outside, part):
    assert linear.study(formats.load(model(outside, part))).obstacle.kind == "oscillates"


@pytest.mark.parametrize(
    ("part", "stable"),
    [("0009", 1), ("0159", 1), ("0864", 1), ("0318", 2), ("0026", 2), ("0485", 2)],
)
def test_stable_states_are_found(outside, part, stable):
    study = linear.study(formats.load(model(outside, part)))
    assert study.linear is not None
    assert sum(state.stable for state in study.steady_states) == stable
