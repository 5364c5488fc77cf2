"""The reaction graph with the signs that it has at a state, and the choice of a mediator."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import networkx as nx
import numpy as np

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass
from circuitwk.kinetics.equations.structure import Kinetics
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.model import graph
from circuitwk.model.conservation import named_laws
from circuitwk.model.expression import species_in
from circuitwk.model.network import Network
from circuitwk.support.frozen import Floats

_MOST_LOOPS_EXAMINED = 200


@dataclass(frozen=True)
class SignedGraph:
    """What depends only on the signs of the derivatives, and so rarely changes in a sweep."""

    influences: tuple[graph.Influence, ...]
    loops: tuple[graph.Loop, ...]
    cannot_affect_target: tuple[str, ...]
    under_negative_feedback: tuple[str, ...]
    carriers: Mapping[str, bool]
    """Species that act directly on the target to close a loop, and whether one is negative."""
    on_loops: tuple[str, ...]
    """The other species on its loops, the nearest to the target's input first."""


def wiring(kinetics: Kinetics, derivatives: Floats, target: str | None) -> SignedGraph:
    signs = (derivatives > 0).astype(np.int8) - (derivatives < 0)
    key = ("wiring", signs.tobytes(), target)
    return kinetics.remember(key, lambda: _read(kinetics, signs.tolist(), target))


def _read(kinetics: Kinetics, signs: list[int], target: str | None) -> SignedGraph:
    network = kinetics.network
    sources = (network.names[k] for k in kinetics.derivative_species)
    every = zip(kinetics.derivative_reaction.tolist(), sources, signs, strict=True)
    derivatives = sorted(each for each in every if each[0] < len(network.undelayed))
    signed = graph.signed_graph(
        network, [*derivatives, *_through_partner(network, derivatives, target)]
    )
    edges = dict.fromkeys(signed.edges(data="sign"))
    loops: list[graph.Loop] = []
    apart: tuple[str, ...] = ()
    if target is not None:
        parts = [name for name in species_in(network.quantity(target)) if name in signed]
        found = (loop for name in parts for loop in graph.loops_through(signed, name))
        loops = list(islice(found, _MOST_LOOPS_EXAMINED))
        if len(parts) > 1:
            distinct = {(frozenset(loop.species), loop.sign): loop for loop in loops}
            loops = sorted(distinct.values(), key=lambda loop: len(loop.species))
        acting = {source for name in parts for source in graph.upstream(network, name)}
        apart = tuple(name for name in network.visible if name not in acting)
    carriers: dict[str, bool] = {}
    own = loops if target in signed else []
    for loop in own:
        if len(loop.species) > 1:
            carriers[loop.species[-1]] = carriers.get(loop.species[-1], False) or loop.sign < 0
    members = {name for loop in own for name in loop.species[1:]}
    distance = nx.shortest_path_length(signed, target=target) if members else {}
    negative = {name for loop in loops if loop.sign < 0 for name in loop.species}
    negative.update(graph.under_negative_feedback(signed))
    return SignedGraph(
        tuple(graph.Influence(*edge) for edge in edges),
        tuple(loops),
        apart,
        tuple(name for name in network.visible if name in negative),
        carriers,
        tuple(sorted(members, key=lambda name: (distance[name], network.index[name]))),
    )


def _through_partner(
    network: Network, derivatives: list[tuple[int, str, int]], target: str | None
) -> Iterator[tuple[int, str, int]]:
    """A bound promoter acts on transcription too, since there is that much less of the free one."""
    for law in network.derived(named_laws):
        if target is not None and target in law and len(law) == 2:
            (partner,) = set(law) - {target}
            opposed = -1 if law[partner] * law[target] > 0 else 1
            for position, source, sign in derivatives:
                if source == partner and partner not in network.undelayed[position].change:
                    yield position, target, sign * opposed


def typical_slopes(compatibility: CompatibilityClass, extent: Floats | None) -> Floats:
    """Rate derivatives somewhere in the range of the dynamics, where there is no steady state."""
    counts = (
        compatibility.start
        if extent is None
        else np.minimum(extent / 2, 1e6 * (compatibility.start + 1))
    )
    return compatibility.equations.rate_derivatives(np.maximum(counts, 1.0))


def feedback(signed: SignedGraph, compatibility: CompatibilityClass) -> graph.Feedback:
    network = compatibility.equations.kinetics.network
    laws = tuple(
        graph.Conserved(
            law, float(sum(w * compatibility.start[network.index[n]] for n, w in law.items()))
        )
        for law in network.derived(named_laws)
    )
    return graph.Feedback(
        influences=signed.influences,
        loops=signed.loops[: graph.MOST_LOOPS],
        more_loops=len(signed.loops) > graph.MOST_LOOPS,
        conservation_laws=laws,
        cannot_affect_target=signed.cannot_affect_target,
        under_negative_feedback=signed.under_negative_feedback,
    )


def choose_mediator(signed: SignedGraph, point: FixedPoint, target: str) -> tuple[str | None, str]:
    """The species through which feedback reaches the target, and why."""
    if target not in point.equations.kinetics.network.index:
        return None, f"{target} is not one species, so no mediator is chosen for it."
    if not signed.carriers:
        if signed.loops:
            return None, f"{target} regulates itself directly, with no species to carry a signal."
        links = nx.DiGraph((each.source, each.target) for each in signed.influences)
        if target in links and nx.ancestors(links, target) & nx.descendants(links, target):
            return None, (
                f"No feedback reaches {target} except through binding and conversion; name a "
                "mediator to see those as a filter."
            )
        if not set(signed.under_negative_feedback) <= set(signed.cannot_affect_target):
            return None, f"The feedback lies upstream of {target}, which has no filter of its own."
        return None, f"No feedback reaches {target} at this steady state, so there is no filter."
    negative = [name for name, is_negative in signed.carriers.items() if is_negative]
    choices, index = negative or list(signed.carriers), point.equations.kinetics.network.index
    kind = "negative feedback" if negative else "feedback, which is positive,"
    if len(choices) == 1:
        return choices[0], f"{choices[0]} is the species through which {kind} reaches {target}."

    def pull(name: str) -> float:
        strength = abs(point.response[index[target], index[name]]) * point.counts[index[name]]
        return float(f"{strength:.9g}")

    chosen = max(choices, key=pull)
    return chosen, (
        f"Of the {len(choices)} species through which {kind} reaches {target}, {chosen} acts on it "
        "most strongly."
    )
