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
from circuitwk.model.network import Delay, Network, Reaction
from circuitwk.report.content.regulation import shown_filter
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
    tag: str = ""
    """What it says in place of its role."""


@dataclass(frozen=True)
class Link:
    source: str
    target: str
    kind: Kind
    mutual: bool = False
    """True for a reversible conversion."""
    on_loop: bool = False
    regulates: bool = False
    delay: str = ""


@dataclass(frozen=True)
class Wiring:
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    loop: Loop | None
    left_out: int = 0


def wire(circuit: Circuit, analysis: Analysis | None = None) -> Wiring:
    """An analysis adds its mediator and its regulating links, and the signs at its steady state."""
    network, found = circuit._network, shown_filter(analysis) if analysis else None
    state = None
    if analysis and analysis.steady_state:
        state = {**analysis.steady_state, **analysis.noise_means}
    mediator = (found.mediator if found else None) or circuit.mediator
    regulation = analysis.regulation if analysis else None
    regulating = [link for link, _ in regulation._held] if regulation else circuit._links
    slopes = [dict(_signs(circuit, reaction.rate, state)) for reaction in network.undelayed]
    signed = signed_graph(
        network,
        ((place, name, sign) for place, each in enumerate(slopes) for name, sign in each.items()),
    )
    waits = {delay.reaction: _wait(circuit, delay) for delay in network.delays}
    links = _merged(
        replace(link, delay=waits.get(place, "") * (link.target in reaction.made))
        for place, (reaction, each) in enumerate(zip(network.undelayed, slopes, strict=True))
        for link in _links(reaction, each, network, {name for name, k in regulating if k == place})
    )
    parts = species_in(network.quantity(circuit.target)) if circuit.target else ()
    parts = tuple(name for name in parts if name in signed)
    unregulated = analysis is not None and analysis.filter is not None and regulation is None
    through = mediator or (regulating[0].regulator if regulating else None)
    loop = _main_loop(signed, next(iter(parts), None), through, 1 if unregulated else -1)
    if loop is None and through and regulating:
        loop = _main_loop(signed, through, None, -1)
    if loop and (circuit.target or _regulated(links, loop)):
        links = _marked(links, loop, signed)
    else:
        loop = None
    voids, turnover = _birth_and_death(network) if len(network.visible) == 1 else ([], [])
    roles: dict[str | None, Role] = {mediator: "mediator", **dict.fromkeys(parts, "target")}
    tags = {name: f"in {circuit.target}" for name in parts if name != circuit.target}
    # A delayed source has no link to carry its delay, so the box of what it makes does.
    late = {
        name: f"made {wait}"
        for place, wait in waits.items()
        for name in network.undelayed[place].made
        if not any(link.delay and link.target == name for link in links)
    }
    nodes = (
        Node(each.name, each.name, "noise")
        if each.hidden
        else Node(
            each.name,
            each.name,
            roles.get(each.name, "species"),
            late.get(each.name, each.description),
            tag=tags.get(each.name, ""),
        )
        for each in network.species
        if each.kind in ("visible", "noise")
    )
    return Wiring((*nodes, *voids), (*links, *turnover), loop)


def _wait(circuit: Circuit, delay: Delay) -> str:
    time = float(evaluate(delay.time, circuit._values))
    return f"after {time:.3g} {circuit.time_unit or ''}".strip()


def _signs(
    circuit: Circuit, rate: Expr, state: Mapping[str, float] | None
) -> Iterator[tuple[str, int]]:
    """For each species that moves a rate: +1, -1, or 0 if that depends on the counts.

    Without a state the rate is probed over all counts of the species, with the others at a few
    levels around their start. That also gives a sign to a step, which has no slope, and to a ratio
    such as x / (K + x), on whose derivative interval arithmetic is silent.
    """
    names, index = species_in(rate), circuit._network.index

    def trends(counts: Mapping[str, object]) -> set[int]:
        found = evaluate(rate, circuit._values, counts, 1.0, phase=0.5, continuous=True)
        rates = np.asarray(found, float)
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


def _links(
    reaction: Reaction, slopes: Mapping[str, int], network: Network, regulators: set[str]
) -> Iterator[Link]:
    """A reaction's links. Where it converts, a regulator points at the products alone.

    A regulating link that works by binding gets a bar of its own, to what it takes away.
    """
    moves = changed_by(reaction)
    made = [name for name, step in moves.items() if step > 0]
    used = [name for name, step in moves.items() if step < 0]
    yield from (Link(source, name, "conversion") for source in used for name in made)
    for source, slope in slopes.items():
        regulates = source in regulators
        if source in used and slope > 0:
            partners = (name for name in used if name != source and (regulates or not made))
            yield from (Link(source, name, "repression", regulates=regulates) for name in partners)
            continue
        hidden = network.species[network.index[source]].hidden
        for name in made or used:
            kind = "noise" if hidden else _KINDS[slope * moves[name]]
            yield Link(source, name, kind, regulates=regulates)


def _merged(links: Iterable[Link]) -> list[Link]:
    """Each link once, with a conversion and its reverse as one."""
    kept: dict[tuple[str, str, Kind], Link] = {}
    for link in links:
        reverse = (link.target, link.source, link.kind)
        if link.kind == "conversion" and reverse in kept:
            kept[reverse] = replace(kept[reverse], mutual=True)
        else:
            first = kept.setdefault(key := (link.source, link.target, link.kind), link)
            regulates, delay = first.regulates or link.regulates, first.delay or link.delay
            kept[key] = replace(first, regulates=regulates, delay=delay)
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
    steps = {changed_by(reaction).get(name) for reaction in network.undelayed}
    ends = {1: Link("∅ in", name, "conversion"), -1: Link(name, "∅ out", "conversion")}
    links = [link for step, link in ends.items() if step in steps]
    voids = (end for link in links for end in (link.source, link.target) if end != name)
    return [Node(end, "∅", "void") for end in voids], links
