"""First-passage times by the master equation, against closed forms and dense matrices."""

import numpy as np
import pytest
from mpmath import mp
from scipy import stats
from scipy.linalg import expm

import circuitwk as cw
from circuitwk.exact import master
from circuitwk.exact.hints import Hints
from circuitwk.model.expression import ZERO, Count, call

BIRTH_DEATH = "species X; param k = 10; param g = 1; -> X @ k; X -> @ g * X"
BRANCHING = "species X = 3; param b = 2; X -> 2 X @ b * X; X -> @ X"
GENE = "species m, p; -> m @ 2; m -> @ m; m -> m + p @ 3 * m; p -> @ 0.5 * p"


def climb(rate, height):
    """The mean and spread of the time for immigration and death to go from 0 to a height."""
    with mp.workdps(80):
        mean = square = total = variance = mp.mpf(0)
        for x in range(height):
            before, mean = mean, (1 + x * mean) / rate
            square = (2 * mean + x * (square + 2 * before * mean)) / rate
            total, variance = total + mean, variance + square - mean**2
        return float(total), float(mp.sqrt(variance))


def test_the_reference_climb(parse):
    found = cw.passage(parse(BIRTH_DEATH), to="X >= 20")
    assert (found.method, found.probability, found.converged) == ("cme", 1, True)
    assert (found.mean, found.sd) == pytest.approx((62.421428, 59.864292), abs=5e-7)
    count = np.arange(20.0)
    rates = np.diag(np.full(19, 10.0), 1) + np.diag(count[1:], -1) - np.diag(10 + count)
    truth = [expm(rates * time)[0].sum() for time in found.time]
    assert found.survival == pytest.approx(truth, abs=1e-6)
    assert found.survival[-1] < 0.002


@pytest.mark.parametrize("height", [41, 60, 150])
def test_a_long_wait_keeps_its_digits_and_is_exponential(parse, height):
    found, (mean, sd) = cw.passage(parse(BIRTH_DEATH), f"X >= {height}"), climb(10, height)
    assert mean > 1e11 and abs(found.mean - mean) <= found.mean_error < 1e-8 * mean
    assert found.sd == pytest.approx(sd, rel=1e-9)
    assert found.survival == pytest.approx(np.exp(-found.time / mean), abs=1e-6)


@pytest.mark.parametrize("height", [1, 30, 3000])
def test_a_narrow_distribution(parse, height):
    found, law = (
        cw.passage(parse(BIRTH_DEATH).set(g=0), f"X >= {height}"),
        stats.gamma(height, scale=0.1),
    )
    assert (found.mean, found.sd) == pytest.approx((law.mean(), law.std()), rel=1e-8)
    assert found.survival == pytest.approx(law.sf(found.time), abs=1e-6)


@pytest.mark.parametrize(("b", "chance"), [(2, 1 / 8), (0.5, 1), (1.1, 1.1**-3)])
def test_extinction_of_a_population_that_may_grow_for_ever(parse, b, chance):
    found = cw.passage(parse(BRANCHING).set(b=b), "X == 0", exact="cme")
    assert abs(found.probability - chance) <= found.probability_error < 2e-8
    decay = np.exp(-(b - 1) * found.time)
    assert found.survival == pytest.approx(1 - ((1 - decay) / (b - decay)) ** 3, abs=1e-6)


def test_a_population_may_die_before_it_arrives(parse):
    found = cw.passage(parse(BRANCHING).set(b=0.1), "X >= 40")
    assert found.probability == pytest.approx((10**3 - 1) / (10**40 - 1), rel=1e-8)
    assert "with probability 9.99e-38" in str(found)


def test_a_choice_between_two_branches_that_each_fluctuate(parse):
    choice = "species S = 1, A, B, X; S -> A @ S; S -> B @ 3 * S; -> X @ 10 * A + 40 * B; X -> @ X"
    found = cw.passage(parse(choice), "X >= 20 and A == 1")
    assert (found.probability, found.mean) == pytest.approx((0.25, climb(10, 20)[0] + 0.25))


def test_two_species_against_a_dense_matrix(parse):
    found = cw.passage(parse(GENE), "p >= 30")
    m, p = np.indices((26, 30)).reshape(2, -1)
    rates = np.zeros((m.size, m.size))
    for dm, dp, rate in [(1, 0, 2.0 * (m < 25)), (-1, 0, m), (0, 1, 3 * m), (0, -1, p / 2)]:
        inside = np.flatnonzero((rate > 0) & (p + dp < 30))
        rates[inside, inside + 30 * dm + dp] += rate[inside]
        rates -= np.diag(rate)
    assert abs(found.mean - np.linalg.solve(-rates, np.ones(m.size))[0]) <= found.mean_error
    step, state = expm(rates * found.time[1]), np.eye(1, m.size)[0]
    for survival in found.survival:
        assert survival == pytest.approx(state.sum(), abs=1e-6)
        state = state @ step


def test_a_burst_arrives_whole(parse):
    circuit = parse("species X; -> geometric(4) X @ 2")
    assert cw.passage(circuit, "X >= 10").mean == pytest.approx((1 + 10 / 4) / 2, rel=1e-8)
    assert cw.passage(circuit, "X == 1").probability == pytest.approx(1 / 5, rel=1e-8)


def test_a_delay_in_steps(parse):
    circuit = parse("species S = 1, X; S -> X @ S after 3, steps 3")
    found = cw.passage(circuit, "X == 1")
    assert found.method == "cme"
    assert found.survival == pytest.approx(stats.gamma(4).sf(found.time), abs=1e-6)


def test_what_lies_downstream_costs_no_states(parse):
    circuit = parse(BIRTH_DEATH + "; species a, b; -> a @ 1e4 * X; a -> b @ a; let high = X >= 20")
    found = cw.passage(circuit, "high")
    assert (found.states, found.mean) == (20, pytest.approx(62.421428))
    assert found.circuit.species == ("X", "a", "b")


def test_a_quick_arrival_or_a_very_long_wait(parse):
    race = "species S = 1, A, X; param q = 1; S -> X @ S; S -> A @ q * S; A -> X @ 1e-12 * A"
    even = cw.passage(parse(race), "X == 1")
    assert even.mean == pytest.approx(0.5e12, rel=1e-9)
    assert even.survival[1:] == pytest.approx(np.exp(-1e-12 * even.time[1:]) / 2, abs=1e-6)
    mostly_quick = cw.passage(parse(race).set(q=1e-6), "X == 1")
    assert mostly_quick.mean == pytest.approx(1e6, rel=1e-5) and mostly_quick.time[-1] < 50
    assert mostly_quick.survival == pytest.approx(np.exp(-mostly_quick.time), abs=1e-5)


def test_a_condition_that_holds_at_the_start(parse):
    found = cw.passage(parse(BIRTH_DEATH), "X < 5")
    assert (found.probability, found.mean, found.survival.max()) == (1, 0, 0)
    assert "already holds" in found.warnings[0]


@pytest.mark.parametrize("exact", ["auto", "ssa"])
@pytest.mark.parametrize(
    "to", ["X < 0", "X == 2.5", "X > 9 and X < 4", "A > 10", "A + B > 10", "Z > 0", "E == 7"]
)
def test_a_condition_that_can_never_hold(parse, to, exact):
    rest = "species A = 10, B, Z, E; A <-> B @ A, B; Z -> 2 Z @ Z; -> 2 E @ 1"
    with pytest.raises(cw.NoAnswerError, match="can never hold"):
        cw.passage(parse(f"{BIRTH_DEATH}; {rest}"), to, exact=exact)


def test_one_that_only_the_states_rule_out(parse):
    circuit = parse("species S = 1, A, B; S -> A @ S; A -> 2 B @ A; B -> @ B")
    with pytest.raises(cw.NoAnswerError, match="can never hold"):
        cw.passage(circuit, "A == 1 and B == 1")


def test_a_time_too_long_to_compute(parse):
    with pytest.raises(cw.LimitError, match="too long to compute"):
        cw.passage(parse(BIRTH_DEATH), "X >= 1000")


@pytest.mark.parametrize(
    ("to", "message"),
    [
        ("", "cannot be"),
        (20, "cannot be"),
        ("X > 1\n-> X @ 5", "cannot be"),
        ("X + 1", "not a condition"),
        ("k > 1", "reads no species"),
        ("Y > 3", r"(?s)to:1:1: .*'Y'.*\| Y > 3"),
        ("X = 3", r"(?s)to:1:3: .*m == 0"),
    ],
)
def test_a_bad_condition(parse, to, message):
    with pytest.raises(cw.InputError, match=message):
        cw.passage(parse(BIRTH_DEATH), to)


def test_a_negative_rate_on_the_way_is_named(parse):
    circuit = parse("species X, Y; make: -> X @ 5 - Y; X -> @ X; -> Y @ 2; Y -> @ Y")
    with pytest.raises(cw.NoAnswerError, match=r"'make'.* is negative"):
        cw.passage(circuit, "X >= 12")


def test_a_switch_is_given_its_switching_times_unasked():
    toggle = cw.load("toggle")
    analysis = cw.analyze(toggle)
    there, back = analysis.exact.switching
    assert (there.origin, there.destination, back.origin, back.destination) == (1, 3, 3, 1)
    assert there.mean == pytest.approx(back.mean, rel=1e-4)
    assert there.mean > 5 * analysis.linear.relaxation_time
    start = {name: round(count) for name, count in analysis.steady_states[0].counts.items()}
    assert cw.passage(toggle.set(start), there.to).mean == pytest.approx(there.mean, rel=1e-4)


def test_the_size_of_an_epidemic_needs_counts_that_the_condition_does_not_read(parse):
    circuit = parse("species S = 39, I = 1, R; S + I -> 2 I @ 0.1 * S * I; I -> R @ I")
    final = cw.solve(circuit).marginals["R"]
    found = cw.passage(circuit, "R >= 30")
    assert found.probability == pytest.approx(final.probability[final.count >= 30].sum(), rel=1e-8)


def test_random_walks_with_a_drift_away_and_with_no_mean_time(parse):
    race = cw.passage(parse("species A, B; -> A @ 1; -> B @ 2"), "A - B >= 5")
    assert (race.probability, race.mean) == pytest.approx((2**-5, 5), rel=1e-8)
    circuit = parse("species X = 10; -> X @ 1; X -> @ step(X)")
    with pytest.raises(cw.LimitError, match="may be infinite"):
        master.solve_passage(circuit, Hints(), call("eq", Count("X"), ZERO), None, max_states=9000)
