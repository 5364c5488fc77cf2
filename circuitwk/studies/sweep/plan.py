"""A sweep before it runs: its points, their order and seeds."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from circuitwk.model.circuit import Circuit
from circuitwk.studies.long_run import stationary_circuit
from circuitwk.studies.sweep.holding import with_mean
from circuitwk.studies.sweep.results import Axis
from circuitwk.studies.vary import circuit_at
from circuitwk.support.errors import CircuitwkError

_ENDS_TRIED = 1000
_SMALL_GRID = 100
_FEWEST_BLOCKS = 8
_LINEAR_BLOCK = (8, 125)
_LINEAR_BLOCK_SPECIES = 500
_WARM_BLOCK = 12
_WARM_SPECIES = 2
"""With more species a master equation is slow, and its row should not wait for others."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Points are numbered from 0, line by line. Along a line only the longest axis changes."""

    circuit: Circuit
    axes: tuple[Axis, ...]
    exact: str
    time: float | None = None
    """At which the clock is held. None stands for its limit."""
    hold_mean_by: str | None = None
    """The parameter that is set at each point so that the target's mean is `held_mean`."""
    held_mean: float = math.nan
    _held: dict[int, Circuit] = field(default_factory=dict)

    @cached_property
    def along(self) -> Axis:
        return max(reversed(self.axes), key=lambda axis: len(axis.values))

    @cached_property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    @property
    def random(self) -> bool:
        return self.exact in ("auto", "ssa")

    @property
    def looks_everywhere(self) -> bool:
        """Whether each point is searched for other stable states, or only the ends of a block."""
        return self.exact != "none" or self.size <= _SMALL_GRID

    def at(self, point: int) -> dict[str, float]:
        line, step = divmod(point, len(self.along.values))
        at = {}
        for axis in reversed(self.axes):
            line, place = (line, step) if axis is self.along else divmod(line, len(axis.values))
            at[axis.name] = float(axis.values[place])
        return dict(reversed(at.items()))

    @cached_property
    def stationary(self) -> Circuit:
        """The circuit with its clock held and its end products set aside."""
        return stationary_circuit(self.circuit, self.time)

    def circuit_at(self, point: int) -> Circuit:
        if point in self._held:
            return self._held[point]
        circuit = circuit_at(self.stationary, self.at(point))
        if self.hold_mean_by is not None:
            circuit = with_mean(circuit, self.hold_mean_by, self.held_mean)
            self._held.clear()
            self._held[point] = circuit
        return circuit

    def starts_line(self, point: int) -> bool:
        return point % len(self.along.values) == 0

    @cached_property
    def blocks(self) -> tuple[range, ...]:
        """The stretches of a line that are worked out in one go, each point from the last.

        They depend on nothing but the plan, so neither do the results.
        """
        species, line = len(self.species), len(self.along.values)
        if self.exact == "none":
            length = int(np.clip(_LINEAR_BLOCK_SPECIES // species, *_LINEAR_BLOCK))
        else:
            length = _WARM_BLOCK if self.exact == "cme" and species <= _WARM_SPECIES else 1
        length = min(length, math.ceil(self.size / _FEWEST_BLOCKS))
        return tuple(
            range(first + step, first + min(step + length, line))
            for first in range(0, self.size, line)
            for step in range(0, line, length)
        )

    def block_of(self, point: int) -> range:
        return self.blocks[bisect_right(self.blocks, point, key=lambda block: block.start) - 1]

    @cached_property
    def species(self) -> tuple[str, ...]:
        """Those of any point: the length of a cascade may vary."""
        longest_first = sorted(self.extremes, key=lambda circuit: -len(circuit.species))
        return tuple(dict.fromkeys(name for each in longest_first for name in each.species))

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        every = (output.name for each in self.extremes for output in each._network.outputs)
        return tuple(dict.fromkeys(every))

    @cached_property
    def extremes(self) -> tuple[Circuit, ...]:
        """The valid circuits at the grid's far corners and beside them, or else the given one."""
        circuits = []
        for at in self._corners():
            with suppress(CircuitwkError):
                circuits.append(circuit_at(self.circuit, at))
        return tuple(circuits) or (self.circuit,)

    def _corners(self) -> Iterator[dict[str, float]]:
        ends = [self._valid_end(axis, sign) for sign in (1, -1) for axis in self.axes]
        low, high = dict(ends[: len(self.axes)]), dict(ends[len(self.axes) :])
        yield from (low, high)
        if len(self.axes) > 1:
            for name in low:
                yield from ({**low, name: high[name]}, {**high, name: low[name]})

    def _valid_end(self, axis: Axis, sign: int) -> tuple[str, float]:
        """The lowest value that the circuit accepts or, with a `sign` of -1, the highest."""
        ordered = np.sort(axis.values)[::sign].tolist()
        for value in ordered[:_ENDS_TRIED]:
            with suppress(CircuitwkError):
                circuit_at(self.circuit, {axis.name: value})
                return axis.name, value
        return axis.name, ordered[0]


def seed_at(seed: int, point: int) -> int:
    """The seed of one point's simulation, which `analyze` takes too."""
    return int(np.random.SeedSequence([seed, point]).generate_state(1)[0])
