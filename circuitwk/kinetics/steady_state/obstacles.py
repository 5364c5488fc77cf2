"""Plain explanations of why the linear theory gives no noise."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass
from circuitwk.kinetics.steady_state.attractor import Attractor, switch_reach
from circuitwk.kinetics.steady_state.end_products import end_products
from circuitwk.kinetics.steady_state.first_order import is_surely_bounded
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import recurs
from circuitwk.model.expression import uses_time
from circuitwk.model.network import Network
from circuitwk.model.printing import reaction_name
from circuitwk.support.frozen import Frozen
from circuitwk.support.words import listed, significant

_EXACT = "The exact solvers do not need one: use `solve` or `simulate`."
ObstacleKind = Literal[
    "oscillates",
    "unstable",
    "marginal",
    "runaway",
    "not_differentiable",
    "time_dependent",
    "bad_rate",
    "not_found",
]


@dataclass(frozen=True)
class Obstacle(Frozen):
    """Why the linear theory gives no noise for this circuit."""

    kind: ObstacleKind
    explanation: str
    species: tuple[str, ...] = ()


def rate_of(network: Network, position: int) -> str:
    exits = {exit: delay.reaction for delay in network.delays for exit in delay.exits}
    reaction = network.undelayed[exits.get(position, position)]
    line = f" on line {reaction.location.line}" if reaction.location else ""
    return f"rate of '{reaction_name(reaction)}'{line}"


def named(network: Network, species: Iterable[int]) -> tuple[str, ...]:
    return tuple(network.names[k] for k in species if k < len(network.visible))


def time_dependent(network: Network) -> Obstacle | None:
    """What to run if a rate still reads the time, once those that settle are at their limits."""
    position = network.derived(timed_reaction)
    if position is None:
        return None
    how = "keeps varying" if recurs(network.reactions[position].rate) else "does not settle"
    return Obstacle(
        "time_dependent",
        f"The {rate_of(network, position)} depends on time and {how}, so there is no "
        "steady state. Follow the means and their noise with `solve --method lna --until T` or "
        "`simulate --until T`, or hold the input at one moment with `analyze --at T`.",
    )


def left_by_inputs(network: Network, species: Iterable[int]) -> Obstacle:
    names = named(network, species)
    return Obstacle(
        "time_dependent",
        f"The long run of {listed(names)} depends on what happens by chance while the rates still "
        "change with time. Follow that with `solve --until T` or `simulate --until T`.",
        names,
    )


def timed_reaction(network: Network) -> int | None:
    return next((k for k, each in enumerate(network.reactions) if uses_time(each.rate)), None)


def at_point(point: FixedPoint) -> Obstacle | None:
    """What is wrong with a steady state, if anything."""
    network = point.equations.kinetics.network
    if point.character == "stable":
        return None
    if point.faulty_reaction is not None:
        return _bad_rate(network, point.rates, point.faulty_reaction, "at the steady state")
    if point.kink is not None:
        reaction, species = point.kink
        return _kink(network, reaction, species, point.counts[species])
    if len(point.invaders):
        names = named(network, point.invaders)
        return Obstacle(
            "unstable",
            f"The steady state is unstable: nothing makes {listed(names)} from this start, but a "
            "single molecule would multiply. Start with some, or pick another steady state.",
            names,
        )
    names = _involved(point)
    if point.character == "marginal" and not any(point.counts[network.index[n]] for n in names):
        return Obstacle(
            "marginal",
            f"The steady state is only marginally stable: at zero, nothing acts on {listed(names)} "
            "to first order, so the linear theory cannot tell what becomes of the last molecules. "
            "Use `simulate` or `solve`.",
            names,
        )
    if point.character == "marginal" and point.decades > 11 and (point.rates > 0).all():
        return _lost_in_rounding(names)
    if point.character == "marginal":
        return Obstacle(
            "marginal",
            f"The steady state is only marginally stable: to first order nothing pulls "
            f"{listed(names)} back, so chance decides where the counts go and the linear theory "
            "has no stationary noise. Use `simulate` or `solve`.",
            names,
        )
    if point.leading.imag:
        return Obstacle(
            "oscillates",
            f"The steady state is unstable: deviations of {listed(names)} oscillate and grow, with "
            f"a period near {significant(2 * np.pi / abs(point.leading.imag), 3)}. The linear "
            "theory does not apply; use `simulate`.",
            names,
        )
    return Obstacle(
        "unstable",
        f"The steady state is unstable: any deviation of {listed(names)} grows, so the linear "
        "theory does not apply.",
        names,
    )


def _involved(point: FixedPoint) -> tuple[str, ...]:
    network = point.equations.kinetics.network
    if not np.isfinite(point.eigenvalues).all():
        return network.visible
    mode = np.abs(point.leading_mode())
    return named(network, np.flatnonzero(mode > 1e-3 * mode.max())) or network.visible


def on_the_way(
    circuit: Circuit, compatibility: CompatibilityClass, attractor: Attractor
) -> Obstacle:
    """Why the rate equations do not settle."""
    network, equations = circuit._network, compatibility.equations
    names = named(network, sorted(attractor.species))
    if attractor.outcome == "oscillates" and attractor.period:
        unit = f" {circuit.time_unit}" if circuit.time_unit else ""
        return Obstacle(
            "oscillates",
            f"The circuit oscillates: {listed(names)} {'keep' if len(names) > 1 else 'keeps'} "
            f"rising and falling, with a period of about {significant(attractor.period, 3)}"
            f"{unit}. The linear theory needs a stable steady state; use `simulate`.",
            names,
        )
    rates = equations.rates(attractor.last)
    if attractor.outcome == "runaway" and is_surely_bounded(compatibility, attractor.species):
        return _lost_in_rounding(names)
    # A negative rate does not fire here, so it may be what fails to hold a species back.
    kinetics = equations.kinetics
    sources = kinetics.move_reaction[np.isin(kinetics.move_species, attractor.species)]
    if attractor.outcome == "runaway" and not (rates[sources] < 0).any():
        remedy = "Add a removal that can keep up, or follow the growth with `simulate --until`."
        if network.events:
            remedy = "Events may hold that back, but only in a time course: use `simulate --until`."
        ends = named(network, end_products(network))
        if set(names) <= set(ends) and len(ends) < len(network.visible):
            remedy = "Follow the growth with `simulate --until`."
            if circuit.target or circuit.mediator:
                remedy += (
                    " To analyse the other species, choose the target and any mediator among them."
                )
        growth = f"{listed(names)} {'grow' if len(names) > 1 else 'grows'}"
        if attractor.sure:
            summary = f"There is no steady state: {growth} without limit."
        else:
            summary = f"No steady state was found: {growth} for as long as the search went on."
        return Obstacle("runaway", f"{summary} {remedy}", names)
    if attractor.outcome == "switch":
        reaction, species = equations.switching(
            attractor.last, switch_reach(compatibility, attractor.last)
        )[0]
        return _kink(network, reaction, species, round(attractor.last[species], 5))
    faulty = ~np.isfinite(rates) | (rates < 0)
    if attractor.outcome == "lost" and not faulty.any():
        drift = equations.flows(rates)[0]
        rates = equations.rates(attractor.last * (1 + 1e-3 * np.sign(drift)))
        faulty = ~np.isfinite(rates)
    if faulty.any():
        return _bad_rate(network, rates, int(faulty.argmax()), "on the way from the start")
    if attractor.outcome == "exhausts":
        return Obstacle(
            "not_differentiable",
            f"{listed(names)} runs out while its removal goes on at a rate that does not fall to "
            f"zero, so there is no linearisation. {_EXACT}",
            names,
        )
    return Obstacle(
        "not_found",
        "No steady state was found: the rate equations did not settle from this start. Try "
        "another start, or use `simulate`.",
    )


def _lost_in_rounding(names: tuple[str, ...]) -> Obstacle:
    return Obstacle(
        "marginal",
        f"The rates span so many decades that whatever pulls {listed(names)} back, if anything "
        "does, is lost in the rounding of the fastest. Slow the fastest reactions, or write their "
        "equilibrium as a rate law.",
        names,
    )


def _kink(network: Network, reaction: int, species: int, count: float) -> Obstacle:
    name = network.names[species]
    return Obstacle(
        "not_differentiable",
        f"The {rate_of(network, reaction)} has no derivative at {name} = {significant(count, 4)}, "
        f"where the circuit settles, so there is no linearisation. {_EXACT}",
        named(network, [species]),
    )


def _bad_rate(network: Network, rates: np.ndarray, reaction: int, where: str) -> Obstacle:
    if rates[reaction] < 0:
        fault = f"negative ({significant(rates[reaction], 3)})"
        remedy = "Write a net rate as two reactions, or cut the rate off with max(0, ...)."
    else:
        fault = "infinite" if np.isinf(rates[reaction]) else "not a number"
        remedy = "Look for a division by zero, or a root or logarithm of a negative value."
    return Obstacle("bad_rate", f"The {rate_of(network, reaction)} is {fault} {where}. {remedy}")
