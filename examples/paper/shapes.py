"""The Hill laws and the joint distribution during the search (Fig. 6)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import circuitwk as cw
from examples.paper.common import BLUE, ORANGE, Value, defined, heeded
from examples.paper.search import as_hill, regulation, steepen

COUNTS = np.arange(31)


def draw(figure: Figure) -> Iterator[Value]:
    start = as_hill(cw.load("tetr").set(A=50, B=10))
    found = steepen(start)
    # The paper shows its search part of the way, at 0.472. Take our step nearest to that.
    midway = min(found.searches[0].path, key=lambda point: abs(defined(point.fano) - 0.472))
    stages = {
        "TetR at A = 50": (start, "0.525"),
        "part of the way": (start.set(midway.at), "0.472"),
        "at the end": (found.circuit, "> 0.4633"),
    }

    figure.set_size_inches(9, 6)
    grid = figure.subplots(2, len(stages), sharex=True, height_ratios=(2, 3))
    for (stage, (circuit, printed)), (laws, joint) in zip(stages.items(), grid.T, strict=True):
        solution = heeded(cw.solve(circuit))
        fano = defined(solution.fano["r"])
        rates, values = regulation(circuit, COUNTS), circuit.parameters
        # The counts of mRNA at which each rate equation is at rest.
        r_rests = rates["transcription"] / values["gamma_r"]
        p_rests = (rates["removal"] + rates["dilution"]) / values["kappa_p"]

        laws.plot(COUNTS, rates["transcription"], ".-", color=BLUE, label="transcription $K_r$")
        laws.plot(COUNTS, rates["removal"], ".-", color=ORANGE, label=r"removal $\Gamma_p$")
        laws.set(title=f"{stage}: Fano factor {fano:.3f}", ylabel="rate (molecules/h)")
        heat_map(joint, solution)
        joint.plot(COUNTS, r_rests, "--", color=BLUE, label=r"$\dot r = 0$")
        joint.plot(COUNTS, p_rests, "--", color=ORANGE, label=r"$\dot p = 0$")
        yield Value(f"{stage}: exact Fano factor", fano, printed)
        yield Value(f"{stage}: mean mRNA", solution.mean["r"])
    yield Value(
        "at the end: truncation error of the Fano factor", defined(solution.fano_error["r"])
    )
    grid[0, 0].legend()
    grid[1, 0].legend(loc="upper center", ncols=2)


def heat_map(axes: Axes, solution: cw.Stationary) -> None:
    """The joint distribution comes as a list of states, with a probability for each."""
    joint = defined(solution.joint)
    r, p = (joint.states[:, joint.species.index(name)] for name in "rp")
    table = np.zeros((r.max() + 1, p.max() + 1))
    table[r, p] = joint.probability
    image = axes.imshow(table, origin="lower", aspect="auto", cmap="Greys", interpolation="nearest")
    axes.figure.colorbar(image, location="bottom", label="probability", ticks=MaxNLocator(3))
    mean, reach = solution.mean["r"], 5 * np.sqrt(solution.variance["r"])
    axes.set(xlabel="protein $p$ (molecules)", xlim=(COUNTS[0], COUNTS[-1]))
    axes.set(ylabel="mRNA $r$ (molecules)", ylim=(mean - reach, mean + reach))
