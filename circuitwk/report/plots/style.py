"""The look that all pictures share, and a figure that keeps it wherever it is drawn."""

import functools
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import printable
from circuitwk.support.words import significant

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY = "#cc79a7", "#56b4e9"
INK, GREY, FAINT = "#1f2933", "#66707a", "#e4e7eb"
SERIES = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, INK)

# One meaning for each colour, in every picture.
LINEAR, EXACT, OPTIMUM = BLUE, RED, GREEN

_SETTINGS = {
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlepad": 8,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.prop_cycle": cycler(color=SERIES),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": FAINT,
    "lines.linewidth": 2.0,
    "lines.markersize": 5,
    "legend.fontsize": 9,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.75,
    "legend.labelspacing": 0.35,
    "figure.constrained_layout.w_pad": 0.1,
    "figure.constrained_layout.h_pad": 0.1,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "circuitwk",
    "pdf.fonttype": 42,
}
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Arial Unicode MS",
    "Hiragino Sans",
    "Microsoft YaHei",
    "Malgun Gothic",
    "WenQuanYi Zen Hei",
)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@functools.cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@contextmanager
def styled() -> Iterator[None]:
    """Our settings in place of the user's, which come back afterwards."""
    settings = {**_SETTINGS, "font.family": _fonts()}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


class Picture(Figure):
    """A figure that a notebook can show without pyplot.

    Matplotlib makes ticks and chooses fonts only when it draws, so drawing needs the style too.
    """

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled():
            super().savefig(*args, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue(), {"width": round(85 * self.get_figwidth())}


def clipped(text: str, most: int) -> str:
    """One line of at most so many characters. The end is kept, since names often differ there."""
    text = printable(text).replace("\n", " ")
    tail = most // 3
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[-tail:]}"


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def plain(text: str, most: int = 28) -> str:
    """A user's text as a label."""
    return literal(clipped(text, most))


def time_unit(circuit: Circuit) -> str:
    return plain(circuit.time_unit or "time unit")


def time_label(circuit: Circuit, quantity: str = "Time") -> str:
    return f"{quantity} ({time_unit(circuit) if circuit.time_unit else 'time units'})"


def frequency_label(circuit: Circuit) -> str:
    return f"Angular frequency ω (rad/{time_unit(circuit)})"


def parameter_label(name: str, unit: str) -> str:
    return plain(name) + (f" ({plain(unit)})" if unit else "")


def logarithmic(axis: Axis) -> None:
    """Give an axis a logarithmic scale, labelled in plain text. Call it after plotting."""
    (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(5))
    else:
        within = (1, 2, 3, 5, 7) if decades < 1.2 else (1, 2, 5) if decades < 2.4 else (1,)
        axis.set_major_locator(LogLocator(subs=within, numticks=8))
    modest = low > 2e-4 and high < 5e4 and decades < 5.5
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value, modest)))
    axis.minorticks_off()


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def tick(value: float, modest: bool = False) -> str:
    """A label for a logarithmic axis: 0.01 if the axis is `modest`, else 10⁻²."""
    if modest or value == 0:
        return f"{value:g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    sign, factor = "−" if value < 0 else "", abs(float(mantissa))
    return sign + (power if factor == 1 else f"{factor:g}×{power}")


def with_error(value: float | None, error: float | None, digits: int) -> str:
    """Such as 0.532 ± 0.001. An error too small to reach the last digit is left out."""
    text = significant(value, digits)
    if not value or not error or not math.isfinite(value + error):
        return text
    last = math.floor(math.log10(abs(value))) - digits + 1
    if error < 0.5 * 10.0**last:
        return text
    places = len(text.partition(".")[2])
    return f"{text} ± {significant(error, 1) if 'e' in text else f'{error:,.{places}f}'}"


def legend(axes: Axes, handles: Sequence[Artist], **options: Any) -> None:
    """A legend that keeps a label such as `_x`, which Matplotlib would leave out."""
    if handles:
        made = axes.legend(handles, ["-"] * len(handles), **options)
        for text, handle in zip(made.get_texts(), handles, strict=True):
            text.set_text(handle.get_label())


def legend_below(axes: Axes, handles: Sequence[Artist], title: str | None = None) -> None:
    """Under the axis label, for curves that may leave no room inside."""
    columns = 2 if any(len(str(handle.get_label())) > 13 for handle in handles) else 3
    legend(
        axes,
        [handle for column in range(columns) for handle in handles[column::columns]],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        title=title,
        fontsize=8.5,
        title_fontsize=8.5,
        columnspacing=1.0,
        handlelength=1.7,
        handletextpad=0.5,
    )
