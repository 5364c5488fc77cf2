"""Finding equal rows in tables of states."""

import numpy as np

from circuitwk.support.frozen import Floats, Integers


def codes(rows: Integers) -> Integers:
    """A number for each row, which sorts as the rows do."""
    code, span = np.zeros(len(rows), np.int64), 1
    for column in rows.T:
        lowest = int(column.min())
        width = int(column.max()) - lowest + 1
        if span * width >= 2**62:
            code, span = np.unique(code, return_inverse=True)[1], len(rows)
        code, span = code * width + (column - lowest), span * width
    return code


def distinct(rows: Integers) -> tuple[Integers, Integers]:
    """The distinct rows in sorted order, and which of them each row is."""
    _, first, group = np.unique(codes(rows), return_index=True, return_inverse=True)
    return rows[first], group


def totals(group: Integers, values: Floats) -> Floats:
    """The sum of the values in each group."""
    return np.asarray(np.bincount(group, values), float)


def find(rows: Integers, table: Integers) -> Integers:
    """The position of each row in a table of distinct rows, or -1."""
    unique, group = distinct(np.vstack([table, rows]))
    position = np.full(len(unique), -1)
    position[group[: len(table)]] = np.arange(len(table))
    return position[group[len(table) :]]
