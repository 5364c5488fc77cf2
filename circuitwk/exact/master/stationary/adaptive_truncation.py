"""Solving for the stationary distribution on ever better sets of states."""

from dataclasses import dataclass, replace

import numpy as np

from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.closed_classes import recurrent_state
from circuitwk.exact.master.statespace.mode_search import destination
from circuitwk.exact.master.statespace.region import Region, box, hull
from circuitwk.exact.master.statespace.size import Guess, check_size, too_large
from circuitwk.exact.master.statespace.space import Space, explore
from circuitwk.exact.master.stationary.reducible import (
    UNDERFLOW,
    LongRun,
    around_seed,
    escapes,
    from_start,
)
from circuitwk.exact.master.stationary.solver import SHARE_OF_TOLERANCE, StationarySolver
from circuitwk.exact.master.stationary.truncation import Truncation, assess
from circuitwk.support import progress
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Integers

ABSORBED = "The circuit ends in a state that it never leaves, however long that takes."
_MOST_ROUNDS = 60
_USELESS = 0.05
_ROUGH = 1e-3
_FEW = 1000
_ENOUGH_TO_SEE_A_RUNAWAY = 20_000
_ENOUGH_TO_SEE_A_WALK = 200_000
_MOST_PILED_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Solved:
    truncation: Truncation
    error: float
    """The estimated relative error of the worst variance, from truncation and iteration."""
    warnings: tuple[str, ...] = ()
    trusted: bool = True


class AdaptiveTruncation:
    """One stationary solve."""

    def __init__(
        self, chain: Chain, guess: Guess, tolerance: float, most: int, seconds: float
    ) -> None:
        self.chain, self.guess, self.tolerance, self.most = chain, guess, tolerance, most
        self.start = chain.start()
        self.solver = StationarySolver(chain, seconds)
        self._piled_rounds = 0
        self.transient: tuple[Space, Floats] | None = None
        """If the start is left for good, the last states and the time spent in each on the way."""
        self.expected, _ = check_size(chain, guess, most)

    def solve(self, warm: Guess | None) -> Solved:
        """`warm` is a better guess, which may only choose where the growth begins."""
        chain, start = self.chain, self.start[None]
        if alone := explore(chain, start, box(np.full(start.size - 1, -1.0)), 1):
            alone.check_rates(np.ones(1), 0)
        if whole := explore(
            chain, start, box(np.full(start.size - 1, np.inf)), min(_FEW, self.most)
        ):
            self.solver.aim_at(self.tolerance)
            run = from_start(whole, self.solver)
            return self._finish(self._parts(whole, run)[-1], 0.0, run, self._weighed(whole, run))
        home = recurrent_state(chain, self.guess)
        solved = None if home is None else self._around(home, warm or self.guess)
        return solved or self._everywhere()

    def _enough(self, error: float) -> bool:
        """Whether this error of the truncation leaves room for that of an iteration."""
        return error + min(self.solver.error, SHARE_OF_TOLERANCE * self.tolerance) <= self.tolerance

    def _explore(self, seed: Integers, region: Region) -> Space | None:
        space = explore(self.chain, seed[None], region, self.most, self.expected)
        if space is not None:
            self.expected = len(space.states)
            progress.report(f"Solving the master equation on {len(space.states):,} states")
        return space

    def _around(self, seed: Integers, guess: Guess) -> Solved | None:
        """One peak and one closed class: a tight region, which need not hold the start."""
        tolerance, last, fitted = self.tolerance, None, 0
        region = hull(guess.covariance, guess.outline, seed[None, :-1], margin=1)
        if not guess.peaks:
            region = box(np.maximum(guess.outline.max(axis=0), seed[:-1]) + 1)
        for _ in range(_MOST_ROUNDS):
            if (space := self._explore(seed, region)) is None:
                break
            # A rough answer is enough to show that a first region is too small.
            rough = not fitted and len(space.states) < self.most / 2
            for checked in (False, True) if rough and tolerance < _ROUGH else (True,):
                self.solver.aim_at(tolerance if checked else _ROUGH, checked)
                if (run := around_seed(space, self.solver)) is None:
                    return None
                last = self._assess(space, run.weight, run)
                if not self._enough(last.error) or self.solver.error <= tolerance:
                    break
            assert last is not None and run is not None
            if self._enough(last.error):
                return self._finish(last, last.error, run)
            self._check_spread([last])
            # At first the region may also shrink. Later it only grows, so that this ends.
            fitted += not last.piled_up
            kept = last.bulk(tolerance) if fitted == 1 else last.counts
            margin = max(1.0 if last.piled_up else 0.5, fitted - 1)
            covariance = last.covariance() * (not last.piled_up)
            region = hull(covariance, kept, last.outline(tolerance), margin=margin)
            seed = np.append(last.counts[np.argmax(last.probability)], 0).astype(np.int64)
        return self._give_up(last, last.error if last else np.inf)

    def _everywhere(self) -> Solved:
        """Several peaks or closed classes: a box from zero, grown until the answer stops moving.

        Their weights hang on rare paths, so little probability at the boundary is not enough.
        """
        tolerance, last, error = self.tolerance, None, np.inf
        highest = np.maximum(self.guess.outline.max(axis=0), self.start[:-1]) + 2
        self.solver.careful = True
        for _ in range(_MOST_ROUNDS):
            if (space := self._explore(self.start, box(highest))) is None:
                break
            self.solver.aim_at(tolerance)
            run = from_start(space, self.solver, 1e-3 * tolerance)
            parts = self._parts(space, run)
            error = sum(part.error for part in parts)
            if len(run.blocked):
                parts[-1], moved = _compare(parts[-1], last)
                error = max(error, moved)
            last = parts[-1]
            if self._enough(error):
                return self._finish(last, error, run, self._weighed(space, run))
            self._check_spread(parts)
            highest = self._wider(highest, space.ends(run.blocked)[:, :-1].max(axis=0), parts)
        return self._give_up(last, error)

    def _wider(self, highest: Floats, reached: Integers, parts: list[Truncation]) -> Floats:
        """Every side that blocks a move goes out a little, and those to blame go further."""
        wanted = [highest, np.where(reached > highest, np.maximum(reached, 1.1 * highest) + 1, 0)]
        # Until the way to the long run is clear, the long run may be a trap that the box has made.
        for part in parts[:1] if parts[0].error > self.tolerance else parts:
            wanted.append(part.outline(self.tolerance).max(axis=0))
            if part.piled_up:
                wanted.append(2 * highest * (part.blame @ (part.beyond > highest) > 0.1))
        return np.max(wanted, axis=0)

    def _parts(self, space: Space, run: LongRun) -> list[Truncation]:
        """The way to the long run, if it may meet the boundary, and then the long run itself."""
        self.transient = None if run.occupation is None else (space, run.occupation)
        weights = [weight for weight in (run.occupation, run.weight) if weight is not None]
        parts = [self._assess(space, weight, run) for weight in weights]
        return parts[-1:] if run.strays < 0.01 * self.tolerance else parts

    def _assess(self, space: Space, weight: Floats, run: LongRun) -> Truncation:
        truncation = assess(space, weight, run.blocked, self.tolerance)
        if not truncation.piled_up or weight is run.occupation or len(space.states) > 1000:
            space.check_rates(weight / weight.sum(), 0.01 * self.tolerance)
        return truncation

    def _check_spread(self, parts: list[Truncation]) -> None:
        """Raise if the distribution presses against one boundary after another."""
        piled = next((part for part in reversed(parts) if part.piled_up), None)
        self._piled_rounds = 0 if piled is None else self._piled_rounds + 1
        lasting = self._piled_rounds >= _MOST_PILED_ROUNDS
        if piled is None or not (lasting or self.expected > _ENOUGH_TO_SEE_A_RUNAWAY):
            return
        network, edge = self.chain.network, piled.beyond[np.argmax(piled.blame)]
        end, species = destination(self.chain, edge), piled.worst_species()
        adrift = abs(end[species] - edge[species]) < 1
        if np.isinf(end).any():
            species = int(np.argmax(end))
            summary = "There is no stationary distribution: '{}' grows without limit."
        elif lasting and self.expected > _ENOUGH_TO_SEE_A_WALK and adrift:
            summary = (
                "No stationary distribution was found: '{}' wanders past "
                f"{edge[species]:,.0f} molecules with nothing to bring it back."
            )
        else:
            return
        name = network.names[species]
        raise NoAnswerError(
            summary.format(name),
            network.species[species].location,
            f"Give '{name}' a removal that keeps up, or follow a time course with --until.",
        )

    def _weighed(self, space: Space, run: LongRun) -> bool:
        """False if a peak may have lost its weight in a valley where the probability underflows."""
        if run.classes > 1 or len(self.guess.peaks) < 2 or run.weight[space.real].min() > UNDERFLOW:
            return run.weighed
        mode = int(np.argmax(run.weight * space.real))
        for peak in self.guess.peaks:
            distance = np.square(space.states[:, :-1] - peak).sum(axis=1)
            closest = int(np.argmin(np.where(space.real, distance, np.inf)))
            if not escapes(space, self.solver, closest, mode):
                return False
        return True

    def _finish(
        self, truncation: Truncation, error: float, run: LongRun, trusted: bool = True
    ) -> Solved:
        warnings = []
        if run.classes > 1:
            number = f"{run.classes:,}{' or more' if len(run.blocked) else ''}"
            warnings.append(
                f"The circuit can end in {number} separate sets of states. This is the "
                "average over many cells, each set weighted by its chance from the start."
            )
        elif len(truncation.counts) == 1 and len(self.chain.drifts):
            warnings.append(f"{ABSORBED} A time course shows what happens before.")
        if self.guess.runaway is not None and len(run.blocked):
            warnings.append(
                f"Past a threshold, '{self.chain.network.names[self.guess.runaway]}' grows without "
                "limit. This is the distribution of the cells that have not yet crossed it."
            )
        if not trusted:
            warnings.append(
                "Passage between the peaks of the distribution is too rare for their weights to be "
                "computed. A cell stays at the peak that it reaches first."
            )
        error += self.solver.error
        if error > self.tolerance:
            warnings.append(
                f"The iteration on the master equation stalled: {self._shortfall(error)}. "
                "Check the result with `simulate`."
            )
        return Solved(truncation, min(error, 1.0), tuple(warnings), trusted)

    def _shortfall(self, error: float) -> str:
        size = f"is about {error:.1g}" if np.isfinite(error) else "could not be checked"
        return f"the relative error {size}, against a tolerance of {self.tolerance:g}"

    def _give_up(self, last: Truncation | None, error: float) -> Solved:
        if last is None:
            raise too_large("more states", self.most)
        if last.error > _USELESS:
            name = self.chain.network.names[last.worst_species()]
            raise too_large(f"more states for '{name}', which may grow without limit", self.most)
        error += self.solver.error
        warning = (
            f"The truncation has not converged within the limit of {self.most:,} states: "
            f"{self._shortfall(error)}."
        )
        return Solved(last, min(error, 1.0), (warning,), trusted=False)


def _compare(new: Truncation, old: Truncation | None) -> tuple[Truncation, float]:
    """Count the change since the last round as error too."""
    if old is None:
        return new, np.inf
    mean, variance = (
        np.nan_to_num(np.abs(a - b))
        for a, b in [(new.mean, old.mean), (new.variance, old.variance)]
    )
    scale = np.fmax(new.variance, 1e-12)
    moved = max((variance / scale).max(), (mean / np.fmax(np.sqrt(scale), np.abs(new.mean))).max())
    widened = replace(
        new,
        mean_error=np.maximum(new.mean_error, mean),
        variance_error=np.maximum(new.variance_error, variance),
    )
    return widened, float(moved)
