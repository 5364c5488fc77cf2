"""The tables of docs/benchmarks.md, which are the only record of the ratios."""

import re
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import Row

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
LEAST_FRACTION = 2 / 3
"""Of its recorded value, that a ratio may fall to. Noise alone moves it by about a quarter."""
_HEAD = "| Work | Against | Ours | Theirs | Ratio | Compile | Memory |\n" + "|---" * 7 + "|\n"


def recorded(page: str, title: str) -> dict[str, str]:
    """The lines of the table under a heading, by their work."""
    return {_cells(line)[0]: line for line in _table(page, title)[1].splitlines()}


def faults(page: str, title: str, rows: Sequence[Row]) -> list[str]:
    """A sentence for each row that disagrees or has slowed. A new row has nothing to fall from."""
    lines, found = recorded(page, title), []
    for row in rows:
        before = _ratio(lines[row.work]) if row.work in lines else 0.0
        if not row.agrees:
            found.append(f"{row.work}: the answers disagree.")
        elif row.ratio < LEAST_FRACTION * before:
            found.append(f"{row.work}: the ratio fell from {before:g} to {row.ratio:.3g}.")
    return found


def as_table(rows: Sequence[Row]) -> str:
    return _HEAD + "".join(f"{_line(row)}\n" for row in rows)


def with_rows(page: str, title: str, rows: Sequence[Row]) -> str:
    """The page with these rows in its table. Rows that were skipped or disagree stay unchanged."""
    lines = recorded(page, title) | {row.work: _line(row) for row in rows if row.agrees}
    start, end = _table(page, title).span(1)
    return page[:start] + "".join(f"{line}\n" for line in lines.values()) + page[end:]


def _table(page: str, title: str) -> re.Match[str]:
    prose = r"(?:(?!## ).*\n)*?"
    found = re.search(
        rf"^## {re.escape(title)}\n{prose}{re.escape(_HEAD)}((?:\|.*\n)*)", page, re.M
    )
    if found is None:
        raise LookupError(f"{PAGE.name} has no table under '{title}'.")
    return found


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.split("|")[1:-1]]


def _ratio(line: str) -> float:
    return float(_cells(line)[4].strip("*×"))


def _line(row: Row) -> str:
    ours, theirs, ratio = (f"{float(f'{x:.3g}'):g}" for x in (row.ours, row.theirs, row.ratio))
    compiling = "" if row.compile_seconds is None else f"{max(row.compile_seconds, 0):.1f} s"
    memory = "" if row.peak_megabytes is None else f"{row.peak_megabytes:,.0f} MB"
    cells = row.work, row.against, f"{ours} s", f"{theirs} s", f"**{ratio}×**", compiling, memory
    return f"| {' | '.join(cells)} |"
