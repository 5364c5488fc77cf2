"""What the figures share: their look, their printed values, and the best doses of ATc."""

import sys
from typing import Any, NamedTuple, TypeVar

import numpy as np

import circuitwk as cw

T = TypeVar("T")
R = TypeVar("R", cw.Analysis, cw.Optimization, cw.Stationary, cw.Sweep)

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, SKY = "#0072B2", "#D55E00", "#009E73", "#56B4E9"
BURSTS = {2: GREEN, 5: ORANGE, 10: BLUE}
VOLUMES = {6: "^", 60: "o", 600: "s"}
DOSES = np.linspace(0, 150, 151)
DOSE = "external ATc, $A$ (ng/mL)"
FANO = "Fano factor of mRNA"
STYLE: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 9,
    "legend.frameon": False,
    "lines.markerfacecolor": "white",
    "lines.markersize": 5,
    "savefig.dpi": 100,
}


class Value(NamedTuple):
    quantity: str
    ours: float
    paper: str = ""
    """As the paper prints it or as its formula gives it, if it does either."""


def defined(value: T | None) -> T:
    """A result holds None for what a circuit lacks, such as a filter. These have it all."""
    if value is None:
        raise ValueError("A result that this figure needs is undefined.")
    return value


def heeded(result: R) -> R:
    """circuitwk never prints, so it is for the caller to show a result's warnings."""
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return result


def best_dose(circuit: cw.Circuit, *, goal: str = "fano", exact: str = "none") -> cw.Optimization:
    """The dose with the least noise or, with the goal "match", the one with the optimal gain."""
    found = cw.optimize(circuit, {"A": (10, 200)}, goal=goal, exact=exact, starts=1)
    # An exact search that succeeds may still warn that the linear theory is off, as it is at 6 fL.
    return found if exact == "cme" and found.converged and not found.on_bounds else heeded(found)
