"""`let` names, covariances by name, and when the linear theory calls itself exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import circuitwk as cw

GENE = "species m, p; -> m @ 6; m -> @ 2*m; m -> m + p @ 12*m; p -> @ 2*p"
DIMER = (
    "species m, p, d; param k = 2, w = 2; -> m @ k*repress(d, 300, 1); m -> @ 0.35*m;"
    "m -> m + p @ 7*m; p -> @ 0.0175*p; 2 p <-> d @ mass_action(0.01), 2*d; d -> @ 0.0175*d"
)


def test_the_covariance_is_a_matrix_that_also_takes_names(study_of):
    noise = study_of(GENE).linear
    matrix = noise.covariance
    assert isinstance(matrix, np.ndarray)
    assert_allclose(matrix, [[3, 9], [9, 72]])
    assert matrix["m"]["p"] == matrix["m", "p"] == matrix[0, 1] == matrix[0][1]
    assert type(matrix @ matrix) is type(matrix[::-1]) is np.ndarray
    assert noise.to_dict()["covariance"]["p"] == pytest.approx({"m": 9, "p": 72})
    assert noise.cv == pytest.approx({"m": 3**-0.5, "p": 72**0.5 / 18})


def test_let_names_have_moments_to_first_order(study_of):
    lets = "let total = m + p; let ratio = p/m; let none = p - 6*m; let high = p > 20"
    found = study_of(f"{GENE}; {lets}").linear
    assert (found.of("total").mean, found.of("total").variance) == pytest.approx((21, 93))
    assert found.outputs["ratio"].cv ** 2 == pytest.approx(72 / 18**2 + 3 / 9 - 2 * 9 / 54)
    assert (found.outputs["none"].mean, found.outputs["none"].fano) == (0, None)
    assert found.outputs["high"].variance is None


@pytest.mark.parametrize("total", ["p + w*d", "d^w/(p + d)"])
def test_a_let_name_as_the_target(circuit_of, total):
    circuit = circuit_of(f"{DIMER}; let total = {total}; target total")
    found = cw.analyze(circuit, exact="none")
    assert sum(each.share for each in found.linear.shares) == pytest.approx(1)
    if "+ w" in total:
        moments = found.linear.of("total")
        assert (moments.mean, moments.fano) == pytest.approx((1019.450, 12.48141), rel=1e-6)
    assert len(found.sensitivities) == 2
    for each in found.sensitivities:
        changes = ({each.parameter: 2 * np.exp(step)} for step in (1e-4, -1e-4))
        up, down = (cw.analyze(circuit.set(c), exact="none").linear.of("total") for c in changes)
        assert each.fano == pytest.approx(np.log(up.fano / down.fano) / 2e-4, abs=1e-5)
        assert each.mean == pytest.approx(np.log(up.mean / down.mean) / 2e-4, abs=1e-5)


def test_the_protein_follows_its_message(study_of):
    noise, lag = study_of(GENE).linear, np.array([-1.0, -0.2, 0.0, 0.2, 1.0])
    expected = np.exp(-2 * abs(lag)) * (9 + 36 * np.maximum(lag, 0))
    assert_allclose(noise.cross_covariance("m", "p", lag), expected)
    assert_allclose(noise.cross_covariance("p", "m", -lag), expected)
    with pytest.raises(cw.InputError, match="one name"):
        noise.autocovariance(("m", "p"), lag)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("-> geometric(3) x @ 4; x -> @ x", True),
        ("-> x @ 2*(10 - x); x -> @ x", True),
        ("make: -> x @ 4; x -> @ x; noise e on make: cv 0.2, lifetime 1", True),
        ("-> x @ 4; loss: x -> @ x; noise e on loss: cv 0.2, lifetime 1", False),
        ("-> x @ 10 - 0.3*x; x -> @ x", False),
        ("-> 3 x @ 10 - x; x -> @ x", False),
        ("-> x @ 4; x -> @ 1 + x", False),
        ("-> x @ 4; 2 x -> @ x", False),
        ("-> x @ 4; x -> @ min(x, 100)", False),
        ("-> x @ 4; x -> @ x; let y = x^2; target y", False),
    ],
)
def test_exact_only_where_the_moment_equations_close(study_of, text, exact):
    assert study_of(f"species x; {text}").linear.is_exact is exact


@pytest.mark.parametrize(
    "corner", ["a*max(0, x - 11)", "a*step(x - 9)", "if(a > 0, a*abs(x - 9), 0)"]
)
def test_a_corner_that_is_multiplied_by_zero_needs_no_warning(study_of, corner):
    text = f"species x; -> x @ 10 + {corner}; x -> @ x; param a = "
    assert study_of(text + "0").warnings == ()
    assert "corner" in study_of(text + "0.1").warnings[0]


@pytest.mark.parametrize("cycle", ["", "cycle c: length 5"])
def test_a_target_that_only_steps_is_not_called_noiseless(study_of, cycle):
    found = study_of(f"species x; let high = x > 9; target high; -> x @ 10; x -> @ x; {cycle}")
    assert (found.linear, found.obstacle.kind) == (None, "not_differentiable")
