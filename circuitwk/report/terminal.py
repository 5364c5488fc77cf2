"""Lays a document out for a terminal or a pipe. Text goes to rich as `Text`, never as markup."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.segment import Segment, Segments
from rich.table import Table as RichTable
from rich.text import Text

from circuitwk.report.document import Document, Section, Table
from circuitwk.support.signs import encodable

PIPED_WIDTH = 80
_WIDEST = 100
_INDENT = 2
_GAP = 2
_NARROW = 12


def show(report: Document) -> None:
    """Print to standard output, in colour and at the terminal's width if it is one."""
    console = Console()
    console.width = max(20, min(console.width, _WIDEST)) if console.is_terminal else PIPED_WIDTH
    _print(_encodable(report, console.encoding), console)


def _encodable(part: Any, encoding: str) -> Any:
    """Signs are spelled out before the layout, so that columns stay in line."""
    if isinstance(part, str):
        return encodable(part, encoding)
    if isinstance(part, tuple):
        return tuple(_encodable(each, encoding) for each in part)
    if isinstance(part, Document | Section | Table):
        return replace(
            part, **{key: _encodable(each, encoding) for key, each in vars(part).items()}
        )
    return part


def as_text(report: Document) -> str:
    buffer = io.StringIO()
    _print(report, Console(file=buffer, width=PIPED_WIDTH, color_system=None, force_jupyter=False))
    return buffer.getvalue().rstrip("\n")


def _print(report: Document, console: Console) -> None:
    segments = []
    for part in _parts(report, console.width):
        for line in console.render_lines(part, pad=False):
            while line and not line[-1].text.strip():
                line.pop()
            if line:
                line[-1] = Segment(line[-1].text.rstrip(), line[-1].style)
            segments += [*line, Segment.line()]
    console.print(Segments(segments), end="")


def _parts(report: Document, width: int) -> Iterator[RenderableType]:
    yield Text(report.title, style="bold")
    if report.lead:
        yield from (Text(), Text(report.lead))
    for section in report.sections:
        yield from (Text(), Text(section.title, style="bold cyan"))
        for position, block in enumerate(section.blocks):
            if position:
                yield Text()
            yield _indented(
                Text(block) if isinstance(block, str) else _table(block, width - _INDENT)
            )
            if isinstance(block, Table) and block.footnote:
                yield _indented(Text(block.footnote, style="dim"))


def _indented(part: RenderableType) -> Padding:
    return Padding(part, (0, 0, 0, _INDENT), expand=False)


def _widths(table: Table, room: int) -> list[int]:
    """Narrow the widest text columns until the table fits. Numbers give way last."""
    columns = zip(*filter(None, (table.header, *table.rows)), strict=True)
    widths = [min(max(map(cell_len, column)), room) for column in columns]
    room -= _GAP * (len(widths) - 1)
    while sum(widths) > room and max(widths) > 1:
        wide = [k for k, align in enumerate(table.align) if align == "l" and widths[k] > _NARROW]
        widths[max(wide or range(len(widths)), key=widths.__getitem__)] -= 1
    return widths


def _table(table: Table, room: int) -> RichTable:
    widths = _widths(table, room)
    laid = RichTable(
        box=box.SIMPLE_HEAD,
        show_header=bool(table.header),
        show_edge=False,
        pad_edge=False,
        padding=(0, 1, 0, 0),
        border_style="dim",
    )
    for place, align in enumerate(table.align):
        title = table.header[place] if table.header else ""
        laid.add_column(
            Text(title),
            justify="right" if align == "r" else "left",
            overflow="fold",
            width=widths[place],
        )
    for row in table.rows:
        laid.add_row(*map(Text, row))
    return laid
