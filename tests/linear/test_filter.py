import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from circuitwk import language, linear
from circuitwk.model.graph import MOST_LOOPS, Influence, Loop
from circuitwk.support.errors import NoAnswerError

pytestmark = pytest.mark.filterwarnings("error")

CONTROL = "-> r @ 40 * repress(p, 20, 4); target r"
SIGNAL = "r -> r + p @ 10 * r; p -> @ 10 * p"
PROMOTER = (
    "species G = 1, Gp, r, p; G -> G + r @ 50 * G; r -> @ r; r -> r + p @ 10 * r; p -> @ 5 * p;"
    "G + p <-> Gp @ 10 * G * p, 100 * Gp"
)


def test_the_mediator_is_where_feedback_reaches_the_target(study_of):
    study = study_of(
        f"species r, u, p, glow; {CONTROL}; r -> @ r; r -> r + u @ 10 * r; u -> @ 10 * u;"
        "u -> u + p @ 10 * u; p -> @ 10 * p; -> glow @ r; glow -> @ glow"
    )
    assert study.filter.mediator == "p"
    assert study.filter.fano_wk == pytest.approx(0.6313308)
    (other,) = study.filter.candidates
    named = linear.study(study.circuit.with_roles(mediator="u"), thorough=False).filter
    assert (other.mediator, other.fano_wk) == ("u", pytest.approx(named.fano_wk))
    assert study.graph.loops == (Loop(("r", "u", "p"), -1),)
    assert Influence("p", "r", -1) in study.graph.influences
    assert study.graph.cannot_affect_target == ("glow",)
    assert study.graph.under_negative_feedback == ("r", "u", "p")


@pytest.mark.parametrize(
    ("text", "reason", "open_loop"),
    [
        (f"species r, p; -> r @ 9; r -> @ r; {SIGNAL}", "No feedback", 1),
        ("species r, c; -> r @ 9; r -> @ r; r <-> c @ r, c", "No feedback", 1),
        ("species r; -> r @ 40 * repress(r, 20, 4); r -> @ r", "regulates itself", None),
    ],
)
def test_without_a_carrier_there_is_no_mediator(study_of, text, reason, open_loop):
    found = study_of(f"{text}; target r").filter
    assert found.mediator is found.fano_wk is None
    assert reason in found.mediator_reason
    assert found.fano_open_loop == pytest.approx(open_loop)
    with pytest.raises(NoAnswerError, match=reason):
        found.in_time()


def test_a_named_mediator_shows_what_feedback_could_do(study_of):
    found = study_of(f"species r, p; -> r @ 9; r -> @ r; {SIGNAL}; target r; mediator p").filter
    assert (found.gain, found.diagnosis.kind) == (0, "no_feedback")
    assert found.fano_wk == pytest.approx(2 / (1 + math.sqrt(11)))


def test_a_mediator_tied_to_the_target_is_no_signal(study_of):
    found = study_of("species A = 20, B; A <-> B @ A, 3 * B; target A; mediator B").filter
    assert found.fano == pytest.approx(0.25)
    assert "conservation law" in found.reasons["fano_wk"]


def test_either_state_of_a_promoter_carries_the_same_signal(study_of):
    free, bound = (study_of(f"{PROMOTER}; target r; mediator {name}") for name in ("G", "Gp"))
    assert bound.filter.fano_wk == pytest.approx(free.filter.fano_wk)
    assert bound.filter.gain == pytest.approx(-free.filter.gain)
    (law,) = free.graph.conservation_laws
    assert (dict(law.weights), law.total) == ({"G": 1, "Gp": 1}, 1)
    assert Loop(("Gp", "r", "p"), -1) in study_of(f"{PROMOTER}; target Gp").graph.loops


def test_a_dense_graph_gives_a_bounded_answer(study_of):
    names = [f"g{k}" for k in range(16)]
    total = " + ".join(names)
    genes = ";".join(f"-> {n} @ 20 * repress({total}, 160, 2); {n} -> @ {n}" for n in names)
    study = study_of(f"species {', '.join(names)}; {genes}; target g0")
    assert (len(study.graph.loops), study.graph.more_loops) == (MOST_LOOPS, True)
    assert len(study.filter.candidates) + study.filter.candidates_left_out == 14
    assert study.filter.fano == pytest.approx(15 / 16 + 1 / 32)


@pytest.mark.parametrize(
    ("text", "premise"),
    [
        (f"{CONTROL}; 2 r -> @ r^2 / 40; {SIGNAL}", "singly"),
        (f"{CONTROL}; r -> @ 40 * r / (20 + r); {SIGNAL}", "first order"),
        (f"-> geometric(2) r @ 20 * repress(p, 20, 4); r -> @ r; {SIGNAL}; target r", "singly"),
        (f"{CONTROL}; r -> @ r; -> p @ r^2 / 2; p -> @ 10 * p", "in proportion"),
        (f"{CONTROL}; r -> @ r; -> 2 p @ 5 * r; p -> @ 10 * p", "singly"),
        (f"{CONTROL}; r -> p @ r; p -> @ p", "alone"),
        (f"{CONTROL}; -> r @ repress(r, 9, 2); r -> @ r; {SIGNAL}", "signal only"),
        (f"{CONTROL}; end: r -> @ r; {SIGNAL}; noise e on end: cv 0.1, lifetime 1", "first order"),
    ],
)
def test_the_bound_is_given_only_where_it_holds(study_of, text, premise):
    found = study_of(f"species r, p; {text}; mediator p", thorough=False).filter
    assert found.fano_lvp is None
    assert premise in found.reasons["fano_lvp"]


@pytest.mark.parametrize(
    ("n", "speed", "kind"),
    [
        (0.1, 100, "too_weak"),
        (4.6, 100, "near_optimal"),
        (60, 100, "too_strong"),
        (4, 0.5, "too_slow"),
    ],
)
def test_diagnosis(circuit_of, n, speed, kind):
    """The Hill exponent scales the gain and nothing else, so the advice can be tried."""
    circuit = circuit_of(
        f"param n = {n}; species r, p; -> r @ 40 * repress(p, 200 / {speed}, n); r -> @ r;"
        f"r -> r + p @ 10 * r; p -> @ {speed} * p; target r"
    )
    advice = linear.study(circuit).filter.diagnosis
    tried = [
        linear.study(circuit.set(n=n * advice.gain_factor * k), thorough=False).filter.fano
        for k in (0.9, 1, 1.1)
    ]
    assert advice.kind == kind
    assert min(tried) == tried[1] == pytest.approx(advice.fano_rescaled)


@pytest.mark.parametrize(("stages", "speed"), [(1, 0.3), (3, 1), (10, 10)])
def test_without_its_delay_a_cascade_would_reach_the_fast_limit(stages, speed):
    advice = linear.study(language.load("cascade").set(N=stages, speed=speed)).filter.diagnosis
    assert advice.lag_limited
    limit = 2 / (1 + math.sqrt(1 + 10 / (stages + 1)))
    assert advice.fano_without_delay == pytest.approx(limit, rel=1e-5)


def test_a_mediator_that_all_but_integrates_has_the_same_fast_limit(study_of):
    found = study_of(
        "species r, p = 1; -> r @ 40 * repress(p, 20, 2); r -> @ r; -> p @ r;"
        "p -> @ 10 * p / (p + 1e-6); target r"
    ).filter
    assert found.diagnosis.fano_without_delay == pytest.approx(2 / (1 + math.sqrt(2)), rel=1e-5)


def test_a_prompt_loop_at_its_best_gain_is_blamed_for_neither(circuit_of):
    """Slow extrinsic noise calls for a high gain at low frequencies only."""
    circuit = circuit_of(
        "param n = 2; species r, p; -> r @ 40 * repress(p, 0.002, n); r -> @ r; -> p @ r / 10;"
        "p -> @ 1000 * p; noise e on r: cv 1, lifetime 1e4; target r"
    )
    factor = linear.study(circuit).filter.diagnosis.gain_factor
    advice = linear.study(circuit.set(n=2 * factor)).filter.diagnosis
    assert (advice.kind, advice.lag_limited) == ("wrong_shape", False)


def test_a_target_that_only_feedback_holds_has_no_open_loop(study_of):
    found = study_of(
        f"species r = 5, p = 1; r -> 2 r @ 2 * r; r -> @ r * p / 10; {SIGNAL}; target r"
    ).filter
    assert found.fano_open_loop is found.burst_ratio is found.gain_opt is None
    assert (found.fano, found.fano_wk) == pytest.approx((1.4, math.sqrt(0.8)))


def test_many_separate_genes_with_one_source_of_molecules(study_of):
    """G falls into blocks here, but the noise joins them."""
    count = 80
    genes = ";".join(
        f"species m{k}, p{k}; m{k} -> @ {k + 1} * m{k}; -> p{k} @ 6 * m{k}; p{k} -> @ 2 * p{k}"
        for k in range(count)
    )
    together = " + ".join(f"m{k}" for k in range(count))
    noise = study_of(f"{genes}; -> {together} @ 5; target p3", thorough=False).linear
    decay = np.arange(1, count + 1)
    assert_allclose(noise.covariance[::2, ::2], 5 * (1 + np.eye(count)) / (decay + decay[:, None]))
    assert_allclose([noise.fano[f"p{k}"] for k in range(count)], 1 + 6 / (2 + decay))
    assert noise.shares[0].share == pytest.approx(1 / 4)


def test_positive_feedback_is_named(study_of):
    text = f"species r = 20, p; -> r @ 10 + p / 2; r -> @ r; {SIGNAL}; target r"
    assert study_of(text).filter.diagnosis.kind == "positive"


def test_the_weakest_link_is_the_stage_with_fewest_events(study_of):
    found = study_of(
        f"species r, u, v, p; {CONTROL}; r -> @ r; -> u @ 100 * r; u -> @ 100 * u;"
        "scarce: -> v @ 2 * u; v -> @ 100 * v; -> p @ 5000 * v; p -> @ 100 * p"
    ).filter
    assert [link.source for link in found.weakest_links[:2]] == ["scarce", "v ->"]


def test_a_link_share_is_the_elasticity_of_the_optimum(tetr):
    links = linear.study(tetr).filter.weakest_links
    root = math.sqrt(11)
    assert sum(link.share for link in links) == pytest.approx(10 / (2 * root * (1 + root)))


def test_shares_and_correlations_of_two_stage_expression(study_of):
    noise = study_of(
        "species m, p; make: -> m @ 6; m -> @ 2 * m; m -> m + p @ 9 * m; p -> @ p; target p"
    ).linear
    assert noise.fano["p"] == pytest.approx(4)
    assert [(s.source, s.share) for s in noise.shares[:1]] == [("make", pytest.approx(3 / 8))]
    assert_allclose(noise.covariance, [[3, 9], [9, 108]])
    lags = np.array([0.7, 0, -0.2, 3])
    assert_allclose(noise.autocovariance("m", lags), 3 * np.exp(-2 * abs(lags)))
    omega = noise.frequencies()
    assert_allclose(noise.spectrum("m", omega), 12 / (4 + omega**2))


def test_curves_in_time_and_frequency_are_transforms_of_each_other():
    found = linear.study(language.load("cascade"), thorough=False).filter
    time, omega = np.linspace(0, 15, 15001), np.array([0, 1.0, 5.0])
    curves, waves = found.in_time(time), np.exp(1j * np.outer(omega, time))
    assert_allclose(np.trapezoid(waves * curves.h, time), found.in_frequency(omega).h, rtol=1e-5)
    assert_allclose(
        np.trapezoid(waves * curves.h_opt, time), found.in_frequency(omega).h_opt, rtol=1e-5
    )


def test_traces_have_the_variances_of_the_theory(tetr):
    study = linear.study(tetr, thorough=False)
    points, mean = 4000, study.steady_state["r"]
    traces = study.filter.traces(seed=1, duration=3.0 * points, points=points)
    error = 4 * math.sqrt(2 / points)
    assert traces.signal.var() == pytest.approx(mean, rel=error)
    output = traces.signal - traces.estimate
    assert output.var() == pytest.approx(study.filter.fano * mean, rel=error)
