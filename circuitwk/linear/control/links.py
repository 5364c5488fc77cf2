"""Finds the links that regulate a target.

A link inhibits if its regulator slows the making of a species, or speeds the removal of another.
Those count that lie on a negative loop through the target or upstream of it, and failing any, those
on an incoherent feed-forward path. No route may use a reaction, or its reverse, twice. A loop needs
a step that is more than reversible binding, and a feed-forward path needs one that is catalytic.
"""

import functools
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import NamedTuple

import networkx as nx
import numpy as np

from circuitwk.kinetics.equations.structure import Kinetics
from circuitwk.kinetics.steady_state.newton import solve
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.model.circuit import Circuit
from circuitwk.model.conservation import named_laws
from circuitwk.model.network import Link
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

_ROUTES = 2
"""How many routes to a species are kept for each sign, so that the search stays polynomial."""
_FEED_FORWARD_WORK, _FEWEST_ROUTES = 60_000, 50
"""The routes that all links share, shortest first. With hundreds of links, long ones are missed."""
_DRIVEN, _CATALYTIC = 1, 2


class _Edge(NamedTuple):
    """One species' effect on another. Nodes and channels are numbered in one series."""

    start: int
    end: int
    sign: int
    reaction: int
    channel: int
    """It is shared by a reaction and its reverse."""
    kind: int
    """0 in a reversible reaction that uses its start up, `_DRIVEN` in any other that does."""


class _Candidate(NamedTuple):
    link: Link
    slope: int
    effect: int
    """The sign of its effect on the target along a feed-forward path, or 0 on a loop."""
    two_edged: bool
    """Whether it also promotes something, as a binding does, so that its net effect may differ."""


def regulating_links(
    circuit: Circuit, derivatives: Floats, gradient: Floats, full: Fluctuations | None = None
) -> tuple[Link, ...]:
    """The links that the user has named, or else those found at a state.

    `derivatives` are the rates' there, and `gradient` is the target's over all species. With the
    fluctuations, a link is dropped if its net effect is the opposite of its route's, as where an
    activator binds a leaky promoter.
    """
    if named := circuit._links:
        return named
    kinetics = circuit._network.derived(Kinetics)
    signs, aims = ((v > 0).astype(np.int8) - (v < 0) for v in (derivatives, gradient))
    wiring = kinetics.remember(
        ("links", signs.tobytes(), aims.tobytes()), lambda: _Wiring(kinetics, signs, aims)
    )
    for search in (wiring.on_loops, wiring.on_feed_forward_paths):
        found = kinetics.remember((search.__name__, signs.tobytes(), aims.tobytes()), search)
        if links := [each.link for each in _acting_as_routed(found, circuit.target, full)]:
            return tuple(dict.fromkeys(links))
    return ()


def _acting_as_routed(
    found: list[_Candidate], target: str | None, full: Fluctuations | None
) -> list[_Candidate]:
    if full is None or target is None:
        return found

    @functools.cache
    def response_of(name: str) -> Floats:
        """Its steady change for a steady push on each variable."""
        return solve(full.matrix.T, -full.row(name), 1 / full.scale)

    def agrees(each: _Candidate) -> bool:
        push = each.slope * full.inputs(np.array([each.link.reaction]))[:, 0]
        response = response_of(target if each.effect else each.link.regulator)
        rounding = 1e-9 * np.abs(response * full.scale).max() * np.abs(push / full.scale).sum()
        return not (each.effect or -1) * (response @ push) < -rounding

    return [each for each in found if not each.two_edged or agrees(each)]


class _Wiring:
    """The signed graph. Its further nodes are the target, and each reaction that only makes."""

    def __init__(self, kinetics: Kinetics, signs: np.ndarray, aims: np.ndarray) -> None:
        self._network = network = kinetics.network
        self._rows = rows = reaction_table(network).undelayed
        self._target = len(aims)
        moves = [frozenset(row.directions.items()) for row in rows]
        channels: dict[frozenset[tuple[int, int]], int] = {}
        for position, move in enumerate(moves):
            reverse = frozenset((species, -way) for species, way in move)
            channels.setdefault(move, channels.get(reverse, self._target + 1 + position))
        uses = Counter(channels.values())
        edges = [
            _Edge(k, self._target, aim, -1, self._target + 1 + 2 * len(rows), 0)
            for k, aim in enumerate(aims.tolist())
            if aim
        ]
        slopes = kinetics.derivative_reaction.tolist(), kinetics.derivative_species.tolist()
        for position, start, slope in sorted(zip(*slopes, signs.tolist(), strict=True)):
            if slope and position < len(rows):
                ways, channel = rows[position].directions, channels[moves[position]]
                used_up = ways.get(start, 0) < 0 < slope
                kind = _CATALYTIC if not used_up else _DRIVEN * (uses[channel] == 1)
                edges += [
                    _Edge(start, end, slope * way, position, channel, kind)
                    for end, way in ways.items()
                    if end != start or (way > 0 > slope)
                ]
        for position, row in enumerate(rows):
            if min(row.directions.values(), default=0) > 0:
                node, channel = self._target + 1 + len(rows) + position, channels[moves[position]]
                edges += [_Edge(node, k, 1, position, channel, _CATALYTIC) for k in row.directions]
        self._graph = nx.DiGraph((edge.start, edge.end) for edge in edges)
        self._graph.add_node(self._target)
        acting = {self._target, *nx.ancestors(self._graph, self._target)}
        self._edges = [edge for edge in edges if edge.end in acting]
        self._out: dict[int, list[_Edge]] = defaultdict(list)
        self._in: dict[int, list[_Edge]] = defaultdict(list)
        for edge in self._edges:
            self._out[edge.start].append(edge)
            self._in[edge.end].append(edge._replace(start=edge.end, end=edge.start))

    def _inhibitions(self) -> Iterator[_Edge]:
        """A promoter that only lends a protein a place to sit does not regulate that protein."""
        index = self._network.index
        conserved = {index[name] for law in self._network.derived(named_laws) for name in law}
        for edge in self._edges:
            if edge.sign < 0 and edge.reaction >= 0 and edge.start < len(self._network.visible):
                checkpoint()
                lends = not edge.kind and edge.start in conserved and edge.end not in conserved
                if not lends or any(each.kind == _DRIVEN for each in self._in[edge.start]):
                    yield edge

    def _candidate(self, edge: _Edge, effect: int) -> _Candidate:
        ways = self._rows[edge.reaction].directions
        link = Link(self._network.names[edge.start], edge.reaction)
        return _Candidate(link, -ways[edge.end], effect, len(set(ways.values())) > 1)

    def on_loops(self) -> list[_Candidate]:
        parts = nx.strongly_connected_components(self._graph)
        part_of = {node: number for number, part in enumerate(parts) for node in part}
        driven = {
            part_of[e.end] for e in self._edges if e.kind and part_of[e.start] == part_of[e.end]
        }
        return [
            self._candidate(edge, 0)
            for edge in self._inhibitions()
            if part_of[edge.start] == part_of[edge.end]
            and part_of[edge.end] in driven
            and any(
                end == edge.start and sign < 0 and kind
                for end, sign, kind in _routes(self._out, edge, stop=edge.start)
            )
        ]

    def on_feed_forward_paths(self) -> list[_Candidate]:
        """Some source reaches the target with one sign through the link, and with the other too."""
        pairs = Counter(frozenset(edge[:2]) for edge in self._edges)
        only_ways = set(map(frozenset, nx.bridges(nx.Graph(edge[:2] for edge in self._edges))))
        inhibitions = [
            edge
            for edge in self._inhibitions()
            if frozenset(edge[:2]) not in only_ways or pairs[frozenset(edge[:2])] > 1
        ]
        found, most = [], max(_FEED_FORWARD_WORK // max(len(inhibitions), 1), _FEWEST_ROUTES)
        for edge in inhibitions:
            effects: set[int] = set()
            for end, sign, _ in islice(_routes(self._out, edge, stop=edge.start), most):
                if end == self._target:
                    effects.add(sign)
                    if len(effects) == 2:
                        break
            opposed = self._opposed(edge, effects, most)
            found += [self._candidate(edge, effect) for effect in effects if effect in opposed]
        return found

    def _opposed(self, edge: _Edge, effects: set[int], most: int) -> set[int]:
        """Those effects of a link that a source also opposes by a bypass.

        The two searches take turns, since in a dense network they meet long before either ends.
        """
        backward = _routes(self._in, edge._replace(end=edge.start, sign=1, kind=0), stop=-1)
        arrival = _Edge(self._target, self._target, 1, -1, self._target, 0)
        around = _routes(self._in, arrival, edge.start, edge)
        sources = {(edge.start, 1)} if edge.kind else set()
        bypasses: set[tuple[int, int]] = set()
        opposed: set[int] = set()
        for source, bypass in islice(zip_longest(backward, around), most):
            if opposed == effects:
                break
            if source and source[2] == _CATALYTIC:
                sources.add(source[:2])
                opposed |= {e for e in effects if (source[0], -source[1] * e) in bypasses}
            if bypass:
                bypasses.add(bypass[:2])
                opposed |= {e for e in effects if (bypass[0], -bypass[1] * e) in sources}
        return opposed


def _routes(
    edges: dict[int, list[_Edge]], first: _Edge, stop: int, avoided: _Edge | None = None
) -> Iterator[tuple[int, int, int]]:
    """The end, sign and highest kind of the routes that begin with an edge, and halt at `stop`.

    The nodes and channels that a route has used are the bits of one number.
    """
    arrivals: dict[tuple[int, int, int], int] = defaultdict(int)
    shut = avoided and (avoided.start, avoided.reaction)
    queue = deque([((first.end, first.sign, first.kind), 1 << first.end | 1 << first.channel)])
    while queue:
        route, used = queue.popleft()
        yield route
        here, sign, kind = route
        for _, end, turn, reaction, channel, step in edges[here] if here != stop else ():
            longer = end, sign * turn, kind if kind > step else step
            if arrivals[longer] < _ROUTES and (end, reaction) != shut:
                marks = 1 << end | 1 << channel
                if not used & marks:
                    arrivals[longer] += 1
                    queue.append((longer, used | marks))
