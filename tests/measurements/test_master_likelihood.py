import math
import pickle

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw
from circuitwk.measurements.likelihoods.master import MasterLikelihood

BURSTY = "param k = 2; param b = 4; species m; -> geometric(b) m @ k; m -> @ m; observe x = m"
PLAIN = "param k = 6; param q = 0.7; species m; -> m @ k; m -> @ m"


def parse(text):
    return cw.parse(text.replace("; ", "\n"))


def likelihood(circuit, counts, times=None, weights=None, **options):
    counts = np.array(counts, float).reshape(len(counts), -1)
    weights = np.ones(len(counts)) if weights is None else np.array(weights, float)
    times = None if times is None else np.array(times, float)
    observations = circuit._network.observations
    free = list(circuit.parameters)
    return MasterLikelihood(circuit, free, observations, counts, weights, times, **options)


def check(circuit, counts, truth, times=None, accuracy=1e-6, **options):
    """Compare the rows and the gradient with a formula in the parameters."""
    found = likelihood(circuit, counts, times, **options).evaluate(circuit)
    values = dict(circuit.parameters)
    assert found.log_probability == pytest.approx(truth(**values), abs=accuracy)
    for slope, (name, value) in zip(found.gradient, values.items(), strict=True):
        above, below = (truth(**{**values, name: value * f}).sum() for f in (1 + 1e-5, 1 - 1e-5))
        assert slope * value == pytest.approx((above - below) / 2e-5, rel=1e-4, abs=1e-4), name


def test_a_bursty_gene_is_negative_binomial_far_into_its_tail():
    counts = [0, 3, 3, 20, 400]
    check(parse(BURSTY), counts, lambda k, b: stats.nbinom.logpmf(counts, k, 1 / (1 + b)))


@pytest.mark.parametrize("mean", [0.01, 6, 500])
def test_both_tails_keep_their_relative_accuracy(mean):
    counts = [0, 1, 30, 60]
    circuit = parse(f"{PLAIN}; observe x = m, efficiency q").set(k=mean)
    check(circuit, counts, lambda k, q: stats.poisson.logpmf(counts, k * q))


def test_one_likelihood_follows_large_changes_and_pickles():
    circuit, counts = parse(BURSTY), [0, 5, 40]
    reused = likelihood(circuit, counts, weights=[2, 0, 0.5])
    sizes = []
    for k, b in [(2, 4), (300, 3), (0.01, 200), *[(2, 4)] * 30]:
        found = reused.evaluate(circuit.set(k=k, b=b))
        truth = stats.nbinom.logpmf(counts, k, 1 / (1 + b)) @ [2, 0, 0.5]
        assert found.total == pytest.approx(truth, abs=1e-5)
        sizes.append(found.states)
    assert sizes[-1] < sizes[2] / 5
    assert pickle.loads(pickle.dumps(reused)).evaluate(circuit).total == pytest.approx(truth)


def test_joint_columns_with_missing_cells():
    text = f"{PLAIN}; observe a = m; observe b = m, efficiency q"
    rows = [[5, 2], [7, math.nan], [math.nan, 3], [math.nan, math.nan]]

    def truth(k, q):
        both = stats.poisson.logpmf(5, k) + stats.binom.logpmf(2, 5, q)
        return np.array([both, stats.poisson.logpmf(7, k), stats.poisson.logpmf(3, k * q), 0])

    check(parse(text), rows, truth)


def test_derived_parameters_units_and_poisson_bursts():
    text = (
        "time_unit [min]; param k = 60 [1/h]; param b = 3; param size = b^2; species m; "
        "-> poisson(size) m @ k; observe x = m"
    )
    counts, bursts = np.array([0, 9, 40]), np.arange(60)[:, None]

    def truth(k, b):
        chances = stats.poisson.pmf(bursts, k / 30) * stats.poisson.pmf(counts, bursts * b**2)
        return np.log(chances.sum(axis=0))

    circuit = parse(text)
    found = MasterLikelihood(
        circuit, ["k", "b"], circuit._network.observations, 1.0 * counts[:, None], np.ones(3),
        np.full(3, 2.0),
    ).evaluate(circuit)  # fmt: skip
    assert found.log_probability == pytest.approx(truth(60, 3), abs=1e-6)
    slopes = [truth(60 + 1e-6, 3) - truth(60, 3), truth(60, 3 + 1e-6) - truth(60, 3)]
    assert found.gradient == pytest.approx(1e6 * np.sum(slopes, axis=1), rel=1e-4)


def test_species_that_cannot_affect_the_counts_cost_nothing():
    circuit = parse(f"{PLAIN}; species p; m -> m + p @ 1e6 * m; observe x = m")
    found = likelihood(circuit, [4]).evaluate(circuit)
    assert found.total == pytest.approx(stats.poisson.logpmf(4, 6)) and found.states < 100


TIMES, COUNTS = np.array([0, 0.5, 0.5, 2, 2, 4]), [0, 0, 3, 7, 45, 12]


@pytest.mark.parametrize(
    ("source", "mean"),
    [
        ("@ k * time", lambda t, k, c: k * (t - 1 + np.exp(-t))),
        ("@ k * (time < c)", lambda t, k, c: k * (np.exp(np.minimum(t, c)) - 1) * np.exp(-t)),
        (
            "@ k * max(0, c - time)",
            lambda t, k, c: (
                k * ((c - (s := np.minimum(t, c))) * np.exp(s) + np.expm1(s) - c) / np.exp(t)
            ),
        ),
        ("@ k; at c: k = 0", lambda t, k, c: k * (np.exp(np.minimum(t, c)) - 1) * np.exp(-t)),
    ],
)
def test_snapshots_over_time(source, mean):
    circuit = parse(
        f"param k = 6; param c = 1.3; species m; m -> @ m; observe x = m; -> m {source}"
    )
    check(
        circuit, COUNTS, lambda k, c: stats.poisson.logpmf(COUNTS, mean(TIMES, k, c)), TIMES, 1e-5
    )


def test_the_gradient_runs_back_through_an_event_into_the_stationary_start():
    circuit = parse(f"{PLAIN}; at 2: m = m + 2; observe x = m")
    counts, times = [4, 9, 30], [0, 2, 3]

    def truth(k, q):
        left = stats.binom.pmf([0, 1, 2], 2, math.exp(-1)) @ stats.poisson.pmf([30, 29, 28], k)
        return np.append(stats.poisson.logpmf([4, 7], k), math.log(left))

    check(circuit, counts, truth, times, 1e-5, stationary_start=True)


def test_impossible_rows_are_told_from_unlikely_ones():
    circuit = parse("species m; -> 2 m @ 3 * (time > 1); observe x = m")
    found = likelihood(circuit, [1, 2, 3, 2, 300], [0, 1, 2, 2, 2]).evaluate(circuit)
    assert np.isneginf(found.log_probability).tolist() == [True, True, True, False, False]
    assert found.gradient is None and found.unresolved == 1
    circuit = parse(f"{PLAIN}; observe x = m")
    found = likelihood(circuit, [500]).evaluate(circuit)
    assert found.total > -math.inf and found.unresolved == 1


def test_predictions_include_the_efficiency():
    circuit = parse(f"{PLAIN}; observe x = m, efficiency q")
    (key, marginal), *_ = likelihood(circuit, [3], [1.0]).predict(circuit).items()
    truth = stats.poisson.pmf(marginal.count, 4.2 * (1 - math.exp(-1)))
    assert key == (0, 1.0) and marginal.probability == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("-> m @ 1e4; m -> @ m", cw.LimitError, "limit is 2,000 states"),
        ("-> m @ 1 after 2; m -> @ m", cw.InputError, "fixed delay"),
        ("-> m @ 1 + sin(time); m -> @ m", cw.InputError, "--time"),
        ("-> m @ 2.5 - m; m -> @ m", cw.NoAnswerError, "negative"),
        ("species g = 1; g -> m @ g; g -> @ g", cw.NoAnswerError, "several sets"),
    ],
)
def test_refusals(text, error, message):
    circuit = parse(f"species m; observe x = m; {text}")
    with pytest.raises(error, match=message):
        likelihood(circuit, [1], most_states=2000).evaluate(circuit)


def test_stl1(outside):
    import pandas as pd

    column = "RNA_STL1_total_TS3Full"
    table = pd.read_csv(outside / "data" / "stl1.csv").dropna(subset=column)
    circuit = cw.load(outside.parent / "stl1.cwk").add("observe x = m")
    resting = likelihood(circuit, table[column], table["time"], stationary_start=True)
    found = resting.evaluate(circuit)
    totals = np.bincount(table["Replica"], found.log_probability)[1:]
    assert totals == pytest.approx([-29879.3406, -25441.8141], abs=1e-4)
    assert math.exp(found.log_probability.min()) == pytest.approx(1.25e-10, rel=0.004)
    shift = {name: value * 1e-5 for name, value in circuit.parameters.items()}
    above, below = (
        resting.evaluate(
            circuit.set({n: 1e5 * d + sign * d for n, d in shift.items()}), False
        ).total
        for sign in (1, -1)
    )
    assert found.gradient @ list(shift.values()) == pytest.approx((above - below) / 2, rel=1e-4)
    declared = likelihood(circuit, table[column], table["time"]).evaluate(circuit)
    assert np.isneginf(declared.log_probability).sum() == 735


def test_a_wide_band_is_refused_before_it_is_solved():
    circuit = parse("species m; -> m @ 5 after 1, steps 2; m -> @ m; observe x = m")
    with pytest.raises(cw.LimitError, match="linked too widely"):
        likelihood(circuit, [100], [3]).evaluate(circuit)
