"""Follow a branch of steady states from one circuit to the next in a sweep."""

from dataclasses import dataclass

import numpy as np

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass, Equations
from circuitwk.kinetics.steady_state import obstacles
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.newton import NewtonStep, newton
from circuitwk.kinetics.steady_state.search import SteadyStateSearch, find_steady_states
from circuitwk.model.circuit import Circuit
from circuitwk.model.network import Network
from circuitwk.support.frozen import Floats

_SHORTEST_STEP = 1e-5
_MOST_STEPS = 400


@dataclass(frozen=True, eq=False)
class Branch:
    """A steady state, with the constants and the start whose totals it belongs to."""

    network: Network
    constants: Floats
    start: Floats
    counts: Floats


def branch_of(point: FixedPoint) -> Branch | None:
    """Only stable states, and those at the centre of an oscillation, are followed."""
    if not (point.stable or point.spirals):
        return None
    equations = point.equations
    network, start = equations.kinetics.network, point.compatibility.start
    return Branch(network, equations.constants, start, point.counts)


def resume(
    circuit: Circuit, compatibility: CompatibilityClass, branch: Branch
) -> SteadyStateSearch:
    """The continuation of a branch, or where the rate equations go from its end."""
    old, new = branch.network, circuit._network
    if old is not new and (old.names, old.reactions) != (new.names, new.reactions):
        earlier = dict(zip(old.names, branch.counts, strict=True))
        start = np.array([earlier.get(name, 0.0) for name in new.names])
        return _flow_from(circuit, compatibility, start)
    if branch.counts[~compatibility.reachable].any():
        compatibility = CompatibilityClass(
            compatibility.equations,
            compatibility.start,
            compatibility.reachable | (branch.counts > 0),
        )
    counts, arrived = _track(compatibility, branch)
    point = FixedPoint(compatibility, counts) if arrived else None
    if point is not None and (point.character not in ("unstable", "marginal") or point.spirals):
        period = 2 * np.pi / abs(point.leading.imag) if point.spirals else None
        return SteadyStateSearch(point, obstacles.at_point(point), [point], period=period)
    found = _flow_from(circuit, compatibility, counts)
    stayed = point is not None and found.point is not None and point.same_as(found.point.counts)
    found.jumped = found.point is not None and not stayed
    return found


def _flow_from(
    circuit: Circuit, compatibility: CompatibilityClass, counts: Floats
) -> SteadyStateSearch:
    axes = compatibility.coordinates(counts)
    start = axes.expand(counts[axes.free])
    if (start < 0).any() or start[~compatibility.reachable].any():
        start = compatibility.start
    return find_steady_states(circuit, compatibility, searching=False, start=start)


def _between(first: Floats, last: Floats, part: float) -> Floats:
    """Geometric where it can be, since rates and counts change by factors."""
    scaled = first * (last / first) ** part
    return np.where(first * last > 0, scaled, first + part * (last - first))


def _track(compatibility: CompatibilityClass, branch: Branch) -> tuple[Floats, bool]:
    """The last state reached as the constants move from old to new, and whether that was all."""
    equations = compatibility.equations

    def stage(part: float) -> CompatibilityClass:
        if part == 1:
            return compatibility
        constants = _between(branch.constants, equations.constants, part)
        start = _between(branch.start, compatibility.start, part)
        return CompatibilityClass(
            Equations(equations.kinetics, constants), start, compatibility.reachable
        )

    x, done, stride = branch.counts, 0.0, 1.0
    for _ in range(_MOST_STEPS):
        part = min(done + stride, 1.0)
        root = newton(stage(part), x, 12)
        moved = np.inf if root is None else _distance(root - x, root, x)
        if root is not None and (moved < 0.02 or _joined(stage((done + part) / 2), x, root, moved)):
            if part == 1:
                return root, True
            x, done, stride = root, part, 2 * (part - done)
        else:
            stride = (part - done) / 2
            if stride < _SHORTEST_STEP:
                break
    return x, False


def _distance(change: Floats, first: Floats, last: Floats) -> float:
    size = np.maximum(first, last)
    return float((np.abs(change) / (size + 1e-6 * size.max(initial=0) + 1e-300)).max(initial=0.0))


def _joined(middle: CompatibilityClass, first: Floats, last: Floats, moved: float) -> bool:
    """Whether the branch passes halfway between two states, and not through a saddle.

    At a saddle an odd number of modes grow, which makes the determinant of -G negative.
    """
    step = NewtonStep(middle, _between(first, last, 0.5))
    near = _distance(step.change, first, last) < 0.25 * moved
    return near and bool(np.linalg.slogdet(-step.response)[0] > 0)
