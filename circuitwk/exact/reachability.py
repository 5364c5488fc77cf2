"""What a circuit can never do, shown by interval arithmetic without listing its states.

Every answer errs on the side of "it may".
"""

import math
from collections.abc import Callable

import numpy as np

from circuitwk.model.circuit import Circuit
from circuitwk.model.conservation import conservation_laws
from circuitwk.model.expression import Count, Expr, Param, parameters_in, species_in
from circuitwk.model.intervals import ANYTHING, Interval, enclose, ranges
from circuitwk.model.network import Network
from circuitwk.model.table import reaction_table
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Integers

_MOST_BOXES, _MOST_SPLITS = 20_000, 200


def attainable(circuit: Circuit, counts: Floats | Integers) -> Interval:
    """The range within which each count stays, from each of these states (rows).

    A count may go all the way up, or down, once some reaction that moves it that way may fire.
    """
    network, table = circuit._network, reaction_table(circuit._network)
    low, high = counts.astype(float), counts.astype(float)
    assigned, _ = network.derived(_assigned)
    free = [*assigned, *(network.index[source.name] for source in network.noise)]
    low[:, [*free, *table.partitioned]], high[:, free] = 0, np.inf
    ceiling = np.full(counts.shape, np.inf)
    for weights in _laws(network):
        if (weights >= 0).all():
            members = weights > 0
            most = (counts @ weights)[:, None] // weights[members]
            ceiling[:, members] = np.minimum(ceiling[:, members], most)
    waiting = list(table.rows)
    while True:
        before = low.copy(), high.copy()
        for row in list(waiting):
            fires = ~np.asarray(enclose(row.rate, _leaves(circuit, low, high)).high <= 0)
            for species, least in row.guards.items():
                fires = fires & (high[:, species] >= least)
            for species, way in row.directions.items():
                end, bound = (high, ceiling[:, species]) if way > 0 else (low, 0.0)
                end[:, species] = np.where(fires, bound, end[:, species])
            if fires.all():
                waiting.remove(row)
        if np.array_equal(low, before[0]) and np.array_equal(high, before[1]):
            return Interval(low, high)


def may_hold(circuit: Circuit, condition: Expr, boxes: Interval) -> np.ndarray:
    """For each box of counts (rows), False if the condition is false throughout."""
    truth = enclose(condition, _leaves(circuit, *boxes))
    return np.broadcast_to((truth.low != 0) | (truth.high != 0), len(boxes.low))


def may_come_to_hold(circuit: Circuit, condition: Expr, within: Interval | None = None) -> bool:
    """False if no whole counts that the start may lead to meet the condition. By bisection."""
    network, start = circuit._network, np.array([circuit._initial], float).round()
    low, high = attainable(circuit, start)
    if within is not None:
        low, high = np.maximum(low, within.low), np.minimum(high, within.high)
    read = [network.index[name] for name in species_in(condition)]
    laws = [] if network.cycle else [w for w in _laws(network) if w[read].any()]
    strides = _strides(network)
    for _ in range(_MOST_SPLITS):
        low = low + (start - low) % strides
        kept = may_hold(circuit, condition, Interval(low, high)) & (low <= high).all(axis=1)
        for weights in laws:
            members = np.flatnonzero(weights)
            ends = low[:, members] * weights[members], high[:, members] * weights[members]
            total = start[0] @ weights
            kept &= (np.minimum(*ends).sum(axis=1) <= total) & (
                np.maximum(*ends).sum(axis=1) >= total
            )
        low, high = low[kept], high[kept]
        if not len(low):
            return False
        # A long side is cut near its lower end, so that an endless one is taken by doubling.
        width = np.zeros(low.shape)
        width[:, read] = np.minimum(high - low, low + 64)[:, read]
        if len(low) > _MOST_BOXES or not width.any(axis=1).all():
            break
        rows, widest = np.arange(len(low)), (width / (low + 64 + 1e-6 * low**2)).argmax(axis=1)
        middle = (low + width // 2)[rows, widest]
        upper, lower = low.copy(), high.copy()
        upper[rows, widest], lower[rows, widest] = middle + 1, middle
        low, high = np.vstack([low, upper]), np.vstack([lower, high])
    return True


def never_holds() -> NoAnswerError:
    return NoAnswerError(
        "The condition can never hold: no state that the start can lead to meets it.",
        remedy="Check it against the starting counts, and what the reactions make and conserve.",
    )


def _leaves(circuit: Circuit, low: Floats, high: Floats) -> Callable[[Expr], Interval]:
    index, (_, changing) = circuit._network.index, circuit._network.derived(_assigned)
    usual = ranges(circuit._values)

    def leaf(node: Expr) -> Interval:
        if isinstance(node, Count):
            return Interval(low[:, index[node.name]], high[:, index[node.name]])
        return ANYTHING if isinstance(node, Param) and node.name in changing else usual(node)

    return leaf


def _assigned(network: Network) -> tuple[list[int], set[str]]:
    """The species and the parameters that events can change."""
    subjects = [subject for event in network.events for subject, _ in event.assignments]
    changing = {subject.name for subject in subjects if isinstance(subject, Param)}
    for parameter in network.parameters:
        if changing.intersection(parameters_in(parameter.definition)):
            changing.add(parameter.name)
    return [network.index[each.name] for each in subjects if isinstance(each, Count)], changing


def _laws(network: Network) -> list[Floats]:
    """The weights of the conserved totals that no event touches."""
    assigned, _ = network.derived(_assigned)
    return [
        np.array([law.weights.get(k, 0) for k in range(len(network.names))], float)
        for law in network.derived(conservation_laws)
        if law.weights.keys().isdisjoint(assigned)
    ]


def _strides(network: Network) -> Integers:
    """For each species, a number that divides all its changes."""
    table, strides = reaction_table(network), [0] * len(network.names)
    for row in table.rows:
        for species, step in (*row.change.items(), *((burst.species, 1) for burst in row.bursts)):
            strides[species] = math.gcd(strides[species], step)
    for species in (*network.derived(_assigned)[0], *table.partitioned):
        strides[species] = 1
    return np.maximum(strides, 1)
