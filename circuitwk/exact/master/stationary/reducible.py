"""Long-run distributions on a truncated space, which need not be one communicating class."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from circuitwk.exact.master.statespace.space import Space
from circuitwk.exact.master.stationary.direct import Graph
from circuitwk.exact.master.stationary.solver import StationarySolver
from circuitwk.support.frozen import Floats, Integers

UNDERFLOW = 1e-220


@dataclass(frozen=True, eq=False)
class LongRun:
    weight: Floats
    """In proportion to the stationary probability, for the real states."""
    blocked: Integers
    """The edges that the truncation forbids."""
    occupation: Floats | None = None
    """In proportion to the time spent in each state on the way there, if there is a way."""
    classes: int = 1
    """The number of closed classes that the start can end in."""
    weighed: bool = True
    """False if the chances of the closed classes underflowed."""
    strays: float = np.inf
    """The mean number of moves that are blocked on the way there."""


def around_seed(space: Space, solver: StationarySolver) -> LongRun | None:
    """The distribution on the first state's class, or None if the circuit can leave it for good.

    A slanted boundary leaves a few states with no way back. Moves into them are blocked too.
    """
    labels, closed, leaky = communicating_classes(space)
    if np.any(closed & ~leaky & (np.arange(len(closed)) != labels[0])):
        return None
    members = labels == labels[0]
    staying = np.append(members, False)[space.targets]
    weight = np.zeros(len(members))
    weight[members] = solver.solve(_restrict(space, members))
    return LongRun(weight, np.flatnonzero(members[space.sources] & ~staying))


def from_start(space: Space, solver: StationarySolver, negligible: float = 0.0) -> LongRun:
    """Each closed class's distribution, weighted by the chance that the first state ends in it.

    Blocked moves can make a false trap, so a class that has any is left out if its chance is
    `negligible`.
    """
    labels, closed, leaky = communicating_classes(space)
    blocked = np.flatnonzero(space.targets < 0)
    passing = ~closed[labels]
    weight = np.where(passing, 0.0, 1.0)
    for label in np.flatnonzero(closed & (np.bincount(labels) > 1)):
        members = labels == label
        weight[members] = solver.solve(_restrict(space, members))
        weight[members] /= weight[members & space.real].sum()
    if not passing.any():
        return LongRun(weight, blocked)

    # Start again whenever a closed class is entered. The stationary flow into each class is then
    # in proportion to the chance of ending there.
    occupation = np.zeros(len(labels))
    occupation[passing] = solver.solve(_restrict(space, passing, restart=0))[:-1]
    entries = np.flatnonzero(passing[space.sources] & ~np.append(passing, True)[space.targets])
    flows = occupation[space.sources[entries]] * space.rates[entries]
    chances = np.bincount(labels[space.targets[entries]], flows, len(closed))
    classes, weighed = int(closed.sum()), bool(chances.sum() > UNDERFLOW)
    if classes > 1 and weighed:
        false = closed & leaky & (chances < negligible * chances.sum())
        weight *= np.where(false, 0, chances)[labels] / chances.sum()
        classes -= int(false.sum())
    stopped = occupation[space.sources[blocked]] @ space.rates[blocked]
    strays = float(stopped / chances.sum()) if weighed else np.inf
    return LongRun(weight, blocked, occupation, classes, weighed or classes == 1, strays)


def escapes(space: Space, solver: StationarySolver, origin: int, goal: int) -> bool:
    """Whether the passage from one state to another is frequent enough not to underflow."""
    labels, _, _ = communicating_classes(space)
    members = labels == labels[goal]
    members[goal] = False
    if not members[origin]:
        return True
    return bool(solver.solve(_restrict(space, members, restart=origin))[-1] > UNDERFLOW)


def communicating_classes(space: Space) -> tuple[Integers, np.ndarray, np.ndarray]:
    """Each state's class; and for each class, whether no edge leads to another, or outside."""
    size, outside = len(space.states), space.targets < 0
    targets = np.where(outside, space.sources, space.targets)
    edges = (space.rates, targets, space.first_edge.astype(np.int32))
    graph = csr_array(edges, shape=(size, size), copy=True)
    graph.sum_duplicates()  # The search for strong components needs each edge once.
    count, labels = connected_components(graph, connection="strong")
    own = labels[space.sources]
    closed, leaky = np.ones(count, bool), np.zeros(count, bool)
    closed[own[own != labels[targets]]] = False
    leaky[own[outside]] = True
    return labels, closed, leaky


def _restrict(space: Space, members: np.ndarray, restart: int | None = None) -> Graph:
    """The chain on these states. Edges to others are dropped, or lead back to state `restart`."""
    count = np.count_nonzero(members)
    number = np.full(len(members) + 1, -1, np.int32)
    number[:-1] = np.where(members, np.cumsum(members) - 1, -1 if restart is None else count)
    targets = number[space.targets]
    kept = members[space.sources] & (targets >= 0) & (space.sources != space.targets)
    sources, targets, rates = number[space.sources[kept]], targets[kept], space.rates[kept]
    if restart is not None:
        sources, targets = np.append(sources, np.int32(count)), np.append(targets, number[restart])
        rates = np.append(rates, rates.max())
    return Graph(
        space.states[members], space.chain.steps, sources, targets, rates, int(restart is not None)
    )
