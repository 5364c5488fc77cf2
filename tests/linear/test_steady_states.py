import math

import numpy as np
import pytest

import circuitwk as cw
from circuitwk import language, linear
from circuitwk.kinetics.equations.rate_equations import Equations, compatibility_class
from circuitwk.kinetics.steady_state import search
from circuitwk.kinetics.steady_state.first_order import multiplying_species
from circuitwk.kinetics.steady_state.uniqueness import has_one_state_at_most
from circuitwk.support.errors import InputError, LimitError, NoAnswerError

pytestmark = pytest.mark.filterwarnings("error")

TOGGLE = "-> a @ 100 * repress(b, 20, 2); -> b @ 100 * repress(a, 20, 2); a -> @ a; b -> @ b"
SCHLOGL = (
    "2 X -> 3 X @ mass_action(0.01); 3 X -> 2 X @ mass_action(1e-5); -> X @ 180; X -> @ 2.7 * X"
)


def ring(most, n):
    genes = (
        f"-> {x} @ {most} * repress({y}, 20, {n}); {x} -> @ {x}" for x, y in ("ac", "ba", "cb")
    )
    return ";".join(genes)


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("species X; -> X + X @ 5; X -> @ X", 10, 15),
        ("species X; param lambda = 20; param gamma = 2; -> X @ lambda; X -> @ gamma * X", 10, 10),
        ("species X; param pi = 20; param E = 2; param nan = 1; -> X @ pi; X -> @ E*X*nan", 10, 10),
        ("species X; param Xa = 7; -> X @ Xa; X -> @ X", 7, 7),
        ("species X; param x0 = 6; param c0 = 2; -> X @ x0; X -> @ c0 * X", 3, 3),
        ("species X; -> X @ 10 / (1 + (20/40)^2); X -> @ X", 8, 8),
        ("species X = 20, B; X <-> B @ X, 3 * B", 15, 3.75),
        ("species X; volume 1 [fL]; -> X @ 10 [nM/s]; X -> @ X", 6.02214076, 6.02214076),
        ("species X; -> geometric(4) X @ 2; X -> @ X", 8, 40),
        ("species X; -> poisson(4) X @ 2; X -> @ X", 8, 24),
        (
            "species X = 1, B = 1, C; X + B <-> C @ X * B, C",
            (5**0.5 - 1) / 2,
            0.6 * 0.5 * 5**0.5 - 0.5,
        ),
        (
            "species X = 1, B = 3; X + B -> 2 X @ mass_action(1); 2 X -> X + B @ mass_action(1)",
            2,
            1,
        ),
        ("species X; -> X @ 200 * repress(X, 100, 1000); X -> @ X", 100, 100 / 501),
        ("species X; -> X @ 6e23; X -> @ X / 1000", 6e26, 6e26),
        ("species X, Y; -> Y @ 100; Y -> @ Y; -> X @ repress(Y, 1, 20); X -> @ X", 1e-40, 1e-40),
        ("species X = 90, B, C; X <-> B @ 1e4 * X, 1e4 * B; B <-> C @ B / 1e4, C / 1e4", 30, 20),
        ("species X = 1, B = 1e20; X <-> B @ 1e19 * X, B", 10, 10),
        ("species X, E, S = 9; E + S -> E @ E * S; -> X @ S; X -> @ X", 9, 9),
        ("species X = 10, B = 4, C; X + B -> C @ X * B", 6, 0),
        ("species X = 4", 4, 0),
        ("species X; -> X @ if(X > 5, 5 - (X - 5)^2, 5); X -> @ X", 5, 5),
        ("species X, A = 8; 2 A -> @ A^2; -> X @ 5 + A; X -> @ X", 5, 5),
        ("species X, A = 8, B = 8; A + B -> @ A * B; -> X @ 5 + A; X -> @ X", 5, 5),
        ("species X, A = 8; A -> @ A; -> X @ 5 + sqrt(A); X -> @ X", 5, 5),
        ("species X, A = 1; -> A @ A * (1 - A / 3 / 7.7); -> X @ A; X -> @ X", 23.1, 23.1),
    ],
)
def test_closed_forms(study_of, text, mean, variance):
    study = study_of(f"{text}; target X")
    assert study.steady_state["X"] == pytest.approx(mean, rel=1e-9, abs=0)
    assert study.linear.variance["X"] == pytest.approx(variance, rel=1e-7, abs=0)


def test_a_hill_law_at_zero(study_of):
    study = study_of("species X = 1; -> X @ activate(X, 9, 2.5); X -> @ 5 * X; target X")
    assert (study.steady_state["X"], study.response["X"]["X"], study.stable) == (0, -5, True)
    assert study.linear.fano["X"] is study.filter.fano is None
    assert "mean of zero" in study.filter.reasons["fano"]


def test_a_hill_law_that_would_overflow(study_of):
    study = study_of("species X, Y; -> Y @ 1e5; Y -> @ Y; -> X @ activate(Y, 1e5, 100); X -> @ X")
    assert (study.steady_state["X"], study.response["X"]["Y"]) == pytest.approx((0.5, 2.5e-4))


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("species X; -> X @ 1", "runaway", "X grows"),
        ("species X = 1; X -> 2 X @ X", "runaway", "X grows"),
        ("species X = 1; 2 X -> 3 X @ X^2", "runaway", "X grows"),
        ("species X; -> X @ exp(-X)", "runaway", "X grows"),
        ("species X; -> X @ 3; X -> @ 2 * X / (1 + X)", "runaway", "X grows"),
        ("species X, W; -> X @ 5; X -> W @ X", "runaway", ": W grows"),
        ("species X = 1; -> X @ X * (1 - X / 9); -> X @ X / 10", "bad_rate", "line 2 is neg"),
        (
            "species X, A = 8, B = 9; A -> @ A; A + B -> A @ A * B / 99; -> X @ B; X -> @ X",
            "marginal",
            "B",
        ),
        (
            "species A, B; -> A @ 1; A <-> B @ 1e9 * A, 1e9 * B; B -> @ B / 1e9",
            "marginal",
            "so many decades",
        ),
        ("species X; -> X @ 2 * time", "time_dependent", "line 2"),
        ("species X, Y; -> X @ 5 - Y; X -> @ X; -> Y @ 10; Y -> @ Y", "bad_rate", "line 2 is neg"),
        ("species X, Y; -> X @ 1 / Y; X -> @ X", "bad_rate", "infinite"),
        ("species X; -> X @ 10 * step(5 - X); X -> @ X", "not_differentiable", "X = 5"),
        ("species X; -> X @ min(10, 20 - X); X -> @ X", "not_differentiable", "X = 10"),
        ("species X; -> X @ 1; X -> @ 2 * step(X)", "not_differentiable", "line 3"),
        ("species X; -> X @ 1; X -> @ 2 * (1 + X)", "not_differentiable", "runs out"),
        ("species X; -> X @ sqrt(X); X -> @ X", "not_differentiable", "X = 0"),
        ("species X = 10; X -> 2 X @ X; X -> @ X", "marginal", "X"),
        ("species A = 10, B, C; A -> B @ A; A -> C @ A", "marginal", "B and C"),
        ("species X = 3; 2 X -> @ X^2", "marginal", "X"),
        ("species X; -> X @ X^2 + 1; X -> @ 2 * X", "marginal", "X"),
        ("species X; X -> 2 X @ 2 * X; 2 X -> X @ X^2", "unstable", "nothing makes X"),
        (f"species a, b, c; {ring(200, 4)}", "oscillates", "a, b and c"),
        (
            "species x = 50, y = 9; x -> 2 x @ x; x + y -> 2 y @ x * y / 40; y -> @ y",
            "oscillates",
            "x and y",
        ),
    ],
)
def test_obstacles_are_explained_and_give_no_noise(study_of, text, kind, words):
    study = study_of(text)
    assert study.obstacle.kind == kind
    assert words in study.obstacle.explanation
    assert study.linear is study.filter is None
    assert not study.stable


def test_a_step_near_the_steady_state_is_mentioned(study_of):
    near, far = (study_of(f"species X; -> X @ min(10, {n} - X); X -> @ X") for n in (22, 60))
    assert "step or a corner" in near.warnings[0]
    assert far.warnings == ()


def test_a_spread_wider_than_the_count_is_mentioned_if_rates_bend(study_of):
    bent = study_of("species X; -> X @ 0.9999; X -> @ X / (1 + X)")
    assert "deviation of X exceeds" in bent.warnings[0]
    assert study_of("species X; -> geometric(100) X @ 0.1; X -> @ X").warnings == ()


def test_a_species_that_dies_out_slowly_is_mentioned(study_of):
    study = study_of("species X, A = 9; 2 A -> @ A^2; -> X @ 5 + A; X -> @ X")
    assert "A dies out" in study.warnings[0]
    assert study.linear.relaxation_time == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "growing"),
    [
        ("-> a @ b; -> b @ 2 * a; a -> @ a; b -> @ b; -> a @ a * b", (0, 1)),
        ("-> a @ b; -> b @ a / 2; a -> @ a; b -> @ b", ()),
        ("-> a @ 2 * a; a -> @ a; -> b @ a; b -> @ b^2", (0,)),
        ("-> a @ 2 * a; a -> @ a^2 / 1e30", ()),
        ("-> a @ 2 * a; a -> @ b * step(a); -> b @ a", ()),
        ("-> b @ 2 * b", ()),
        ("a -> b @ 0.1 * a; b -> a @ 0.3 * b", ()),
    ],
)
def test_exponential_growth_is_proved_only_where_nothing_can_stop_it(circuit_of, text, growing):
    assert (
        multiplying_species(compatibility_class(circuit_of(f"species a = 1, b; {text}"))) == growing
    )


def test_a_search_that_runs_out_of_work_says_what_it_knows(study_of, monkeypatch):
    monkeypatch.setattr(search, "_WORK", 1e5)
    slow = "species X = 1, Y, Z; -> X @ X * (2 + Y) / (1 + Y); -> Y @ 1; Y -> @ Y"
    assert "as long as the search went on" in study_of(slow).obstacle.explanation
    capped = study_of(f"{slow}; X -> @ 1.5e-30 * X^2")
    assert capped.steady_state["X"] == pytest.approx(1e30)
    assert "could not be followed" in capped.warnings[0]


def test_a_rate_that_starts_as_no_number_is_named_while_an_input_settles(circuit_of):
    circuit = circuit_of(
        "species a = 5, b = 1; -> a @ 1 + exp(-time) + sqrt(b - 3); a -> @ a * b; "
        "-> b @ a^2 / (1 + a^2); b -> @ b"
    )
    found = cw.analyze(circuit, exact="none")
    assert found.obstacle.kind == "bad_rate"
    assert "not a number" in found.obstacle.explanation


def test_forms_that_supply_each_other_die_out_behind_a_threshold(study_of):
    rates = [(0.1, 9), (0.09, 2), (4, 0.1), (0.2, 0.1), (0.02, 0.3), (0.05, 0.06), (0.04, 0.04)]
    forms = [f"a{k}" for k in range(8)]
    study = study_of(
        f"species y, s, k = 5, p = 100, {', '.join(forms)}; -> y @ 10; y -> @ y; -> s @ y / 1e4; "
        "s -> @ s / 1e4; -> k @ max(0, 2 - y); k -> @ k; p -> a0 @ p * k; a0 -> p @ a0 * y; "
        "-> p @ 1; p -> @ p / 100; "
        + "; ".join(
            f"a{k} -> a{k + 1} @ {on} * a{k}; a{k + 1} -> a{k} @ {off} * a{k + 1} * y"
            for k, (on, off) in enumerate(rates)
        )
    )
    expected = {"y": 10, "s": 10, "k": 0, "p": 100, **dict.fromkeys(forms, 0)}
    assert dict(study.steady_state) == pytest.approx(expected, abs=0, rel=1e-8)
    assert study.linear.fano["p"] == pytest.approx(1)
    assert not any("could not be followed" in warning for warning in study.warnings)


def test_a_negative_rate_does_not_send_a_population_to_its_extinct_state(study_of):
    """Above a threshold of 11, it rises to where the first rate is negative."""
    study = study_of(
        "species x = 50; -> x @ x^2 * (1 - x / 100) / 10; -> x @ 400 * activate(x, 80, 4); x -> @ x"
    )
    assert study.obstacle.kind == "bad_rate"


def test_an_oscillator_too_slow_to_follow_is_known_by_its_steady_state(study_of, monkeypatch):
    monkeypatch.setattr(search, "_WORK", 2e4)
    assert study_of(f"species a = 1, b, c; {ring(200, 4)}").obstacle.kind == "oscillates"


def test_an_orbit_ends_where_the_integrator_fails(circuit_of):
    with np.errstate(all="ignore"):
        time, counts = linear.orbit(circuit_of("species X = 1; -> X @ X^2"), 10.0)
    assert time[-1] == pytest.approx(1, rel=0.02)
    assert (np.diff(time) > 0).all()
    assert np.isfinite(counts).all()


def test_a_barely_damped_spiral_is_no_oscillator(study_of):
    study = study_of(f"species a = 1, b, c; {ring(40, 3.98)}")
    assert study.obstacle is None
    assert study.linear.relaxation_time == pytest.approx(1 / (1 - 3.98 / 4))


@pytest.mark.parametrize(("start", "analysed"), [(0, 0), (299, 0), (301, 2), (5000, 2)])
def test_the_start_decides_between_stable_states(study_of, start, analysed):
    states = study_of(f"species X = {start}; {SCHLOGL}").steady_states
    assert [state.counts["X"] for state in states] == pytest.approx([100, 300, 600])
    assert [state.stable for state in states] == [True, False, True]
    assert [state.analysed for state in states].index(True) == analysed


@pytest.mark.parametrize(
    ("text", "proved"),
    [
        ("species X, Y; -> X @ 9 * repress(Y, 2, 3); -> Y @ X; X -> @ X; Y -> @ Y / (1 + Y)", True),
        (f"species a, b, c; {ring(200, 4)}", True),
        (f"species a, b; {TOGGLE}", False),
        (f"species X; {SCHLOGL}", False),
        ("species X; param n = -4; -> X @ 1 + 90 / (1 + (X / 40)^n); X -> @ X", False),
        ("species X; -> X @ 1; X -> @ 9 * X / (1 + X + X^2)", False),
        ("species X; -> X @ 9 * repress(X, 9, 1) + 90 * activate(X, 50, 50); X -> @ X", False),
        ("species X; -> X @ 1 + 90 * step(X - 50); X -> @ X", False),
        ("species X; -> X @ 1 + 90 * logistic(X, 50, 1); X -> @ X", False),
        ("species X; -> X @ 1 + 90 * logistic(X, 50, -1); X -> @ X", True),
    ],
)
def test_the_search_is_spared_only_without_a_positive_loop(circuit_of, text, proved):
    assert has_one_state_at_most(Equations.of(circuit_of(text))) is proved


def test_a_state_can_be_picked(study_of):
    text = f"species X; {SCHLOGL}"
    assert study_of(text, state=3).steady_state["X"] == pytest.approx(600)
    assert study_of(text, state=2).obstacle.kind == "unstable"
    for wrong in (0, 4, 1.5):
        with pytest.raises(InputError, match="from 1 to 3"):
            study_of(text, state=wrong)


@pytest.mark.parametrize("text", [f"species a, b; {TOGGLE}", f"species X = 300; {SCHLOGL}"])
def test_a_start_that_leads_to_a_saddle_is_pushed_off(study_of, text):
    study = study_of(text)
    assert study.stable
    assert [state.stable for state in study.steady_states] == [True, False, True]
    assert "unstable steady state" in study.warnings[0]


def test_a_cycle_around_a_stable_state_is_told_from_it(study_of):
    """The radius about (100, 100) obeys r' = -r (r² - 100)(r² - 400) / 1e5."""
    text = (
        "let s = (x - 100)^2 + (y - 100)^2; let g = -(s - 100) * (s - 400) / 1e5;"
        "-> x @ 1000 + g * (x - 100) - 3 * (y - 100); x -> @ 1000 * x / (x + 1e-9);"
        "-> y @ 1000 + g * (y - 100) + 3 * (x - 100); y -> @ 1000 * y / (y + 1e-9)"
    )
    inside, outside = (study_of(f"species x = {x}, y = 100; {text}") for x in (108, 112))
    assert inside.obstacle is None
    assert (outside.obstacle.kind, outside.linear) == ("oscillates", None)
    assert outside.landscape.relaxation_time == pytest.approx(2 * math.pi / 3, rel=1e-2)
    assert "surrounds a stable" in outside.warnings[-1]


def test_the_landscape_has_every_stable_state(circuit_of):
    found = linear.locate(circuit_of(f"species X = 700; {SCHLOGL}"))
    assert [state[0] for state in found.stable_states] == pytest.approx([600, 100])
    assert [matrix[0, 0] for matrix in found.covariances] == pytest.approx([3780 / 1.5, 280])
    assert (found.relaxation_time, found.extent[0]) == pytest.approx((1 / 1.5, 700))


def test_calibration(circuit_of):
    noise = "noise e on X: strength 2, lifetime 5"
    circuit = linear.calibrate(circuit_of(f"species X; -> 2 X @ 20; X -> @ X; {noise}"))
    assert circuit._initial == (0, 100)
    study = linear.study(circuit)
    assert study.noise_means["e"] == pytest.approx(100)
    assert study.linear.fano["X"] == pytest.approx(1.5 + 2 / (1 + 5))
    with pytest.raises(NoAnswerError, match="cv"):
        linear.calibrate(circuit_of(f"species X; -> X @ 1; {noise}"))


def test_too_many_species_are_refused_but_can_be_located():
    circuit = language.load("cascade").set(N=2600)
    with pytest.raises(LimitError, match="2,500"):
        linear.study(circuit)
    assert linear.locate(circuit).stable_states == ()
