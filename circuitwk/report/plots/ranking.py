"""Panels that rank things: Fano factors on one scale, sources of noise, and sensitivities."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from circuitwk.linear.control.results import Regulation
from circuitwk.linear.lna.decomposition import Share
from circuitwk.linear.results import Sensitivity
from circuitwk.report.content.analysis import SOURCE_KINDS
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import PANEL, Panel, Size
from circuitwk.studies.analyze.regulation import named_links
from circuitwk.support.words import counted, percent

_MOST_BARS = 6
_NEGLIGIBLE = 5e-4


class Bar(NamedTuple):
    label: str
    value: float | None
    colour: str
    error: float | None = None


def regulation(target: str, circuit_bars: Sequence[Bar], found: Regulation) -> Panel:
    """A circuit's Fano factors, between no regulation and the best."""
    every = (
        Bar("Unregulated, at the same mean", found.fano_unregulated, style.GREY),
        *circuit_bars,
        Bar("Best linear regulator, same swing", found.fano_best, style.OPTIMUM),
        Bar("Floor, with any swing", found.fano_floor, style.INK),
    )
    bars = [bar for bar in every if bar.value is not None]

    def draw(axes: Axes) -> None:
        _fano_bars(axes, bars)
        axes.set_xlabel(f"Fano factor of {style.plain(target, 16)} (variance / mean)")

    caption = f"What {named_links(found)} achieves. Shorter bars mean less noise."
    return Panel("Regulation", draw, caption, _size(len(bars)))


def scale(target: str, circuit_bars: Sequence[Bar], wk: float | None, lvp: float | None) -> Panel:
    """A circuit's Fano factors, above the optimum and the bound."""
    limits = (
        Bar("Wiener–Kolmogorov optimum", wk, style.OPTIMUM),
        Bar("Lestas–Vinnicombe–Paulsson bound", lvp, style.INK),
    )
    bars = [bar for bar in (*circuit_bars, *limits) if bar.value is not None]

    def draw(axes: Axes) -> None:
        _fano_bars(axes, bars)
        axes.set_xlabel(f"Fano factor of {style.plain(target, 16)} (variance / mean)")
        if wk is not None:
            axes.axvspan(0, wk, color=style.OPTIMUM, alpha=0.13, linewidth=0, zorder=0)

    caption = "Shorter bars mean less noise."
    if wk is not None:
        caption += (
            " The green band ends at the optimum: the best linear feedback would remove the rest."
        )
    title = "Distance from the optimum" if wk is not None else "Noise"
    return Panel(title, draw, caption, _size(len(bars)))


def fano_factors(
    target: str | None, fano: Mapping[str, float | None], errors: Mapping[str, float | None]
) -> Panel:
    """The target, and then the noisiest. With `errors`, the values are exact ones."""
    colour = style.EXACT if errors else style.LINEAR
    every = [Bar(k, value, colour, errors.get(k)) for k, value in fano.items() if value is not None]
    every.sort(key=lambda bar: (bar.label != target, -float(f"{bar.value:.6g}")))
    bars = every[:_MOST_BARS]

    def draw(axes: Axes) -> None:
        _fano_bars(axes, bars)
        axes.set_xlabel("Fano factor (variance / mean)")

    title = "Noise by species" + (f", {len(bars)} of {len(every):,}" if every != bars else "")
    caption = "A Fano factor of 1 is the noise of molecules made and removed one by one at random."
    if every != bars:
        caption += " Those left out have lower ones."
    return Panel(title, draw, caption, _size(len(bars)))


def sources(target: str, shares: Sequence[Share]) -> Panel | None:
    large = [each for each in shares if each.share >= _NEGLIGIBLE]
    if not large:
        return None
    shown = large if len(large) <= _MOST_BARS else large[: _MOST_BARS - 1]
    bars = [
        Bar(each.source + SOURCE_KINDS[each.kind], each.share, style.PURPLE)
        if each.kind != "reaction"
        else Bar(_with_arrow(each.source), each.share, style.LINEAR)
        for each in shown
    ]
    if shown != large:
        rest = shares[len(shown) :]
        label = counted(len(rest), "other source")
        bars.append(Bar(label, sum(each.share for each in rest), style.GREY))

    def draw(axes: Axes) -> None:
        _bars(axes, bars, [percent(bar.value or 0.0) for bar in bars])
        axes.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
        axes.set_xlabel(f"Share of the variance of {style.plain(target, 16)}")

    caption = f"Each bar is the part of the variance of {target} that one source alone would cause."
    return Panel("Noise by source", draw, caption, _size(len(bars)))


def sensitivities(target: str, ranked: Sequence[Sensitivity]) -> Panel | None:
    shown = [each for each in ranked if max(abs(each.fano), abs(each.mean)) >= _NEGLIGIBLE][:8]
    if not shown:
        return None

    def draw(axes: Axes) -> None:
        rows = range(len(shown))
        fano, mean = [each.fano for each in shown], [each.mean for each in shown]
        axes.barh([k - 0.18 for k in rows], fano, 0.36, color=style.BLUE, label="Fano factor")
        axes.barh([k + 0.18 for k in rows], mean, 0.36, color=style.ORANGE, label="mean")
        for row in rows[::2]:
            axes.axhspan(row - 0.5, row + 0.5, color=style.FAINT, alpha=0.5, linewidth=0, zorder=0)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set_yticks(rows, [style.plain(each.parameter, 14) for each in shown])
        room = max(len(shown), 4)
        spare = (room - len(shown)) / 2
        axes.set_ylim(room - 0.4 - spare, -0.7 - 0.12 * room - spare)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.use_sticky_edges = False
        axes.locator_params(axis="x", nbins=5)
        axes.grid(axis="x")
        axes.set_xlabel("Change (%) for a rise of 1% in the parameter")
        axes.legend(loc="upper center", ncols=2, borderaxespad=0, framealpha=1)

    caption = (
        f"Raising a parameter whose blue bar points left lowers the Fano factor of {target}. "
        "The orange bar under it shows how far the mean moves at the same time."
    )
    return Panel("Sensitivities", draw, caption, _size(max(len(shown), 4)))


def _with_arrow(source: str) -> str:
    """A reaction without a label goes by its equation, in which `-> r` is easy to misread."""
    left, arrow, right = source.partition("->")
    return f"{left.strip() or '∅'} → {right.strip() or '∅'}" if arrow else source


def _size(bars: int) -> Size:
    return PANEL[0], min(PANEL[1] + 0.2, 0.9 + 0.42 * max(bars, 3))


def _fano_bars(axes: Axes, bars: Sequence[Bar]) -> None:
    _bars(axes, bars, [style.with_error(bar.value, bar.error, 3) for bar in bars])


def _bars(axes: Axes, bars: Sequence[Bar], values: Sequence[str]) -> None:
    """Each label stands above its bar, so that a long one takes no width from the panel."""
    lengths = [bar.value or 0.0 for bar in bars]
    drawn = axes.barh(range(len(bars)), lengths, 0.32, color=[bar.colour for bar in bars])
    axes.bar_label(drawn, values, padding=4, size=9, weight="bold")
    for place, bar in enumerate(bars):
        label = style.plain(bar.label, 42)
        axes.annotate(label, (0, place - 0.16), (3, 3.5), textcoords="offset points", size=9)
    widest = max(map(len, values), default=0)
    axes.set_xlim(0, (max(lengths, default=0.0) or 1.0) * (1.06 + 0.036 * widest))
    spare = max(3 - len(bars), 0) / 2
    axes.set_ylim(len(bars) - 0.55 + spare, -0.75 - spare)
    axes.set_yticks([])
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
