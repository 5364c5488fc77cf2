"""Reads the wanted columns of one or more files or DataFrames into a table."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from circuitwk.measurements.tables import fields
from circuitwk.measurements.tables.columns import Columns, from_file, from_frame
from circuitwk.measurements.tables.files import check_rows
from circuitwk.measurements.tables.table import Table
from circuitwk.measurements.tables.where import read_conditions, select
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Integers


def read_table(
    data: Any, numbers: Sequence[str], labels: Sequence[str] = (), where: Any = None
) -> Table:
    """Read the rows that meet `where`. Only in those must the columns of numbers hold numbers.

    Parameters
    ----------
    data : path, DataFrame, mapping of columns, or a list of those
    numbers, labels : sequence of str
        The columns to read as numbers, and as names, such as those of cells.
    where : str, sequence of str or mapping, optional
        Conditions such as "strain=wt".

    Raises
    ------
    InputError
        If a file cannot be read, lacks a column, or has no row that meets the conditions.
    LimitError
        Past `MOST_BYTES` or `MOST_ROWS`.
    """
    conditions = read_conditions(where)
    wanted = list(dict.fromkeys([*numbers, *labels, *(each.column for each in conditions)]))
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("There are no data.", remedy="Give a table's path, or a DataFrame.")
    parts: list[Columns] = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, str | os.PathLike):
            part = from_file(source, wanted, [each.value for each in conditions])
        else:
            name = f"DataFrame {number}" if len(sources) > 1 else "DataFrame"
            part = from_frame(_frame(source), name, wanted)
        if not len(part.rows):
            message = f"'{part.source}' has no rows of data."
            raise InputError(message, remedy="Check that the whole table was saved.")
        if any(os.path.realpath(part.source) == os.path.realpath(p.source) for p in parts):
            raise InputError(f"'{part.source}' is given twice.", remedy="Give each table once.")
        parts.append(part)
        check_rows(sum(len(each.rows) for each in parts), part.source)
    if conditions:
        select(parts, conditions)
    named = {name: _labels(parts, name) for name in labels}
    return Table(
        numbers={name: np.concatenate([part.numbers(name) for part in parts]) for name in numbers},
        labels={name: codes for name, (codes, _) in named.items()},
        texts={name: texts for name, (_, texts) in named.items()},
        sources=tuple(part.source for part in parts),
        source=np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts]),
        row=np.concatenate([part.rows for part in parts]),
        left_out=sum((part.left_out for part in parts), Counter()),
        notes=tuple(note for part in parts for note in part.notes),
    )


def _frame(source: Any) -> Any:
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return source
    remedy = "Give a table's path, a pandas DataFrame, or a list of those."
    if not isinstance(source, dict | pd.Series):
        raise InputError(f"Cannot read a table from a {type(source).__name__}.", remedy=remedy)
    try:
        return pd.DataFrame(source)
    except ValueError as error:
        raise InputError(f"These columns are no table: {error}.", remedy=remedy) from error


def _labels(parts: Sequence[Columns], name: str) -> tuple[Integers, list[str]]:
    known: dict[str, int] = {}
    columns = []
    for part in parts:
        codes, texts = part.labels(name)
        places = [-1 if fields.is_missing(t) else known.setdefault(t, len(known)) for t in texts]
        columns.append(np.array(places, np.int64)[codes])
    return np.concatenate(columns), list(known)
