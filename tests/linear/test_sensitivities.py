import math

import pytest

from circuitwk import language, linear


def by_differences(circuit, name, step=1e-4):
    """Two whole studies, which share none of the adjoint method's steps."""
    value, target = circuit.parameters[name], circuit.target
    up, down = (
        linear.study(circuit.set({name: value * math.exp(side * step)}), thorough=False)
        for side in (1, -1)
    )
    return [
        math.log(up.filter.fano / down.filter.fano) / (2 * step),
        math.log(up.steady_state[target] / down.steady_state[target]) / (2 * step),
    ]


def assert_agree(circuit, tolerance=1e-6):
    ranked = linear.study(circuit).sensitivities
    assert [abs(s.fano) for s in ranked] == sorted((abs(s.fano) for s in ranked), reverse=True)
    for found in ranked:
        expected = by_differences(circuit, found.parameter)
        assert [found.fano, found.mean] == pytest.approx(expected, abs=tolerance), found.parameter
    return {found.parameter for found in ranked}


def test_tetr_with_calibrated_noise_terms():
    circuit = language.load("extrinsic")
    assert assert_agree(circuit) == set(circuit.parameters)


def test_a_cascade_leaves_out_its_length():
    assert assert_agree(language.load("cascade")) == {"B", "speed"}


def test_bursts_shared_noise_and_conserved_totals(circuit_of):
    circuit = circuit_of(
        "param b = 3; param size = 0.2; param tau = 4; param total = 1e9; param k = 2; param z = 0;"
        "species G = total, H, p; G <-> H @ G * p, 40 * H; make: -> geometric(b) p @ k * G / 1e8;"
        "p -> @ (1 + z) * p; noise e on make: cv size, lifetime tau; target p"
    )
    assert assert_agree(circuit, 2e-5) == {"b", "size", "tau", "total", "k"}


def test_a_total_of_one_molecule_still_counts(study_of):
    ranked = study_of("param n = 1; species A = n, B; A <-> B @ A, B; target A").sensitivities
    assert [(s.parameter, s.fano, s.mean) for s in ranked] == [("n", 0, 1)]


def test_a_parameter_on_a_step_has_no_sensitivity(study_of):
    study = study_of(
        "param dose = 1; param k = 3; species X; -> X @ k * if(dose >= 1, 9, 1); X -> @ X; target X"
    )
    assert [(s.parameter, s.fano, s.mean) for s in study.sensitivities] == [("k", 0, 1)]


def test_a_huge_circuit_ranks_the_parameters_nearest_the_target(study_of, monkeypatch):
    monkeypatch.setattr("circuitwk.linear.lna.sensitivities._WORK", 0)
    genes = ";".join(
        f"species g{k}; param k{k} = 2; param d{k} = 1; g{k} -> @ d{k} * g{k};"
        f"-> g{k} @ k{k} * {f'activate(g{k - 1}, 1, 1)' if k else 1}"
        for k in range(35)
    )
    study = study_of(f"{genes}; target g34")
    assert {s.parameter for s in study.sensitivities} == {
        f"{letter}{k}" for letter in "kd" for k in range(5, 35)
    }
    assert "only the 60 of 70 parameters" in study.warnings[0]
