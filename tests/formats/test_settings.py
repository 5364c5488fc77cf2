"""Setting a value of an imported model gives what editing its file gives."""

import pickle
import random

import numpy as np
import pytest

import circuitwk as cw
from circuitwk.language import values_set

BURSTS = "=> n X; 10/n; X => ; X; n = 2; X = 0"
PAIR = "A -> B; A - B; A = 10; B = 2*A"
LATE = "=> X; k; X => ; X; L = 5; k = 2*L; X = 0; at time >= 100: L = 0"


def linear(circuit, name):
    found = cw.analyze(circuit, exact="none")
    return found.steady_state[name], found.linear.fano[name]


def warned(circuit, words):
    return any(words in warning for warning in circuit.warnings)


@pytest.mark.parametrize(
    ("text", "changes", "name", "expected"),
    [
        (BURSTS, {"n": 5}, "X", (10, 3)),
        ("=> n X; 2; X => ; X; n = 2; X = 0", {"n": 5}, "X", (10, 3)),
        (PAIR, {"A": 40}, "A", (60, 0.5)),
        (LATE, {"L": 7}, "X", (14, 1)),
        ("=> X; k; X => ; X; X = 0; k = 2", {"k": 6}, "X", (6, 1)),
        ("=> X; 4; => X; k*X; X = 0; k = -1", {"k": -2}, "X", (2, 1)),
        ("=> X; 4; X => ; 3*X; => X; k*X; X = 0; k = 1", {"k": -1}, "X", (1, 1)),
        ("species $S = 3; => X; k; X => ; X; X = 0; k = S", {"S": 8}, "X", (8, 1)),
        ("A -> B; A - B; A = 10; B = 0", {"A": 0.25}, "A", (12.5, 0.5)),
    ],
)
def test_what_depends_on_a_value_follows_it(imported, text, changes, name, expected):
    assert linear(imported(text).set(changes), name) == pytest.approx(expected)


def test_a_trigger_that_comes_to_hold_from_the_start_waits(imported):
    circuit = imported("X => ; X; X = 10; thr = 5; at X < thr: X = 100").set(thr=20)
    assert cw.simulate(circuit, until=1, points=2, seed=1).mean["X"][0] == 10


def test_a_start_is_in_the_units_of_the_file_unless_it_names_its_own(imported):
    text = "unit substance = item; compartment c = 4; species A in c = 10, B in c = 2*A; A => B; A"
    circuit = imported(text)
    assert circuit.set(A=3)._initial == (12, 24)
    assert warned(circuit.set(A=3), "model's own units")
    assert values_set(circuit.set(A=3)) == ["A = 3"]
    counted = circuit.set(A="3 molecules")
    assert counted._initial == counted.with_volume("8 L")._initial == (3, 6)
    assert not warned(counted, "model's own units")
    assert circuit.set(A=3).with_volume("8 L")._initial == (24, 48)


def test_a_new_scale_is_reported(imported):
    circuit = imported("A -> B; A - B; A = 10; B = 0")
    assert warned(circuit.set(A=0.25), "do not compare")
    assert circuit._with_fixed_scale().set(A=8.25)._initial == (8, 0)
    assert circuit.set(A=0.25).set(A=10).warnings == circuit.warnings


def test_a_stoichiometry_stays_whole(imported):
    with pytest.raises(cw.InputError, match=r"stoichiometry of 2\.5"):
        imported(BURSTS).set(n=2.5)


def test_additions_and_copies_follow_too(imported):
    circuit = pickle.loads(pickle.dumps(imported(BURSTS).add("X -> @ X").set(n=3)))
    assert linear(circuit.set(n=5), "X") == pytest.approx((5, 3))


@pytest.mark.parametrize(("text", "name"), [(PAIR, "A"), (LATE, "L"), (LATE, "k"), (BURSTS, "n")])
def test_one_structure_is_one_network(imported, text, name):
    circuit = imported(text)
    assert circuit.set({name: 4})._network is circuit.set({name: 4.0 + (name != "n")})._network


def test_sweep_optimize_and_sensitivities_follow(imported):
    bursts = imported(BURSTS).with_roles(target="X")
    rows = cw.sweep(bursts, vary={"n": [1, 3, 5]}, workers=1).rows
    assert [row.linear.fano["X"] for row in rows] == pytest.approx([1, 2, 3])
    assert "n" not in [each.parameter for each in cw.analyze(bursts, exact="none").sensitivities]

    rows = cw.sweep(imported(PAIR), vary={"A": [10, 40]}, workers=1).rows
    assert [row.steady_state["A"] for row in rows] == pytest.approx([15, 60])

    text = "=> m; 1; m => ; m; m => m + X; k*m; X => ; X; L = 5; k = 2*L; at time >= 100: L = 0"
    late = imported(text).with_roles(target="X")
    found = {each.parameter: each for each in cw.analyze(late, exact="none").sensitivities}
    assert (found["L"].mean, found["L"].fano) == pytest.approx((1, 5 / 6))
    best = cw.optimize(late, vary={"L": "2:9"}, goal="fano", workers=1)
    assert best.analysis.linear.fano["X"] == pytest.approx(3)


def test_a_sensitivity_keeps_the_scale(imported):
    circuit = imported("A -> B; A - B; T = 0.25; A = T; B = 0").with_roles(target="A")
    found = {each.parameter: each for each in cw.analyze(circuit, exact="none").sensitivities}
    assert found["T"].mean == pytest.approx(1)


def test_a_saved_circuit_has_the_changes_and_says_what_no_longer_follows(imported, tmp_path):
    for text, changes, name in ((BURSTS, {"n": 5}, "X"), (PAIR, {"A": 40}, "A")):
        circuit = imported(text).set(changes)
        assert not warned(circuit, "Once converted")
        said = cw.convert(circuit, tmp_path / "saved.cwk")
        assert any(w.startswith("Once converted") and w.endswith(f" {min(changes)}.") for w in said)
        assert linear(cw.load(tmp_path / "saved.cwk"), name) == linear(circuit, name)


def random_model(draw):
    """First-order reactions, so that the means obey the rate equations. Also what may be set."""
    choices = {
        "n": [1, 2, 3],
        "c": [1, 2, 4],
        "A": [0, 3, 8],
        "S": [1, 2],
        "L": [1, 2, 3],
        "g": [0.5, 1, 2],
        "back": [0, 0.5, 1],
        "T": [-1, 0, 0.7, 1.3],
        "dose": [1, 2, 5],
        "level": [0.5, 1.5, 2.5],
    }
    kind = draw.choice(["", "substanceOnly "])
    lines = [
        draw.choice(["", "unit substance = item"]),
        f"compartment c; {kind}species A in c, B in c, $S in c",
        f"B = {draw.choice(['2*A', 'A + L', 'n*S', '1'])}",
        f"k {draw.choice(['=', ':='])} {draw.choice(['2*L', 'L + S', 'L*n'])}",
        f"loss := {draw.choice(['g*B', 'g*B/L'])}",
        f"{draw.choice(['=> n A', '=> A + n B', 'S => n A'])}; k",
        f"A -> B; {draw.choice(['g*A - back*B', 'g*(A - back*B)'])}",
        "B => ; loss",
    ]
    events = [
        f"at time {draw.choice(['>', '>='])} T, priority=3{draw.choice(['', ', t0=false'])}: L = 2",
        f"at time >= T, priority=2{draw.choice(['', ', fromTrigger=false'])}: A = A + dose*L",
        f"at L > level, priority=1{draw.choice(['', ', t0=false'])}: B = B + dose",
    ]
    return "\n".join(lines + draw.sample(events, draw.randint(1, 3))), choices


def meaning(circuit):
    network = circuit._network
    return network.reactions, network.events, network.outputs, circuit._values, circuit._initial


@pytest.mark.parametrize("seed", range(30))
def test_setting_equals_editing(sbml, write, seed):
    draw = random.Random(seed)
    text, choices = random_model(draw)
    own = {name: draw.choice(values) for name, values in choices.items()}
    changes = {name: draw.choice(choices[name]) for name in draw.sample(list(choices), 4)}
    original, edited = (
        sbml(text + "".join(f"\n{name} = {value}" for name, value in values.items()))
        for values in (own, own | changes)
    )
    circuit, expected = cw.load(write(original)), cw.load(write(edited))
    assert meaning(circuit.set(changes)) == meaning(expected)
    for name, value in changes.items():
        circuit = circuit.set({name: value})
    assert meaning(circuit) == meaning(expected)

    peer = pytest.importorskip("roadrunner").RoadRunner(edited)
    peer.integrator.relative_tolerance = 1e-9
    theirs = np.array(peer.simulate(0, 2, 3, ["A", "B"]))[1:]
    ours = cw.solve(circuit, until=2, points=3, tolerance=1e-7).mean
    assert np.transpose([ours["A"], ours["B"]])[1:] == pytest.approx(theirs, rel=1e-4)
