"""A report as plain text in sections and tables, for the terminal and the page to lay out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from circuitwk.support.errors import printable

MOST_ROWS = 40


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    """Empty for a table that needs none."""
    rows: tuple[tuple[str, ...], ...]
    align: str
    """One letter for each column: "l" for text, "r" for numbers."""
    left_out: int = 0

    @property
    def footnote(self) -> str:
        return f"… and {self.left_out:,} more rows, which --json gives." if self.left_out else ""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: tuple[str | Table, ...]
    """Paragraphs and tables."""


@dataclass(frozen=True)
class Document:
    title: str
    lead: str
    sections: tuple[Section, ...]


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], align: str, most: int | None = MOST_ROWS
) -> Table:
    """A table of the first `most` rows. A short `align` continues with its last letter."""
    every = [tuple(map(printable, row)) for row in rows]
    shown = every if most is None or len(every) <= most + 1 else every[:most]
    width = len(every[0]) if every else len(header)
    align = align.ljust(width, align[-1])
    return Table(tuple(map(printable, header)), tuple(shown), align, len(every) - len(shown))


def section(title: str, *blocks: str | Table | None) -> Section:
    """A section of those blocks that have something in them."""
    full = (block for block in blocks if (block.rows if isinstance(block, Table) else block))
    kept = (printable(block) if isinstance(block, str) else block for block in full if block)
    return Section(printable(title), tuple(kept))


def document(title: str, lead: str, *sections: Section | None) -> Document:
    """A document of those sections that have something in them."""
    kept = tuple(each for each in sections if each and each.blocks)
    return Document(printable(title), printable(lead), kept)
