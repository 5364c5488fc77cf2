import json

import numpy as np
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


@pytest.mark.parametrize(
    "part",
    [
        *("0009", "0010", "0012", "0026", "0027", "0159", "0203", "0318", "0485", "0507", "0864"),
        *("bistable", "eight_gene", "cascade_events", "phosphorylation", "single_gene"),
    ],
)
def test_time_courses_match_roadrunner(outside, part):
    """Wilkinson's model differs: libRoadRunner runs P (P - 1) backward while P is below 1."""
    roadrunner, antimony = map(pytest.importorskip, ("roadrunner", "antimony"))
    (path,) = (p for kind in ("biomodels", "antimony") for p in outside.glob(f"{kind}/*{part}*"))
    text, circuit = path.read_text(encoding="utf-8"), formats.load(path)
    if path.suffix == ".ant":
        antimony.clearPreviousLoads()
        antimony.loadAntimonyString(text)
        text = antimony.getSBMLString(antimony.getMainModuleName())
    if part == "0009":  # In a litre, whole conserved totals are as good as the file's own.
        circuit = circuit.with_volume("1 L")
    peer = roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-14
    names = [name for name in peer.model.getFloatingSpeciesIds() if name in circuit.species]
    theirs = np.array(peer.simulate(0, 100, 11, names)).T
    course = linear.solve_course(circuit, np.linspace(0, 100, 11))
    ours = np.array([course.mean[name] for name in names])
    in_moles = ours.max() > 1e6 * theirs.max()
    per_amount = (
        6.02214076 * 10 ** round(np.log10(ours.max() / theirs.max() / 6)) if in_moles else 1
    )
    if part == "0009":
        per_amount = 6.02214076e17 / formats.load(path)._volume
    assert (np.abs(ours / per_amount - theirs).max(axis=1) <= 1e-5 * theirs.max(axis=1)).all()


def test_the_moments_of_stl1(outside):
    """Every rate is affine in the counts, so these are the master equation's."""
    path = outside.parent / "stl1.cwk"
    if not path.exists():
        pytest.skip("There is no stl1.cwk beside the outside models")
    course = linear.solve_course(language.load(path), np.array([0.0, 10, 20, 30]), True)
    assert course.mean["m"] == pytest.approx([0.1841901, 23.502405, 29.209266, 5.367140], rel=2e-6)
    assert course.sd["m"] == pytest.approx([0.8777485, 15.220379, 15.678458, 9.103903], rel=2e-6)
    assert course.warnings == ()
