"""Panels, and the sheet that lays them out under a heading."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

from circuitwk.report.plots.style import GREY, Picture, clipped, literal, styled
from circuitwk.support.errors import printable

Size = tuple[float, float]
"""Width and height in inches."""

PANEL: Size = (4.3, 3.2)
_SINGLE: Size = (6.6, 4.2)
_MARGIN = 0.12
_TITLE_HEIGHT = 0.44
_LINE_HEIGHT = 0.2
_AROUND_AXES = 0.9
"""What a panel's title, ticks and labels take from its width or height."""
_LETTERS_PER_INCH = 12.5
_MOST_LINES = 8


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


def sheet(title: str, lead: str, panels: Sequence[Panel], banner: Panel | None = None) -> Picture:
    """Panels in a grid of up to three columns. A `banner` gets a row to itself above them."""
    columns = 2 if len(panels) == 4 else max(1, min(3, len(panels)))
    rows = math.ceil(len(panels) / columns)
    least = _SINGLE if len(panels) == 1 and banner is None else PANEL
    cell = [max(sides) for sides in zip(least, *(panel.size for panel in panels), strict=True)]
    width = max(_SINGLE[0], columns * cell[0], banner.size[0] + _AROUND_AXES if banner else 0)
    heights = [*([banner.size[1]] if banner else []), *[cell[1] - _AROUND_AXES] * rows]
    height = rows * cell[1] + (banner.size[1] + _TITLE_HEIGHT if banner else 0)
    with styled():
        figure = _headed(title, lead, (width, height))
        grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        first = columns if banner else 0
        placed = [(panel, grid[first + place]) for place, panel in enumerate(panels)]
        for panel, where in [(banner, grid[0, :]), *placed] if banner else placed:
            axes = figure.add_subplot(where)
            axes.set_title(literal(panel.title))
            panel.draw(axes)
    return figure


def _headed(title: str, lead: str, room: Size) -> Picture:
    """A figure with so much room under its heading."""
    width, letters = room[0], int(room[0] * _LETTERS_PER_INCH)
    heading = clipped(title, int(0.8 * letters))
    size = min(14.0, 95 * (width - 2 * _MARGIN) / max(len(heading), 1))
    lines = textwrap.wrap(
        printable(lead).replace("`", "'"), letters, max_lines=_MOST_LINES, placeholder=" …"
    )
    height = room[1] + _TITLE_HEIGHT + _LINE_HEIGHT * len(lines) + 0.05
    figure = Picture(figsize=(width, height))
    figure.set_layout_engine("constrained", rect=(0, 0, 1, room[1] / height))
    left = _MARGIN / width
    figure.text(left, 1 - _MARGIN / height, literal(heading), size=size, weight="bold", va="top")
    text = literal("\n".join(lines))
    figure.text(
        left, 1 - _TITLE_HEIGHT / height, text, size=10, color=GREY, va="top", linespacing=1.4
    )
    return figure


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
    wrapped = literal(textwrap.fill(printable(text), 48, max_lines=_MOST_LINES))
    axes.text(0.5, 0.5, wrapped, ha="center", va="center", color=GREY, transform=axes.transAxes)
