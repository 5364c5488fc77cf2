"""The reaction graph: who influences whom, and where that closes into feedback.

An edge runs from a species that a rate reads to each species that the reaction changes. A cycle
counts as feedback only if it is more than the flow of matter: it may not use one reaction (or its
reverse) twice, which rules out reversible binding, and it may not consist of conversions alone.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from circuitwk.model.network import Network, Reaction
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Frozen
from circuitwk.support.progress import checkpoint

MOST_LOOPS = 12
_ROUTES_TO_JUDGE = 2


@dataclass(frozen=True, slots=True)
class Influence:
    """More of `source` speeds up (+1) or slows down (-1) the growth of `target`."""

    source: str
    target: str
    sign: int


@dataclass(frozen=True, slots=True)
class Loop:
    """Each species influences the next, and the last the first, which is the target."""

    species: tuple[str, ...]
    sign: int


@dataclass(frozen=True)
class Conserved(Frozen):
    """The sum of weight * count always equals `total`."""

    weights: Mapping[str, int]
    total: float


@dataclass(frozen=True, kw_only=True)
class Feedback(Frozen):
    """What the reaction graph shows."""

    influences: tuple[Influence, ...] = ()
    """A species' own removal is left out; its effect on its own production is not."""
    loops: tuple[Loop, ...] = ()
    """Feedback loops through the target, shortest first."""
    more_loops: bool = False
    """True if further loops were found than are listed."""
    conservation_laws: tuple[Conserved, ...] = ()
    cannot_affect_target: tuple[str, ...] = ()
    under_negative_feedback: tuple[str, ...] = ()


def changed_by(reaction: Reaction) -> dict[str, int]:
    """The direction, +1 or -1, in which a reaction moves each species that it changes."""
    signs = {name: 1 if step > 0 else -1 for name, step in reaction.change.items()}
    return {**signs, **{burst.species: 1 for burst in reaction.bursts}}


def dependence_graph(network: Network) -> nx.DiGraph:
    """An edge wherever one species could affect another, at any state and parameter values."""
    graph = nx.DiGraph()
    graph.add_nodes_from(network.names)
    names = network.names
    for row in reaction_table(network).rows:
        graph.add_edges_from((names[a], names[b]) for b in row.directions for a in row.reads)
    return graph


def upstream(network: Network, name: str) -> set[str]:
    """The species that could affect `name`, and itself."""
    return {name, *nx.ancestors(network.derived(dependence_graph), name)}


def signed_graph(network: Network, slopes: Iterable[tuple[int, str, int]]) -> nx.MultiDiGraph:
    """The graph of visible species, from (reaction, species, sign of ∂rate/∂species).

    Each edge has a `sign`, a `channel` that a reaction shares with its reverse, and `converts`,
    which is true if the source is used up to make the other species.
    """
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.visible)
    channels: dict[frozenset[object], int] = {}
    rows = reaction_table(network).undelayed
    for position, source, slope in slopes:
        if source not in graph or not slope:
            continue
        moves = {network.names[species]: way for species, way in rows[position].directions.items()}
        reverse = frozenset((name, -step) for name, step in moves.items())
        channel = channels.setdefault(frozenset((frozenset(moves.items()), reverse)), position)
        used_up = moves.get(source, 0) < 0 and slope > 0
        for name, step in moves.items():
            if name in graph and (name != source or step > 0 or slope < 0):
                sign, converts = slope * step, used_up and step > 0
                key = (channel, sign, converts)
                graph.add_edge(source, name, key, sign=sign, channel=channel, converts=converts)
    return graph


class _Route(NamedTuple):
    end: str
    sign: int
    regulated: bool
    channel: int
    before: "_Route | None"

    def steps(self) -> Iterator["_Route"]:
        step: _Route | None = self
        while step is not None:
            yield step
            step = step.before


def loops_through(graph: nx.MultiDiGraph, start: str, routes: int = MOST_LOOPS) -> Iterator[Loop]:
    """Feedback loops through a species, shortest first.

    The breadth-first search keeps at most `routes` ways to each species for each sign, so its
    cost is polynomial. Every loop that it gives is real, but a dense graph has more.
    """
    arrivals: Counter[tuple[str, int, bool]] = Counter()
    met: set[str | int] = set()
    found: set[Loop] = set()
    queue = deque([_Route(start, 1, False, -1, None)])
    while queue:
        route = queue.popleft()
        for _, name, (channel, sign, converts) in graph.out_edges(route.end, keys=True):
            state = (name, route.sign * sign, route.regulated or not converts)
            closes = name == start
            if not closes and arrivals[state] >= routes:
                continue
            if (name in met or channel in met) and any(
                step.channel == channel or (step.end == name and not closes)
                for step in route.steps()
            ):
                continue
            if not closes:
                arrivals[state] += 1
                met.update((name, channel))
                queue.append(_Route(*state, channel, route))
            elif state[2]:
                loop = Loop(tuple(step.end for step in route.steps())[::-1], state[1])
                if loop not in found:
                    found.add(loop)
                    yield loop


def under_negative_feedback(graph: nx.MultiDiGraph) -> tuple[str, ...]:
    """The species that lie on a negative feedback loop."""
    marked: set[str] = set()
    for members in nx.strongly_connected_components(graph):
        edges = [
            (source, name, key)
            for source, name, key in graph.out_edges(
                [name for name in graph if name in members] if len(members) > 1 else members,
                keys=True,
            )
            if name in members
        ]
        if all(sign > 0 for _, _, (_, sign, _) in edges):
            continue
        part = nx.MultiDiGraph()
        part.add_edges_from((*edge, {}) for edge in edges)
        for name in part:
            checkpoint()
            if name not in marked:
                loops = loops_through(part, name, _ROUTES_TO_JUDGE)
                marked.update(next((loop.species for loop in loops if loop.sign < 0), ()))
    return tuple(name for name in graph if name in marked)
