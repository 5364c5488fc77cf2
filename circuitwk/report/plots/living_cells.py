"""Panels on the cell cycle, and on the memory that a delay or a ringing loop leaves."""

import numpy as np
from matplotlib.axes import Axes

from circuitwk.report.content.exact import roles_first
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel
from circuitwk.studies.analyze.results import Analysis

_MOST_NAMES = 2
_LAGS = 400


def cycle(analysis: Analysis) -> list[Panel]:
    """The target over one cycle, and then the most abundant of the others that vary."""
    profile, noise, circuit = analysis.cycle, analysis.linear, analysis.circuit
    if profile is None or noise is None:
        return []
    by_size = sorted(circuit.species, key=lambda name: -noise.mean[name])
    names = dict.fromkeys([*filter(None, [circuit.target]), *by_size])
    shown = [n for n in names if np.isfinite(profile.sd[n]).all() and profile.sd[n].any()]

    def panel(name: str) -> Panel:
        mean, spread = profile.mean[name], profile.sd[name]

        def draw(axes: Axes) -> None:
            low = mean - spread if name in noise.outputs else np.maximum(mean - spread, 0.0)
            band = axes.fill_between(
                profile.phase, low, mean + spread, color=style.LINEAR, alpha=0.2, linewidth=0
            )
            band.set_label("± 1 SD")
            lines = axes.plot(profile.phase, mean, color=style.LINEAR, label="Mean at this age")
            average = axes.axhline(noise.of(name).mean or 0.0, color=style.GREY, label="Average")
            average.set(linestyle="--", linewidth=1)
            top, bottom = max((mean + spread).max(), 0.0), min(low.min(), 0.0)
            axes.set(xlim=(0, 1), ylim=(bottom, top + 0.2 * (top - bottom)))
            axes.set_xlabel("Phase, from birth to division")
            axes.set_ylabel(style.plain(name) if name in noise.outputs else "Molecules")
            tight = {"handlelength": 1.2, "columnspacing": 1, "borderaxespad": 0}
            style.legend(axes, [*lines, band, average], loc="upper left", ncols=3, **tight)

        caption = (
            "The band is the noise among cells of one age, from reactions and partition. The "
            "change of the mean adds to it when cells of all ages are counted together."
        )
        return Panel(f"{style.clipped(name, 16)} over the cell cycle", draw, caption)

    return [panel(name) for name in shown[:_MOST_NAMES]]


def memory(analysis: Analysis) -> list[Panel]:
    """The target's autocorrelation, where it rings or a delay shapes it."""
    noise, circuit, effect = analysis.linear, analysis.circuit, analysis.delay
    if noise is None or analysis.cycle is not None or not (effect or noise.ringing):
        return []
    name = circuit.target or roles_first(circuit, noise.variance)[0]
    variance = noise.of(name).variance
    if not variance or not noise.relaxation_time:
        return []
    times = sorted(set(effect.times)) if effect else []
    end = 4 * noise.relaxation_time
    if noise.ringing:
        end = min(max(end, 2 * noise.ringing.period), 6 * noise.ringing.period)

    def draw(axes: Axes) -> None:
        lag = np.linspace(0, max(end, 1.5 * max(times, default=0.0)), _LAGS)
        axes.axhline(0, color=style.GREY, linewidth=0.8)
        axes.plot(lag, noise.autocovariance(name, lag) / variance, color=style.LINEAR)
        marks = [axes.axvline(t, color=style.GREY, linestyle=":", label="Delay") for t in times[:5]]
        style.legend(axes, marks[:1], loc="upper right")
        axes.margins(x=0)
        axes.set_xlabel(style.time_label(circuit, "Lag"))
        axes.set_ylabel("Autocorrelation")

    caption = (
        "How much of a fluctuation is left after a lag, by the linear theory. Below zero, the "
        "circuit has overshot."
    )
    return [Panel(f"Memory of {style.clipped(name, 20)}", draw, caption)]
