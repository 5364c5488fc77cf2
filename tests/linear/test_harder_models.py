"""Published models that are hard to analyse. libRoadRunner confirms each answer and each reason."""

import numpy as np
import pytest

import circuitwk as cw
from circuitwk.kinetics.equations.rate_equations import Equations

libsbml = pytest.importorskip("libsbml")
roadrunner = pytest.importorskip("roadrunner")

MOST_WORK = 6e6


@pytest.fixture
def analysed(outside, monkeypatch):
    """A function that gives a model's analysis, and libRoadRunner's copy of it without events."""
    made, initialise = [], Equations.__init__
    monkeypatch.setattr(Equations, "__init__", lambda e, *a: made.append(e) or initialise(e, *a))

    def analyse(number, **options):
        path = outside / f"harder/BIOMD000000{number}.xml"
        found = cw.analyze(cw.load(path), exact="none", **options)
        assert sum(equations.work for equations in made) < MOST_WORK
        document = libsbml.readSBML(str(path))
        document.getModel().getListOfEvents().clear()
        peer = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-9, 1e-16
        peer.integrator.maximum_num_steps = 200_000
        return found, peer

    return analyse


def course(peer, until, names, points=2001):
    return dict(zip(names, np.array(peer.simulate(0, until, points, list(names))).T, strict=True))


def molecules_per_amount(found, peer):
    starts = dict(zip(found.circuit.species, found.circuit._initial, strict=True))
    name = max(starts, key=starts.get)
    return starts[name] / peer[name] if starts[name] else 6.02214076e23


@pytest.mark.parametrize(
    ("number", "until", "set_aside"),
    [
        ("0019", 1e7, {"x13", "x86", "x87"}),
        ("0208", 1e4, set()),
        ("0460", 1e15, set()),
        ("0511", 1e4, set()),
        ("0619", 1e3, {"CMetabolized", "CTubules"}),
        ("0879", 1e5, set()),
        ("0915", 1e5, set()),
        ("0966", 1e4, {"Zn_2"}),
    ],
)
def test_numbers(analysed, number, until, set_aside):
    found, peer = analysed(number)
    assert found.obstacle is None
    assert set(found.accumulating) == set_aside
    scale = molecules_per_amount(found, peer)
    amounts = course(peer, until, found.circuit.species)
    for name, count in found.steady_state.items():
        counts = scale * amounts[name]
        if name in set_aside:
            growth = (counts[-1] - counts[-501]) / (until / 4)
            assert found.accumulating[name] == pytest.approx(
                growth, 1e-4, 1e-8 * counts[-1] / until
            )
        else:
            assert count == pytest.approx(counts[-1], rel=1e-4, abs=1e-8 * counts.max())
            assert found.linear.variance[name] >= 0


@pytest.mark.parametrize(
    ("number", "until", "species"), [("0265", 300, ("GM", "MASS")), ("0723", 8, ("mass",))]
)
def test_growth_without_division(analysed, number, until, species):
    found, peer = analysed(number)
    assert (found.obstacle.kind, found.obstacle.species) == ("runaway", species)
    for amounts in course(peer, until, species, 4).values():
        factors = amounts[2:] / amounts[1:-1]
        assert factors[1] == pytest.approx(factors[0], rel=1e-2)
        assert factors[1] > 5


@pytest.mark.parametrize(
    ("number", "until", "species"), [("0406", 900, "s47"), ("0478", 8000, "cAMP")]
)
def test_oscillators(analysed, number, until, species):
    found, peer = analysed(number)
    assert found.obstacle.kind == "oscillates"
    late = course(peer, until, [species], 8001)[species][4000:]
    rises = np.flatnonzero(np.diff(1 * (late > (late.min() + late.max()) / 2)) > 0)
    period = float(found.obstacle.explanation.split("about ")[1].split()[0].rstrip("."))
    assert period == pytest.approx(np.diff(rises).mean() * until / 8000, rel=0.02)


@pytest.mark.parametrize(
    ("number", "until", "left"), [("0052", 1e6, "lys_R"), ("0978", 1e4, "Susceptible")]
)
def test_what_is_left_over_is_not_pulled_back(analysed, number, until, left):
    found, peer = analysed(number)
    assert found.obstacle.kind == "marginal"
    assert left in found.obstacle.species
    scale = molecules_per_amount(found, peer)
    end = course(peer, until, [left])[left][-1]
    assert found.steady_state[left] == pytest.approx(scale * end, rel=1e-2)
    peer[left] = 1.1 * end
    assert course(peer, until, [left])[left][-1] == pytest.approx(1.1 * end)


def test_a_ramp_has_no_limit_but_can_be_held(analysed):
    found, peer = analysed("0262")
    assert "does not settle" in found.obstacle.explanation
    assert np.diff(course(peer, 7200, ["EGF"], 3)["EGF"]) == pytest.approx([30, 30])
    held, peer = analysed("0262", at=3600)
    peer["EGF_conc_ramp"], peer["EGF_conc_step"] = 0, 30
    scale = molecules_per_amount(held, peer)
    ends = {name: scale * x[-1] for name, x in course(peer, 1e7, held.circuit.species).items()}
    assert dict(held.steady_state) == pytest.approx(ends, rel=1e-4)


def test_a_one_way_rate_that_turns_negative(analysed):
    found, peer = analysed("0759")
    assert found.obstacle.kind == "bad_rate"
    assert "'Tn_growth'" in found.obstacle.explanation
    assert course(peer, 1e4, ["Tn_growth"])["Tn_growth"][-1] < 0
