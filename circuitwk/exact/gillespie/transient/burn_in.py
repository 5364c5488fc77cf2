"""A stationary start. Each run first goes on by itself, with the clock held at 0 and no events.

That needs no list of states, and fills the queues of fixed delays. A pilot ensemble finds how long
it must last. With a cell cycle it ends at a division, so a course starts from newborn cells.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circuitwk.exact.gillespie.runs import Runs, Setup
from circuitwk.exact.gillespie.runtime.averages import Batch, drifting, ratio
from circuitwk.exact.gillespie.stationary import budget
from circuitwk.exact.gillespie.stationary.mixing import listed, visits_all
from circuitwk.exact.gillespie.transient.stepper import TimeStepper
from circuitwk.exact.hints import Hints
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

_FEWEST_PILOT_RUNS, _MOST_PILOT_RUNS = 128, 1024
_FIRST_LENGTH = 4.0  # In relaxation times
_MARGIN = 4.0  # The burn-in lasts this many times as long as the pilot took to settle.
_PATIENCE_SECONDS, _MOST_DOUBLINGS = 2.0, 40
_CHANCE_CORRELATION = 5.0  # In standard errors
_WHOLE_CYCLES = 32  # A fixed time falls more often in a long cycle. These forget that.


class BurnIn(NamedTuple):
    duration: float = 0.0
    steps: float = 0.0
    """About how many each run takes."""
    warnings: tuple[str, ...] = ()


def burn(runs: Runs, count: int, duration: float) -> int:
    """Advance runs by about this time, to a new time 0. Returns their steps."""
    return sum(
        TimeStepper(runs, count, np.zeros(1), since=since).finish().steps
        for since in _legs(runs, duration)
    )


def _legs(runs: Runs, duration: float) -> Iterator[Floats]:
    """Put the runs' present before time 0, as often as needed, and yield it each time."""
    cycles, length = 0, runs.setup.cycle[0]
    if runs.setup.program.network.cycle and duration > 0.0:
        cycles = min(math.ceil(duration / length), _WHOLE_CYCLES)
    if (rest := duration - cycles * length) > 0.0:
        since = np.full(len(runs.rows), -rest)
        runs.shift(since)
        yield since
    for _ in range(cycles):
        yield runs.shift_to_division()


def find_burn_in(setup: Setup, hints: Hints, seed: int, runs: int) -> BurnIn:
    """Double a pilot's length until its second half has no drift and no memory of the first.

    More runs can show a smaller bias, so they get a larger pilot.
    """
    circuit, count = setup.circuit, min(max(runs, _FEWEST_PILOT_RUNS), _MOST_PILOT_RUNS)
    hints, pilot = budget.with_schedule(circuit, hints), Runs.start(setup, seed + 1, 0, count)
    pace = float(budget.typical_rates(circuit, Hints()).sum())
    half = _FIRST_LENGTH * (hints.relaxation_time or (1.0 / pace if pace else 0.0))

    def counts() -> Floats:
        return pilot.rows[:count, : len(circuit._initial)].copy()

    progress.report("Finding the stationary start")
    steps = burn(pilot, count, half)
    for _ in range(_MOST_DOUBLINGS):
        seen = [counts()]
        for share in (0.382, 0.618):  # Unequal, so that no period can hide an oscillation
            steps += burn(pilot, count, share * half)
            seen.append(counts())
        unsettled = _unsettled(*seen)
        if not unsettled.any():
            doubts = () if visits_all(seen, hints.stable_states) else (_one_sided(hints),)
            return BurnIn(_MARGIN * half, _MARGIN * steps / (2 * count), doubts)
        half *= 2.0
        if steps * setup.kernel.seconds_per_firing > _PATIENCE_SECONDS:
            break
    doubt = (
        f"The start is not stationary: after a burn-in of length {half:.3g}, "
        f"{listed(circuit, unsettled)} had not forgotten the declared counts. There may be no "
        "single stationary state, or one that takes far longer to reach."
    )
    return BurnIn(half, steps / count, (doubt,))


@np.errstate(all="ignore")
def _unsettled(first: Floats, middle: Floats, last: Floats) -> np.ndarray:
    """Which species drift between these states of the runs, or remember the first in the last."""
    early, between, late = (
        [Batch(np.ones((len(each), 1)), each, np.zeros_like(each))]
        for each in (first, middle, last)
    )
    products = (first - first.mean(axis=0)) * (last - last.mean(axis=0))
    memory = ratio(products.sum(axis=0), np.sqrt((products**2).sum(axis=0)))
    return drifting(early, late) | drifting(between, late) | (memory > _CHANCE_CORRELATION)


def _one_sided(hints: Hints) -> str:
    return (
        f"The circuit has {len(hints.stable_states)} stable states, and the burn-in did not mix "
        "between them: the runs start in the part that the declared counts lead to. The master "
        "equation can weigh all of them."
    )
