"""A sweep's CSV file, which grows by a line as each row finishes and is read back to resume."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_args

import numpy as np

from circuitwk.model.printing import format_number
from circuitwk.studies.sweep.fingerprint import REVISION, fingerprint
from circuitwk.studies.sweep.migration import (
    has_the_same_rows,
    may_have_been_read_differently,
    migrate,
)
from circuitwk.studies.sweep.plan import Plan
from circuitwk.studies.sweep.results import Status
from circuitwk.studies.sweep.table import Record, Table, columns_of, details_in
from circuitwk.support.errors import InputError
from circuitwk.support.files import csv_text, replacing

_LONGEST_LINE = 1 << 24
_ELSEWHERE = "Write to another file, or delete this one to start afresh."
_ROUNDING = 1e-4
"""Spreadsheets keep about ten digits unless told to show fewer, and reports print four."""


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return buffer.getvalue().encode(errors="replace")


def write_csv(columns: Mapping[str, Iterable[Any]], path: Path) -> None:
    """A whole table at once, in the same form."""
    with path.open("wb") as file:
        file.write(csv_lines([columns]))
        file.writelines(csv_lines([row]) for row in zip(*columns.values(), strict=True))


class Store:
    """A locked file. Nothing in it is changed until all of it is known to belong to the sweep."""

    def __init__(self, path: Path, table: Table) -> None:
        self._path, self._table = path, table
        self._unproven = False
        self.notes: list[str] = []
        """What the user should hear about a file from an earlier release."""

    def resume(self, seed: int | None) -> int | None:
        """Put the file's rows in the table. Returns their seed, or else the one given."""
        table = self._table
        with self._path.open("a+b") as file:
            file.seek(0)
            lines = iter(lambda: file.readline(_LONGEST_LINE), b"")
            first = next(lines, b"")
            start = first + file.read(_LONGEST_LINE)
            file.seek(len(first))
            revision = self._revision(first, start)
            if revision is None:
                raise self._wrong_header(start)
            stored = table if revision == REVISION else Table(table.plan, revision)
            whole = len(first) if first.endswith(b"\n") else 0
            for number, line in enumerate(lines, start=2):
                if not line.endswith(b"\n") and len(line) < _LONGEST_LINE:
                    break  # a kill came in the middle of a write
                if line.strip(b", \t\r\n"):  # a spreadsheet writes an empty row as commas
                    seed = self._take(stored, _fields(line), number, seed)
                whole += len(line)
            if stored is table:
                file.truncate(whole)
                file.write(b"" if whole else csv_lines([table.columns]))
                return seed
        if self._unproven and not has_the_same_rows(stored):
            raise self._other_sweep()
        self.notes += migrate(stored, table, seed, keep_exact=not self._unproven)
        with replacing(self._path.resolve()) as scratch:
            points = np.flatnonzero(table.finished).tolist()
            scratch.write_bytes(csv_lines([table.columns]) + self._lines(points))
        return seed

    def append(self, points: Sequence[int]) -> None:
        with self._path.open("ab") as file:
            file.write(self._lines(points))

    def _lines(self, points: Sequence[int]) -> bytes:
        columns = self._table.cells.values()
        return csv_lines([column[point] for column in columns] for point in points)

    def _revision(self, first: bytes, start: bytes) -> int | None:
        """That of the first row, if the header is right for it. Without a row, any header does.

        A file that is new, or torn within its header, is begun afresh.
        """
        stamp = re.search(rb',"?s[0-9a-f]{12}(?:r(\d{1,9}))?"?\r?\n', start)
        for revision in range(REVISION, 0, -1):
            if stamp and int(stamp[1] or 1) != revision:
                continue
            header = csv_lines([columns_of(self._table.plan, revision)])
            if first.endswith(b"\n") and _fields(first) == _fields(header):
                return revision
            if not first or (header.startswith(first) and b",status," in first):
                return REVISION
        return None

    def _take(self, table: Table, fields: list[str], number: int, seed: int | None) -> int | None:
        if len(fields) == len(table.columns) and fields[-1] != table.fingerprint:
            if not may_have_been_read_differently(table):
                raise self._other_sweep()
            self._unproven = True
        try:
            record: Record = {
                name: field if table.is_text(name) else float(field or "nan")
                for name, field in zip(table.columns, fields, strict=True)
            }
            point = int(record["point"]) - 1
            stored = int(record["seed"]) if table.plan.random else None
            details_in(record)
            sound = 0 <= point < table.plan.size and _belongs(table, record, point)
        except (ValueError, OverflowError):
            sound = False
        if not sound:
            raise InputError(
                f"Line {number:,} of '{self._path}' is damaged or repeats another.",
                remedy="Delete that line, and the sweep will work it out again.",
            )
        if not _consistent(table.plan, record):
            raise InputError(
                f"The numbers on line {number:,} of '{self._path}' contradict each other, as they "
                "do when a spreadsheet has rounded them or sorted only some columns.",
                remedy=f"Delete the changed lines, to have them worked out again. {_ELSEWHERE}",
            )
        if seed is not None and stored != seed:
            raise InputError(
                f"'{self._path}' holds rows that were made with the seed {stored}, not {seed}.",
                remedy=f"Leave the seed out to resume. {_ELSEWHERE}",
            )
        table.put(point, record | table.identity(point, stored))
        return stored

    def _wrong_header(self, start: bytes) -> InputError:
        plan, text = self._table.plan, start.replace(b"\0", b"")  # as in UTF-16
        own = self._table.fingerprint.removesuffix(str(REVISION)).encode()
        later = re.search(re.escape(own) + rb"(\d{1,9})", text)
        if later and int(later[1]) > REVISION:
            return self._refusal("was written by a later version of circuitwk")
        if later or fingerprint(plan, 1).encode() in text:
            return InputError(
                f"'{self._path}' holds this sweep, but it has been saved again with other columns, "
                "separators, line ends or encoding, so it is left as it is.",
                remedy="To resume, save it as UTF-8 CSV with commas, and with its own header as "
                f"the first line. {_ELSEWHERE}",
            )
        foreign = _fields(start.partition(b"\n")[0])[-1:] != ["sweep"]
        return self._refusal("is not the output of a sweep") if foreign else self._other_sweep()

    def _other_sweep(self) -> InputError:
        return self._refusal("holds a sweep of another circuit, grid or solver")

    def _refusal(self, what: str) -> InputError:
        return InputError(f"'{self._path}' {what}, so it is left as it is.", remedy=_ELSEWHERE)


def _belongs(table: Table, record: Record, point: int) -> bool:
    return (
        not table.finished[point]
        and record["status"] in get_args(Status)
        and all(
            math.isclose(record[table.axis_columns[name]], value, rel_tol=1e-6)
            for name, value in table.plan.at(point).items()
        )
    )


def _consistent(plan: Plan, record: Record) -> bool:
    """Whether the cells that follow from others still do."""
    found: list[tuple[Any, Any]] = []
    for name in plan.species:
        mean = record.get(f"linear.mean.{name}", record[f"steady_state.{name}"])
        fano = record[f"linear.fano.{name}"]
        if not _agree(fano, record[f"linear.variance.{name}"] / mean if mean else math.inf):
            return False
        found.append((mean, fano))
    # The target is any of them: the last stage of a cascade changes with its length.
    own = record.get("mean", math.nan), record.get("fano", math.nan)
    return plan.circuit.target in plan.outputs or any(all(map(_agree, own, each)) for each in found)


@contextmanager
def opened(path: Path, table: Table) -> Iterator[Store]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"'{path}' is not a plain file.", remedy="Write to another one.")
        with _locked(path):
            yield Store(path, table)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror or error}.",
            remedy="Make room or allow writing there. The same command then resumes.",
        ) from error


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep a second run out, by a lock that ends with its process.

    The lock is on a file of its own, since a migration replaces the sweep's.
    """
    from filelock import FileLock, Timeout

    real = path.resolve()
    marker = real.with_name(f".{real.name}.lock")
    lock = FileLock(marker, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        remedy = "Wait for it, or write to another file."
        raise InputError(f"Another sweep is writing to '{path}'.", remedy=remedy) from None
    except (OSError, NotImplementedError):
        pass  # Some network file systems have no locks, and some folders take no new files.
    try:
        yield
    finally:
        with suppress(OSError):
            marker.unlink()
        lock.release()


def _agree(first: float, second: float) -> bool:
    return math.isnan(first + second) or math.isclose(first, second, rel_tol=_ROUNDING)


def _fields(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode("utf-8-sig").rstrip("\r\n")]), [])
    except (UnicodeError, csv.Error):
        return []


def _cell(value: Any) -> str:
    """Numbers to their last digit, whole ones without a point, and nothing for the undefined."""
    if isinstance(value, str):
        return csv_text(value)
    return format_number(value) if math.isfinite(value) else ""
