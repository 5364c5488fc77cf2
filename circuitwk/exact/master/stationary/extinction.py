"""The quasi-stationary distribution of a population that dies out in the end, and its lifetime.

It is the leading eigenvector of the generator on the states from which the population can still
grow. Inverse iteration finds it: a cell that dies out starts again from the last estimate, and the
stationary distribution of that chain is the next. Each round gains the ratio of the relaxation time
to the lifetime, so a long-lived population needs two or three.
"""

import math
from dataclasses import dataclass

import numpy as np

from circuitwk.exact.master.moments import moments, observe
from circuitwk.exact.master.statespace.region import box
from circuitwk.exact.master.statespace.size import Guess
from circuitwk.exact.master.statespace.space import Space, explore
from circuitwk.exact.master.stationary.direct import Graph
from circuitwk.exact.master.stationary.reducible import UNDERFLOW, communicating_classes
from circuitwk.exact.master.stationary.solver import StationarySolver
from circuitwk.exact.master.stationary.truncation import Truncation, assess
from circuitwk.exact.reachability import attainable
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

_MOST_BOXES, _MOST_RESTARTS = 12, 300


@dataclass(frozen=True, eq=False)
class Extinction:
    truncation: Truncation
    lifetime: float
    lost: tuple[str, ...]
    error: float
    """The estimated relative error of the lifetime and of the worst variance."""


def before_extinction(
    space: Space,
    occupation: Floats,
    guess: Guess,
    solver: StationarySolver,
    tolerance: float,
    most: int,
) -> Extinction | None:
    """None unless the circuit rests, or oscillates, among states that it leaves for good.

    `occupation` is the time spent in each state of the space on the way to the long run.
    """
    chain, home = space.chain, int(np.argmax(occupation * space.real))
    if guess.peaks:
        distance = np.square(space.states[:, :-1] - guess.peaks[0]).sum(axis=1)
        home = int(np.argmin(np.where(space.real, distance, np.inf)))
    seed, last = space.states[home], None
    for _ in range(_MOST_BOXES):
        if (population := _Population.around(space, home)) is None:
            return last
        progress.report("Finding the distribution before extinction")
        weight, lifetime, error = population.leading_mode(solver, tolerance)
        truncation = assess(space, weight, population.blocked, tolerance)
        error += truncation.error
        # The way to extinction is rare, so it may lie where the boundary holds no probability.
        if len(population.blocked) and math.isfinite(lifetime):
            error += abs(last.lifetime / lifetime - 1) if last else math.inf
        last = Extinction(truncation, lifetime, population.lost(weight), error)
        if error <= tolerance or not len(population.blocked):
            break
        highest = space.states[:, :-1].max(axis=0)
        wider = np.maximum(1.15 * highest + 2, truncation.outline(tolerance).max(axis=0))
        if (larger := explore(chain, seed[None], box(wider), most, len(space.states))) is None:
            break
        space, home = larger, 0
    return last


@dataclass(frozen=True, eq=False)
class _Population:
    """A communicating class, with the edges after which some species can never rise again."""

    space: Space
    members: np.ndarray
    fatal: np.ndarray
    doomed: np.ndarray
    """For each fatal edge, those species."""
    blocked: np.ndarray
    """The other edges out of the class, which only the boundary keeps from returning."""

    @classmethod
    def around(cls, space: Space, home: int) -> "_Population | None":
        labels, _, _ = communicating_classes(space)
        members = labels == labels[home]
        varying = np.ptp(space.states[members & space.real, :-1], axis=0) > 0
        leaving = np.flatnonzero(members[space.sources] & ~np.append(members, False)[space.targets])
        if not varying.any() or not len(leaving):
            return None
        ends = space.ends(leaving)[:, :-1]
        doomed = varying & (attainable(space.chain.circuit, ends).high <= ends)
        if not (fatal := doomed.any(axis=1)).any():
            return None
        return cls(space, members, leaving[fatal], doomed[fatal], leaving[~fatal])

    def lost(self, weight: Floats) -> tuple[str, ...]:
        """The species whose loss ends a fair share of the populations."""
        flows = weight[self.space.sources[self.fatal]] * self.space.rates[self.fatal]
        names = self.space.chain.network.visible
        doomed = self.doomed[:, : len(names)]
        removed = doomed & (self.space.chain.steps[self.space.moves[self.fatal], : len(names)] < 0)
        shares = (flows if flows.any() else flows + 1) @ (removed if removed.any() else doomed)
        return tuple(names[k] for k in np.flatnonzero(shares >= 0.05 * shares.max()))

    def leading_mode(
        self, solver: StationarySolver, tolerance: float
    ) -> tuple[Floats, float, float]:
        """The weight of each state of the space, the lifetime, and their relative error."""
        space, members = self.space, self.members
        hub, number = np.count_nonzero(members), np.cumsum(members) - 1
        inner = members[space.sources] & np.append(members, False)[space.targets]
        inner &= space.sources != space.targets
        real, dying = np.flatnonzero(space.real[members]), number[space.sources[self.fatal]]
        sources = np.concatenate(
            [number[space.sources[inner]], dying, 0 * real + hub], dtype=np.int32
        )
        targets = np.concatenate(
            [number[space.targets[inner]], 0 * dying + hub, real], dtype=np.int32
        )
        rates = np.append(space.rates[inner], space.rates[self.fatal])
        points = space.states[members]
        observed = observe(space.chain, points[real])
        probability, before, moved = np.full(len(real), 1 / len(real)), None, math.inf
        for _ in range(_MOST_RESTARTS):
            solver.aim_at(0.3 * tolerance)
            restarts = rates.max() * probability
            graph = Graph(
                points, space.chain.steps, sources, targets, np.append(rates, restarts), 1
            )
            weight = solver.solve(graph)[:-1]
            weight /= weight[real].sum()
            probability, loss = weight[real], float(weight[dying] @ space.rates[self.fatal])
            mean, variance = moments(observed, probability, tolerance)
            now = np.concatenate(
                [np.abs(mean) + np.sqrt(variance), variance, [max(loss, UNDERFLOW)]]
            )
            change = math.inf if before is None else _relative(now, before)
            ratio = min(change / moved, 0.999) if 0 < moved < math.inf else 0.5
            before, moved, error = now, change, change / (1 - ratio)
            if error <= 0.3 * tolerance or change <= 3 * solver.error + 1e-13:
                break
        whole = np.zeros(len(members))
        whole[members] = weight
        return whole, 1 / loss if loss > UNDERFLOW else math.inf, error + solver.error


def _relative(now: Floats, before: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(now - before) / now).max())
