"""The limit of step functions, for B = 10 (from the appendices)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import BLUE, FANO, ORANGE, Value, defined, heeded

PLATEAUS = (1e2, 1e3, 1e4, 1e5)
RATIOS = np.linspace(0.05, 0.65, 7)


def predicted(circuit: cw.Circuit) -> float:
    """The paper's Fano factor for a large plateau Gamma_0 and a ratio xi of the two plateaus."""
    plateau, xi, gamma, kappa = (
        circuit.parameters[name] for name in ("Gamma_0", "xi", "gamma_r", "kappa_p")
    )
    rate = gamma + kappa * xi
    return 1 - plateau * gamma * kappa * (1 - xi) * xi / (rate * (plateau * gamma + rate**2))


def solved(circuit: cw.Circuit) -> float:
    """A step has no linear theory to sweep, but the master equation needs none."""
    return defined(heeded(cw.solve(circuit)).fano["r"])


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(9, 3.4)
    height, ratio = figure.subplots(1, 2, sharey=True)
    circuit = cw.load("step_limit").set(B=10, Gamma_0=1e4)

    exact = [solved(circuit.set(Gamma_0=plateau)) for plateau in PLATEAUS]
    for plateau, fano in zip(PLATEAUS, exact, strict=True):
        formula = predicted(circuit.set(Gamma_0=plateau))
        yield Value(f"Fano factor at Gamma_0 = {plateau:.0f}", fano, f"{formula:.4f}")
    fine = np.geomspace(PLATEAUS[0], PLATEAUS[-1])
    formulas = [predicted(circuit.set(Gamma_0=plateau)) for plateau in fine]
    height.plot(fine, formulas, color=ORANGE, label="the paper's formula")
    height.plot(PLATEAUS, exact, "o", color=BLUE, label="master equation")
    height.set(xlabel=r"plateau of removal $\Gamma^0$ (molecules/h)", xscale="log", ylabel=FANO)
    height.set(title=r"$\xi = 1 / (1 + \sqrt{1 + B})$")

    fine = np.linspace(RATIOS[0], RATIOS[-1])
    ratio.plot(fine, [predicted(circuit.set(xi=xi)) for xi in fine], color=ORANGE)
    ratio.plot(RATIOS, [solved(circuit.set(xi=xi)) for xi in RATIOS], "o", color=BLUE)
    ratio.set(xlabel=r"ratio of the plateaus $\xi = K^0 / \Gamma^0$")
    ratio.set(title=r"$\Gamma^0$ = 10,000 molecules/h")

    optimum = 2 / (1 + np.sqrt(1 + circuit.parameters["B"]))
    for axes in (height, ratio):
        axes.axhline(optimum, color="black", linestyle="--", label="Wiener-Kolmogorov optimum")
    height.legend()
