"""Independent replicas of a stationary run, and their history in equal stretches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.exact.gillespie.runs import Runs, Setup
from circuitwk.exact.gillespie.runtime.averages import Batch, joined, stretch_of
from circuitwk.exact.gillespie.runtime.layout import FIRST_QUANTITY, IDLE, SOUND, TURN, tabulate
from circuitwk.support import progress
from circuitwk.support.executor import SERIAL, Executor
from circuitwk.support.frozen import Floats

_TASK_SECONDS = 0.2
_FEWEST_SAMPLES = 1024
_SECONDS_WORTH_SHARING = 0.02


@dataclass(frozen=True, eq=False)
class _Leg:
    """What one group of replicas did in one call of the kernel."""

    stretch: Batch
    idle: Floats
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
        self.stretches: list[Batch] = []
        self.ends: list[Floats] = []
        """The replicas' states at the end of each stretch."""
        self.stopped = np.zeros(count, dtype=bool)
        """Which replicas have reached a state in which nothing can fire."""
        self.firings = 0

    def extend(self, lengths: Sequence[int]) -> None:
        """Add stretches of these many firings for each replica."""
        most = self.setup.kernel.steps_in(_TASK_SECONDS)
        goal = self.firings + self.count * sum(lengths)
        waiting = list(lengths)
        legs: list[Batch] = []
        while waiting and not self.stopped.all():
            steps, closes = _next_calls(waiting, most)
            for leg, closing in zip(self._advance(steps, goal), closes, strict=True):
                legs = [joined([*legs, leg.stretch])]
                if closing:
                    self.stretches.append(legs.pop())
                    self.ends.append(leg.end)

    def coarsen(self) -> None:
        """Halve the number of stretches by joining neighbours."""
        pairs = zip(self.stretches[::2], self.stretches[1::2], strict=True)
        self.stretches, self.ends = [joined(pair) for pair in pairs], self.ends[1::2]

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
            self.firings += sum(steps) * len(history[0].idle)
            self.firings -= int(sum(leg.idle.sum() for leg in history))
            progress.checkpoint()
            progress.report("Simulating", self.firings / goal)
        legs = [_side_by_side(parts) for parts in zip(*histories, strict=True)]
        self.stopped = legs[-1].idle > 0
        return legs


def _next_calls(waiting: list[int], most: int) -> tuple[list[int], list[bool]]:
    """Take up to `most` steps off the waiting stretches, and say which calls complete one."""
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


def _run(task: tuple[Runs, list[int], float]) -> tuple[tuple[Floats, np.ndarray], list[_Leg]]:
    runs, history = task[0].copy(), []
    setup, species = runs.setup, len(runs.setup.circuit._initial)
    for steps in task[1]:
        progress.checkpoint()
        references = quantities_at(setup, runs.rows)
        rows = np.zeros((len(references), FIRST_QUANTITY + 3 * references.shape[1]))
        rows[:, FIRST_QUANTITY::3] = references
        sums = tabulate(rows, setup.kernel.width)
        in_lanes = setup.kernel.tables is None
        share = min(1.0, max(task[2], _FEWEST_SAMPLES / steps)) if in_lanes else 1.0
        if runs.advance(sums, steps, *([int(share * TURN)] if in_lanes else [])) != SOUND:
            raise runs.fault(runs.rows)
        with np.errstate(all="ignore"):
            history.append(
                _Leg(stretch_of(sums, share), sums[0, IDLE] / share, runs.rows[:, :species].copy())
            )
    return (runs.state, runs.streams), history


def reported_columns(program: Program) -> dict[str, int]:
    """Where each name that results show is among the averaged quantities."""
    network = program.network
    outputs = enumerate(program.steady_outputs, len(network.names))
    return {name: k for k, name in enumerate(network.visible)} | {o.name: k for k, o in outputs}


def quantities_at(setup: Setup, rows: Floats) -> Floats:
    """Every species and then every `let` name, along the last axis."""
    outputs = [
        setup.value(output.value, rows)[..., None] for output in setup.program.steady_outputs
    ]
    return np.concatenate([rows[..., : len(setup.circuit._initial)], *outputs], axis=-1)


def _side_by_side(legs: Sequence[_Leg]) -> _Leg:
    columns = zip(*(leg.stretch for leg in legs), strict=True)
    return _Leg(
        Batch(*map(np.concatenate, columns)),
        np.concatenate([leg.idle for leg in legs]),
        np.concatenate([leg.end for leg in legs]),
    )
