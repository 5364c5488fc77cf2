"""From a file to its sheets: numbered rows of text fields, whatever the format and encoding.

Text is split by the `csv` module and not by `pandas.read_csv`, which loses line numbers, pads a
cut-off line and, when it reads only some columns, passes over a row with too many fields.
"""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from circuitwk.measurements.tables import fields
from circuitwk.support.errors import InputError, LimitError, did_you_mean
from circuitwk.support.words import listed

MOST_BYTES = 300_000_000
"""Of a file, or of a workbook once it is unpacked."""
MOST_ROWS = 5_000_000
SAMPLE_ROWS = 400
"""The separator and the header are found from this many rows that are not empty or comments."""

Row = tuple[int, Sequence[str]]
"""The number that an editor or a spreadsheet shows beside a row, and its fields."""

_HEAD_BYTES = 1 << 20
_SEPARATORS = "\t;|,"
_COMMENT = re.compile(r"\s*(#(?!N/A|NV|[A-Z/0]{3,8}[!?])|%|//)")
_LEGACY = ("cp1252", "cp1251", "cp1250", "mac_roman", "cp932", "gb18030", "cp949", "big5")
_SAVE_AS = "Save the table as CSV, TSV or .xlsx."
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"PAR1": "a Parquet file",
    b"MATLAB ": "a MATLAB file",
}


@dataclass(frozen=True)
class Sheet:
    """One grid of fields, which can be read once."""

    name: str
    """As messages call it."""
    rows: Iterator[Row]
    separator: str | None = None
    """None in a workbook."""
    comments: Sequence[Row] = ()
    """The comment lines that reading has passed so far, without their marks."""


def sheets_of(path: str | os.PathLike[str], expected: Sequence[str]) -> Iterator[Sheet]:
    """Each way to read a file. `expected` are texts that it should hold, which tell its encoding.

    "book.xlsx#Day 2" names one sheet.
    """
    name, chosen = os.fspath(path), None
    if "#" in name and not os.path.exists(name) and os.path.isfile(name.rpartition("#")[0]):
        name, _, chosen = name.rpartition("#")
    data = _read_bytes(name)
    if data.startswith(b"PK\x03\x04"):
        yield from _workbook(name, data, chosen)
        return
    encoding = _encoding(data[:_HEAD_BYTES], expected)
    head = data[:4096].decode(encoding, "replace")
    kind = next((kind for start, kind in _OTHER_FILES.items() if data.startswith(start)), None)
    if kind or sum(char < "\t" for char in head) > len(head) / 8:
        raise InputError(f"'{name}' is {kind or 'binary data'}, not a table.", remedy=_SAVE_AS)
    check_rows(max(data.count(b"\n"), data.count(b"\r")) - SAMPLE_ROWS, name)
    yield _delimited(name, data, encoding, _COMMENT)
    if b"#" in data[:_HEAD_BYTES] or b"%" in data[:_HEAD_BYTES]:
        yield _delimited(name, data, encoding, None)  # the header may start with "# of spots"


def check_rows(rows: int, name: str) -> None:
    if rows > MOST_ROWS:
        raise LimitError(
            f"'{name}' takes the data past the limit of {MOST_ROWS:,} rows.",
            remedy="Use a part of the rows, or for counts a histogram with --weight.",
        )


def _check_bytes(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise LimitError(
            f"'{name}' holds more than the limit of {MOST_BYTES // 10**6} MB.",
            remedy="Save only the columns and rows that are needed.",
        )


def _read_bytes(name: str) -> bytes:
    if os.path.isdir(name):
        raise InputError(f"'{name}' is a folder.", remedy="Give the names of the tables in it.")
    try:
        size = os.path.getsize(name)
        _check_bytes(size, name)
        with open(name, "rb") as stream:
            data = stream.read() if size else stream.read(MOST_BYTES + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Check the name and its permissions."
        raise InputError(f"Cannot read '{name}': {cause}.", remedy=remedy) from error
    _check_bytes(len(data), name)
    return data


def _encoding(head: bytes, expected: Sequence[str]) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        words = {word for text in expected for word in re.findall(r"[^\x00-\x7f]+", text)}
        texts = {each: head.decode(each, "replace") for each in _LEGACY}
        return max(_LEGACY, key=lambda each: sum(word in texts[each] for word in words))
    return "utf-8-sig"


def _delimited(name: str, data: bytes, encoding: str, comment: re.Pattern[str] | None) -> Sheet:
    def lines(comments: list[tuple[int, str]]) -> Iterator[str]:
        """Every line, with comments blanked so that the others keep their numbers."""
        text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="backslashreplace")
        for number, line in enumerate(text, 1):
            if comment and (mark := comment.match(line)):
                comments.append((number, line[mark.end() :]))
                line = "\n"
            yield "\n" if line.startswith(("```", "sep=", "\x1a")) else line

    separator = _separator(list(islice(filter(str.strip, lines([])), SAMPLE_ROWS)))
    passed: list[tuple[int, str]] = []
    comments: list[Row] = []

    def rows() -> Iterator[Row]:
        reader, number = _split(lines(passed), separator), 1
        try:
            for row in reader:
                if passed:
                    comments.extend((k, _split_line(line, separator)) for k, line in passed)
                    passed.clear()
                if reader.line_num > number and _swallows_rows(row, separator):
                    raise csv.Error
                yield number, row
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"'{name}', row {number:,}: a field has no end.",
                remedy='Look there for a quotation mark (") that is not closed.',
            ) from error

    return Sheet(name, rows(), separator, comments)


def _swallows_rows(row: Sequence[str], separator: str) -> bool:
    """Whether a field of several lines holds what looks like the table's next rows."""
    inner = (line.split(separator or None) for field in row for line in field.splitlines()[1:])
    return any(len(parts) >= len(row) and any(map(fields.is_number, parts)) for parts in inner)


def _split(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.expandtabs().strip() for line in lines)
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(_split([line], separator), [])
    except csv.Error:
        return []


def _separator(lines: Sequence[str]) -> str:
    """The one that splits most lines, into the most numbers. It is empty for a single column."""
    body = lines[len(lines) // 2 :][:40]

    def numbers(separator: str) -> int:
        rows = [_split_line(line, separator) for line in body]
        if 2 * sum(len(row) > 1 for row in rows) < len(rows):
            return -1
        return sum(fields.is_number(field) for row in rows for field in row[:200])

    scores = Counter({separator: numbers(separator) for separator in _SEPARATORS})
    best, score = scores.most_common(1)[0]
    if score < 0:
        return " " if numbers(" ") > 0 else ""
    words = [line for line in lines if fields.is_word(line)]
    one_column = best == "," and words and not any("," in line for line in words)
    return "" if one_column else best


def _workbook(name: str, data: bytes, chosen: str | None) -> Iterator[Sheet]:
    import openpyxl  # type: ignore[import-untyped]

    damaged = InputError(f"'{name}' is not an Excel workbook, or is damaged.", remedy=_SAVE_AS)

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()
        try:
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                yield number, [fields.as_text(value) for value in row]
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise damaged from error

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                _check_bytes(sum(part.file_size for part in archive.infolist()), name)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        except LimitError:
            raise
        except Exception as error:
            raise damaged from error
        titles = [sheet.title for sheet in book.worksheets]
        if chosen is not None and chosen not in titles:
            remedy = did_you_mean(chosen, titles) or f"Its sheets are {listed(titles)}."
            raise InputError(f"'{name}' has no sheet '{chosen}'.", remedy=remedy)
        for title in [chosen] if chosen else titles:
            yield Sheet(f"{name}#{title}" if len(titles) > 1 else name, rows(book[title]))
