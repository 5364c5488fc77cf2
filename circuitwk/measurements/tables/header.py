"""Finds the header among a sheet's first rows, and the column that a name means."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from circuitwk.measurements.tables import fields
from circuitwk.measurements.tables.files import Row, Sheet
from circuitwk.support.errors import InputError, did_you_mean
from circuitwk.support.words import listed

_BODY_ROWS = 30
_MOST_HEADER_ROWS = 6


class NoSuchColumn(InputError):
    """A sheet lacks a column, which another sheet of the file may have."""


@dataclass(frozen=True)
class Header:
    source: str
    lines: tuple[tuple[str, ...], ...]
    """The rows of names, the main one first. A column answers to its name in any of them."""
    width: int
    skip: int = 0
    """How many of the sheet's first rows come before the data."""

    def find(self, name: str) -> int:
        """The position of a column. The letter case matters only if it tells two apart."""
        wanted = fields.tidy(name)
        by_place = tuple(f"column{k + 1}" for k in range(self.width))
        for spelling in (str, str.casefold):
            for line in (*self.lines, by_place):
                found = [k for k, each in enumerate(line) if spelling(each) == spelling(wanted)]
                if len(found) == 1 and wanted:
                    return found[0]
                if found and wanted:
                    raise InputError(
                        f"'{self.source}' has {len(found)} columns called '{name}'.",
                        remedy=f"Name one by its place: {listed([by_place[k] for k in found])}.",
                    )
        names = [each for line in self.lines for each in line if each]
        main = [f"'{each}'" for each in self.lines[0] if each] if self.lines else []
        known = f"Its columns are {listed(main, 15)}."
        remedy = known if main else f"It has no header, so its columns are {listed(by_place)}."
        remedy = did_you_mean(wanted, names) or remedy
        raise NoSuchColumn(f"'{self.source}' has no column '{name}'.", remedy=remedy)


def find_header(sheet: Sheet, sample: Sequence[Row], wanted: Sequence[str]) -> Header:
    """The header is the row with most of the wanted names, or else the words above the numbers."""
    rows = [[fields.tidy(field) for field in row] for _, row in sample]
    body = rows[len(rows) // 2 :][-_BODY_ROWS:]
    width = max(Counter(map(len, body)).items(), key=lambda each: each[::-1])[0]
    votes = Counter(k for row in body for k, field in enumerate(row) if fields.is_number(field))
    votes.subtract(k for row in body for k, field in enumerate(row) if fields.is_word(field))
    numeric = [k for k, lead in votes.items() if lead > 0]

    def is_heading(row: Sequence[str]) -> bool:
        """Whether it has words, and no number, where the body has numbers."""
        above = [row[k] for k in numeric if k < len(row)]
        if len(numeric) == 1 and any(re.search(r"(?<![\w^/(\[-])\d", field) for field in above):
            return False  # "about 3" is a faulty value
        return any(map(fields.is_word, above)) and not any(map(fields.is_number, row))

    names = {fields.tidy(name).casefold() for name in wanted}
    scores = [
        (len(names & {f.casefold() for f in row if k == 0 or not fields.is_number(f)}), len(row))
        for k, row in enumerate(rows)
    ]
    main = scores.index(max(scores))
    if not scores[main][0]:
        first = next((k for k, row in enumerate(rows) if _is_data(row, numeric)), 1)
        above = range(max(first - _MOST_HEADER_ROWS, 0), first)
        main = max(above, key=lambda k: sum(map(bool, rows[k])), default=-1)
        if main < 0 or 2 * len(rows[main]) <= width:
            return _without_header(sheet, sample[min(first, len(rows) - 1)][0], rows, first, width)
    last = main
    while last + 1 < min(len(rows), main + _MOST_HEADER_ROWS) and is_heading(rows[last + 1]):
        last += 1
    lines = rows[main : last + 1]
    if sheet.separator in ("\t", " ") and _has_row_names(rows[main], rows[last + 1 :]):
        lines = [["", *line] for line in lines]
    for upper in range(max(main - 1, 0), min(last, main + 1)):  # "GFP" above "mean" is "GFP mean"
        groups = accumulate(rows[upper], _or_left)
        lines.append([f"{a} {b}".strip() for a, b in zip(groups, rows[upper + 1], strict=False)])
    lines += [row for row in rows[max(main - _MOST_HEADER_ROWS, 0) : main] if len(row) == width]
    return Header(sheet.name, tuple(map(tuple, lines)), len(lines[0]), last + 1)


def _or_left(left: str, field: str) -> str:
    return field or left


def _is_data(row: Sequence[str], numeric: Sequence[int]) -> bool:
    values = [row[k] for k in numeric if k < len(row)]
    numbers = sum(map(fields.is_number, values))
    return numbers > sum(map(fields.is_word, values)) and 2 * len(values) > len(numeric)


def _without_header(
    sheet: Sheet, start: int, rows: Sequence[Sequence[str]], skip: int, width: int
) -> Header:
    """A comment just above the data is a header if it fits, as NumPy writes one."""
    above = [row for number, row in sheet.comments if number < start][-1:]
    lines = tuple(tuple(map(fields.tidy, row)) for row in above if len(row) == width)
    widest = max(map(len, rows[skip:]), default=width)
    return Header(sheet.name, lines, widest if sheet.separator is None else width, skip)


def _has_row_names(names: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    """Whether each row starts with a name of its own that the header leaves out, as in R."""
    longer = all(len(row) == len(names) + 1 and row[-1] for row in body)
    return longer and len({row[0] for row in body}) == len(body) > 1
