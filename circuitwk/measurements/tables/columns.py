"""Takes the wanted columns out of one file or DataFrame, as text or as numbers."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np

from circuitwk.measurements.tables import fields
from circuitwk.measurements.tables.files import SAMPLE_ROWS, Row, Sheet, check_rows, sheets_of
from circuitwk.measurements.tables.header import Header, NoSuchColumn, find_header
from circuitwk.support import progress
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Floats, Integers
from circuitwk.support.words import listed

_TEXT = np.dtypes.StringDType()
_CHUNK = 20_000
_EVIDENCE_ROWS = 60


@dataclass
class Columns:
    """Some columns of one source. Each is an array of text, or of a DataFrame's numbers."""

    source: str
    rows: Integers
    """The number of each row in the source."""
    values: Mapping[str, np.ndarray]
    marks: frozenset[str] = frozenset()
    """The decimal marks that the source's first rows show. With semicolons and none, both."""
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def keep(self, kept: np.ndarray) -> None:
        self.rows = self.rows[kept]
        self.values = {name: column[kept] for name, column in self.values.items()}

    def labels(self, name: str) -> tuple[Integers, list[str]]:
        """Each row's position among the column's distinct texts, and those texts."""
        import pandas as pd

        column = self.values[name]
        plain = column.astype(object) if column.dtype == _TEXT else column
        codes, distinct = pd.factorize(plain, use_na_sentinel=False)
        tidied = [fields.tidy(fields.as_text(each)) for each in distinct.tolist()]
        merged, texts = pd.factorize(np.array(tidied, dtype=object))
        return merged[codes].astype(np.int64), texts.tolist()

    def numbers(self, name: str) -> Floats:
        """A column with NaN for what is missing or infinite. Anything else must be a number."""
        column = self.values[name]
        values = np.empty(len(column))
        ambiguous: list[int] = []
        marks: set[str] = set()
        for start in range(0, len(column), _CHUNK):
            chunk = column[start : start + _CHUNK]
            if "," not in self.marks:
                with suppress(ValueError):
                    values[start : start + _CHUNK] = chunk.astype(float)
                    continue
            known: dict[str, dict[str, float]] = {}
            for k, text in enumerate(chunk.tolist(), start):
                found = known.get(text) or known.setdefault(text, self._readings(name, k, text))
                values[k] = found.get(".", found.get(",", math.nan))
                if len(found) == 1:
                    marks.update(found)
                elif found and found["."] != found[","]:
                    ambiguous.append(k)
        marks = marks or set(self.marks)
        for k in ambiguous:
            found = fields.readings(column[k])
            if len(marks) > 1 or (not marks and "," in column[k]):
                raise InputError(
                    f"{self._place(k)}: '{column[k]}' in '{name}' could be "
                    f"{min(found.values()):g} or {max(found.values()):g}.",
                    remedy="Save the table with decimal points and no thousands separators.",
                )
            values[k] = found[min(marks, default=".")]
        values[~np.isfinite(values)] = np.nan
        return values

    def _readings(self, name: str, row: int, text: str) -> dict[str, float]:
        found = fields.readings(text)
        if not found and not fields.is_missing(fields.tidy(text)):
            raise InputError(
                f"{self._place(row)}: '{text[:40]}' in '{name}' is not a number.",
                remedy="Write a plain number, or leave the field empty if it is missing.",
            )
        return found

    def _place(self, row: int) -> str:
        return f"'{self.source}', row {self.rows[row]:,}"


def from_frame(frame: Any, source: str, wanted: Sequence[str]) -> Columns:
    """Rows count from 1. Named levels of the index are columns too."""
    import pandas as pd

    check_rows(len(frame), source)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    parts = [each if isinstance(each, tuple) else (each,) for each in frame.columns]
    lines = [[" ".join(map(str, each)) for each in parts], *zip(*parts, strict=False)]
    tidied = tuple(tuple(fields.tidy(str(name)) for name in line) for line in lines)
    header = Header(source, tidied, len(parts))
    values = {}
    for name in wanted:
        column = frame.iloc[:, header.find(name)]
        if column.dtype.kind == "f":
            values[name] = column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind in "iu" and not column.hasnans:
            values[name] = column.to_numpy(np.int64)
        else:
            texts = ["" if pd.isna(each) is True else fields.as_text(each) for each in column]
            values[name] = np.array(texts, _TEXT)
    return Columns(source, np.arange(1, len(frame) + 1), values)


def from_file(
    path: str | os.PathLike[str], wanted: Sequence[str], expected: Sequence[str]
) -> Columns:
    """From the first sheet that has every wanted column."""
    found: Columns | None = None
    others: list[str] = []
    refusals: list[tuple[int, InputError]] = []
    with closing(sheets_of(path, [*wanted, *expected])) as sheets:  # type: ignore[type-var]
        for sheet in sheets:
            rows = (row for row in sheet.rows if any(row[1]) and "".join(row[1]).strip())
            sample = list(islice(rows, SAMPLE_ROWS))
            if not sample:
                continue
            header = find_header(sheet, sample, wanted)
            try:
                places = {name: header.find(name) for name in wanted}
            except NoSuchColumn as error:
                size = len(sample) if sheet.separator is None else -len(refusals)
                refusals.append((size, error))
                continue
            if found is None:
                found = _collect(sheet, header, sample, rows, places)
            else:
                others.append(f"'{sheet.name}'")
            if sheet.separator is not None and (len(found.rows) or not found.left_out):
                break
            if sheet.separator is not None:
                found = None  # every row starts with a comment's mark, so it is none
    if found is None:
        empty = InputError(f"'{os.fspath(path)}' is empty.", remedy="Save the table again.")
        raise max(refusals, key=lambda each: each[0])[1] if refusals else empty
    if others:
        found.notes.append(
            f"Only the sheet '{found.source}' was read. Name {listed(others)} to read more."
        )
    return found


def _collect(
    sheet: Sheet,
    header: Header,
    sample: Sequence[Row],
    rest: Iterator[Row],
    places: Mapping[str, int],
) -> Columns:
    left_out: Counter[str] = Counter()
    rows = _whole_rows(sheet, header, sample, rest, left_out)
    numbers = [np.empty(0, np.int64)]
    chunks: dict[str, list[np.ndarray]] = {name: [np.empty(0, _TEXT)] for name in places}
    while chunk := list(islice(rows, max(1, min(_CHUNK, 10 * _CHUNK // header.width)))):
        progress.checkpoint()
        progress.report(f"Reading {os.path.basename(sheet.name)}")
        numbers.append(np.array([number for number, _ in chunk]))
        for name, place in places.items():
            chunks[name].append(np.array([row[place] for _, row in chunk], _TEXT))
    top = sample[header.skip - 1][0] if header.skip else sample[0][0]
    left_out["commented out"] += sum(number > top for number, _ in sheet.comments)
    body = sample[header.skip :][:_EVIDENCE_ROWS]
    seen = fields.decimal_marks(field for _, row in body for field in row[:200])
    values = {name: np.concatenate(chunks.pop(name)) for name in places}
    marks = frozenset(seen or (".," if sheet.separator == ";" else ""))
    return Columns(sheet.name, np.concatenate(numbers), values, marks, +left_out)


def _whole_rows(
    sheet: Sheet, header: Header, sample: Sequence[Row], rest: Iterator[Row], left_out: Counter[str]
) -> Iterator[Row]:
    """The rows of data, each as wide as the header. If only the last is short, it was cut off."""
    width, text = header.width, sheet.separator is not None
    named = max(
        (k + 1 for line in header.lines[:1] for k, n in enumerate(line) if n), default=width
    )
    headings = [row for _, row in sample[: header.skip]]
    firsts = {row[0] for row in headings}
    short: Row | None = None
    ragged = False
    for number, row in chain(sample[header.skip :], rest):
        if short and sheet.separator == " ":
            raise InputError(
                f"'{sheet.name}', row {short[0]:,}: a field is missing.",
                remedy="Write NA for a missing value.",
            )
        if short:
            yield short
            short, ragged = None, True
        if row[0] in firsts and row in headings:
            left_out["a repeat of the header"] += 1
        elif len(row) == width:
            yield number, row
        elif len(row) > width and text and "".join(row[width:]).strip():
            raise InputError(
                f"'{sheet.name}', row {number:,}: there are {len(row)} fields, but the table has "
                f"{width} columns.",
                remedy="Put quotes around a field that holds the separator, or remove the extra.",
            )
        elif len(row) >= named or not text or ragged:
            yield number, [*row, *[""] * (width - len(row))]
        else:
            short = number, [*row, *[""] * (width - len(row))]
    if short:
        left_out[f"cut off (row {short[0]:,} of '{os.path.basename(sheet.name)}')"] += 1
