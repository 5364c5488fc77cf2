"""The linear theory of TetR against the dose of ATc (Fig. 3c-f)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import BURSTS, DOSE, DOSES, FANO, Value, best_dose, defined, heeded

PRINTED_DOSES = {5: "62.7", 10: "54"}


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(9, 6)
    (means, decay), (gain, noise) = figure.subplots(2, 2, sharex=True)
    for burst, colour in BURSTS.items():
        tetr = cw.load("tetr").set(B=burst)
        sweep = heeded(cw.sweep(tetr, {"A": DOSES}))
        means.plot(
            DOSES, sweep.column("steady_state.r"), color=colour, label=f"mRNA, $B$ = {burst}"
        )
        gain.plot(DOSES, -sweep.column("gain"), color=colour, label=f"$B$ = {burst}")
        gain.plot(DOSES, -sweep.column("gain_opt"), "--", color=colour)
        noise.plot(DOSES, sweep.column("fano"), color=colour)
        noise.plot(DOSES, sweep.column("fano_wk"), "--", color=colour)

        match = best_dose(tetr, goal="match")
        dose = match.best["A"]
        gain.scatter(dose, -defined(defined(match.analysis.filter).gain), color=colour)
        noise.scatter(dose, match.fano, color=colour)
        yield Value(f"B = {burst}: A with the matching gain", dose, PRINTED_DOSES.get(burst, ""))
        least, printed = best_dose(tetr).best["A"], "54" if burst == 10 else ""
        yield Value(f"B = {burst}: A with the least linear Fano factor", least, printed)

    # The dimers and the decay rates are the same for every B. Each row is a whole analysis.
    means.plot(DOSES, sweep.column("steady_state.p"), "k-.", label="free dimers")
    rates = {name: [-defined(row.response)[name][name] for row in sweep.rows] for name in "rp"}
    decay.plot(DOSES, rates["r"], "k-", label=r"mRNA, $1/\tau_r$")
    decay.plot(DOSES, rates["p"], "k-.", label=r"free dimers, $1/\tau_p$")
    crossing = np.interp(rates["r"][0], rates["p"], DOSES)
    yield Value("A below which dimers outlive mRNA", float(crossing), "8")

    means.set(ylabel="steady state in 60 fL (molecules)", yscale="log")
    decay.set(ylabel="decay rate (1/h)", yscale="log")
    gain.set(xlabel=DOSE, ylabel="gain $|G_{rp}|$ (1/h)", ylim=(0, 70))
    gain.set(title="dashed: the optimal gain; dots: where they meet")
    noise.set(xlabel=DOSE, ylabel=FANO, title="dashed: the Wiener-Kolmogorov optimum")
    noise.set_yscale("log")
    noise.set_yticks([0.5, 0.7, 1, 2, 3], ["0.5", "0.7", "1", "2", "3"])
    noise.minorticks_off()
    for axes in (means, decay, gain):
        axes.legend()
