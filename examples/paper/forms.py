"""The same search with logistic and with cubic laws, for B = 10."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import BLUE, FANO, ORANGE, Value, defined
from examples.paper.search import regulation, search, steepen

HERE = Path(__file__).parent
COUNTS = np.arange(8, 19)
CUBIC = {"slope": (1.0, 1000.0), "bend": (-1.0, 1.0), "cube": (0.1, 1000.0)}
CUBIC_STARTS = 4


def draw(figure: Figure) -> Iterator[Value]:
    both_cubics = {f"{name}_{law}": limits for law in (1, 2) for name, limits in CUBIC.items()}
    searches = {
        "logistic": steepen(cw.load(HERE / "logistic.cwk")),
        "cubic": search(cw.load(HERE / "cubic.cwk"), both_cubics, CUBIC_STARTS),
    }

    figure.set_size_inches(9, 3.2)
    transcription, removal, progress = figure.subplots(1, 3)
    for (form, found), colour in zip(searches.items(), (BLUE, ORANGE), strict=True):
        rates = regulation(found.circuit, COUNTS)
        transcription.plot(COUNTS, rates["transcription"], "o-", color=colour)
        removal.plot(COUNTS, rates["removal"], "o-", color=colour)
        progress.plot([point.fano for point in found.searches[0].path], color=colour, label=form)
        optimum = defined(found.fano_wk)
        yield Value(f"{form}: least Fano factor found", found.fano, f"> {optimum:.4f}")

    transcription.set(xlabel="protein $p$ (molecules)", ylabel="transcription $K_r$ (molecules/h)")
    removal.set(xlabel="protein $p$ (molecules)", ylabel=r"removal $\Gamma_p$ (molecules/h)")
    progress.axhline(optimum, color="black", linestyle="--", label="optimum")
    progress.set(xlabel="improvements in the best search", ylabel=FANO)
    progress.legend()
