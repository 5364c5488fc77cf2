"""The search over regulatory functions on the master equation, which three figures use."""

import numpy as np
from numpy.typing import NDArray

import circuitwk as cw
from examples.paper.common import defined, heeded

HEADROOM = 1000
"""Noise falls for as long as the laws steepen and the mRNA count rises, so a search needs a limit.
This is about the most mRNA that the bounds on the odds allow."""
STEEPNESS = (1, 5000)
"""A law must be very steep to step between p_bar and a whole number that lies close to it."""
EVALUATIONS = 200


def as_hill(tetr: cw.Circuit) -> cw.Circuit:
    """The same circuit as `tetr`, with its steady state held and its Hill laws free."""
    steady = defined(cw.analyze(tetr, exact="none").steady_state)
    values = cw.check(tetr).values  # in molecules and hours
    return cw.load("hill").set(
        B=tetr.parameters["B"],
        r_bar=steady["r"],
        p_bar=steady["p"],
        odds_1=(steady["p"] / values["theta"]) ** values["n"],
        odds_2=steady["p"] * values["beta"] / values["gamma_a"],
    )


def steepen(circuit: cw.Circuit) -> cw.Optimization:
    """Lower the exact Fano factor over the steepness and the odds of both laws."""
    most = HEADROOM / circuit.parameters["r_bar"]
    vary = {"n_1": STEEPNESS, "odds_1": (0.01, most), "n_2": STEEPNESS, "odds_2": (1 / most, 10)}
    return search(circuit, vary, starts=1)


def search(
    circuit: cw.Circuit, vary: dict[str, tuple[float, float]], starts: int
) -> cw.Optimization:
    """The infimum is never reached, so the search is meant to end on its bounds or its budget.

    Its warnings say so, and are not shown. Those on the master equation at its best point are.
    """
    found = cw.optimize(circuit, vary, exact="cme", starts=starts, evaluations=EVALUATIONS)
    heeded(defined(found.analysis.exact))
    return found


def regulation(circuit: cw.Circuit, counts: NDArray[np.int64]) -> dict[str, NDArray[np.float64]]:
    """The rate of each reaction at each count of protein, read from the circuit itself."""
    listings = [cw.check(circuit.set(p=count)).reactions for count in counts]
    return {
        same[0].label: np.array([reaction.propensity_at_start for reaction in same])
        for same in zip(*listings, strict=True)
    }
