"""Events of one moment, against the order that SBML lays down and libRoadRunner follows."""

import random

import pytest

import circuitwk as cw

STILL = "unit substance = item; substanceOnly species Y = 0; Y => ; off*Y; off = 0\n"


def both_solvers(circuit, name="Y"):
    exact = cw.solve(circuit, until=2, points=3).mean[name]
    assert list(cw.simulate(circuit, until=2, points=3, seed=1).mean[name]) == pytest.approx(exact)
    return list(exact)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("species X = 1; k = 1; at time >= 1: k = 20; at time >= 1 && X > 0: Y = k", 1),
        ("species X = 1; k = 1; at time > 1: k = 20; at time > 1 && X > 0: Y = k", 1),
        (
            "compartment C = 1; species X in C = 10; at time >= 1: C = 2; at time >= 1: Y = X",
            10,
        ),
        (
            "a = 0; at time >= 1, priority=3: a = 1; at time >= 1, priority=1: a = 0\n"
            "at a > 0.5, priority=2: Y = 20",
            20,
        ),
        (
            "a = 0; at time >= 1, priority=3: a = 1; at time >= 1, priority=2: a = 0\n"
            "at a > 0.5, priority=1, persistent=false: Y = 20",
            0,
        ),
        (
            "p = 0; at time >= 1, priority=9: p = 5; at time >= 1, priority=p: Y = 1\n"
            "at time >= 1, priority=3: Y = 2",
            2,
        ),
        ("T = -1; at time == T: Y = 100", 0),
        ("T = -1; at time == T, t0=false: Y = 100", 0),
        ("T = -1; at time > T, t0=false: Y = 100", 100),
        ("T = 0; at time >= T: Y = 100", 0),
        ("T = 0; at time > T: Y = 100", 100),
    ],
)
def test_events_of_one_moment(imported, tmp_path, events, expected):
    circuit = imported(STILL + events)
    assert both_solvers(circuit)[-1] == pytest.approx(expected)
    for name in ("saved.cwk", "saved.xml"):
        cw.convert(circuit, tmp_path / name)
        assert cw.solve(cw.load(tmp_path / name), until=2).mean["Y"][-1] == pytest.approx(expected)


def test_a_concentration_is_read_at_the_trigger_and_set_at_the_new_size(sbml, write):
    model = sbml(
        f"{STILL}compartment C = 1; species X in C = 0; k = 5\n"
        "at time >= 1, priority=2: C = 2, k = 7; at time >= 1, priority=1: X = k"
    )
    assert both_solvers(cw.load(write(model)), "X")[-1] == pytest.approx(10)


def test_a_random_order_is_refused_where_it_matters(imported):
    tie = "at time >= 1, priority=1: Y = 1; at time >= 1, priority=1: {}"
    assert both_solvers(imported(STILL + tie.format("k = 2; k = 1")))[-1] == 1
    for solver in (cw.solve, cw.simulate):
        with pytest.raises(cw.NoAnswerError, match="equal priority, and both use 'Y'"):
            solver(imported(STILL + tie.format("Y = 2")), until=2)


def test_without_options_conditions_are_read_after_all_events_of_a_moment():
    text = "param a = 0; species Y; Y -> @ 0 * Y; at 1: a = 1; at 1{}: a = 0; when a > 0.5: Y = 20"
    text = text.replace("; ", "\n")
    assert both_solvers(cw.parse(text.format(""))) == [0, 0, 0]
    assert both_solvers(cw.parse(text.format(", priority -1"))) == [0, 20, 20]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("at 1, waits: X = 1", "Only a 'when' event can wait"),
        ("when X > 1, prority 2: X = 1", "priority"),
        ("when X > 1, priority: X = 1", "needs a value"),
    ],
)
def test_a_wrong_option_is_refused(text, words):
    with pytest.raises(cw.InputError, match=words):
        cw.parse(f"species X\n{text}")


def random_events(draw):
    """Events on three parameters. Those that others set off only count, so all come to rest."""
    lines = []
    for position, priority in enumerate(draw.sample(range(1, 30), 6)):
        first, second = draw.sample("abc", 2)
        test, action = "time >= 1", f"{first} = {second} + {draw.randint(-2, 2)}"
        if position > 3:
            test, action = f"{first} > {second}", f"Y = 10*Y + {position} + abs({first})"
        elif draw.random() < 0.4:
            test += f" && {first} <= {second}"
            action = f"Y = 10*Y + {position}"
        early, persistent, waits = (draw.choice(["true", "false"]) for _ in range(3))
        options = f"priority={priority}, fromTrigger={early}, persistent={persistent}, t0={waits}"
        lines.append(f"at {test}, {options}: {action}")
    return "; ".join(f"{name} = {draw.randint(0, 2)}" for name in "abc") + "\n" + "\n".join(lines)


@pytest.mark.parametrize("seed", range(40))
def test_random_events_end_as_in_roadrunner(sbml, write, seed):
    model = sbml(STILL + random_events(random.Random(seed)))
    peer = pytest.importorskip("roadrunner").RoadRunner(model)
    peer.simulate(0, 2, 2)
    course = cw.simulate(cw.load(write(model)), until=2, points=2, seed=1)
    assert course.mean["Y"][-1] == pytest.approx(peer["Y"])
