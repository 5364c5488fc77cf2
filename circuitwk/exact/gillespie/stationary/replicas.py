"""Independent replicas of a stationary run, and their history in equal batches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.exact.gillespie.queues import Queues
from circuitwk.exact.gillespie.runs import Runs, Setup
from circuitwk.exact.gillespie.runtime.averages import Batch, batch_of, joined
from circuitwk.exact.gillespie.runtime.layout import (
    DUE,
    FIRST_QUANTITY,
    HALTED,
    IDLE,
    SOUND,
    STEPS,
    STOP,
    TIME,
    TURN,
    new_clocks,
    tabulate,
)
from circuitwk.support import progress
from circuitwk.support.executor import SERIAL, Executor
from circuitwk.support.frozen import Floats

_TASK_SECONDS = 0.2
_FEWEST_SAMPLES = 1024
_SECONDS_WORTH_SHARING = 0.02


@dataclass(frozen=True, eq=False)
class _Leg:
    """What one group of replicas did in one call of the kernel."""

    batch: Batch
    steps: int
    stopped: np.ndarray
    end: Floats


class Replicas:
    def __init__(
        self, setup: Setup, seed: int, count: int, share: float, executor: Executor
    ) -> None:
        """Lane kernels average over this `share` of the steps."""
        self._share = share
        self.setup, self.count, self._executor = setup, count, executor
        width = setup.kernel.width
        self.groups = [Runs.start(setup, seed, first, width) for first in range(0, count, width)]
        self.batches: list[Batch] = []
        self.ends: list[Floats] = []
        """The replicas' states at the end of each batch."""
        self.stopped = np.zeros(count, dtype=bool)
        """Which replicas have reached a state in which nothing can fire."""
        self.firings = 0
        """With a cell cycle, divisions and rejected candidates count too."""

    def extend(self, lengths: Sequence[int]) -> None:
        """Add batches of these many firings for each replica."""
        most = self.setup.kernel.steps_in(_TASK_SECONDS)
        goal = self.firings + self.count * sum(lengths)
        waiting = list(lengths)
        legs: list[Batch] = []
        while waiting and not self.stopped.all():
            steps, closes = _next_calls(waiting, most)
            for leg, closing in zip(self._advance(steps, goal), closes, strict=True):
                legs = [joined([*legs, leg.batch])]
                if closing:
                    self.batches.append(legs.pop())
                    self.ends.append(leg.end)

    def coarsen(self) -> None:
        """Halve the number of batches by joining neighbours."""
        pairs = zip(self.batches[::2], self.batches[1::2], strict=True)
        self.batches, self.ends = [joined(pair) for pair in pairs], self.ends[1::2]

    def _advance(self, steps: list[int], goal: int) -> list[_Leg]:
        seconds = sum(steps) * self.count * self.setup.kernel.seconds_per_firing
        executor = self._executor if seconds > _SECONDS_WORTH_SHARING else SERIAL
        tasks, self.groups, histories = (
            [(group, steps, self._share) for group in self.groups],
            [],
            [],
        )
        for group, history in executor.map(_run, tasks):
            self.groups.append(Runs(self.setup, *group))
            histories.append(history)
            self.firings += sum(leg.steps for leg in history)
            progress.checkpoint()
            progress.report("Simulating", min(1.0, self.firings / goal))
        legs = [_side_by_side(parts) for parts in zip(*histories, strict=True)]
        self.stopped = legs[-1].stopped
        return legs


def _next_calls(waiting: list[int], most: int) -> tuple[list[int], list[bool]]:
    """Take up to `most` steps off the waiting batches, and say which calls complete one."""
    steps, closes = [], []
    while waiting and waiting[0] <= most:
        most -= waiting[0]
        steps.append(waiting.pop(0))
        closes.append(True)
    if steps:
        return steps, closes
    share = waiting[0] // -(-waiting[0] // most)
    waiting[0] -= share
    return [share], [False]


def _run(
    task: tuple[Runs, list[int], float],
) -> tuple[tuple[Floats, np.ndarray, Queues], list[_Leg]]:
    runs, history = task[0].copy(), []
    setup, species = runs.setup, len(runs.setup.circuit._initial)
    for steps in task[1]:
        progress.checkpoint()
        references = quantities_at(setup, runs.rows)
        rows = np.zeros((len(references), FIRST_QUANTITY + 3 * references.shape[1]))
        rows[:, FIRST_QUANTITY::3] = references
        sums, share = tabulate(rows, setup.kernel.width), 1.0
        if setup.program.timed:
            done, stopped = _in_real_time(runs, sums, steps)
        else:
            in_lanes = setup.kernel.tables is None
            share = min(1.0, max(task[2], _FEWEST_SAMPLES / steps)) if in_lanes else 1.0
            if runs.advance(sums, steps, *([int(share * TURN)] if in_lanes else [])) != SOUND:
                raise setup.fault(runs.rows)
            done, stopped = steps * len(rows) - int(sums[0, IDLE].sum() / share), sums[0, IDLE] > 0
        with np.errstate(all="ignore"):
            # SIMD kernels leave out the plain integral of a pair's sum: its parts give it.
            plain = sums[0, FIRST_QUANTITY + 1 :: 3]
            for k, (a, b) in enumerate(setup.program.pairs, -len(setup.program.pairs)):
                plain[k] = plain[a] + plain[b]
            end = runs.rows[:, :species].copy()
            history.append(_Leg(batch_of(sums, share), done, stopped, end))
    return (runs.state, runs.streams, runs.queues), history


def _in_real_time(runs: Runs, sums: Floats, steps: int) -> tuple[int, np.ndarray]:
    """Take so many steps from time 0, and make their end the new time 0.

    Cells of one cycle length never forget their phase, so part of a cycle would bias all replicas
    alike. Runs that have covered a cycle therefore go on to a whole number of them.
    """
    width, length = runs.setup.kernel.width, runs.setup.cycle[0]
    clocks, never, out = new_clocks(1, width), np.array([np.inf]), np.empty((1, width, 0, 0))
    clock = clocks[0]

    def go_on(goal: int) -> None:
        while (going := clock[HALTED] == 0.0).any() and clock[STEPS, going].max() < goal:
            runs.follow(sums, clocks, never, out, goal - int(clock[STEPS, going].max()))

    go_on(steps)
    if 0.0 < length <= clock[TIME].mean():
        clock[STOP] = clock[DUE] = length * np.ceil(clock[TIME] / length)
        go_on(3 * steps)
    stopped = clock[TIME] == np.inf
    runs.shift(np.where(stopped, 0.0, -clock[TIME]))
    return int(clock[STEPS].sum()), stopped


def reported_columns(program: Program) -> dict[str, int]:
    """Where each name that results show is among the averaged quantities."""
    network = program.network
    outputs = enumerate(program.steady_outputs, len(network.names))
    return {name: k for k, name in enumerate(network.visible)} | {o.name: k for k, o in outputs}


def quantities_at(setup: Setup, rows: Floats) -> Floats:
    """The averaged quantities at time 0, along the last axis."""
    species = len(setup.circuit._initial)
    others = [
        setup.value(each, rows, 0.0)[..., None] for each in setup.program.quantities[species:]
    ]
    return np.concatenate([rows[..., :species], *others], axis=-1)


def _side_by_side(legs: Sequence[_Leg]) -> _Leg:
    columns = zip(*(leg.batch for leg in legs), strict=True)
    return _Leg(
        Batch(*map(np.concatenate, columns)),
        sum(leg.steps for leg in legs),
        np.concatenate([leg.stopped for leg in legs]),
        np.concatenate([leg.end for leg in legs]),
    )
