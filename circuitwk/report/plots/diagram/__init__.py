"""The circuit diagram, which needs neither a steady state nor Graphviz."""

import numpy as np
from matplotlib.axes import Axes

from circuitwk.model.circuit import Circuit
from circuitwk.report.plots import style
from circuitwk.report.plots.diagram import drawing
from circuitwk.report.plots.diagram.placing import corners, place
from circuitwk.report.plots.diagram.pruning import pruned
from circuitwk.report.plots.diagram.routing import route
from circuitwk.report.plots.diagram.wiring import Wiring, wire
from circuitwk.report.plots.sheet import PANEL, Panel, Size
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.words import counted

_DETAILED = 6
LARGEST: Size = (12.0, 9.0)
_MOST_ZOOM = 1.4
_LEAST_ZOOM = 0.75
_NARROWEST_KEY = 200.0
_DELAY_LABEL = complex(45, 14)
_MARGIN = complex(20, 20)


class Diagram:
    """A circuit laid out in points, ready to be drawn at any size."""

    def __init__(self, circuit: Circuit, analysis: Analysis | None = None) -> None:
        self.wiring = wiring = pruned(wire(circuit, analysis))
        with style.styled():
            detailed = len(wiring.nodes) <= _DETAILED
            self._lines = {node.name: drawing.lines_of(node, detailed) for node in wiring.nodes}
            self.sizes = {name: drawing.box_size(lines) for name, lines in self._lines.items()}
            self.centres = place(wiring, self.sizes)
            self._curves = route(wiring.links, self.centres, self.sizes)
            boxes = [
                centre + side * self.sizes[name]
                for name, centre in self.centres.items()
                for side in (-0.5, 0.5)
            ]
            delayed = (c for k, c in zip(wiring.links, self._curves, strict=True) if k.delay)
            boxes += [c[len(c) // 2] + side * _DELAY_LABEL for c in delayed for side in (-1, 1)]
            low, high = corners(np.concatenate([boxes or [0j], *self._curves]))
            width = max((high - low).real, _NARROWEST_KEY)
            self._key = drawing.key_rows(wiring, width)
        self._key_top = complex((low + high).real / 2, low.imag - 14)
        bottom = self._key_top.imag - drawing.KEY_LINE * (len(self._key) + bool(wiring.left_out))
        widths = [(high - low).real, *(sum(each.width for each in row) for row in self._key)]
        self._extent = complex(max(widths), high.imag - bottom) + _MARGIN
        self._middle = complex(self._key_top.real, (high.imag + bottom) / 2)

    def fits(self, room: Size) -> bool:
        """Whether it stays legible in so many inches."""
        return self._zoom_in(room) >= _LEAST_ZOOM

    def _zoom_in(self, room: Size) -> float:
        return min(72 * room[0] / self._extent.real, 72 * room[1] / self._extent.imag)

    def panel(self, room: Size = PANEL) -> Panel:
        """The diagram in this room if it fits, and else at its natural size."""
        if self.fits(room):
            scale = min(_MOST_ZOOM, self._zoom_in(room))
        else:
            scale = min(1.0, self._zoom_in(LARGEST))
        size = (scale * self._extent.real / 72, scale * self._extent.imag / 72)
        return Panel("Circuit", lambda axes: self._draw(axes, scale), _caption(self.wiring), size)

    def _draw(self, axes: Axes, scale: float) -> None:
        axes.set_axis_off()
        painter = drawing.Painter(axes, self._middle, scale)
        for link, curve in zip(self.wiring.links, self._curves, strict=True):
            if link.on_loop:
                painter.halo(curve)
            painter.link(link.kind, curve, link.mutual)
            if link.regulates:
                painter.ring(curve)
            if link.delay:
                painter.label(link.delay, curve)
        for node in self.wiring.nodes:
            painter.box(node.role, self.centres[node.name], self._lines[node.name])
        painter.key(self._key, self._key_top)
        if self.wiring.left_out:
            note = drawing.Line(_omission(self.wiring), 8.5, colour=style.GREY)
            below = self._key_top - 1j * drawing.KEY_LINE * (len(self._key) + 0.5)
            painter.text(note, below, "center")


def _omission(wiring: Wiring) -> str:
    return f"Not drawn: {counted(wiring.left_out, 'more distant species')}."


def _caption(wiring: Wiring) -> str:
    kinds = {link.kind for link in wiring.links}
    roles = {node.role for node in wiring.nodes}
    sentences = {
        "Boxes are species; their own decay is not drawn.": "void" not in roles,
        "The box is the one species, and ∅ stands for nothing.": "void" in roles,
        "A blue arrow speeds up the growth of what it points at.": "activation" in kinds,
        "A bar slows down the growth of what it points at.": "repression" in kinds,
        "A diamond does either, depending on the counts.": "either" in kinds,
        "Along a thin grey arrow, one thing turns into another.": "conversion" in kinds,
        "A dashed box with a number stands for the middle of a chain.": "chain" in roles,
        "The yellow band follows a feedback loop.": wiring.loop is not None,
        "A ring marks a regulating link.": any(link.regulates for link in wiring.links),
        "A time on a link is its delay.": any(link.delay for link in wiring.links),
        _omission(wiring): wiring.left_out > 0,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)
