"""Stationary runs against closed forms, and what they say when they cannot be believed."""

import numpy as np
import pytest
from scipy import stats

import circuitwk as cw

BIRTH_DEATH = "species X; -> X @ 20; X -> @ 2 * X"


@pytest.mark.parametrize(
    ("text", "name", "mean", "variance"),
    [
        (
            "species A = 1, B = 3; A + B -> 2 A @ mass_action(1); 2 A -> A + B @ mass_action(1)",
            *("A", 32 / 15, 176 / 225),
        ),
        ("species X; -> X + X @ 5; X -> @ X", "X", 10, 15),
        ("species A = 20, B; A <-> B @ A, 3 * B", "A", 15, 3.75),
        ("species X; -> geometric(4) X @ 2; X -> @ X", "X", 8, 40),
        ("species A = 1, B = 1, C; A + B <-> C @ A * B, C", "A", 0.5, 0.25),
        ("species S; param Sa = 7; -> S @ Sa; S -> @ S", "S", 7, 7),
        ("species X; -> X @ 10 / (1 + (20/40)^2); X -> @ X", "X", 8, 8),
        ("volume 1 [fL]; species X; -> X @ 10 [nM/s]; X -> @ X", "X", 6.02214, 6.02214),
        *(
            (
                f"species {x}; param {k} = 20; param {g} = 2; -> {x} @ {k}; {x} -> @ {g} * {x}",
                x,
                10,
                10,
            )
            for x, k, g in map(str.split, ["I lambda gamma", "E S N", "np int nan", "pi inf beta"])
        ),
    ],
)
def test_moments_of_circuits_that_trip_other_simulators(
    simulate, assert_moments, text, name, mean, variance
):
    assert_moments(simulate(text, stationary=True, steps=4_000_000), name, mean, variance)


@pytest.mark.parametrize(
    ("values", "mean", "fano"),
    [
        ({"A": 50}, 34.634220, 0.5231443),
        ({"A": 54}, 36.339483, 0.5311084),
        ({"A": 62.7, "B": 5}, 79.500769, 0.6231110),
        ({"A": 0}, 0.2293583, 0.9862009),
        ({"A": 50, "V": 600}, 358.82154, 0.5030275),
    ],
)
def test_tetr(simulate, assert_moments, values, mean, fano):
    result = simulate(cw.load("tetr").set(**values), stationary=True, steps=200_000_000)
    assert_moments(result, "r", mean, mean * fano)


@pytest.mark.parametrize("values", [{"n": 2.7}, {"n": 7}, {"n": 1000}])
def test_any_hill_exponent_matches_the_master_equation(simulate, assert_moments, values):
    circuit = cw.load("tetr").set(**values)
    exact, result = cw.solve(circuit), simulate(circuit, stationary=True, steps=50_000_000)
    assert_moments(result, "r", exact.mean["r"], exact.variance["r"])


def test_a_circuit_with_no_linearisation(simulate):
    result = simulate(cw.load("step_limit"), stationary=True, steps=100_000_000)
    assert result.converged
    assert abs(result.fano["r"] - 0.4829587) < 4.5 * result.fano_error["r"] < 0.006


def test_bursts_noise_terms_and_let_names(either_kernel, simulate, assert_moments):
    text = """species X, Y; make: -> poisson(3) X @ 5; X -> @ X; -> Y @ 4; Y -> @ Y
    noise slow on make: cv 0.5, lifetime 3; let both = X + 2 * Y; let late = X * time"""
    result = simulate(text, stationary=True, steps=4_000_000)
    variance = 15 * (1 + 3 / 2) + (15 * 0.5) ** 2 * 3 / 4
    assert_moments(result, "X", 15, variance)
    assert_moments(result, "both", 23, variance + 16)
    assert list(result.mean) == ["X", "Y", "both"]
    assert result.warnings == ("'late' depends on time, so it has no long-run average.",)


def test_a_run_stops_at_its_precision(simulate):
    rough, fine = (simulate(BIRTH_DEATH, stationary=True, precision=p) for p in (3e-3, 3e-4))
    assert 1e-3 < rough.fano_error["X"] / rough.fano["X"] <= 3e-3
    assert 1e-4 < fine.fano_error["X"] / fine.fano["X"] <= 3e-4
    capped = simulate(BIRTH_DEATH, stationary=True, precision=1e-6, steps=2_000_000)
    assert capped.steps <= 2_000_000 and not capped.converged
    assert "short of the precision" in capped.warnings[0]


def test_histogram_autocovariance_and_spectrum(simulate):
    options = {"distributions": True, "correlation": True}
    result = simulate(BIRTH_DEATH, stationary=True, steps=20_000_000, **options)
    independent = 20_000_000 / 40 * 0.8  # Firings, over those in two correlation times
    histogram, found = result.marginals["X"], result.correlation
    exact = stats.poisson.pmf(histogram.count, 10)
    assert histogram.probability.sum() == pytest.approx(1)
    assert (abs(histogram.probability - exact) < 5 * np.sqrt((exact + 1e-5) / independent)).all()
    windows = result.replicas * 50
    assert found.lag[-1] > 2 and found.omega[-1] > 10
    assert found.autocovariance["X"] == pytest.approx(10 * np.exp(-2 * found.lag), abs=0.15)
    assert found.spectrum["X"] == pytest.approx(40 / (4 + found.omega**2), rel=6 / windows**0.5)


def test_workers_do_not_change_the_result(simulate):
    options = {"stationary": True, "steps": 60_000_000, "distributions": True}
    one, two = (simulate(BIRTH_DEATH, workers=n, **options).to_dict() for n in (1, 2))
    assert one == two


def test_a_switch_is_believed_only_if_it_flips(simulate, assert_moments):
    toggle = cw.load("toggle")
    exact = cw.solve(toggle)
    result = simulate(toggle, stationary=True, steps=100_000_000)
    assert_moments(result, "u", exact.mean["u"], exact.variance["u"])
    for k in (50, 100):
        stuck = simulate(toggle.set(k=k), stationary=True, steps=10_000_000)
        assert not stuck.converged
        assert "not mixed" in stuck.warnings[-1]


def test_a_stiff_circuit_is_believed_only_once_its_slow_part_has_mixed(simulate, assert_moments):
    text = "species a = 10, b, p; a <-> b @ 300 * a, 300 * b; -> p @ 0.2 * a; p -> @ 0.5 * p"
    assert not simulate(text, stationary=True, steps=500_000).converged
    variance = 2 + 0.2**2 * 2.5 / (0.5 * 600.5)
    result = simulate(text, stationary=True, steps=600_000_000)
    assert_moments(result, "p", 2, variance)


def test_rare_large_bursts_are_not_missed_in_silence(simulate, assert_moments):
    text = BIRTH_DEATH + "; -> geometric({}) X @ {}"
    rare = simulate(text.format(1e5, 1e-8), stationary=True, steps=4_000_000)
    assert not rare.converged and "fire only a few times" in rare.warnings[0]
    seen = simulate(text.format(10, 0.05), stationary=True, steps=20_000_000)
    assert_moments(seen, "X", 10.25, 10.25 + 0.25 * 10)


def test_a_start_far_from_the_steady_state_is_forgotten(simulate, assert_moments):
    text = "species X = 5000; -> X @ 20; X -> @ 2 * X"
    assert_moments(simulate(text, stationary=True, steps=4_000_000), "X", 10, 10)


def test_absorbing_states(either_kernel, simulate):
    result = simulate("species X = 3; 2 X -> @ X^2", stationary=True, distributions=False)
    assert (result.mean["X"], result.variance["X"], result.steps) == (1, 0, result.replicas)
    assert not result.converged and "absorbing" in result.warnings[0]


def test_a_hill_law_at_zero(simulate):
    result = simulate("species X = 1; -> X @ activate(X, 9, 2.5); X -> @ 5 * X", stationary=True)
    assert (result.mean["X"], result.fano["X"]) == (0, None)


def test_no_steady_state(simulate):
    with pytest.raises(cw.NoAnswerError, match="X grows without limit"):
        simulate("species X; -> X @ 1", stationary=True)


def test_a_cycle_with_no_choice_settles_and_has_an_error(simulate):
    run = simulate("species F = 1, G; F <-> G @ F, 3 * G", stationary=True, steps=10**6)
    assert run.converged
    assert abs(run.mean["F"] - 0.75) <= run.mean_error["F"] < 1e-3
    assert abs(run.fano["F"] - 0.25) <= run.fano_error["F"] < 1e-3


@pytest.mark.parametrize("rate", [2e-9, 2e-6, 2e-5])
def test_errors_cover_a_species_that_is_hardly_ever_there_twice(simulate, rate):
    for seed in range(5):
        text = f"species X; -> X @ {rate}; X -> @ 2 * X"
        result = simulate(text, stationary=True, steps=300_000, seed=seed)
        assert abs(result.fano["X"] - 1) < 4.5 * result.fano_error["X"] < 0.01
        assert abs(result.mean["X"] - rate / 2) < 4.5 * result.mean_error["X"] < 0.01 * rate


def test_covariances_and_a_let_name_as_the_target(either_kernel, simulate):
    text = """species m, p; -> m @ 5; m -> @ m; m -> m + p @ 2 * m; p -> @ p
    let gap = p - 2 * m; target gap"""
    result = simulate(text, stationary=True, precision=0.004)
    assert result.converged and result.fano["gap"] is None and result.cv["gap"] is None
    assert result.variance["gap"] == pytest.approx(20, rel=4.5 * 0.004)
    assert result.covariance["m"]["p"] == pytest.approx(5, rel=0.03)
    assert result.covariance["gap"]["m"] == pytest.approx(
        result.covariance["p"]["m"] - 2 * result.variance["m"]
    )
