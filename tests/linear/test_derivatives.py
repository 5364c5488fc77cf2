import numpy as np
import pytest

from circuitwk import linear
from circuitwk.kinetics.equations.rate_equations import Equations
from circuitwk.model.evaluate import evaluate

LAWS = [
    "activate(x, y, 2.5) + repress(y, x, k)",
    "activate(3, 4, x) * repress(x * y, 9, 3)",
    "logistic(x, y, 0.3) + logistic(1, 2, x)",
    "x^y + y^0.5 / x^k + 2^x",
    "exp(-x) * log(y) + sqrt(x + y)",
    "abs(x - y) + min(x, y, 9) * max(2 * x, y, 1)",
    "if(x > y and not y > 9, x^2, x * y) + step(x) * y",
    "k * x / (1 + x / (2 + y)) - -y",
    "x * x * x / (x + y + 1 + x*y + x^2 + y^2 + x^3 + y^3 + k*x + 2*x*x)",
]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("counts", [(2.3, 3.1), (4.7, 1.2)])
def test_slopes_match_differences(circuit_of, law, counts):
    circuit = circuit_of(f"param k = 1.7; species x, y; -> x @ {law}")
    rate, x = circuit._network.reactions[0].rate, np.array(counts)

    def value(at):
        return evaluate(rate, circuit._values, dict(zip("xy", at, strict=True)))

    expected = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    equations = Equations.of(circuit)
    found = equations.matrix(equations.terms(equations.rate_derivatives(x)))[0]
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-8)

    formulas = linear.symbolic_response(circuit)["x"]
    values = f"param k = 1.7; param x = {counts[0]}; param y = {counts[1]}; species s; -> s @ 1"
    read = circuit_of(f"{values}; param dx = {formulas['x']}; param dy = {formulas['y']}")
    assert [read.parameters["dx"], read.parameters["dy"]] == pytest.approx(found)


@pytest.mark.parametrize(
    ("law", "slope"),
    [
        ("activate(x, 4, 1)", 0.25),
        ("activate(x, 4, 1000)", 0),
        ("repress(4, x, 1)", 0.25),
        ("x^2.5 / (1 + x^2.5)", 0),
        ("x * sqrt(x)", 0),
        ("sqrt(x) * sqrt(x) / 2", 0.5),
        ("1 + x^0", 0),
    ],
)
def test_slopes_at_zero(circuit_of, law, slope):
    equations = Equations.of(circuit_of(f"species x; -> x @ {law}"))
    with np.errstate(all="ignore"):
        assert equations.rate_derivatives(np.zeros(1)).sum() == pytest.approx(slope, abs=1e-12)


def test_formulas_use_the_users_names_and_hide_noise_terms(circuit_of):
    circuit = circuit_of(
        "param lambda = 2; param b = 3; species I, E; make: -> geometric(b) E @ lambda * I;"
        "2 E -> @ mass_action(lambda); noise n on make: cv 0.1, lifetime 1"
    )
    formulas = linear.symbolic_response(circuit)
    assert formulas == {"I": {}, "E": {"I": "b * lambda", "E": "-4 * lambda * E"}}
