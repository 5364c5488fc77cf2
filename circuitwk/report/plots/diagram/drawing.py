"""Paints boxes, links and their key. Lengths are points, which shrink together to fit."""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyBboxPatch, Polygon
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, ScaledTranslation

from circuitwk.report.plots import style
from circuitwk.report.plots.diagram.placing import Points
from circuitwk.report.plots.diagram.wiring import Kind, Node, Role, Wiring
from circuitwk.support.errors import printable

Mark = Literal["loop", "regulation"]

KEY_LINE = 16.0
_KEY_SAMPLE = 22.0
_KEY_TYPE = 8.5
_HALO = "#faf0a8"
_COLOURS: dict[Kind, str] = {
    "activation": style.BLUE,
    "repression": style.RED,
    "either": style.INK,
    "conversion": style.GREY,
    "noise": style.PURPLE,
}
_OUTLINES: dict[Role, str] = {
    "species": style.GREY,
    "target": style.BLUE,
    "mediator": style.ORANGE,
    "noise": style.PURPLE,
    "chain": style.GREY,
    "void": "white",
}
_ARROW = np.array([0, -8 + 3.8j, -8 - 3.8j])
# Outlines with the tip at 0, for a link that points right.
_HEADS: dict[Kind, Points] = {
    "activation": _ARROW,
    "noise": _ARROW,
    "conversion": 0.9 * _ARROW,
    "repression": np.array([6.5j, -6.5j, -2.4 - 6.5j, -2.4 + 6.5j]),
    "either": np.array([0, -5 + 4j, -10, -5 - 4j]),
}
_NAMES: dict[Kind, str] = {"either": "either sign", "noise": "extrinsic noise"}


class Line(NamedTuple):
    text: str
    size: float
    bold: bool = False
    colour: str = style.INK

    @property
    def width(self) -> float:
        font = FontProperties(size=self.size, weight="bold" if self.bold else "normal")
        return float(text_to_path.get_text_width_height_descent(self.text, font, False)[0])


class KeyEntry(NamedTuple):
    kind: Kind | Mark
    line: Line

    @property
    def width(self) -> float:
        return _KEY_SAMPLE + 5 + self.line.width + 13


def lines_of(node: Node, detailed: bool) -> list[Line]:
    """What a box says. Only a small diagram is `detailed` enough for descriptions."""
    lines = [
        Line(
            style.clipped(node.label, 20),
            12 if detailed else 10,
            node.role not in ("chain", "void"),
        )
    ]
    if node.note and (detailed or node.role == "chain"):
        parts = textwrap.wrap(printable(node.note), 17, max_lines=2, placeholder="…")
        lines += (Line(part, 8) for part in parts)
    if node.role in ("target", "mediator", "noise"):
        lines.append(Line(style.clipped(node.tag, 20) or node.role.upper(), 6.8, True, style.GREY))
    return lines


def box_size(lines: Sequence[Line]) -> complex:
    width = max(line.width for line in lines) + 16
    return complex(max(width, 34), sum(1.3 * line.size for line in lines) + 10)


def key_rows(wiring: Wiring, width: float) -> list[list[KeyEntry]]:
    """The key to what the diagram uses, broken into rows of at most this width."""
    used = {link.kind for link in wiring.links}
    texts: dict[Kind | Mark, str] = {k: _NAMES.get(k, k) for k in _COLOURS if k in used}
    if wiring.loop:
        texts["loop"] = f"{'negative' if wiring.loop.sign < 0 else 'positive'} feedback"
    if any(link.regulates for link in wiring.links):
        texts["regulation"] = "regulating link"
    rows: list[list[KeyEntry]] = []
    for kind, text in texts.items():
        entry = KeyEntry(kind, Line(text, _KEY_TYPE))
        if not rows or sum(each.width for each in (*rows[-1], entry)) > width:
            rows.append([])
        rows[-1].append(entry)
    return rows


class Painter:
    """Draws on some axes so that the point `middle` of the diagram is at their centre."""

    def __init__(self, axes: Axes, middle: complex, scale: float) -> None:
        self._axes, self._scale = axes, scale
        inches = Affine2D().translate(-middle.real, -middle.imag).scale(scale / 72)
        centre = ScaledTranslation(0.5, 0.5, axes.transAxes)  # type: ignore[arg-type]
        self._transform = inches + axes.figure.dpi_scale_trans + centre

    def box(self, role: Role, centre: complex, lines: Sequence[Line]) -> None:
        size, outline = box_size(lines), _OUTLINES[role]
        corner = centre - size / 2
        tint = 0.06 if outline == style.GREY else 0.16
        patch = FancyBboxPatch(
            (corner.real, corner.imag),
            size.real,
            size.imag,
            boxstyle="round,pad=0,rounding_size=7",
            facecolor=tuple(1 - tint * (1 - np.array(to_rgb(outline)))),
            edgecolor=outline,
            linewidth=(1.8 if role in ("target", "mediator") else 1.0) * self._scale,
            linestyle="--" if role in ("noise", "chain") else "-",
        )
        self._add(patch, 3)
        top = centre + 1j * (size.imag / 2 - 5)
        for line in lines:
            self.text(line, top - 0.65j * line.size, "center")
            top -= 1.3j * line.size

    def link(self, kind: Kind, curve: Points, mutual: bool = False) -> None:
        colour = _COLOURS[kind]
        for _ in range(1 + mutual):
            tip, length = curve[-1], -_HEADS[kind].real.min()
            shaft = curve[np.abs(curve - tip) > length]
            back = shaft[-1] if len(shaft) else curve[0]
            heading = np.exp(1j * np.angle(tip - back))
            head = tip + heading * _HEADS[kind]
            self._add(Polygon(np.c_[head.real, head.imag], color=colour, linewidth=0), 2)
            curve = np.append(shaft, tip - heading * (length - 1))[::-1]
        width = 1.2 if kind == "conversion" else 1.7
        self._stroke(curve, width, 2, color=colour, linestyle=":" if kind == "noise" else "-")

    def halo(self, curve: Points) -> None:
        self._stroke(curve, 9, 1, color=_HALO, solid_capstyle="round")

    def ring(self, curve: Points) -> None:
        """The mark of a regulating link, at its middle."""
        middle = curve[len(curve) // 2]
        look = {"facecolor": "white", "edgecolor": style.INK, "linewidth": 1.6 * self._scale}
        self._add(Circle((middle.real, middle.imag), 4.2, **look), 3)

    def label(self, text: str, curve: Points) -> None:
        """A few words beside the middle of a link, on the side to which it bulges."""
        half, line = len(curve) // 2, Line(text, 8)
        side = 1j * np.exp(1j * np.angle(curve[-1] - curve[0]))
        if ((curve[half] - (curve[0] + curve[-1]) / 2) / side).real < -0.5:
            side = -side
        offset = complex(side.real * (line.width / 2 + 8), side.imag * 11)
        self.text(line, curve[half] + offset, "center")

    def key(self, rows: Sequence[Sequence[KeyEntry]], top: complex) -> None:
        for number, row in enumerate(rows):
            left = top - (sum(each.width for each in row) - 13) / 2 - 1j * KEY_LINE * (number + 0.5)
            for entry in row:
                sample = left + np.linspace(0, _KEY_SAMPLE, 12)
                if entry.kind == "loop":
                    self.halo(sample[2:-2])
                elif entry.kind == "regulation":
                    self.ring(sample)
                else:
                    self.link(entry.kind, sample)
                self.text(entry.line, left + _KEY_SAMPLE + 5, "left")
                left += entry.width

    def text(self, line: Line, middle: complex, align: str) -> None:
        artist = Text(
            middle.real,
            middle.imag - 0.35 * line.size,
            style.literal(line.text),
            size=line.size * self._scale,
            weight="bold" if line.bold else "normal",
            color=line.colour,
            ha=align,
        )
        self._add(artist, 4)

    def _stroke(self, curve: Points, width: float, layer: int, **look: Any) -> None:
        self._add(Line2D(curve.real, curve.imag, linewidth=width * self._scale, **look), layer)

    def _add(self, artist: Artist, layer: int) -> None:
        artist.set(transform=self._transform, zorder=layer, clip_on=False, in_layout=False)
        self._axes.add_artist(artist)
