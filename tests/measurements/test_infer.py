"""`infer` on simulated traces, whose truth is known, and on real ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

import circuitwk as cw
from circuitwk.studies.infer import inference

LOOP = cw.parse(
    "species r, p\n-> r @ 40 * repress(p, 100, 2)\nr -> @ r\nr -> r + p @ 10 * r\np -> @ 2 * p\n"
    "target r"
)
COLUMNS = {"target": "r", "mediator": "p", "time": "t", "cell": "cell"}
# The loop, linearised; and with one more step between r and p, which stands in the middle.
TWO = np.array([[-1.0, -0.2], [10, -2]]), np.diag([40.0, 400])
THREE = np.array([[-1.0, 0, -0.2], [4, -2, 0], [0, 3, -2]]), np.diag([40.0, 160, 240])


def removable(system):
    """By SciPy's Riccati solver."""
    from scipy.linalg import solve_continuous_are

    drift, noise = system
    left = solve_continuous_are(
        drift[:-1, :-1].T, drift[-1:, :-1].T, noise[:-1, :-1], noise[-1, -1]
    )
    return 1 - left[0, 0] / solve_continuous_lyapunov(drift, -noise)[0, 0]


def as_table(values, times, seed, error=0.3):
    """From an array by cell, frame and channel."""
    noise = np.random.default_rng([seed, 1]).normal(size=values.shape)
    r, p = (values + error * values.std(axis=(0, 1)) * noise).reshape(-1, 2).T
    cells, frames, _ = values.shape
    return pd.DataFrame(
        {"cell": np.repeat(range(cells), frames), "t": np.tile(times, cells), "r": r, "p": p}
    )


def gaussian(system=TWO, cells=40, frames=250, frame=0.1, seed=0):
    drift, noise = system
    covariance, step = solve_continuous_lyapunov(drift, -noise), expm(drift * frame)
    random, zero = np.random.default_rng(seed), np.zeros(len(drift))
    path = [random.multivariate_normal(zero, covariance, cells)]
    for kick in random.multivariate_normal(
        zero, covariance - step @ covariance @ step.T, (frames - 1, cells)
    ):
        path.append(path[-1] @ step.T + kick)
    return as_table(np.stack(path, 1)[..., [0, -1]] + [20, 100], frame * np.arange(frames), seed)


def gillespie(circuit, frame):
    runs = cw.simulate(circuit, until=699 * frame, points=700, runs=100, trajectories=True, seed=1)
    values = np.stack([runs.trajectories[name][:, 200:] for name in "rp"], -1)
    return as_table(values, runs.time[:500], 1)


def holds(result, truth, slack=1.5):
    """The truth is within about three standard errors."""
    low, high = result.removable_interval
    return abs(result.removable - truth) <= slack * (high - low) / 2


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(inference, "_RESAMPLES", 25)
    monkeypatch.setattr(inference.whittle, "MOST_HIDDEN", 0)


def test_gillespie_traces_of_a_loop():
    found, theory = cw.infer(gillespie(LOOP, 0.1), **COLUMNS), cw.analyze(LOOP, exact="none")
    assert holds(found, 0.3381)
    assert found.removable_interval[1] - found.removable_interval[0] < 0.04
    assert (found.hidden_states, found.warnings, found.reasons) == (0, (), ())
    for name in "rp":
        assert found.cv[name] == pytest.approx(theory.linear.cv[name], rel=0.04)
        assert found.measurement_cv[name] == pytest.approx(0.3 * found.cv[name], rel=0.04)
        assert dict(found.response[name]) == pytest.approx(dict(theory.response[name]), rel=0.1)


@pytest.mark.parametrize(("volume", "truth"), [("600 fL", 0.0753), ("60 fL", 0.090)])
def test_gillespie_traces_of_tetr(volume, truth, quick):
    """With 13 repressors the rate is curved over their range, and the linear 0.0753 is too low.

    There, regressing r on the whole past of p, on long runs without error, explains 0.090.
    """
    circuit = cw.load("tetr").set(A=50).with_volume(volume)
    assert holds(cw.infer(gillespie(circuit, 0.01), **COLUMNS), truth)


def test_a_hidden_step_is_found(monkeypatch):
    monkeypatch.setattr(inference, "_RESAMPLES", 25)
    found = cw.infer(gaussian(THREE, 100, 500), **COLUMNS)
    assert found.hidden_states == 1
    assert holds(found, removable(THREE))
    # The rate of p is 3 u - 2 p, with u estimated from the past of p and r by a Kalman filter.
    learnt = (np.sqrt(4 + 9 * 160 / 240) - 2) / 3
    truth = 3 * 4 / (2 + 3 * learnt)
    assert abs(found.response["p"]["r"] - truth) < 3 * found.response_error["p"]["r"] < 0.2 * truth
    fast = abs(found.response_at([2.0])[0, 1, 0])
    assert fast == pytest.approx(12 / abs(2 + 3 * learnt - 2j), rel=0.1)


def test_intervals_cover_the_truth(quick):
    """At 95%, five misses or more in 20 have a chance of 0.3%."""
    found = [cw.infer(gaussian(cells=20, frames=150, seed=k), **COLUMNS) for k in range(20)]
    low, high = np.array([each.removable_interval for each in found]).T
    assert ((low <= removable(TWO)) & (removable(TWO) <= high)).sum() >= 16
    assert 2.5 < np.mean(high - low) / np.std([each.removable for each in found]) < 6.5


def test_channels_that_know_nothing_of_each_other(quick):
    found = cw.infer(gaussian((np.diag([-1.0, -2]), TWO[1])), **COLUMNS)
    assert found.removable_interval[0] == 0 and found.removable < 0.01
    assert "may be none" in " ".join(str(found).split())


def test_units_and_the_order_of_rows_change_nothing(quick):
    table = gaussian()
    scaled = table.assign(r=1e-6 * table.r, t=60 * table.t + 7).sample(frac=1, random_state=0)
    first, second = (cw.infer(each, **COLUMNS) for each in (table, scaled))
    assert second.removable == pytest.approx(first.removable, rel=1e-4)
    assert second.response["p"]["r"] == pytest.approx(first.response["p"]["r"] * 1e6 / 60, rel=1e-3)


@pytest.mark.parametrize(
    "changed",
    [
        lambda: gaussian().sample(frac=0.7, random_state=0),
        lambda: (table := gaussian()).assign(p=table.p.where(table.index % 7 > 0)),
        lambda: gaussian(frames=2500, frame=0.01).sample(frac=0.1, random_state=0),
        lambda: gaussian(cells=1, frames=10_000),
        lambda: (table := gaussian(cells=100))[table.t < 4 + 0.2 * table.cell],
    ],
    ids=["lost frames", "gaps in one channel", "uneven times", "one long trace", "unequal lengths"],
)
def test_untidy_traces(changed, quick):
    assert holds(cw.infer(changed(), **COLUMNS), removable(TWO))


def test_cells_that_differ_are_analysed_within_and_said_to(quick):
    table = gaussian()
    found = cw.infer(table.assign(r=table.r + table.cell % 5 * 4), **COLUMNS)
    assert holds(found, removable(TWO))
    assert len(found.warnings) == 1 and "differ in their mean of 'r'" in found.warnings[0]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (lambda: (t := gaussian()).assign(p=t.p * np.exp(-t.t / 100)), "'p' drifts: .* falls"),
        (lambda: gaussian(frame=1.0), "too far apart"),
        (lambda: gaussian(frame=10.0), "too far apart"),
        (lambda: gaussian(frames=40, frame=0.01, cells=200), "too short"),
        (lambda: gaussian(cells=3, frames=50), "too few data"),
        (lambda: gaussian(cells=200, frames=3), "too few data"),
        (lambda: (t := gaussian()).assign(p=2 * t.r), "one measurement"),
        (lambda: (t := gaussian()).assign(r=t.r + 3 * np.sin(9 * t.t + t.cell)), "No linear"),
    ],
)
def test_it_declines(table, words, quick):
    found = cw.infer(table(), **COLUMNS)
    assert (found.removable, found.removable_interval, found.cv["r"]) == (None, None, None)
    assert any(pd.Series(found.reasons).str.contains(words))
    assert found.to_dict()["removable"] is None and found.plot().axes


def test_the_command_keeps_names_as_text(command, quick):
    name = "$\\frac [bold]<b>"
    gaussian().rename(columns={"r": name}).to_csv("t.csv", index=False)
    words = ["infer", "t.csv", "--mediator", "p", "--time", "t", "--cell", "cell", "--target"]
    done = command(*words, name, "--plot", "t.png")
    assert done.status == 0 and name in done.out
    assert set(command(*words, name, "--json").json["response"]) == {name, "p"}
    assert command(*words, "p").status == 2


def test_measured_transcription_sites(outside):
    found = cw.infer(
        outside / "data" / "forero2021.xlsx",
        target="TS-Intensity-Raw",
        mediator="Pa57-Intensity-Raw",
        time="FrameN",
        cell="TrackN",
    )
    assert found.raw.cv_pooled[found.target] == pytest.approx(1.096083, rel=1e-6)
    assert found.raw.cv_within_cells[found.target] == pytest.approx(0.570338, rel=1e-6)
    assert found.raw.correlation_pooled == pytest.approx(0.40921, abs=1e-5)
    assert found.removable is None and "'Pa57-Intensity-Raw' drifts" in found.reasons[0]


def test_traces_that_are_left_out_change_no_number(quick):
    table = gaussian()
    specks = pd.DataFrame({"cell": 100 + np.arange(5000), "t": 0.0, "r": 1.0, "p": 2.0})
    clean, found = (cw.infer(each, **COLUMNS) for each in (table, pd.concat([table, specks])))
    assert found.cv["r"] == pytest.approx(clean.cv["r"])
    assert found.raw.mean == pytest.approx(clean.raw.mean)
    assert found.raw.cv_within_cells == pytest.approx(clean.raw.cv_within_cells)


def test_single_frames_have_no_cv_within_cells():
    found = cw.infer({"cell": [1, 2], "t": [0, 0], "r": [1, 2], "p": [3, 5]}, **COLUMNS)
    assert dict(found.raw.cv_within_cells) == {"r": None, "p": None}
