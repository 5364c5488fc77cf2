"""Judges the regulating links: the noise without them, their swing, and the best at that swing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.linear.control.advice import CutLoop
from circuitwk.linear.control.links import regulating_links
from circuitwk.linear.control.lqg import ControlProblem, square_root
from circuitwk.linear.control.observed import (
    ObservedSystem,
    difference,
    reached,
    stationary_variance,
)
from circuitwk.linear.control.results import Filter, Regulation
from circuitwk.linear.control.signed_graph import SignedGraph
from circuitwk.linear.control.wiener_filter import Figures, describe_filter, without_fano
from circuitwk.linear.lna.stationary import Fluctuations, among
from circuitwk.model.circuit import Circuit
from circuitwk.model.conservation import named_laws
from circuitwk.model.expression import species_in
from circuitwk.model.graph import changed_by
from circuitwk.model.network import Link, Network
from circuitwk.model.printing import reaction_name

_FIGURES = ("fano_unregulated", "fano", "swing", "fano_best", "fano_floor")
_INACCURATE = "The rates span too many decades for every figure to be computed accurately."


def describe_control(
    circuit: Circuit, point: FixedPoint, full: Fluctuations, signed: SignedGraph, thorough: bool
) -> tuple[Filter, Regulation | None]:
    """The filter of the mediator, and the regulation of the target if it has any."""
    target, network = circuit.target, circuit._network
    assert target is not None
    found = describe_filter(point, full, signed, (target, circuit.mediator), thorough)
    links = regulating_links(circuit, point.rate_derivatives, full.gradient(target), full)
    if not links:
        return replace(found, applies=False), None
    figures, private = _judge(point, full, links, found, thorough)
    regulator = links[0].regulator
    direct, applies = point.equations.kinetics.remember(
        ("applies", links, target, found.mediator),
        lambda: tuple(_carries(network, links, target, n) for n in (regulator, found.mediator)),
    )
    if thorough and direct and not applies and circuit.mediator is None:
        private["_filter"] = describe_filter(point, full, signed, (target, regulator), True)
    held = {link: float(point.counts[network.index[link.regulator]]) for link in links}
    regulation = regulation_of(circuit, held, full.mean(target), figures, **private)
    return found if applies else replace(found, applies=False), regulation


def regulation_of(
    circuit: Circuit, held: Mapping[Link, float], mean: float, figures: Figures, **private: Any
) -> Regulation:
    """The result for these links, each with its regulator's mean."""
    reactions = circuit._network.undelayed
    positions = sorted({link.reaction for link in held})
    numbers: dict[str, Any] = {k: float(v) for k, v in figures.items() if not isinstance(v, str)}
    return Regulation(
        regulators=tuple(dict.fromkeys(link.regulator for link in held)),
        reactions=tuple(reaction_name(reactions[position]) for position in positions),
        mean=mean if np.isfinite(mean) else None,
        reasons={key: text for key, text in figures.items() if isinstance(text, str)},
        _circuit=circuit,
        _held=tuple(held.items()),
        **private,
        **numbers,
    )


def _carries(network: Network, links: Sequence[Link], target: str, mediator: str | None) -> bool:
    """Whether the circuit has the paper's shape, so that the filter's link is the regulation.

    The mediator then senses the target and acts on it through the links alone, and they change
    the target at once or through the states of its promoter.
    """
    regulators, parts = {link.regulator for link in links}, species_in(network.quantity(target))
    if mediator is None or not regulators.isdisjoint(parts):
        return False
    conserved = {name for law in network.derived(named_laws) for name in law}
    causes: dict[str, set[str]] = {name: set() for name in network.names}
    for position, reaction in enumerate(network.undelayed):
        read = {name for name in species_in(reaction.rate) if Link(name, position) not in links}
        for name in changed_by(reaction):
            causes[name] |= read

    def behind(names: set[str], through: set[str]) -> set[str]:
        found, pending = set(names), list(names)
        while pending:
            fresh = (causes[pending.pop()] & through) - found
            found |= fresh
            pending += fresh
        return found

    everything, near = set(network.names), behind({*parts}, conserved)
    if mediator in behind({*parts}, everything) or behind({mediator}, everything).isdisjoint(parts):
        return False
    return any(
        not near.isdisjoint(changed_by(network.undelayed[link.reaction]))
        and mediator in behind({link.regulator}, everything - {*parts})
        for link in links
    )


def cut_loop(
    point: FixedPoint, full: Fluctuations, links: Sequence[Link], system: ObservedSystem
) -> CutLoop:
    """The system with these links cut. Their reactions must fire."""
    kinetics = point.equations.kinetics
    positions = sorted({link.reaction for link in links})
    gains = np.zeros((len(positions), len(full.matrix)))
    for name, position in links:
        place = kinetics.derivative_reaction == position
        place &= kinetics.derivative_species == kinetics.network.index[name]
        elasticity = point.rate_derivatives[place].sum() / point.rates[position]
        gains[positions.index(position)] += elasticity * full.row(name)
    inputs = system.columns(full.inputs(np.array(positions)) * point.rates[positions])
    gains = system.rows(gains)
    return CutLoop(system, difference(system.matrix, inputs @ gains), inputs, gains)


def _judge(
    point: FixedPoint, full: Fluctuations, links: Sequence[Link], found: Filter, thorough: bool
) -> tuple[Figures, dict[str, Any]]:
    """The figures, and the private fields of the result."""
    target = found.target
    if missing := without_fano(full, target):
        return dict.fromkeys(_FIGURES, missing), {}
    mean, achieved = full.mean(target), full.variance(target)
    figures: Figures = {**dict.fromkeys(_FIGURES, achieved / mean), "swing": 0.0}
    links = [k for k in links if point.rates[k.reaction] > 0 and full.variance(k.regulator) > 0]
    if not (links and achieved > 0):
        return figures, {}
    regulators = tuple(dict.fromkeys(link.regulator for link in links))
    same = found._system if regulators == (found.mediator,) else None
    system = same or ObservedSystem.observing(full, target, regulators)
    loop = cut_loop(point, full, links, system)
    effort = ((loop.gains @ system.covariance) * loop.gains).sum()
    swing = figures["swing"] = float(np.sqrt(abs(effort) / len(loop.gains)))

    acting = np.array(sorted(reached(loop.cut, *system.target.nonzero()[0].tolist())))
    matrix, row, scale = among(loop.cut, acting), system.target[acting], system.scale[acting]
    variance = stationary_variance(matrix, among(system.noise, acting), row, scale)
    adrift = f"Without the regulation, {target} has no stable steady state."
    figures["fano_unregulated"] = (
        variance / mean if np.isfinite(variance) else adrift if variance > 0 else _INACCURATE
    )
    kalman = system.estimator
    if kalman is None:
        return figures | dict.fromkeys(("fano_best", "fano_floor"), _INACCURATE), {}
    seen = slice(-system.observed, None)
    innovations = np.vstack([kalman.gain, np.eye(system.observed)])[acting]
    problem = ControlProblem(
        matrix * (scale / scale[:, None]),
        loop.inputs[acting] / scale[:, None],
        row * scale,
        innovations @ square_root(system.noise[seen, seen]) / scale[:, None],
        kalman.variance if system.hides_target else 0.0,
        achieved,
    )
    # Each is at most the one before it. Past rounding, a breach would mean a wrong solution.
    above = achieved
    for key, least in (("fano_best", problem.least_variance(swing)), ("fano_floor", problem.floor)):
        trusted = least <= above * (1 + 1e-5)
        above = min(least, above) if trusted else above
        figures[key] = above / mean if trusted else _INACCURATE
    if not thorough or isinstance(figures["fano_best"], str):
        return figures, {"_problem": problem}
    return figures, {"_problem": problem, "_loop": loop}
