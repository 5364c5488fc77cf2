"""A document's parts as HTML. All text is escaped here."""

import html
from collections.abc import Iterable, Sequence

from circuitwk.report.document import Table
from circuitwk.support.errors import printable


def escape(text: str) -> str:
    return html.escape(printable(text))


def element(name: str, text: str, kind: str = "") -> str:
    return wrap(name, [escape(text)], kind)


def wrap(name: str, parts: Iterable[str], kind: str = "") -> str:
    """An element of the class `kind` around parts that are HTML already, or "" without any."""
    inside = "\n".join(filter(None, parts))
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{inside}</{name}>" if inside else ""


def blocks(parts: Iterable[str | Table]) -> list[str]:
    return [element("p", part) if isinstance(part, str) else _table(part) for part in parts]


def warnings(texts: Sequence[str]) -> str:
    items = (wrap("li", [element("b", "Warning:"), escape(text)]) for text in texts)
    return wrap("ul", items, "cw-warnings")


def _table(table: Table) -> str:
    def row(cells: Sequence[str], name: str) -> str:
        pairs = zip(cells, table.align, strict=True)
        return f"<tr>{''.join(_cell(name, text, align) for text, align in pairs)}</tr>"

    head = wrap("thead", [row(table.header, "th")]) if table.header else ""
    body = wrap("tbody", (row(cells, "td") for cells in table.rows))
    whole = wrap("div", [wrap("table", [head, body])], "cw-table")
    return whole + element("p", table.footnote, "cw-note")


def _cell(name: str, text: str, align: str) -> str:
    if set(text) == {"█"}:
        return f'<{name} class="cw-bar" aria-hidden="true">{text}</{name}>'
    opening = f'{name} class="cw-r"' if align == "r" else name
    return f"<{opening}>{escape(text)}</{name}>"
