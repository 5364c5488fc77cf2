"""What a circuit's diagram shows: its species, the links between them, and one feedback loop."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import networkx as nx
import numpy as np

from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr, species_in
from circuitwk.model.graph import (
    Loop,
    changed_by,
    loops_through,
    signed_graph,
    under_negative_feedback,
)
from circuitwk.model.network import Network, Reaction
from circuitwk.studies.analyze.results import Analysis

Kind = Literal["activation", "repression", "either", "conversion", "noise"]
Role = Literal["species", "target", "mediator", "noise", "chain", "void"]

_KINDS: dict[int, Kind] = {1: "activation", -1: "repression", 0: "either"}
_LADDER = np.concatenate([[0.0], np.geomspace(1e-3, 1e27, 121)])
_BACKGROUNDS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Node:
    name: str
    label: str
    role: Role = "species"
    note: str = ""
    count: int = 1
    """How many species it stands for."""


@dataclass(frozen=True)
class Link:
    source: str
    target: str
    kind: Kind
    mutual: bool = False
    """True for a reversible conversion."""
    on_loop: bool = False


@dataclass(frozen=True)
class Wiring:
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    loop: Loop | None
    left_out: int = 0


def wire(circuit: Circuit, analysis: Analysis | None = None) -> Wiring:
    """An analysis adds its choice of mediator, and gives the signs at its steady state."""
    network, found = circuit._network, analysis.filter if analysis else None
    state = None
    if analysis and analysis.steady_state:
        state = {**analysis.steady_state, **analysis.noise_means}
    mediator = (found.mediator if found else None) or circuit.mediator
    positive = bool(found and found.diagnosis and found.diagnosis.kind == "positive")
    slopes = [dict(_slopes(circuit, reaction.rate, state)) for reaction in network.reactions]
    signed = signed_graph(
        network,
        ((place, name, sign) for place, each in enumerate(slopes) for name, sign in each.items()),
    )
    loop = _main_loop(signed, circuit.target, mediator, 1 if positive else -1)
    drawn = (
        link
        for reaction, each in zip(network.reactions, slopes, strict=True)
        for link in _links(reaction, each, network)
    )
    links = _merged(drawn)
    if loop and (circuit.target or _regulated(links, loop)):
        links = _marked(links, loop, signed)
    else:
        loop = None
    voids, turnover = _birth_and_death(network) if len(network.visible) == 1 else ([], [])
    roles: dict[str | None, Role] = {mediator: "mediator", circuit.target: "target"}
    nodes = (
        Node(each.name, each.name, "noise")
        if each.hidden
        else Node(each.name, each.name, roles.get(each.name, "species"), each.description)
        for each in network.species
    )
    return Wiring((*nodes, *voids), (*links, *turnover), loop)


def _slopes(
    circuit: Circuit, rate: Expr, state: Mapping[str, float] | None
) -> Iterator[tuple[str, int]]:
    """For each species that moves a rate: +1, -1, or 0 if that depends on the counts.

    Without a state the rate is probed over all counts of the species, with the others at a few
    levels around their start. That also gives a sign to a step, which has no slope.
    """
    names, index = species_in(rate), circuit._network.index

    def trends(counts: Mapping[str, object]) -> set[int]:
        rates = np.asarray(evaluate(rate, circuit._values, counts, 1.0, continuous=True), float)
        rates = np.where(np.isfinite(rates) & (rates >= 0), rates, np.nan)
        steps = np.diff(rates)
        return set(np.sign(steps[np.abs(steps) > _ROUNDING * rates[..., 1:]]).astype(int).tolist())

    here = {
        name: (state or {}).get(name, max(circuit._initial[index[name]], 1.0)) for name in names
    }
    factors = 10 ** np.random.default_rng(0).uniform(-3, 3, (len(names), _BACKGROUNDS, 1))
    factors[:, 0], factors[:, 1] = 1.0, 0.0
    around = {name: max(here[name], 1.0) * each for name, each in zip(names, factors, strict=True)}
    for name in names:
        nearby = here[name] + np.array([0.0, 1e-3 * here[name] + 1e-9])
        found = trends({**here, name: nearby}) if state else set()
        found = found or trends({**around, name: _LADDER})
        if found:
            yield name, sum(found)


def _links(reaction: Reaction, slopes: Mapping[str, int], network: Network) -> Iterator[Link]:
    """A reaction's links. Where it converts, a regulator points at the products alone."""
    moves = changed_by(reaction)
    made = [name for name, step in moves.items() if step > 0]
    used = [name for name, step in moves.items() if step < 0]
    yield from (Link(source, name, "conversion") for source in used for name in made)
    for source, slope in slopes.items():
        if source in used and slope > 0:
            if not made:
                yield from (Link(source, name, "repression") for name in used if name != source)
            continue
        hidden = network.species[network.index[source]].hidden
        for name in made or used:
            yield Link(source, name, "noise" if hidden else _KINDS[slope * moves[name]])


def _merged(links: Iterable[Link]) -> list[Link]:
    """Each link once, with a conversion and its reverse as one."""
    kept: dict[tuple[str, str, Kind], Link] = {}
    for link in links:
        reverse = (link.target, link.source, link.kind)
        if link.kind == "conversion" and reverse in kept:
            kept[reverse] = replace(kept[reverse], mutual=True)
        else:
            kept.setdefault((link.source, link.target, link.kind), link)
    return list(kept.values())


def _main_loop(
    signed: nx.MultiDiGraph, target: str | None, mediator: str | None, sign: int
) -> Loop | None:
    """The shortest loop through the target, preferring the mediator's and one of this sign."""
    start = target or next(iter(under_negative_feedback(signed)), None)
    if start is None:
        cyclic = {
            name
            for part in nx.strongly_connected_components(signed)
            for name in part
            if len(part) > 1
        }
        start = next(
            (name for name in signed if name in cyclic or signed.has_edge(name, name)), None
        )
    if start is None:
        return None
    loops = loops_through(signed, start)
    return min(
        loops, key=lambda loop: (mediator not in loop.species, loop.sign != sign), default=None
    )


def _marked(links: list[Link], loop: Loop, signed: nx.MultiDiGraph) -> list[Link]:
    """Mark one link for each step of the loop, so that their signs multiply to the loop's.

    A step that was only implied, as by binding, becomes a link of its own.
    """
    drawn: dict[tuple[str, str, int], Link] = {}
    for link in sorted(links, key=lambda link: link.kind == "conversion"):
        sign = -1 if link.kind == "repression" else 1
        drawn.setdefault((link.source, link.target, sign), link)
        if link.mutual:
            drawn.setdefault((link.target, link.source, sign), link)
    choices = []
    for step in zip(loop.species, (*loop.species[1:], loop.species[0]), strict=True):
        signs = sorted({edge["sign"] for edge in signed[step[0]][step[1]].values()})
        choices.append(sorted(((*step, sign) for sign in signs), key=lambda way: way not in drawn))
    if math.prod(ways[0][2] for ways in choices) != loop.sign:
        min((ways for ways in choices if ways[1:]), key=lambda ways: ways[1] not in drawn).reverse()
    chosen = [drawn.get(way, Link(way[0], way[1], _KINDS[way[2]])) for way, *_ in choices]
    on_loop = dict.fromkeys(chosen)
    return [replace(link, on_loop=link in on_loop) for link in {**dict.fromkeys(links), **on_loop}]


def _regulated(links: Iterable[Link], loop: Loop) -> bool:
    """Whether the loop has more to it than binding and conversion."""
    members = set(loop.species)
    return any(k.kind != "conversion" and {k.source, k.target} <= members for k in links)


def _birth_and_death(network: Network) -> tuple[list[Node], list[Link]]:
    """For a single species, whose diagram would otherwise be a bare box."""
    (name,) = network.visible
    steps = {changed_by(reaction).get(name) for reaction in network.reactions}
    ends = {1: Link("∅ in", name, "conversion"), -1: Link(name, "∅ out", "conversion")}
    links = [link for step, link in ends.items() if step in steps]
    voids = (end for link in links for end in (link.source, link.target) if end != name)
    return [Node(end, "∅", "void") for end in voids], links
