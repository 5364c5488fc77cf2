"""Time courses with fast reactions or with rates that read the time, and their stated errors."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import circuitwk as cw
from circuitwk.exact.master.transient.stepper import Stepper

GENE = (
    "param f = 1e4; param k = 40; species off = 1, on, m; off <-> on @ f * off, 2 * f * on;"
    "on -> on + m @ k * on; m -> @ m"
)


def errors(course, name, truth):
    """At each time, the summed error of a marginal, given the true probability of any count."""
    found = []
    for time, marginal in zip(course.time, course.distributions[name], strict=True):
        true = truth(time, marginal.count)
        found.append(np.abs(marginal.probability - true).sum() + 1 - true.sum())
    return np.array(found)


@pytest.fixture(params=["implicit", "explicit"])
def method(request, monkeypatch):
    if request.param == "explicit":
        monkeypatch.setattr(Stepper, "_beats_explicit", lambda *_: False)


@pytest.mark.parametrize("speed", [30, 1e4])
@pytest.mark.parametrize("tolerance", [0.2, 1e-4, 1e-8])
def test_the_bound_is_true_for_a_fast_promoter(parse, speed, tolerance):
    top = 90
    flows = (
        np.kron(np.eye(top), [[0, 2 * speed], [speed, 0]])
        + np.kron(np.eye(top, k=-1), np.diag([0, 40]))
        + np.kron(np.diag(np.arange(1, top), 1), np.eye(2))
    )
    generator = flows - np.diag(flows.sum(axis=0))
    times = [1e-5, 3e-3, 0.1, 0.37, 1, 2.5, 8]
    circuit = parse(GENE).set(f=speed)
    found = cw.solve(circuit, times=times, tolerance=tolerance, distributions=True)
    error = errors(
        found, "m", lambda t, m: linalg.expm(generator * t)[:, 0].reshape(top, 2).sum(axis=1)[m]
    )
    assert not found.error_is_estimate and found.error_bound[-1] <= tolerance
    assert np.all(error <= found.error_bound + 1e-11)


def test_the_work_hardly_grows_with_stiffness(parse, monkeypatch):
    monkeypatch.setattr("circuitwk.exact.master.transient.course.MOST_WORK", 3e8)
    found = cw.solve(parse(GENE).set(f=1e8), until=5, points=6, tolerance=1e-5)
    mean = 40 / 3 * (1 - np.exp(-found.time))
    assert found.mean["m"] == pytest.approx(mean, rel=1e-5)
    assert found.sd["m"] ** 2 == pytest.approx(mean, rel=1e-5) and not found.warnings


def test_a_stiff_course_follows_bursts_and_events(parse):
    text = GENE.replace("+ m", "+ geometric(3) m") + "; at 1: k = 0; at 2: m = m + 50"
    found = cw.solve(parse(text).set(k=9, f=1e5), until=3, points=4)
    made = 9 * (1 - math.exp(-1))
    means = [0, made, made / math.e + 50, (made / math.e + 50) / math.e]
    assert found.mean["m"] == pytest.approx(means, rel=1e-5)
    assert found.sd["m"][1] ** 2 == pytest.approx(made + 27 * (1 - math.exp(-2)), rel=1e-4)


INPUTS = {
    "2 * time": (3, lambda t: t**2),
    "5 * (1 + sin(3 * time))": (6, lambda t: 5 * t + 5 * (1 - math.cos(3 * t)) / 3),
    "1000 * exp(-((time - 50.3) / 0.01)^2)": (
        100,
        lambda t: 5 * math.sqrt(math.pi) * (1 + math.erf((t - 50.3) / 0.01)),
    ),
    "1e4 * (time > 5 and time < 5.001)": (10, lambda t: 1e4 * min(max(t - 5, 0), 1e-3)),
    "max(0, 9 - 3 * time)": (7, lambda t: 9 * min(t, 3) - 1.5 * min(t, 3) ** 2),
}


@pytest.mark.parametrize("rate", INPUTS)
@pytest.mark.parametrize(("tolerance", "points"), [(0.1, 2), (1e-3, 38), (1e-7, 2), (1e-7, 38)])
def test_the_estimated_error_covers_the_truth_on_any_grid(parse, method, rate, tolerance, points):
    until, area = INPUTS[rate]
    circuit = parse(f"species X; -> X @ {rate}")
    found = cw.solve(circuit, until=until, points=points, tolerance=tolerance, distributions=True)
    error = errors(found, "X", lambda t, count: stats.poisson.pmf(count, area(t)))
    assert found.error_is_estimate and found.error_bound[-1] <= tolerance
    assert np.all(error <= found.error_bound + 1e-12)


def test_a_far_narrower_pulse_is_not_missed(parse):
    found = cw.solve(parse("species X; -> X @ 1e9 * exp(-((time - 50.3) / 1e-8)^2)"), until=100)
    assert found.mean["X"][-1] == pytest.approx(17.72454, rel=1e-6)


def test_a_rate_may_mix_the_time_with_a_count(parse):
    """The second molecule can come only after time 1."""
    found = cw.solve(parse("species X; -> X @ 2 * (time > X)"), times=[1, 2], distributions=True)
    assert found.mean["X"][0] == pytest.approx(1 - math.exp(-2))
    one = (1 - math.exp(-2)) * math.exp(-2) + 2 * math.exp(-4)
    assert found.distributions["X"][1].probability[:2] == pytest.approx([math.exp(-4), one])


def test_timed_bursts(parse, method):
    found = cw.solve(parse("species X; -> geometric(4) X @ 2 * time"), times=[1, 2])
    assert found.mean["X"] == pytest.approx([4, 16], rel=1e-7)
    assert found.sd["X"] ** 2 == pytest.approx([36, 144], rel=1e-6)


def test_an_event_changes_an_input_and_a_let_reads_the_time(parse):
    text = "param k = 2; species X; -> X @ k * time; at 1: k = 4; let y = X * time"
    found = cw.solve(parse(text), times=[1, 2])
    assert found.mean["X"] == pytest.approx([1, 7])
    assert found.sd["y"] == pytest.approx([1, 2 * math.sqrt(7)])


@pytest.mark.parametrize(
    ("rate", "error", "message"),
    [
        ("5 - time", cw.NoAnswerError, r"negative .* at time 5"),
        ("sqrt(5 - time)", cw.NoAnswerError, "not a number at time 5"),
        ("exp(time)", cw.LimitError, "explodes: 'X'"),
    ],
)
def test_impossible_inputs_are_named(parse, rate, error, message):
    with pytest.raises(error, match=message):
        cw.solve(parse(f"species X; -> X @ {rate}"), until=100)


def test_the_stationary_start_holds_the_time_at_zero(parse):
    circuit = parse("species X = 3; -> X @ if(time > 0, 30, 10); X -> @ X")
    found = cw.solve(circuit, times=[0, 0.5, 2], start="stationary", distributions=True)
    error = errors(found, "X", lambda t, count: stats.poisson.pmf(count, 30 - 20 * math.exp(-t)))
    assert found.start == "stationary" and found.error_is_estimate
    assert np.all(error <= found.error_bound + 1e-12)


def test_a_delay_in_steps(parse):
    found = cw.solve(parse("species X; -> X @ 1 after 2, steps 2"), times=[1, 3])
    mean = found.time - 2 + (2 + found.time) * np.exp(-found.time)
    assert found.mean["X"] == pytest.approx(mean) and list(found.mean) == ["X"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("-> X @ 1 after 2", "fixed delay(.|\n)*steps 4"), ("-> X @ 1; cycle c: length 1", "cycle")],
)
def test_what_is_no_markov_chain_is_refused(parse, text, message):
    with pytest.raises(cw.InputError, match=message):
        cw.solve(parse(f"species X; {text}"), until=1)


def test_a_smooth_noise_source_starts_from_its_negative_binomial(parse):
    circuit = parse("species X; -> X @ 10; noise e on X: cv 0.5, lifetime 2, levels 12")
    found = cw.solve(circuit, until=1, points=2)
    assert found.mean["X"][1] == pytest.approx(10, rel=1e-7)
    assert found.sd["X"][1] ** 2 == pytest.approx(10 + 200 * (math.exp(-0.5) - 0.5), rel=1e-6)


def test_stl1(outside):
    circuit = cw.load(outside.parent / "stl1.cwk")
    found = cw.solve(circuit, times=[0, 10, 20, 30], start="stationary")
    assert found.mean["m"] == pytest.approx([0.1841901, 23.502405, 29.209266, 5.367140], rel=2e-7)
    assert found.sd["m"] == pytest.approx([0.8777485, 15.220379, 15.678458, 9.103903], rel=2e-7)


def test_distributions_are_reported_and_saved(command, tmp_path):
    (tmp_path / "x.cwk").write_text("species X\n-> X @ 2 * time\n")
    asked = ("solve", "x.cwk", "--times", "0,1,3", "--distributions")
    shown = command(*asked, "--out", "x.npz", "--plot", "x.png").out
    assert "an estimated" in " ".join(shown.split()) and "Quantiles of X" in shown
    saved = np.load(tmp_path / "x.npz")
    truth = stats.poisson.pmf(saved["count.X"], saved["time"][:, None] ** 2)
    assert saved["probability.X"] == pytest.approx(truth, abs=1e-8) and saved["error_is_estimate"]
    last = command(*asked, "--out", "x.csv", "--json").json["distributions"]["X"][2]
    assert last["probability"] == pytest.approx(stats.poisson.pmf(last["count"], 9), abs=1e-8)
    lines = (tmp_path / "x.csv").read_text().splitlines()
    assert lines[:2] == ["time,name,count,probability,bin_width", "0.0,X,0,1.0,1"]
