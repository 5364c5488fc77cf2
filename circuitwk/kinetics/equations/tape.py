"""Many expressions evaluated in a few array operations, however many different shapes they have.

A published model may have hundreds of distinct rate laws, and NumPy takes as long for one number
as for a hundred. So all the operations of one kind at one depth are done together. Compiling the
laws instead would take seconds, which is more than most searches for a steady state.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from circuitwk.kinetics.equations.derivatives import hill_derivative
from circuitwk.model.evaluate import CONTINUOUS
from circuitwk.model.expression import Count, Expr, Number, Param, Phase, Time
from circuitwk.model.shapes import slot
from circuitwk.support.frozen import Floats, Integers

Clock = tuple[Any, Any]
"""The time, and the phase of the cell cycle."""
Group = tuple[Sequence[Expr], Integers, Integers]
"""Expressions over one shape's slots, and a row of species and of constants for each slot."""

_OPERATIONS: dict[str, Callable[..., Any]] = {**CONTINUOUS, "hill_derivative": hill_derivative}
_FOLDS = {"add": (np.add, 0.0), "mul": (np.multiply, 1.0)}


class Tape:
    """The values of each group's first expression for all its members, then its second, and so on.

    The work is done in one array of registers: counts, constants, the clock, then all the rest.
    """

    def __init__(self, groups: Iterable[Group], counts: int, constants: int) -> None:
        self._clock = counts + constants
        self._size = self._clock + 2
        self._numbers: dict[float, int] = {}
        self._batches: dict[tuple[int, str, int], list[Integers]] = defaultdict(list)
        outputs = [np.zeros(0, dtype=np.int64)]
        for expressions, species, slots in groups:
            known: dict[object, tuple[Integers, int]] = {}
            leaves = species, slots + counts
            outputs += [self._place(expr, leaves, known)[0] for expr in expressions]
        self._outputs = np.concatenate(outputs)
        self._blank = np.zeros(self._size)
        self._blank[list(self._numbers.values())] = list(self._numbers)
        self._steps = [
            _step(op, np.hstack(parts)) for (_, op, _), parts in sorted(self._batches.items())
        ]
        del self._batches

    @property
    def work(self) -> float:
        """That of one evaluation, in array operations on a few numbers."""
        return 3 * len(self._steps) + self._size / 50

    def __call__(self, counts: Floats, constants: Floats, clock: Clock) -> Floats:
        """Counts may have a column for each of many states."""
        registers = self._blank.copy()
        registers[self._clock - len(constants) : self._clock] = constants
        registers[self._clock : self._clock + 2] = clock
        if counts.ndim > 1:
            registers = np.repeat(registers[:, None], counts.shape[1], axis=1)
        registers[: len(counts)] = counts
        for operation, results, arguments, spread in self._steps:
            values = registers[arguments]
            registers[results] = operation(*values) if spread else operation(values)
        return registers[self._outputs]

    def _number(self, value: float, members: int) -> Integers:
        if value not in self._numbers:
            self._numbers[value] = self._size
            self._size += 1
        return np.full(members, self._numbers[value])

    def _place(
        self,
        expr: Expr,
        leaves: tuple[Integers, Integers],
        known: dict[object, tuple[Integers, int]],
    ) -> tuple[Integers, int]:
        """The registers of an expression, one for each member, and its depth."""
        members = leaves[0].shape[1]
        if isinstance(expr, Count | Param):
            return leaves[isinstance(expr, Param)][slot(expr)], 0
        if isinstance(expr, Time | Phase):
            return np.full(members, self._clock + isinstance(expr, Phase)), 0
        if isinstance(expr, Number):
            return self._number(expr.value, members), 0
        if id(expr) not in known:
            args, depths = zip(*(self._place(arg, leaves, known) for arg in expr.args), strict=True)
            key = (expr.op, *(arg.tobytes() for arg in args))
            if key not in known:
                if expr.op in _FOLDS:  # Padding lets sums of similar lengths share a batch.
                    missing = 4 ** (((len(args) - 1).bit_length() + 1) // 2) - len(args)
                    args += (self._number(_FOLDS[expr.op][1], members),) * missing
                results = self._size + np.arange(members)
                self._size += members
                self._batches[max(depths), expr.op, len(args)].append(np.array([results, *args]))
                known[key] = results, max(depths) + 1
            known[id(expr)] = known[key]
        return known[id(expr)]


def _step(op: str, registers: Integers) -> tuple[Callable[..., Any], Integers, Integers, bool]:
    operation = _FOLDS[op][0].reduce if op in _FOLDS else _OPERATIONS[op]
    return operation, registers[0], registers[1:], op not in _FOLDS
