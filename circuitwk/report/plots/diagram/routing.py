"""The curves that links follow from box to box, bent to miss other boxes and each other."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from circuitwk.report.plots.diagram.placing import Points
from circuitwk.report.plots.diagram.wiring import Link

_T = np.linspace(0, 1, 161)
_BENDS = np.array([0.0, *(side * size for size in (0.15, 0.3, 0.45, 0.7) for side in (1, -1))])
_GAP = 3.5
_BAR_GAP = 6.0
_CLEARANCE = 7.0
_LOOP_SIDES = np.array([1j, -1j, 1, -1])


def route(
    links: Sequence[Link], centres: Mapping[str, complex], sizes: Mapping[str, complex]
) -> list[Points]:
    """For each link, closely spaced points from the edge of one box to the edge of the other."""
    middles, boxes = np.array(list(centres.values())), np.array([sizes[n] for n in centres])
    parallel = Counter(frozenset((link.source, link.target)) for link in links)
    ring = [centres[link.source] for link in links if link.on_loop]
    curves: dict[Link, Points] = {}
    taken = np.array([1e9], dtype=complex)
    for link in sorted(links, key=lambda link: (link.source == link.target, not link.on_loop)):
        start, end = centres[link.source], centres[link.target]
        if link.source == link.target:
            options, cost = _self_loops(start, sizes[link.source]), 0.1 * np.arange(4)
        else:
            wanted = 0.0
            if parallel[frozenset((link.source, link.target))] > 1:
                wanted = 0.3
            elif link.on_loop and len(ring) > 2:
                outwards = ((start - np.mean(ring)) / (end - start)).imag
                wanted = 0.15 * np.sign(outwards) * (len(centres) <= 8)
            options, cost = _arcs(start, end), 4 * np.abs(_BENDS - wanted)
        free = np.ones(options.shape, dtype=bool)
        head = _BAR_GAP if link.kind == "repression" else _GAP
        for name, gap in ((link.source, _GAP), (link.target, head)):
            free &= _outside(options - centres[name], sizes[name]) > gap
        others = np.array([name not in (link.source, link.target) for name in centres])
        sample, counts = options[:, ::4, None], free[:, ::4]
        hits = (_outside(sample - middles[others], boxes[others]) < _CLEARANCE).any(2) & counts
        near = (np.abs(sample - taken) < _CLEARANCE).any(2) & counts
        cost = cost + 2 * hits.sum(1) + 4 * near.sum(1) / np.maximum(counts.sum(1), 1)
        best = np.argmin(cost)
        curves[link] = options[best][free[best]] if free[best].sum() > 1 else options[best]
        taken = np.concatenate([taken, curves[link][::4]])
    return [curves[link] for link in links]


def _outside(offset: Points, size: complex | Points) -> np.ndarray:
    """How far a point is outside a box, along the axis on which it is farthest."""
    return np.maximum(np.abs(offset.real) - size.real / 2, np.abs(offset.imag) - size.imag / 2)


def _arcs(start: complex, end: complex) -> Points:
    """Parabolas, which bulge to the left of the direction of travel for a positive bend."""
    return start + (end - start) * (_T + 2j * _BENDS[:, None] * _T * (1 - _T))


def _self_loops(centre: complex, size: complex) -> Points:
    """A circle that leaves the box and returns to it, on each of its four sides."""
    reach = np.where(_LOOP_SIDES.real, size.real, size.imag)[:, None] / 2 + 11
    return centre + _LOOP_SIDES[:, None] * (reach - 13 * np.exp(-2j * np.pi * _T))
