"""Growing the box of a passage until next to nothing leaves it before arrival.

What leaves is counted as never arriving, so its share bounds the error of the probability. Two
kinds of loss need not become small: where the drift carries a count off for good, and in states
that lead to arrival in no box so far. For those, the answer must stop moving as the box grows.
"""

import math
from dataclasses import dataclass

import numpy as np

from circuitwk.exact.master.passage.absorption import Absorption, Moments
from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.mode_search import destination
from circuitwk.exact.master.statespace.region import Region
from circuitwk.exact.master.statespace.size import Guess
from circuitwk.exact.master.statespace.space import explore
from circuitwk.exact.master.stationary.solver import StationarySolver
from circuitwk.exact.master.transient.start import Start
from circuitwk.exact.reachability import attainable, may_come_to_hold, may_hold, never_holds
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr, species_in
from circuitwk.model.intervals import Interval
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

_MARGIN = 8
_MOST_ROUNDS = 100
_SAFETY = 3.0
"""For the time that a cell would still take after it has left the box."""
_USELESS = 0.05
_ENOUGH_TO_GIVE_UP_ON_STATES = 20_000


@dataclass(frozen=True, eq=False)
class Truncated:
    box: Absorption
    moments: Moments
    error: float
    """The estimated relative error of the probability, the mean and the mean square."""


class GrowingBox:
    """Its sides are numbered: the upper one of each species, and then the lower ones."""

    def __init__(
        self, chain: Chain, condition: Expr, start: Start, tolerance: float, most: int
    ) -> None:
        self.chain, self.condition, self.start = chain, condition, start
        self.tolerance, self.most = tolerance, most
        identity = np.eye(len(chain.network.names))
        self._normals = np.vstack([identity, -identity])
        self._limits = self._around(start.states[:, :-1]) + _MARGIN
        self._centre = self._normals @ (start.probability @ start.states[:, :-1])
        self._leaving = np.full(len(self._limits), np.inf)

    def _around(self, counts: Floats | Integers) -> Floats:
        return (counts @ self._normals.T).max(axis=0)

    def solve(self, guess: Guess, solver: StationarySolver) -> Truncated:
        self._first_box(guess)
        last, size = None, 0
        for _ in range(_MOST_ROUNDS):
            region = Region(self._normals, self._limits)
            if (space := explore(self.chain, self.start.states, region, self.most, size)) is None:
                break
            size = len(space.states)
            progress.report(f"Solving the master equation on {size:,} states")
            box = Absorption(space, self.condition, self.start.probability)
            last = self._round(box, Moments(box, solver), last)
            if last.error <= self.tolerance:
                return last
        if last is None or last.error > _USELESS:
            raise self._too_large(last)
        return last

    def _too_large(self, last: Truncated | None) -> LimitError:
        message = f"The master equation needs more than {self.most:,} states."
        if last and not last.box.arrived.any():
            message += " None of those that it tried meets the condition."
        elif last and last.moments.probability > 1 - _USELESS:
            message += " The mean time keeps growing with them, and may be infinite."
        return LimitError(message, remedy="Use --exact ssa, or a smaller volume.")

    def _first_box(self, guess: Guess) -> None:
        """It holds each peak at which a cell could wait, and counts that meet the condition."""
        network, circuit = self.chain.network, self.chain.circuit
        for peak in guess.peaks:
            counts = dict(zip(network.names, peak.round(), strict=True))
            if not evaluate(self.condition, self.chain.values, counts):
                reach = self._normals @ peak + 3 * np.tile(np.sqrt(peak), 2) + 2
                self._limits = np.maximum(self._limits, reach.round())
        read = np.tile(np.isin(network.names, species_in(self.condition)), 2)
        while True:
            self.chain.check_counts(self._limits[: len(network.names)])
            upper, lower = np.split(np.where(read, self._limits, np.inf), 2)
            if may_come_to_hold(circuit, self.condition, Interval(-lower, upper)):
                return
            if not read.any() or not may_come_to_hold(circuit, self.condition):
                raise never_holds()
            self._widen(1 + 0.5 * read)

    def _widen(self, factors: Floats, centre: Floats | None = None) -> None:
        distance = np.maximum(self._limits - (self._centre if centre is None else centre), 1)
        self._limits += np.ceil((factors - 1) * distance + (factors > 1))

    def _possible(self, ends: Integers) -> np.ndarray:
        """False for the states from which the condition is proved never to hold."""
        circuit = self.chain.circuit
        return may_hold(circuit, self.condition, attainable(circuit, ends[:, :-1]))

    def _crossed(self, ends: Integers) -> np.ndarray:
        return ends[:, :-1] @ self._normals.T > self._limits

    def _round(self, box: Absorption, found: Moments, last: Truncated | None) -> Truncated:
        """Judge a solution, and move the sides that are to blame."""
        space, tolerance = box.space, self.tolerance
        self._check_rates(box, found)
        # States that lead to no arrival in this box may do so in a larger one, through these sides.
        stranded = box.escapes[~box.live[space.sources[box.escapes]]]
        ends = space.ends(stranded)
        stranded_sides = self._crossed(ends[self._possible(ends)]).any(axis=0)
        if not box.live.any() and not found.probability:
            if not stranded_sides.any():
                raise never_holds()
            self._widen(np.where(stranded_sides, 1.6, 1.0))
            return Truncated(box, found, math.inf)

        outside = space.targets[box.exits] < 0
        doubtful = outside | (stranded_sides.any() & box.can_escape()[space.targets[box.exits]])
        doubtful[doubtful] = self._possible(space.ends(box.exits[doubtful]))
        exits, outside = box.exits[doubtful], outside[doubtful]
        ends, flows = space.ends(exits), box.flows(found.vectors, exits)
        crossed = self._crossed(ends)
        runaway = self._runaways(ends, flows[0], crossed)
        excused = ~outside | crossed[:, runaway].any(axis=1)
        blame = _SAFETY * (1 / np.maximum(found.arriving, 1e-200)) @ flows
        error, sound = float(blame.sum()), float(blame[~excused].sum())
        if outside.all() or len(space.states) >= _ENOUGH_TO_GIVE_UP_ON_STATES:
            moved = found.change_from(last.moments) if last else math.inf
            error = min(error, sound + _SAFETY * moved)

        further = runaway | (stranded_sides & (blame[~outside].sum() > 0.1 * tolerance))
        self._grow(box, found, exits, (blame * ~excused) @ crossed, further)
        return Truncated(box, found, error)

    def _grow(
        self, box: Absorption, found: Moments, exits: Integers, blame: Floats, further: np.ndarray
    ) -> None:
        """Move each side as its share of the error demands, and the `further` ones anyway."""
        space, weight = box.space, np.zeros(len(box.live))
        weight[box.live] = found.vectors[0] * box.real / found.scale
        centre = self._normals @ (weight @ space.states[:, :-1])
        at_side = weight[space.sources[exits]] @ self._crossed(space.ends(exits))
        excess = np.maximum(blame * len(blame) / (0.3 * self.tolerance), 1)
        # A tail falls off somewhere between exponentially (power 1) and as a Gaussian (power 1/2).
        factors = np.clip(
            (1 - np.log(excess) / np.log(np.clip(at_side, 1e-300, 0.5))) ** 0.8, 1.1, 2
        )
        # While nearly all escape, only the main ways out tell anything.
        moving = excess > (1e-4 * excess.max() if blame.sum() > 1e4 else 1)
        self._widen(np.maximum(np.where(moving, factors, 1), 1 + 0.5 * further), centre)

    def _check_rates(self, box: Absorption, found: Moments) -> None:
        space = box.space
        if np.any(space.faults[box.visited] >= 0):
            edges = np.flatnonzero(box.live[space.sources] & (space.targets >= 0))
            flows = box.flows(found.vectors[0], edges)
            visits = box.start + np.bincount(space.targets[edges], flows, len(box.start))
            weight = visits * box.visited if box.live.any() else 1.0 * box.visited
            space.check_rates(weight, 0.01 * self.tolerance * found.probability)

    def _runaways(self, ends: Integers, flows: Floats, crossed: np.ndarray) -> np.ndarray:
        """The sides that keep leaking, beyond which the drift leads off and never to arrival."""
        leaving, circuit = flows @ crossed, self.chain.circuit
        runaway = (leaving > 0.5 * self._leaving) & (leaving > 0)
        for side in np.flatnonzero(runaway):
            edge = ends[np.argmax(flows * crossed[:, side]), :-1].astype(float)
            end = destination(self.chain, edge)
            way = Interval(np.minimum(edge, end)[None], np.maximum(edge, end)[None])
            runaway[side] = np.isinf(end).any() and not may_hold(circuit, self.condition, way)[0]
        self._leaving = leaving
        return runaway
