"""Extrinsic noise, simulated and linear, for B = 5 (Fig. 7)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import (
    BLUE,
    DOSE,
    FANO,
    ORANGE,
    VOLUMES,
    Value,
    best_dose,
    defined,
    heeded,
)

CASES = ((23, 80, "0.8", BLUE), (46, 160, "1.6", ORANGE))
"""The strengths c_r and c_p, and what the paper prints for the extrinsic : intrinsic signal."""
BEST_DOSE = 62.7
EXACT_DOSES = (30, 45, BEST_DOSE, 85, 115)
PRECISION = 0.015


def first_order(circuit: cw.Circuit) -> float:
    """The paper's optimum, to first order in the ratio of the mRNA's lifetime to the noise's."""
    values = circuit.parameters
    root = np.sqrt(1 + values["B"])
    ratio = values["gamma_p"] / values["gamma_r"]
    return float(2 / (1 + root) + ratio * values["c_p"] / (root**2 + root))


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(6.5, 4.4)
    axes = figure.subplots()
    doses = np.linspace(20, 125, 106)
    for c_r, c_p, printed, colour in CASES:
        circuit = cw.load("extrinsic").set(B=5, c_r=c_r, c_p=c_p)
        linear = heeded(cw.sweep(circuit, {"A": doses}))
        label = f"linear, $c_r$ = {c_r}, $c_p$ = {c_p}"
        axes.plot(doses, linear.column("fano"), color=colour, label=label)
        axes.plot(doses, linear.column("fano_wk"), "--", color=colour)
        match = best_dose(circuit, goal="match")
        axes.scatter(match.best["A"], match.fano, color=colour, zorder=3)

        case, loop = f"c_r = {c_r}, c_p = {c_p}", defined(match.analysis.filter)
        yield Value(f"{case}: A with the matching gain", match.best["A"], str(BEST_DOSE))
        yield Value(f"{case}: optimum", defined(loop.fano_wk), f"{first_order(circuit):.4f}")
        linear_fano = defined(cw.analyze(circuit.set(A=BEST_DOSE), exact="none").linear).fano["r"]
        yield Value(f"{case}: linear Fano factor at A = {BEST_DOSE}", defined(linear_fano))
        # Without feedback, intrinsic noise alone would give a Fano factor of 1.
        excess = defined(loop.fano_open_loop) - 1
        yield Value(f"{case}: extrinsic / intrinsic sd of signal", excess**0.5, printed)
        yield Value(f"{case}: the same ratio of variances", excess)

        # The two noise sources are species too, and four are too many for the master equation.
        for volume in (60, 600):
            runs = [simulated(circuit.set(A=dose, V=volume)) for dose in EXACT_DOSES]
            fano = [defined(run.fano["r"]) for run in runs]
            error = [defined(run.fano_error["r"]) for run in runs]
            label = f"simulated, {volume} fL" if colour == ORANGE else ""
            axes.errorbar(EXACT_DOSES, fano, error, fmt=VOLUMES[volume], color=colour, label=label)
            at_best = fano[EXACT_DOSES.index(BEST_DOSE)]
            yield Value(f"{case}: simulated at A = {BEST_DOSE}, {volume} fL", at_best)

    axes.set(xlabel=DOSE, ylabel=FANO, title="dashed: optimum; dots: optimal gain")
    axes.legend()


def simulated(circuit: cw.Circuit) -> cw.Stationary:
    return heeded(cw.simulate(circuit, stationary=True, precision=PRECISION, seed=1))
