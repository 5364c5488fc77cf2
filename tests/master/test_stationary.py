import threading

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw
from circuitwk import linear
from circuitwk.exact import master
from circuitwk.exact.hints import Hints
from circuitwk.exact.master.stationary import solver
from circuitwk.studies import prepare
from circuitwk.support import progress

SCHLOGL = """
2 X -> 3 X @ mass_action(0.015); 3 X -> 2 X @ mass_action(1e-4 / 6); -> X @ 200; X -> @ 3.5 * X
"""


def prepared(circuit):
    return prepare.for_long_run(linear.locate(circuit))


def ladder(birth, death, size):
    """The law of a count that moves by one, from detailed balance."""
    count = np.arange(size, dtype=float)
    logarithm = np.append(0, np.cumsum(np.log(birth(count[:-1]) / death(count[1:]))))
    weight = np.exp(logarithm - logarithm.max())
    return stats.rv_discrete(values=(np.arange(size), weight / weight.sum()))


def assert_law(found, law, tolerance=1e-8):
    """The distribution of X is right, and its errors are no larger than is claimed."""
    marginal, mean, variance = found.marginals["X"], law.mean(), law.var()
    assert found.converged
    assert np.abs(marginal.probability - law.pmf(marginal.count)).sum() < tolerance
    assert found.variance["X"] == pytest.approx(variance, rel=tolerance)
    assert abs(found.mean["X"] - mean) <= found.mean_error["X"] + 1e-11 * mean
    assert abs(found.fano["X"] * mean / variance - 1) <= (
        found.fano_error["X"] / found.fano["X"] + 1e-11
    )


LAWS = {
    "far from the start": ("-> X @ 5000; X -> @ X", stats.poisson(5000)),
    "nearly always empty": ("-> X @ 1e-5; X -> @ X", stats.poisson(1e-5)),
    "long bursts": ("-> geometric(400) X @ 0.02; X -> @ X", stats.nbinom(0.02, 1 / 401)),
    "rare bursts": ("-> geometric(100) X @ 1e-6; X -> @ X", stats.nbinom(1e-6, 1 / 101)),
    "a queue": ("-> X @ 0.99; X -> @ step(X)", stats.geom(0.01, loc=-1)),
    "near a runaway": ("-> X @ 2 + 0.98 * X; X -> @ X", stats.nbinom(2 / 0.98, 0.02)),
    "a power law": ("-> X @ X + 1; X -> @ X + 8", stats.yulesimon(7, loc=-1)),
}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize(("text", "law"), LAWS.values(), ids=LAWS)
def test_tails_of_every_kind(parse, text, law, tolerance):
    assert_law(cw.solve(parse(f"species X; {text}"), tolerance=tolerance), law, tolerance)


@pytest.mark.parametrize("start", [0, 250, 600])
def test_both_peaks_of_the_schlogl_model(parse, start):
    circuit = parse(f"species X = {start}; {SCHLOGL}")
    law = ladder(
        lambda x: 200 + 0.015 * x * (x - 1),
        lambda x: 3.5 * x + 1e-4 / 6 * x * (x - 1) * (x - 2),
        1500,
    )
    assert 0.1 < law.cdf(250) < 0.9
    assert_law(cw.solve(circuit), law)
    assert_law(master.solve_stationary(circuit, Hints()), law)


def test_a_far_peak_across_a_deep_valley_takes_all_the_weight(parse):
    found = cw.solve(parse("species X; -> X @ 5 + 1000 * step(X - 60.5); X -> @ X"))
    assert_law(found, ladder(lambda x: 5 + 1000 * (x > 60.5), lambda x: x, 2000))
    assert found.mean["X"] == pytest.approx(1005)


def test_the_far_peak_is_found_beside_a_line_of_steady_states(parse):
    switch = "-> X @ 1 + 100 * activate(X, 20, 30); X -> @ X"
    found = cw.solve(parse(f"species X, S = 1, A; {switch}; S -> A @ S; S -> @ 3 * S"))
    assert_law(found, ladder(lambda x: 1 + 100 * x**30 / (20.0**30 + x**30), lambda x: x, 400))
    assert (found.mean["X"], found.mean["A"]) == pytest.approx((101, 0.25), rel=1e-4)


def test_an_asymmetric_switch_forgets_its_start(parse):
    text = "-> u @ 1 + 30 * repress(v, 10, 3); -> v @ 1 + 33 * repress(u, 10, 3); u -> @ u"
    first, second = (
        cw.solve(parse(f"species {start}; {text}; v -> @ v"))
        for start in ("u = 30, v", "u, v = 33")
    )
    assert dict(first.mean) == pytest.approx(dict(second.mean), rel=1e-8)
    u, v = first.joint.states.T
    assert 0.01 < first.joint.probability[u > v].sum() < 0.4


def test_let_names_have_moments_and_no_fano_factor_at_zero_mean(parse):
    toggle = cw.solve(cw.load("toggle"))
    assert toggle.mean["lead"] == pytest.approx(0, abs=1e-10)
    assert toggle.fano["lead"] is None and toggle.fano_error["lead"] is None
    lets = "let twice = 2 * X; let off = X - 5; let steep = exp(X); let inverse = 1 / X"
    found = cw.solve(parse(f"species X; -> X @ 5; X -> @ X; {lets}"))
    assert found.fano["twice"] == pytest.approx(2)
    assert found.fano["off"] is None
    assert found.mean["steep"] == pytest.approx(np.exp(5 * (np.e - 1)), rel=1e-8)
    assert found.to_dict()["mean"]["inverse"] is None
    assert "'inverse' is infinite" in found.warnings[0]


@pytest.mark.parametrize(("on", "off", "k"), [(1, 2, 30), (1e-5, 1e-2, 500), (1e-9, 1e-9, 200)])
def test_a_two_state_promoter(parse, on, off, k):
    text = f"species G = 1, H, X; G <-> H @ {on} * G, {off} * H; H -> H + X @ {k} * H; X -> @ X"
    found = cw.solve(parse(text))
    assert found.mean["X"] == pytest.approx(k * on / (on + off), rel=1e-8)
    assert found.fano["X"] == pytest.approx(1 + k * off / (on + off) / (1 + on + off), rel=2e-8)


def test_two_bursts_in_one_reaction(parse):
    text = "species X, Y; -> geometric(3) X + poisson(2) Y @ 2; X -> @ X; Y -> @ Y; let Z = X + Y"
    found = cw.solve(parse(text))
    assert dict(found.mean) == pytest.approx({"X": 6, "Y": 4, "Z": 10}, rel=1e-8)
    assert dict(found.variance) == pytest.approx({"X": 24, "Y": 8, "Z": 44}, rel=1e-8)


@pytest.mark.parametrize("size", ["cv 0.2", "strength 6.4"])
def test_a_noise_term_adds_its_variance_and_stays_hidden(parse, size):
    found = cw.solve(parse(f"species X; -> X @ 20; X -> @ X; noise e on X: {size}, lifetime 8"))
    assert found.variance["X"] == pytest.approx(20 + 16 * 8 / 9, rel=1e-8)
    assert found.joint.species == ("X",)
    assert found.joint.probability @ found.joint.states[:, 0] == pytest.approx(20)


def test_parity_is_kept(parse):
    found = cw.solve(parse("species X = 1; -> 2 X @ 50; 2 X -> @ mass_action(1)"))
    assert np.all(found.joint.states % 2 == 1)


@pytest.mark.parametrize("total", [100, 3000])
def test_each_fate_is_weighted_by_its_chance(parse, total):
    text = f"species A = 30, B = {total - 30}; A + B -> 2 A @ A * B; A + B -> 2 B @ A * B"
    found = cw.solve(parse(text))
    assert found.marginals["A"].probability[[0, -1]] == pytest.approx([1 - 30 / total, 30 / total])
    assert "2 separate sets" in found.warnings[0]


def test_a_race_between_two_fates_that_each_fluctuate(parse):
    choice = "S -> A @ S; S -> B @ 3 * S; A -> A + X @ 40 * A; B -> B + X @ 4 * B"
    found = cw.solve(parse(f"species S = 1, A, B, X; {choice}; X -> @ X"))
    assert (found.mean["X"], found.variance["X"]) == pytest.approx((13, 13 + 36**2 * 3 / 16))


def test_the_total_progeny_of_a_dying_population(parse):
    found = cw.solve(parse("species X = 5, D; X -> 2 X @ 0.5 * X; X -> D @ X"))
    assert found.converged and found.mean["X"] == 0
    assert (found.mean["D"], found.variance["D"]) == pytest.approx((10, 30), rel=1e-8)


def test_extinction_wins_in_the_end_and_is_pointed_out(parse):
    found = cw.solve(parse("species X = 5; X -> 2 X @ 2 * X; X -> @ X + X^2 / 200"))
    assert found.mean["X"] == 0
    assert "never leaves" in found.warnings[0]


@pytest.mark.parametrize("means", [(12, 3, 24), (2, 3, 1, 2)])
def test_three_and_four_species_by_iteration(parse, means, monkeypatch):
    names = "abcd"[: len(means)]
    lines = [f"species {', '.join(names)}", "-> a @ 6"]
    for name, after, mean in zip(names, [*names[1:], ""], means, strict=True):
        lines.append(f"{name} -> {after} @ {6 / mean} * {name}")
    monkeypatch.setattr(solver, "suits_elimination", lambda *_: False)
    found = cw.solve(parse(";".join(lines)))
    truth = stats.poisson(means).pmf(found.joint.states).prod(axis=1)
    assert found.converged and found.states > 20_000
    assert np.abs(found.joint.probability - truth).sum() < 1e-8
    for name in names:
        assert abs(found.fano[name] - 1) <= found.fano_error[name] < 2e-8


def test_iteration_copes_with_a_promoter_far_slower_than_the_rest(parse, monkeypatch):
    gene = "G <-> H @ 1e-6 * G, 3e-6 * H; H -> H + m @ 6 * H; m -> p @ m; p -> @ 0.2 * p"
    circuit = parse(f"species G = 1, H, m, p; {gene}")
    monkeypatch.setattr(solver, "suits_elimination", lambda *_: False)
    found = cw.solve(circuit)
    assert found.converged
    assert (found.mean["H"], found.mean["p"]) == pytest.approx((0.25, 7.5), rel=2e-8)


@pytest.mark.parametrize("before", [{"A": 49}, {"A": 60}, {"A": 0}, {"A": 50, "B": 2}])
def test_a_warm_start_does_not_change_the_answer(before):
    tetr = cw.load("tetr")
    near = cw.solve(tetr.set(**before))
    warm = master.solve_stationary(*prepared(tetr.set(A=50)), near=near)
    assert warm.converged
    assert dict(warm.variance) == pytest.approx(dict(cw.solve(tetr.set(A=50)).variance), rel=1e-8)


def test_too_many_states_are_refused_before_any_is_listed(command):
    reports = []
    with progress.listening(lambda *report: reports.append(report)):
        with pytest.raises(cw.LimitError, match=r"needs about .* limit is 5,000,000 states"):
            cw.solve(cw.load("cascade").set(N=10))
        assert reports == []
    done = command("solve", "cascade", "--set", "N=10")
    assert done.status == 1 and "simulate" in done.err


def test_a_solve_keeps_to_the_work_allowed(parse):
    circuit = parse("species X; -> X @ 1000; X -> @ X")
    with pytest.raises(cw.LimitError, match="more work"):
        master.solve_stationary(*prepared(circuit), max_seconds=1e-6)


def test_a_truncation_that_hits_the_limit_says_so(parse):
    circuit = parse("species X; -> X @ X + 1; X -> @ X + 5")
    found = master.solve_stationary(*prepared(circuit), max_states=2000)
    assert not found.converged and "has not converged" in found.warnings[0]
    assert abs(found.fano["X"] - 8 / 3) <= found.fano_error["X"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-> X @ 1; X -> @ step(X)", "'X' wanders"),
        ("species Y; -> X @ 5; -> Y @ 5; X + Y -> @ X * Y", "wanders"),
        ("-> X @ 5 + 0.04 * X^2; X -> @ X", "'X' grows without limit"),
        ("species Y = 20; X -> 2 X @ X; X + Y -> 2 Y @ X * Y / 20; Y -> @ Y", "'X' grows without"),
    ],
    ids=["a random walk", "pairing off", "a low threshold", "prey that outlive their predators"],
)
def test_runaways_that_the_rate_equations_miss(parse, text, message):
    with pytest.raises(cw.NoAnswerError, match=message):
        cw.solve(parse(f"species X = 10; {text}"))


def test_a_distant_threshold_to_a_runaway_is_pointed_out(parse):
    found = cw.solve(parse("species X; -> X @ 5 + 0.01 * X^2; X -> @ X"))
    assert "Past a threshold, 'X' grows without limit" in found.warnings[0]


@pytest.mark.parametrize("options", [{}, {"until": 1}])
def test_a_solve_can_be_stopped(options):
    stop, tetr = threading.Event(), cw.load("tetr")

    def listener(task, fraction):
        if task.startswith("Solving"):
            stop.set()

    with progress.stoppable(stop), progress.listening(listener), pytest.raises(KeyboardInterrupt):
        cw.solve(tetr, **options)
