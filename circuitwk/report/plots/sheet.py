"""Panels, and the sheet that lays them out under a heading."""

import math
import textwrap
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

from circuitwk.language import values_set
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import clock_notes
from circuitwk.model.result import Result
from circuitwk.report.plots.style import GREY, Picture, literal, styled
from circuitwk.support.errors import printable
from circuitwk.support.words import counted, listed

Size = tuple[float, float]
"""Width and height in inches."""

PANEL: Size = (4.3, 3.2)
TALL: Size = (4.3, 3.7)
"""For a panel with its legend below."""
_SINGLE: Size = (6.6, 4.2)
_MARGIN = 0.12
_TITLE_HEIGHT = 0.3
_LINE_HEIGHT = 0.2
_AROUND_AXES = 0.9
"""What a panel's title, ticks and labels take from its width or height."""
_LETTERS_PER_INCH = 12.5
_MOST_LINES = 8
_TITLE: dict[str, Any] = {"size": 14, "weight": "bold"}
_LEAD: dict[str, Any] = {"size": 10, "color": GREY}
_CAUTION: dict[str, Any] = {"size": 10, "color": "#9a4a00"}


@dataclass(frozen=True)
class Panel:
    """One pair of axes, which a plot puts in a grid and the page shows by itself."""

    title: str
    draw: Callable[[Axes], None]
    caption: str = ""
    """How to read it."""
    size: Size = PANEL
    """What it needs when it stands alone."""


def alone(panel: Panel) -> Picture:
    """A panel with no title, for a page that gives it one."""
    with styled():
        figure = Picture(figsize=panel.size, layout="constrained")
        panel.draw(figure.add_subplot())
    return figure


def sheet(
    subject: Circuit | Result,
    lead: str,
    panels: Sequence[Panel],
    banner: Panel | None = None,
    varied: Collection[str] = (),
) -> Picture:
    """Panels in a grid of up to three columns. A `banner` gets a row to itself above them.

    The heading adds the subject's warnings, and the values that were set but are not `varied`.
    """
    circuit = subject.circuit if isinstance(subject, Result) else subject
    if changes := values_set(circuit, varied):
        lead = f"{lead} Set here: {listed(changes)}.".strip()
    columns = 2 if len(panels) == 4 else max(1, min(3, len(panels)))
    rows = math.ceil(len(panels) / columns)
    least = _SINGLE if len(panels) == 1 and banner is None else PANEL
    cell = [max(sides) for sides in zip(least, *(panel.size for panel in panels), strict=True)]
    width = max(_SINGLE[0], columns * cell[0], banner.size[0] + _AROUND_AXES if banner else 0)
    heights = [*([banner.size[1]] if banner else []), *[cell[1] - _AROUND_AXES] * rows]
    height = rows * cell[1] + (banner.size[1] + _TITLE_HEIGHT + _MARGIN if banner else 0)
    with styled():
        figure = _headed(circuit.name, lead, _caution(subject), (width, height))
        grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        first = columns if banner else 0
        placed = [(panel, grid[first + place]) for place, panel in enumerate(panels)]
        for panel, where in [(banner, grid[0, :]), *placed] if banner else placed:
            axes = figure.add_subplot(where)
            axes.set_title(literal(panel.title))
            panel.draw(axes)
    return figure


def _caution(subject: Circuit | Result) -> str:
    """A result's own warnings. Those from reading its circuit are many, and are only counted."""
    circuit = subject.circuit if isinstance(subject, Result) else subject
    earlier = [each for each in circuit.warnings if each not in clock_notes(circuit.warnings)]
    own = [f"Warning: {each}" for each in subject.warnings if each not in earlier]
    if earlier:
        own.append(f"Reading the circuit gave {counted(len(earlier), 'warning')}; see the report.")
    return " ".join(own)


def _headed(title: str, lead: str, caution: str, room: Size) -> Picture:
    """A figure with so much room under its heading."""
    width, letters = room[0], int(room[0] * _LETTERS_PER_INCH)
    lines = [
        *((line, _TITLE) for line in _wrapped(title, int(0.6 * letters), 2)),
        *((line, _LEAD) for line in _wrapped(lead, letters, _MOST_LINES)),
        *((line, _CAUTION) for line in _wrapped(caution, letters, 3)),
    ]
    steps = [_TITLE_HEIGHT if look is _TITLE else _LINE_HEIGHT for _, look in lines]
    height = room[1] + sum(steps) + _MARGIN + 0.05
    figure = Picture(figsize=(width, height))
    figure.set_layout_engine("constrained", rect=(0, 0, 1, room[1] / height))
    top = height - _MARGIN
    for (line, look), step in zip(lines, steps, strict=True):
        figure.text(_MARGIN / width, (top - look["size"] / 72) / height, line, **look)
        top -= step
    return figure


def _wrapped(text: str, letters: int, most: int) -> list[str]:
    shown = printable(text).replace("`", "'")
    lines = textwrap.wrap(shown, letters, max_lines=most, placeholder=" …", break_on_hyphens=False)
    return [literal(line) for line in lines]


def without_heading(figure: Picture) -> Picture:
    """A sheet for a place that has the heading's words already."""
    layout = figure.get_layout_engine()
    assert isinstance(layout, ConstrainedLayoutEngine)
    figure.set_figheight(figure.get_figheight() * layout.get()["rect"][3])
    layout.set(rect=(0, 0, 1, 1))
    for text in list(figure.texts):
        text.remove()
    return figure


def remark(axes: Axes, text: str) -> None:
    """A sentence in place of a picture that has nothing to show."""
    axes.set_axis_off()
    wrapped = "\n".join(_wrapped(text, 48, _MOST_LINES))
    axes.text(0.5, 0.5, wrapped, ha="center", va="center", color=GREY, transform=axes.transAxes)
