"""A sweep's CSV file, which grows by a line as each row finishes and is read back to resume."""

import csv
import io
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, get_args

from circuitwk.model.printing import format_number
from circuitwk.studies.sweep.results import Status
from circuitwk.studies.sweep.table import Record, Table
from circuitwk.support.errors import InputError
from circuitwk.support.files import csv_text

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
    """An open file. Nothing in it is changed until all of it is known to belong to the sweep."""

    def __init__(self, path: Path, file: IO[bytes], table: Table) -> None:
        self._path, self._file, self._table = path, file, table

    def resume(self, seed: int | None) -> int | None:
        """Put the file's rows in the table. Returns their seed, or else the one given."""
        header = csv_lines([self._table.columns])
        self._file.seek(0)
        lines = iter(lambda: self._file.readline(_LONGEST_LINE), b"")
        first = next(lines, b"")
        if not first or (header.startswith(first) and first != header and b",status," in first):
            self._file.truncate(0)  # new, or torn within its header
            self._write(header)
            return seed
        if _fields(first) != _fields(header) or not first.endswith(b"\n"):
            raise self._wrong_header(first)
        whole = len(first)
        for number, line in enumerate(lines, start=2):
            if not line.endswith(b"\n") and len(line) < _LONGEST_LINE:
                self._file.truncate(whole)  # a kill came in the middle of a write
                break
            if line.strip(b", \t\r\n"):  # a spreadsheet writes an empty row as commas
                seed = self._take(_fields(line), number, seed)
            whole += len(line)
        return seed

    def append(self, points: Sequence[int]) -> None:
        columns = self._table.cells.values()
        self._write(csv_lines([column[point] for column in columns] for point in points))

    def _write(self, lines: bytes) -> None:
        self._file.write(lines)
        self._file.flush()

    def _take(self, fields: list[str], number: int, seed: int | None) -> int | None:
        table = self._table
        if len(fields) == len(table.columns) and fields[-1] != table.plan.fingerprint:
            raise self._other_sweep()
        try:
            record: Record = {
                name: field if table.is_text(name) else float(field or "nan")
                for name, field in zip(table.columns, fields, strict=True)
            }
            point = int(record["point"]) - 1
            stored = int(record["seed"]) if table.plan.random else None
            sound = 0 <= point < table.plan.size and self._belongs(record, point)
        except (ValueError, OverflowError):
            sound = False
        if not sound:
            raise InputError(
                f"Line {number:,} of '{self._path}' is damaged or repeats another.",
                remedy="Delete that line, and the sweep will work it out again.",
            )
        if not self._consistent(record):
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

    def _belongs(self, record: Record, point: int) -> bool:
        table = self._table
        return (
            not table.finished[point]
            and record["status"] in get_args(Status)
            and all(
                math.isclose(record[table.axis_columns[name]], value, rel_tol=1e-6)
                for name, value in table.plan.at(point).items()
            )
        )

    def _consistent(self, record: Record) -> bool:
        """Whether the cells that follow from others still do."""
        found = []
        for name in self._table.plan.species:
            mean, fano = record[f"steady_state.{name}"], record[f"linear.fano.{name}"]
            if not _agree(fano, record[f"linear.variance.{name}"] / mean if mean else math.inf):
                return False
            found.append((mean, fano))
        # The target is any of them: the last stage of a cascade changes with its length.
        own = record.get("mean", math.nan), record.get("fano", math.nan)
        return any(all(map(_agree, own, each)) for each in found)

    def _wrong_header(self, first: bytes) -> InputError:
        start = (first + self._file.read(_LONGEST_LINE)).replace(b"\0", b"")  # as in UTF-16
        if self._table.plan.fingerprint.encode() in start:
            return InputError(
                f"'{self._path}' holds this sweep, but it has been saved again with other columns, "
                "separators, line ends or encoding, so it is left as it is.",
                remedy="To resume, save it as UTF-8 CSV with commas, and with its own header as "
                f"the first line. {_ELSEWHERE}",
            )
        foreign = _fields(first)[-1:] != ["sweep"]
        return self._refusal("is not the output of a sweep") if foreign else self._other_sweep()

    def _other_sweep(self) -> InputError:
        return self._refusal("holds a sweep of another circuit, grid, solver or version")

    def _refusal(self, what: str) -> InputError:
        return InputError(f"'{self._path}' {what}, so it is left as it is.", remedy=_ELSEWHERE)


@contextmanager
def opened(path: Path, table: Table) -> Iterator[Store]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"'{path}' is not a plain file.", remedy="Write to another one.")
        with path.open("a+b") as file:
            _lock(file, path)
            yield Store(path, file, table)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror or error}.",
            remedy="Make room or allow writing there. The same command then resumes.",
        ) from error


def _lock(file: IO[bytes], path: Path) -> None:
    """Keep a second run out, where the system has locks that end with their process."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # some network file systems have none
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another sweep is writing to '{path}'.",
                    remedy="Wait for it, or write to another file.",
                ) from None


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
