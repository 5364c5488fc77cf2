"""Tables of the costly functions of one count, such as a Hill law with an exponent of 2.7."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from circuitwk.exact.gillespie.runtime.layout import LARGEST_WHOLE_POWER, TABLE_LENGTH
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Call, Count, Expr, Number, Param, species_in, walk
from circuitwk.model.shapes import slot
from circuitwk.support.frozen import Floats

_POWERS = {"pow", "activate", "repress"}
_TRANSCENDENTAL = {"exp", "log", "logistic", "sin", "cos", "tanh"}


def worth_tables(rates: Iterable[Expr], species: int) -> tuple[Expr, ...]:
    """The largest parts of anonymous rates that read one species and may need a logarithm."""

    def search(expr: Expr) -> Iterator[Expr]:
        if isinstance(expr, Call) and any(_costly_parts(expr)):
            first, *others = species_in(expr)
            if others or slot(Count(first)) >= species:
                yield from (law for arg in expr.args for law in search(arg))
            else:
                yield expr

    return tuple(dict.fromkeys(law for rate in rates for law in search(rate)))


def with_tables(constants: Floats, laws: Sequence[Expr]) -> Floats:
    """The constants, then where each law's table starts, then the tables.

    A law whose exponents are all small whole numbers is quicker without one, and starts at 0.
    """
    values = {f"c{k}": value for k, value in enumerate(constants)}
    starts, tables = [0] * len(laws), []
    for k, law in enumerate(laws):
        if not all(_is_whole_power(part, constants) for part in _costly_parts(law)):
            counts = {species_in(law)[0]: np.arange(float(TABLE_LENGTH))}
            tables.append(evaluate(law, values, counts))
            starts[k] = len(constants) + len(laws) + (len(tables) - 1) * TABLE_LENGTH
    return np.concatenate([constants, starts, *tables])


def _costly_parts(expr: Expr) -> Iterator[Call]:
    for node in (node for node in walk(expr) if isinstance(node, Call)):
        if node.op in _TRANSCENDENTAL or (
            node.op in _POWERS and not isinstance(node.args[-1], Number)
        ):
            yield node


def _is_whole_power(part: Call, constants: Floats) -> bool:
    exponent = part.args[-1]
    return (
        part.op in _POWERS
        and isinstance(exponent, Param)
        and constants[slot(exponent)] in range(1, LARGEST_WHOLE_POWER + 1)
    )
