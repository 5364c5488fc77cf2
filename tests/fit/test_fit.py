"""Fits against closed forms, and what they say about themselves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import circuitwk as cw
from circuitwk.exact.master.adjoint import long_run
from circuitwk.linear.lna import transition
from circuitwk.measurements.likelihoods.counts import CountLikelihood
from circuitwk.measurements.likelihoods.interface import Snapshots

BURSTY = """
param k = 2   # bursts in a lifetime
param b = 3
param seen = 1
species m
-> geometric(b) m @ k
m -> @ m
"""
POISSON = """
param k = 5
param g = 1
param s = 2
param dose = 1
species m
-> m @ k * dose
m -> @ g * m
"""
BOTH = {"k": (0.1, 100), "b": (0.1, 100)}
DROP = stats.chi2.ppf(0.95, 1) / 2


def fit(text, data, free=None, observe="n = m", **options):
    circuit = cw.parse(text) if isinstance(text, str) else text
    return cw.fit(circuit, data, free, observe=observe, **{"workers": 1, "starts": 2, **options})


def bursty_cells(seed, cells=400, k=3.0, b=4.0):
    return stats.nbinom.rvs(k, 1 / (1 + b), size=cells, random_state=seed)


def test_counts_give_the_negative_binomial_fit_and_its_profile():
    counts = bursty_cells(0)
    found = fit(BURSTY, {"n": counts}, BOTH)

    def profile(k):
        return stats.nbinom.logpmf(counts, k, k / (k + counts.mean())).sum()

    best = optimize.minimize_scalar(lambda k: -profile(k), bounds=(1, 9), options={"xatol": 1e-9})
    assert (found.likelihood, found.cells, found.converged) == ("cme", 400, True)
    assert found.best == pytest.approx({"k": best.x, "b": counts.mean() / best.x}, rel=1e-4)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert found.aic == pytest.approx(4 + 2 * best.fun)
    assert [-best.fun - profile(end) for end in found.interval["k"]] == pytest.approx(
        [DROP] * 2, abs=2e-3
    )
    assert found.describes_data
    assert (found.undetermined, found.warnings) == ((), ())
    assert found.circuit.parameters["k"] == found.best["k"]
    assert found.to_dataframe()["high"].tolist() == [ends[1] for ends in found.interval.values()]

    values, cells = np.unique(counts, return_counts=True)
    histogram = fit(BURSTY, {"n": [*values, 10**7], "w": [*cells, 0]}, BOTH, weight="w")
    assert (histogram.cells, histogram.rows.left_out) == (400, {"with a weight of 0": 1})
    assert histogram.interval["b"] == pytest.approx(found.interval["b"], rel=1e-4)


def test_a_wrong_circuit_is_called_wrong():
    found = fit(POISSON, {"n": bursty_cells(0)}, ["k"])
    assert found.describes_data is False
    assert "does not describe the data" in str(found)


def test_parameters_that_only_act_together():
    free = {**BOTH, "seen": (0.05, 0.9)}
    found = fit(BURSTY, {"n": bursty_cells(0)}, free, "n = m, efficiency seen")
    assert found.together == (("b", "seen"),)
    assert found.interval["b"] == found.interval["seen"] == (None, None)
    assert "b × seen" in found.undetermined[0]
    assert found.interval["k"] == pytest.approx(
        fit(BURSTY, {"n": bursty_cells(0)}, BOTH).interval["k"], rel=1e-3
    )


def test_open_ends_and_tight_ranges():
    values = np.random.default_rng(0).normal(20, 20**0.5, 500)
    found = fit(POISSON, {"n": values}, ["k", "s"], "n = m, error s")
    assert found.interval["s"][0] is None
    assert found.undetermined == (
        "The data give s no lower bound: the end of its range, 0.002, fits too.",
    )
    held = fit(POISSON, {"n": values}, {"k": "1:10"}, "n = m, error s")
    assert held.interval["k"][1] is None
    assert "held back by its high bound" in held.warnings[0]


def test_intensities_with_doses_gaps_and_two_columns():
    random = np.random.default_rng(1)
    dose = np.repeat([1.0, 4.0], 100)
    true = random.normal(50 * dose, np.sqrt(50 * dose))
    data = pd.DataFrame({"a": 3 * true + 7 + random.normal(0, 2, 200), "b": true / 2, "d": dose})
    data["b"] += random.normal(0, np.sqrt(50 * dose / 4 + 1))
    data.loc[[3, 150], "a"] = data.loc[[3, 8], "b"] = np.nan
    observe = ["a = 3 * m + 7, error s", "b = m, efficiency 0.5, error 1"]
    found = fit(cw.parse(POISSON).set(k=50), data, None, observe, condition={"dose": "d"})
    expected = 0.0
    for a, b, level in data.drop(3).to_numpy():
        mean, seen = 50 * level, ~np.isnan([a, b])
        covariance = np.array([[9 * mean + 4, 1.5 * mean], [1.5 * mean, mean / 2 + 1]])
        law = stats.multivariate_normal(
            np.array([3 * mean + 7, mean / 2])[seen], covariance[seen][:, seen]
        )
        expected += law.logpdf(np.array([a, b])[seen])
    assert (found.likelihood, found.cells, found.describes_data) == ("lna", 199, True)
    assert found.log_likelihood == pytest.approx(expected, rel=1e-10)
    data["b"] = data.groupby("d")["b"].transform(lambda column: column.to_numpy()[::-1])
    shuffled = fit(cw.parse(POISSON).set(k=50), data, None, observe, condition={"dose": "d"})
    assert shuffled.describes_data is False


def test_large_counts_turn_to_the_gaussian_and_skewed_ones_are_flagged():
    counts = bursty_cells(0, b=4e5)
    found = fit(BURSTY, {"n": counts}, {"k": (0.1, 100), "b": (1e3, 1e7)})
    assert found.likelihood == "lna"
    assert found.best["b"] == pytest.approx(counts.var() / counts.mean() - 1, rel=1e-4)
    assert "far from Gaussian" in found.warnings[0]


@pytest.mark.parametrize("likelihood", ["cme", "lna"])
def test_snapshots_over_time(likelihood):
    time = np.repeat([0.0, 30, 60, 180], 50)
    counts = np.random.default_rng(2).poisson(20 * -np.expm1(-time / 60))
    circuit = cw.parse(f"time_unit [min]\n{POISSON}").set(k=20)
    options = {"time": "t", "time_unit": "s", "likelihood": likelihood}
    found = fit(circuit, {"n": counts, "t": time}, **options)
    mean = 20 * -np.expm1(-time[50:] / 60)
    exact = stats.poisson.logpmf(counts[50:], mean)
    gaussian = stats.norm.logpdf(counts[50:], mean, np.sqrt(mean))
    assert found.log_likelihood == pytest.approx(
        (exact if likelihood == "cme" else gaussian).sum(), abs=1e-3
    )
    counts[[4, 9]] = 3
    with pytest.raises(cw.NoAnswerError, match="2 cells at time 0 are impossible: rows 5 and 10"):
        fit(circuit, {"n": counts, "t": time}, **options)


def ornstein_uhlenbeck(seed, cells=20, frames=60, start=None, offsets=0.0):
    """Traces of the linear noise of POISSON at k = 50, seen with an error of 2 at uneven times."""
    random = np.random.default_rng(seed)
    time = np.cumsum(random.choice([0.1, 0.2, 0.5], (cells, frames)), axis=1).round(6)
    value = np.full(cells, start) if start is not None else random.normal(50, 50**0.5, cells)
    rows, before = [], 0.0
    for now in time.T:
        decay = np.exp(before - now)
        centre = 50 if start is None else 50 + (start - 50) * np.exp(-before)
        variance = (1 - decay) * (50 + decay * centre)
        value = 50 + (value - 50) * decay + random.normal(0, np.sqrt(variance))
        rows.append(value + random.normal(0, 2, cells))
        before = now
    seen = np.array(rows).T + offsets * random.normal(size=(cells, 1))
    return pd.DataFrame(
        {"id": np.repeat(range(cells), frames), "t": time.ravel(), "n": seen.ravel()}
    )


TRACES = {"observe": "n = m, error s", "time": "t", "cell": "id"}


def test_traces():
    data = ornstein_uhlenbeck(0)
    found = fit(POISSON, data.sample(frac=1, random_state=0), ["k", "g", "s"], **TRACES)
    assert (found.likelihood, found.cells, found.start) == ("kalman", 20, "stationary")
    assert found.describes_data
    for name, truth in {"k": 50, "g": 1, "s": 2}.items():
        assert found.interval[name][0] < truth < found.interval[name][1]
    uneven = fit(cw.parse(POISSON).set(k=50), ornstein_uhlenbeck(0, offsets=8), **TRACES)
    assert uneven.describes_data is False


def test_traces_that_rise_from_the_declared_start():
    data = ornstein_uhlenbeck(0, cells=6, frames=12, start=0.0)
    found = fit(cw.parse(POISSON).set(k=50), data, **TRACES)
    expected = 0.0
    for _, trace in data.groupby("id"):
        time = trace["t"].to_numpy()
        mean = 50 * -np.expm1(-time)
        covariance = np.minimum.outer(mean, mean) * np.exp(-np.abs(time[:, None] - time))
        expected += stats.multivariate_normal(mean, covariance + 4 * np.eye(12)).logpdf(trace["n"])
    assert found.start == "declared"
    assert found.log_likelihood == pytest.approx(expected, abs=1e-3)


def test_delays_and_cycles_work_or_are_refused_by_name():
    delayed = POISSON.replace("k * dose", "k * dose after 2").replace("k = 5", "k = 50")
    data = ornstein_uhlenbeck(0, cells=4)
    plain = fit(cw.parse(POISSON).set(k=50), data, **TRACES)
    assert fit(delayed, data, **TRACES).log_likelihood == pytest.approx(
        plain.log_likelihood, abs=1e-4
    )
    counted = fit(delayed, {"n": [45, 52, 57]})
    assert (counted.likelihood, "fixed delay" in counted.reason) == ("lna", True)
    dividing = "param s = 2\nspecies m\n-> m @ 10\ncycle phase: length 4"
    (sample,) = fit(dividing, {"n": [45, 52, 77]}).samples
    assert (sample.model_mean, sample.model_sd**2) == pytest.approx((60, 60 + 40**2 / 12), rel=1e-5)
    with pytest.raises(cw.InputError, match="cannot follow a cell cycle"):
        fit(dividing, data, **TRACES)


@pytest.mark.parametrize("kind", ["counts", "traces"])
def test_intervals_cover_the_truth_as_often_as_they_claim(kind):
    """By Wilks's theorem, the error in half-widths of the interval is standard normal over 1.96."""
    circuit, errors = cw.parse(BURSTY if kind == "counts" else POISSON), []
    for seed in range(30):
        if kind == "counts":
            found, truth = fit(circuit, {"n": bursty_cells(seed, 200)}, BOTH, starts=1), 3
        else:
            data, truth = ornstein_uhlenbeck(seed, cells=8), 50
            found = fit(circuit.set(k=50), data, ["k", "g"], starts=1, **TRACES)
        best, (low, high) = found.best["k"], found.interval["k"]
        errors.append(1.96 * np.log(truth / best) / np.log((high if truth > best else low) / best))
        assert found.describes_data
    assert sum(error > 1.96 for error in errors) <= stats.binom.ppf(0.999, 30, 0.05)
    assert stats.chi2.ppf(0.001, 30) < np.square(errors).sum() < stats.chi2.ppf(0.999, 30)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"n": [1, -2]}, {}, "row 2: -2 in 'n' is negative"),
        ({"n": [1, 2.5, 0.5]}, {}, r"row 2: 2.5 in 'n' is a fraction.*1 more row"),
        ({"n": [1]}, {"observe": None}, "Nothing says what"),
        ({"n": [1]}, {"free": ["kk"]}, "Did you mean 'k'"),
        ({"n": [1]}, {"cell": "n"}, "Traces need a column of times"),
        ({"n": [1], "w": [-1]}, {"weight": "w"}, "is negative"),
        ({"n": [1], "t": [-1]}, {"time": "t"}, "the time is negative"),
        ({"n": [1]}, {"free": ["k"], "condition": "k=n"}, "cannot be free"),
        (
            {"n": [1, 2], "t": [1, 2], "c": [1, 1]},
            {"time": "t", "cell": "c", "condition": "k=t"},
            "first frame",
        ),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(cw.InputError, match=message):
        fit(POISSON, data, **options)


def test_the_command_writes_the_fitted_file_and_a_plot(command):
    Path("gene.cwk").write_text(BURSTY)
    pd.DataFrame({"=$x^ [b]": bursty_cells(0), "day": "a"}).to_csv("cells.csv", sep=";")
    Path("cells.csv").write_text(Path("cells.csv").read_text().replace("=$x^", "$x^$"))
    free = ["--free", "k=0.1:100", "--free", "b", "--workers", 1, "--where", "day=a"]
    files = ["--out", "fitted.cwk", "--plot", "fit.svg", "--json"]
    done = command("fit", "gene.cwk", "cells.csv", "--observe", "$x^$ [b] = m", *free, *files)
    assert done.status == 0, done.err
    assert (
        f"param k = {done.json['best']['k']}   # bursts in a lifetime"
        in Path("fitted.cwk").read_text()
    )
    assert "$x^$ [b]" in Path("fit.svg").read_text()
    again = json.loads(command("fit", "fitted.cwk", "cells.csv", "--json").out)
    assert again["log_likelihood"] == pytest.approx(done.json["log_likelihood"], abs=1e-6)
    assert (again["best"], again["rows"]["used"]) == ({}, 400)


def test_both_ways_to_the_transition_matrix_agree_on_a_nonlinear_course(monkeypatch):
    circuit = cw.parse("param s = 2\nspecies m\n-> m @ 200 * repress(m, 30, 2)\nm -> @ m")
    data = ornstein_uhlenbeck(0, cells=2, frames=8, start=0.0)
    magnus = fit(circuit, data, start="declared", **TRACES).log_likelihood
    monkeypatch.setattr(transition, "_STIFF", 0)
    integrated = fit(circuit, data, start="declared", **TRACES).log_likelihood
    assert magnus != integrated
    assert magnus == pytest.approx(integrated, abs=1e-4)


@pytest.mark.parametrize("observe", ['"a=b" = m', "'a=b'=m", 'observe "a=b" = m', {"a=b": "m"}])
def test_an_observed_column_may_have_an_equals_sign(observe):
    found = fit(POISSON, {"a=b": [3, 5]}, observe=observe)
    assert found.log_likelihood == pytest.approx(stats.poisson.logpmf([3, 5], 5).sum())


def test_a_fitted_circuit_takes_the_same_observation_again():
    first = fit(POISSON, {"n": [3, 5]})
    assert fit(first.circuit, {"n": [3, 5]}).log_likelihood == first.log_likelihood
    with pytest.raises(cw.InputError, match="observed twice"):
        fit(first.circuit, {"n": [3, 5]}, observe="n = m, efficiency 0.5")


@pytest.mark.parametrize("role", [{"time": "n"}, {"condition": "dose=n"}, {"weight": "n"}])
def test_an_observed_column_has_no_other_role(role):
    with pytest.raises(cw.InputError, match="'n' is both observed and"):
        fit(POISSON, {"n": [3, 5]}, **role)


def test_candidates_far_beyond_the_data_are_not_followed():
    circuit = cw.parse(POISSON + "observe n = m")
    exact = CountLikelihood(circuit, (), Snapshots(np.array([[4.0]]), *np.ones((2, 1))), False)
    exact.size_for(circuit, 50_000)
    near = exact.near_the_data()
    truth = stats.poisson.logpmf(4, 20 * (1 - np.exp(-1)))
    assert near.total(circuit.set(k=20), False)[0] == pytest.approx(truth, abs=1e-4)
    with pytest.raises(cw.LimitError):
        near.total(circuit.set(k=3000), False)


def test_a_costly_elimination_is_not_blamed_on_the_number_of_states(monkeypatch):
    monkeypatch.setattr(long_run, "MOST_BAND_ENTRIES", 1)
    with pytest.raises(cw.LimitError, match="linked too widely"):
        fit(POISSON, {"n": [3, 5]}, likelihood="cme")
    assert "linked too widely" in fit(POISSON, {"n": [3, 5]}).reason
