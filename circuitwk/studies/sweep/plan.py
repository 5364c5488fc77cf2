"""A sweep before it runs: its points, their order and seeds, and what identifies it."""

import dataclasses
import hashlib
import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circuitwk.model.circuit import Circuit
from circuitwk.studies.sweep.results import Axis
from circuitwk.studies.vary import circuit_at
from circuitwk.support.errors import CircuitwkError
from circuitwk.support.version import VERSION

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

    def circuit_at(self, point: int) -> Circuit:
        return circuit_at(self.circuit, self.at(point))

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
        longest_first = sorted(self._extremes, key=lambda circuit: -len(circuit.species))
        return tuple(dict.fromkeys(name for each in longest_first for name in each.species))

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        every = (output.name for each in self._extremes for output in each._network.outputs)
        return tuple(dict.fromkeys(every))

    @cached_property
    def fingerprint(self) -> str:
        """Changes with whatever changes a result, and not with comments or a file's place."""
        digest = hashlib.sha256(repr((VERSION, self.exact)).encode())
        for axis in self.axes:
            digest.update(repr((axis.name, axis.unit, axis.values.tolist())).encode())
        for network in dict.fromkeys(circuit._network for circuit in self._extremes):
            digest.update(repr(_essence(network)).encode())
        for each in self._extremes:
            numbers = [float(value) for value in (*each._values.values(), *each._initial)]
            numbers += each._unrounded.values()
            digest.update(repr((numbers, each._target, each._mediator)).encode())
        return f"s{digest.hexdigest()[:12]}"

    @cached_property
    def _extremes(self) -> tuple[Circuit, ...]:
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


def _essence(value: Any) -> Any:
    """A part of a network as nested tuples, without its source positions and descriptions."""
    if isinstance(value, tuple):
        return tuple(map(_essence, value))
    if not dataclasses.is_dataclass(value):
        return value
    kept = (f.name for f in dataclasses.fields(value) if f.compare and f.name != "description")
    return type(value).__name__, *(_essence(getattr(value, name)) for name in kept)
