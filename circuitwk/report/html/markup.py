"""A document's parts as HTML. All text is escaped here."""

import html
import math
import re
from collections.abc import Iterable, Sequence

from circuitwk.report.document import Table
from circuitwk.report.highlighting import styled
from circuitwk.support.errors import printable

_LONG = 21
_LINE = 104
"""The characters that fit across the page."""
_COMMAND = re.compile(r"`([^`]+)`")


def escape(text: str) -> str:
    return html.escape(printable(text))


def element(name: str, text: str, kind: str = "") -> str:
    return wrap(name, [escape(text)], kind)


def wrap(name: str, parts: Iterable[str], kind: str = "") -> str:
    """An element of the class `kind` around parts that are HTML already, or "" without any."""
    inside = "\n".join(filter(None, parts))
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{inside}</{name}>" if inside else ""


def paragraph(text: str, kind: str = "") -> str:
    return wrap("p", [_COMMAND.sub(r"<code>\1</code>", escape(text))], kind)


def circuit_text(text: str) -> str:
    pieces = (
        element("span", piece, style.css_class) if style else escape(piece)
        for piece, style in styled(text)
    )
    return wrap("pre", ["".join(pieces)])


def blocks(parts: Iterable[str | Table]) -> list[str]:
    return [paragraph(part) if isinstance(part, str) else _table(part) for part in parts]


def warnings(texts: Sequence[str]) -> str:
    items = (wrap("li", [element("b", "Warning:"), escape(text)]) for text in texts)
    return wrap("ul", items, "cw-warnings")


def _table(table: Table) -> str:
    def row(cells: Sequence[str], name: str) -> str:
        pairs = zip(cells, table.align, strict=True)
        return f"<tr>{''.join(_cell(name, text, align) for text, align in pairs)}</tr>"

    head = wrap("thead", [row(table.header, "th")]) if table.header else ""
    bodies = (wrap("tbody", (row(cells, "td") for cells in part)) for part in _columns(table))
    whole = wrap("div", (wrap("table", [head, body]) for body in bodies), "cw-table")
    return whole + element("p", table.footnote, "cw-note")


def _columns(table: Table) -> list[tuple[tuple[str, ...], ...]]:
    """The rows of a long and narrow table, in parts that can stand side by side."""
    rows = table.rows
    if len(rows) <= _LONG:
        return [rows]
    width = sum(
        max(map(len, column)) + 2 for column in zip(table.header or rows[0], *rows, strict=True)
    )
    length = math.ceil(len(rows) / max(1, min(3, _LINE // width)))
    return [rows[start : start + length] for start in range(0, len(rows), length)]


def _cell(name: str, text: str, align: str) -> str:
    if set(text) == {"█"}:
        return f'<{name} class="cw-bar" aria-hidden="true">{text}</{name}>'
    opening = f'{name} class="cw-r"' if align == "r" else name
    return f"<{opening}>{escape(text)}</{name}>"
