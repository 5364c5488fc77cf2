"""`passage` by simulation, the choice of method, and the command."""

import json

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw
from circuitwk.studies import passage

BIRTH_DEATH = "species X; param k = 10; -> X @ k; X -> @ X"


def parse(text):
    return cw.parse(text.replace(";", "\n"))


def simulated(text, to, **options):
    return cw.passage(parse(text), to, seed=1, workers=1, **options)


def assert_law(found, survival):
    """Within the 99.9% band of Dvoretzky, Kiefer and Wolfowitz."""
    assert found.method == "ssa"
    assert np.abs(found.survival - survival).max() < np.sqrt(np.log(2000) / (2 * found.runs))


def test_simulation_agrees_with_the_master_equation():
    found = simulated(BIRTH_DEATH, "X >= 20", exact="ssa", runs=4000)
    assert (found.probability, found.converged, found.seed) == (1, True, 1)
    assert abs(found.mean - 62.421428) < 4 * found.mean_error
    assert found.mean_error == pytest.approx(59.864292 / 4000**0.5, rel=0.1)
    assert_law(found, cw.passage(parse(BIRTH_DEATH), "X >= 20", until=found.time[-1]).survival)


@pytest.mark.parametrize(
    ("text", "to", "survival"),
    [
        ("-> X @ 2 after 3", "X >= 4", stats.gamma(4, loc=3, scale=0.5).sf),
        ("-> X @ 2 * time", "X >= 4", lambda time: stats.gamma(4).sf(time**2)),
        ("param k = 0; -> X @ k; at 3: k = 2", "X >= 4", stats.gamma(4, loc=3, scale=0.5).sf),
        ("cycle phase: length 1e3; -> X @ 2", "X >= 4", stats.gamma(4, scale=0.5).sf),
        ("-> X @ 2", "X >= 4 or time > 1.99", lambda t: stats.gamma(4).sf(2 * t) * (t < 1.99)),
    ],
    ids=["fixed delay", "clock", "event", "cycle", "deadline"],
)
def test_what_the_master_equation_refuses_is_simulated(text, to, survival):
    found = simulated(f"species X; {text}", to)
    assert_law(found, survival(found.time))
    with pytest.raises(cw.InputError, match="cannot follow"):
        cw.passage(found.circuit, to, exact="cme")


def test_only_division_can_lower_a_count():
    found = simulated("species X = 1, Y; cycle phase: length 2; -> Y @ 1", "X == 0")
    assert abs(found.mean - 4) < 4 * found.mean_error


def test_runs_that_come_to_rest_never_arrive():
    found = simulated("species X = 1; X -> 2 X @ 2 * X; X -> @ X", "X >= 30", exact="ssa")
    assert found.converged and abs(found.probability - 0.5) < 4 * found.probability_error
    assert found.survival[-1] == pytest.approx(1 - found.probability)


def test_runs_that_are_stopped_undecided_are_not_passed_off_as_never():
    found = simulated(BIRTH_DEATH, "X >= 20", exact="ssa", until=50)
    assert not found.converged and "might yet" in found.warnings[0]
    assert "within the time simulated" in str(found)
    with pytest.raises(cw.NoAnswerError, match="None of 1,000 simulated runs"):
        simulated(BIRTH_DEATH, "X >= 60", exact="ssa", until=50)


def test_too_many_states_are_left_to_simulation(monkeypatch):
    monkeypatch.setitem(passage._AUTOMATIC_LIMITS, "max_states", 10)
    assert simulated(BIRTH_DEATH, "X >= 20").method == "ssa"


def test_the_command(command, tmp_path):
    out, plot = tmp_path / "curve.csv", tmp_path / "curve.png"
    done = command("passage", "toggle", "--to", "v > u", "--json", "--out", out, "--plot", plot)
    found = json.loads(done.out)
    assert {"method", "probability", "mean", "sd", "mean_error", "time", "survival"} <= set(found)
    saved = np.loadtxt(out, delimiter=",", skiprows=1)
    assert saved.T.tolist() == [found["time"], found["survival"]]
    assert np.trapezoid(found["survival"], found["time"]) == pytest.approx(found["mean"], rel=0.01)
    assert plot.stat().st_size > 0
    assert list(cw.passage(cw.load("toggle"), "v > u").to_dataframe()) == ["time", "survival"]
    assert command("passage", "toggle", "--to", "w > u").status == 2
    assert "can never hold" in command("passage", "toggle", "--to", "u < 0").err
