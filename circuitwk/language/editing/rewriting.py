"""A circuit's text with the changes made to the circuit written in."""

import itertools
import re
from collections.abc import Iterator

from circuitwk.language.diagnostics.problems import Problems
from circuitwk.language.editing.origin import origin_of
from circuitwk.language.parsing.parser import Source, parse_document
from circuitwk.language.parsing.syntax import Declaration, Heading, Regulation, Statement
from circuitwk.language.parsing.text import STRING, code_of
from circuitwk.language.units.conversion import VOLUME, Amount
from circuitwk.model.circuit import Circuit
from circuitwk.model.printing import format_number
from circuitwk.support.errors import InputError, Location

_MARK = re.compile(rf"{STRING}|[(),\n]|\Z")


def current_text(circuit: Circuit) -> str:
    """Text that gives this circuit, with its settings and roles. Comments and layout are kept."""
    origin, text = origin_of(circuit), circuit.text
    values = {name: f" = {_written(amount)}" for name, amount in origin.settings.items()}
    headings = {"target": circuit._target, "mediator": circuit._mediator}
    if values.pop(VOLUME, None):
        headings["volume"] = _written(origin.settings[VOLUME])
    lines = {keyword: f"{keyword} {value}" for keyword, value in headings.items() if value}
    if circuit._network.mediator and circuit.mediator is None:
        lines["mediator"] = ""
    if circuit._regulation:
        lines["regulation"] = "\n".join(f"regulation {each}" for each in circuit._regulation)
    if not values and not lines:
        return text

    statements = parse_document(Source(text, "<text>"), Problems()).statements
    pieces, position = [], 0
    for start, end, new in _edits(text, statements, values, lines):
        pieces += [text[position:start], new]
        position = end
    if values or "volume" in lines:
        raise InputError(
            f"The new value of '{next(iter(values), 'volume')}' cannot be written into the text, "
            "which does not declare it itself.",
            remedy="Change it in the included file, or leave that setting out.",
        )
    whole = "".join(pieces) + text[position:]
    return "\n".join(filter(None, (whole.rstrip("\n"), *lines.values()))) + "\n"


def _written(amount: Amount) -> str:
    unit = amount.scale.unit
    return format_number(amount.number) + (f" [{unit.text}]" if unit else "")


def _edits(
    text: str, statements: list[Statement], values: dict[str, str], lines: dict[str, str]
) -> Iterator[tuple[int, int, str]]:
    """Stretches to replace, in order. Each change that is placed leaves `values` or `lines`."""
    code = code_of(text)
    starts = [0, *itertools.accumulate(len(line) + 1 for line in text.split("\n"))]

    def offset(at: Location) -> int:
        return starts[at.line - 1] + at.column - 1

    replaces_regulation = "regulation" in lines
    for statement in statements:
        if isinstance(statement, Declaration) and statement.name.text in values:
            start = offset(statement.name.at) + len(statement.name.text)
            yield start, _end_of_value(code, start), values.pop(statement.name.text)
        elif isinstance(statement, Heading) and statement.keyword in lines:
            start = offset(statement.at)
            yield start, start + statement.at.length, lines.pop(statement.keyword)
        elif isinstance(statement, Regulation) and replaces_regulation:
            start = offset(statement.at)
            yield start, start + statement.at.length, lines.pop("regulation", "")


def _end_of_value(code: str, start: int) -> int:
    depth = 0
    for mark in _MARK.finditer(code, start):
        if mark[0] in ("(", ")"):
            depth += 1 if mark[0] == "(" else -1
        elif depth == 0:
            break
    return start + len(code[start : mark.start()].rstrip())
