"""Where the boxes of a diagram go. Points are complex numbers, in typographic points.

Each connected part is laid out by stress majorisation, which makes a loop a ring and a chain a
line. Of several starts, the one with the fewest crossings is turned to read from left to right.
"""

from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from circuitwk.report.plots.diagram.wiring import Wiring
from circuitwk.support.frozen import Floats, Integers

Points = NDArray[np.complexfloating]

_STARTS = 12
_ITERATIONS = 150
_TURNS = np.exp(2j * np.pi * np.arange(120) / 120)
_WIDEST_ROW = 620.0
_BETWEEN_PARTS = 34.0
_FEW = 8


def place(wiring: Wiring, sizes: Mapping[str, complex]) -> dict[str, complex]:
    """The centre of each box, given its width + i height."""
    graph = nx.Graph()
    graph.add_nodes_from(sizes)
    edges = [(link.source, link.target) for link in wiring.links if link.source != link.target]
    graph.add_edges_from(edges)
    first = wiring.loop.species[0] if wiring.loop and wiring.loop.species[1:] else ""
    centres: dict[str, complex] = {}
    left = top = row_height = 0.0
    for part in sorted(nx.connected_components(graph), key=len, reverse=True):
        names = [name for name in sizes if name in part]
        own = [(names.index(a), names.index(b)) for a, b in edges if a in part]
        pairs = np.array(own, dtype=np.int64).reshape(-1, 2)
        boxes = np.array([sizes[name] for name in names])
        points = np.zeros(1, dtype=complex)
        if len(names) > 1:
            points = _untangled(nx.floyd_warshall_numpy(graph.subgraph(names), names), pairs)
            points = _turned(points, pairs, names.index(first) if first in names else None)
            points = _spread(points, boxes, pairs)
        low, high = corners([*(points - boxes / 2), *(points + boxes / 2)])
        size = high - low
        if left and left + size.real > _WIDEST_ROW:
            left, top, row_height = 0.0, top - row_height - _BETWEEN_PARTS, 0.0
        shift = complex(left - low.real, top - high.imag)
        centres.update(zip(names, (points + shift).tolist(), strict=True))
        left, row_height = left + size.real + _BETWEEN_PARTS, max(row_height, size.imag)
    return centres


def corners(points: Sequence[complex] | Points) -> tuple[complex, complex]:
    """The lower left and upper right of the smallest box around some points."""
    x, y = np.real(points), np.imag(points)
    return complex(x.min(), y.min()), complex(x.max(), y.max())


def _untangled(distance: Floats, pairs: Integers) -> Points:
    """Points whose distances are near those along the graph."""
    count = len(distance)
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(1)) - weight)
    random = np.random.default_rng(0)
    points = random.normal(size=(_STARTS, count)) + 1j * random.normal(size=(_STARTS, count))
    squares = distance**2 - (distance**2).mean(0)
    values, vectors = np.linalg.eigh(squares.mean(1)[:, None] - squares)
    points[0] = vectors[:, -2:] @ (np.sqrt(np.abs(values[-2:])) * [1j, 1]) + 1e-6 * points[0]
    for _ in range(_ITERATIONS):
        apart = points[:, :, None] - points[:, None, :]
        points = (weight * distance * apart / (np.abs(apart) + 1e-12)).sum(2) @ inverse
    stress = (weight * (np.abs(apart) - distance) ** 2).sum((1, 2))
    crossings = np.array([_crossings(each, pairs) for each in points])
    best: Points = points[np.argmin(np.round(stress + 0.5 * crossings, 4))]
    return best


def _crossings(points: Points, pairs: Integers) -> int:
    start, end = points[np.unique(np.sort(pairs), axis=0).T]
    along = np.conj(end - start)[:, None]
    sides = (along * (start - start[:, None])).imag * (along * (end - start[:, None])).imag
    return int(((sides < -1e-9) & (sides.T < -1e-9)).sum()) // 2


def _turned(points: Points, pairs: Integers, first: int | None) -> Points:
    """Wide rather than tall, flowing rightwards and clockwise, with the loop's start leftmost."""
    levelled = np.exp(-1j * np.angle(points[pairs[:, 1]] - points[pairs[:, 0]]))
    turns = np.concatenate([levelled, -levelled, _TURNS])
    options = np.concatenate([turns[:, None] * points, np.conj(turns[:, None] * points)])
    start, end = options[:, pairs[:, 0]], options[:, pairs[:, 1]]
    cost = (
        np.ptp(options.imag, axis=1)
        - 0.8 * (end - start).real.mean(1)
        + 0.02 * np.sign((np.conj(start) * end).imag.sum(1))
        - 0.01 * options[:, 0].imag
    )
    if first is not None:
        cost += 0.6 * options[:, first].real / np.abs(points).max()
    best: Points = options[np.argmin(np.round(cost, 4))]
    return best


def _spread(points: Points, boxes: Points, pairs: Integers) -> Points:
    """Scale to the boxes, and push apart those that would touch or leave no room for a link."""
    few = len(points) <= _FEW
    room = complex(58, 44) if few else complex(46, 40)
    crowding = max(1.0, len(pairs) / (1.5 * len(points))) ** 0.5
    step = crowding * (boxes.mean() + room) + (14 if len(points) == 2 else 0)
    points = points.real * step.real + 1j * points.imag * step.imag
    linked = np.zeros((len(points), len(points)), dtype=bool)
    linked[pairs[:, 0], pairs[:, 1]] = linked[pairs[:, 1], pairs[:, 0]] = True
    needed = (boxes[:, None] + boxes) / 2 + np.where(linked, 0.8 * room, 0.4 * room)
    order = np.arange(len(points))
    for _ in range(_ITERATIONS):
        apart = points[:, None] - points + 1e-6j * (order[:, None] - order)
        reach = ((apart.real / needed.real) ** 4 + (apart.imag / needed.imag) ** 4) ** 0.25
        np.fill_diagonal(reach, 1.0)
        if reach.min() > 0.99:
            break
        points = points + (0.3 * apart * np.maximum(1 / reach - 1, 0)).sum(1)
    return points
