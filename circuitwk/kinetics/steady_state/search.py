"""Which steady state to analyse: the one that the start leads to, or one that the user picks."""

from dataclasses import dataclass, field

import numpy as np

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass
from circuitwk.kinetics.steady_state import inputs, obstacles
from circuitwk.kinetics.steady_state.attractor import Attractor, follow
from circuitwk.kinetics.steady_state.first_order import is_first_order
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.multistart import MOST_STATES, escapes, search
from circuitwk.kinetics.steady_state.newton import newton
from circuitwk.kinetics.steady_state.obstacles import Obstacle
from circuitwk.kinetics.steady_state.uniqueness import has_one_state_at_most
from circuitwk.linalg.threads import without_contention
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted, listed

_MOST_SADDLES_PASSED = 4
_WORK = 3.5e6
"""For the trajectory from the start. A unit takes about a microsecond."""


@dataclass(eq=False)
class SteadyStateSearch:
    """What is known about where a circuit's rate equations go."""

    point: FixedPoint | None
    """The state to analyse. It is stable unless there is an obstacle."""
    obstacle: Obstacle | None = None
    states: list[FixedPoint] = field(default_factory=list)
    extent: Floats | None = None
    period: float | None = None
    jumped: bool = False
    warnings: list[str] = field(default_factory=list)


def find_steady_states(
    circuit: Circuit, compatibility: CompatibilityClass, *, searching: bool, start: Floats
) -> SteadyStateSearch:
    """Follow the rate equations from `start`, and if `searching` look for other states too."""
    with without_contention(len(start)):
        return _find(circuit, compatibility, searching, start)


def _find(
    circuit: Circuit, compatibility: CompatibilityClass, searching: bool, start: Floats
) -> SteadyStateSearch:
    if obstacle := obstacles.time_dependent(circuit._network):
        return SteadyStateSearch(None, obstacle)
    declared = start is compatibility.start
    notes: list[str] = []
    if declared and circuit._network.settling:
        history = inputs.whole_history(circuit)
        compatibility = CompatibilityClass(compatibility.equations, start, history.reachable)
        if len(frozen := inputs.frozen_species(history, compatibility)):
            return SteadyStateSearch(None, obstacles.left_by_inputs(circuit._network, frozen))
        start = _after_inputs(circuit, history, compatibility, notes)
    attractor, passed = _past_saddles(compatibility, start)
    found = SteadyStateSearch(
        attractor.point, extent=attractor.extent, period=attractor.period, warnings=notes
    )
    if attractor.outcome == "settles" and attractor.point is not None:
        found.point = _without_dying_species(attractor.point, found.warnings)
        found.obstacle = obstacles.at_point(found.point)
    else:
        found.obstacle = obstacles.on_the_way(circuit, compatibility, attractor)
    if passed and attractor.outcome == "settles" and declared:
        found.warnings.append(
            "The start leads to an unstable steady state, which noise soon leaves. The analysis "
            "is of a state that a small push from there leads to."
        )
    if attractor.outcome == "settles" and not attractor.sure:
        found.warnings.append(
            "The rate equations were still oscillating around the stable steady state when the "
            "integration stopped. They may keep oscillating."
        )
    known = [found.point] if found.point else []
    known += [p for p in passed if p is not attractor.point]
    stuck = attractor.outcome in ("lost", "switch", "exhausts") or not (
        attractor.sure or attractor.point
    )
    if searching or stuck:
        scale = start if attractor.outcome == "runaway" else attractor.extent
        known = search(compatibility, known, scale)
    found.states = sorted(known, key=lambda p: [float(f"{count:.7g}") for count in p.counts])
    if stuck:
        _fall_back(found, compatibility, attractor)
    _mention_others(found)
    return found


def _after_inputs(
    circuit: Circuit, history: CompatibilityClass, limit: CompatibilityClass, warnings: list[str]
) -> Floats:
    if is_first_order(limit.equations) or has_one_state_at_most(limit.equations):
        return limit.start
    if (counts := inputs.once_settled(circuit, history)) is not None:
        return counts
    warnings.append(
        "The rate equations could not be followed until the inputs settle. The analysis is of the "
        "state that the start would lead to if they were at their limit all along."
    )
    return limit.start


def _past_saddles(
    compatibility: CompatibilityClass, start: Floats
) -> tuple[Attractor, list[FixedPoint]]:
    """A start on a saddle, or on a line of symmetry that leads to one, gets a small push."""
    most_work = compatibility.equations.allow(_WORK)
    attractor = follow(compatibility, start, most_work)
    passed: list[FixedPoint] = []
    while (
        attractor.outcome == "settles"
        and attractor.point
        and attractor.point.character == "unstable"
    ):
        push = next(escapes(attractor.point), None)
        if push is None or len(attractor.point.invaders) or len(passed) == _MOST_SADDLES_PASSED:
            break
        passed.append(attractor.point)
        before, attractor = (
            attractor.extent,
            follow(compatibility, push, most_work, attractor.point),
        )
        np.maximum(attractor.extent, before, out=attractor.extent)
    if attractor.point is not None:
        passed = [attractor.point if p.same_as(attractor.point.counts) else p for p in passed]
    return attractor, passed


def _without_dying_species(point: FixedPoint, warnings: list[str]) -> FixedPoint:
    """Species that die out more slowly than exponentially leave the rest a stable state."""
    if point.character != "marginal" or not point.rates[point.rates > 0].size:
        return point
    present = point.counts > 0
    rest = FixedPoint(CompatibilityClass(point.equations, point.counts, present), point.counts)
    if not rest.stable or len(rest.moving) != len(point.moving):
        return point
    network = point.equations.kinetics.network
    lost = np.flatnonzero(point.compatibility.reachable & ~present)
    warnings.append(
        f"{listed(obstacles.named(network, lost))} {'die' if len(lost) > 1 else 'dies'} out, more "
        "slowly than exponentially. The analysis leaves out any last molecules that stay for good."
    )
    return rest


def _fall_back(
    found: SteadyStateSearch, compatibility: CompatibilityClass, attractor: Attractor
) -> None:
    """Where the flow cannot be followed, a lone stable state is still the one to analyse."""
    stable = [
        p for p in found.states if p.character == "stable" and p.compatibility is compatibility
    ]
    if attractor.outcome == "runaway":  # It may yet stop, but not at a state that it has passed.
        growing = list(attractor.species)
        stable = [p for p in stable if (p.counts >= attractor.last)[growing].all()]
    if stable and _balances_by_a_negative_rate(compatibility, attractor.last):
        stable = []
    if len(stable) == 1 and found.obstacle is not None:
        found.warnings.append(
            "The rate equations could not be followed all the way from the start, so the analysis "
            "is of the only stable steady state that was found."
        )
        found.point, found.obstacle = stable[0], None
    elif attractor.outcome == "lost" and len(found.states) == 1 and found.states[0].spirals:
        if found.obstacle is not None and found.obstacle.kind == "not_found":
            found.point, found.obstacle = found.states[0], obstacles.at_point(found.states[0])
            found.period = 2 * np.pi / abs(found.point.leading.imag)
    elif attractor.outcome == "switch":
        root = newton(compatibility, attractor.last)
        if root is not None and np.allclose(root, attractor.last, rtol=1e-2):
            found.point = FixedPoint(compatibility, root)
            found.states = [p for p in found.states if not p.same_as(root)] + [found.point]


def _balances_by_a_negative_rate(compatibility: CompatibilityClass, x: Floats) -> bool:
    """Whether a negative rate has stopped the flow near a steady state that needs it."""
    if not (compatibility.equations.rates(x) < 0).any():
        return False
    root = newton(compatibility, x)
    return root is not None and FixedPoint(compatibility, root).character == "bad_rate"


def _mention_others(found: SteadyStateSearch) -> None:
    others = sum(p.character == "stable" and p is not found.point for p in found.states)
    if others and found.obstacle is None:
        found.warnings.append(
            f"The circuit has {others + 1} stable steady states. The linear noise describes "
            "fluctuations around one, and leaves out switching between them."
        )
    elif others:
        found.warnings.append(
            f"Other starts lead to {counted(others, 'stable state')}, which --state can pick."
        )
    if found.obstacle is not None and found.point is not None and found.point.stable:
        found.warnings.append(
            "The oscillation surrounds a stable steady state, which --state can pick."
        )
    if len(found.states) >= MOST_STATES:
        found.warnings.append(f"The search for steady states stopped at {MOST_STATES}.")


def pick(found: SteadyStateSearch, state: int) -> None:
    """Analyse the state with this number, counting from 1."""
    number = len(found.states)
    if (
        isinstance(state, bool)
        or not isinstance(state, int | np.integer)
        or not 0 < state <= number
    ):
        choice = f"Choose from 1 to {number}." if number > 1 else "Leave the choice out."
        have = counted(number, "steady state") if number else "none"
        raise InputError(
            f"There is no steady state {state!r}: the search found {have}.", None, choice
        )
    chosen = found.states[state - 1]
    circled = found.obstacle is not None and chosen.character == "stable"
    if chosen is not found.point or circled:
        found.warnings = [f"The start does not lead to steady state {state}."]
        found.point, found.obstacle, found.period = chosen, obstacles.at_point(chosen), None
        _mention_others(found)
