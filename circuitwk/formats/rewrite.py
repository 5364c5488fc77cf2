"""A circuit's own text, with what has changed since it was read written into it."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from circuitwk.language.origin import TextOrigin
from circuitwk.language.parser import parse_document
from circuitwk.language.problems import Problems
from circuitwk.language.syntax import Declaration, Heading, Include, Statement
from circuitwk.language.text import STRING, code_of
from circuitwk.language.values import VOLUME, Amount
from circuitwk.model.circuit import Circuit
from circuitwk.model.printing import format_number
from circuitwk.support.errors import InputError, Location
from circuitwk.support.files import shipped

_SIGN = re.compile(rf"{STRING}|\[[^\]\n]*\]|[(),\n]|\Z")
Edit = tuple[int, int, str]
"""The start and end of a stretch of text, and what replaces it."""


def current_text(circuit: Circuit, path: Path) -> str:
    """The text of a file at `path` that gives this circuit. Comments and layout are kept."""
    origin = circuit._origin
    assert isinstance(origin, TextOrigin)
    text = circuit.text.rstrip("\n") + "\n"
    editor = _Editor(text, circuit, origin, path)
    for start, end, new in sorted(editor.edits(), reverse=True):
        text = text[:start] + new + text[end:]
    return text


class _Editor:
    def __init__(self, text: str, circuit: Circuit, origin: TextOrigin, path: Path) -> None:
        self._code, self._origin, self._path = code_of(text), origin, path
        self._statements = parse_document(text, "<text>", Problems()).statements
        self._lines = [0, *itertools.accumulate(len(line) + 1 for line in text.split("\n"))]
        self._values = {name: _amount(amount) for name, amount in origin.settings.items()}
        self._roles = {"target": circuit.target, "mediator": circuit.mediator}
        if (circuit._target, circuit._mediator) == (None, None):
            self._roles = {}

    def edits(self) -> Iterator[Edit]:
        for statement in self._statements:
            yield from self._edit(statement)
        if self._values:
            name = next(iter(self._values))
            raise InputError(
                f"The new value of '{name.strip('[]')}' cannot be written, since this circuit's "
                "own text does not declare it.",
                remedy="Change it in the included file, or convert to SBML.",
            )
        end = len(self._code)
        yield end, end, "".join(f"{role} {name}\n" for role, name in self._roles.items() if name)

    def _edit(self, statement: Statement) -> Iterator[Edit]:
        match statement:
            case Declaration(name=name) if name.text in self._values:
                start = self._offset(name.at) + name.at.length
                yield start, self._end(start), f" = {self._values.pop(name.text)}"
            case Heading(keyword="volume", at=at) if VOLUME in self._values:
                yield self._whole(at, f"volume {self._values.pop(VOLUME)}")
            case Heading(keyword=role, at=at) if role in self._roles:
                chosen = self._roles.pop(role)
                yield self._whole(at, f"{role} {chosen}" if chosen else "")
            case Include(path=name, at=at) if moved := self._moved(name):
                yield self._whole(at, f'include "{moved}"')

    def _offset(self, at: Location) -> int:
        return self._lines[at.line - 1] + at.column - 1

    def _whole(self, at: Location, new: str) -> Edit:
        start = self._offset(at)
        return start, start + at.length, new

    def _end(self, start: int) -> int:
        """Where the value that follows `start` ends."""
        depth = 0
        for sign in _SIGN.finditer(self._code, start):
            depth += (sign[0] == "(") - (sign[0] == ")")
            if not depth and not sign[0].startswith((")", "[")):
                break
        return start + len(self._code[start : sign.start()].rstrip())

    def _moved(self, name: str) -> str | None:
        """The way from the new file to one that the circuit includes, unless it is shipped."""
        tail = [part for part in Path(name.replace("\\", "/")).parts if part != ".."]
        found = [
            p for p in map(Path, self._origin.program.included) if [*p.parts[-len(tail) :]] == tail
        ]
        if not found or found[0].parent == shipped("circuits").resolve():
            return None
        path = min(found, key=lambda candidate: len(candidate.parts))
        try:
            return Path(os.path.relpath(path, self._path.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()


def _amount(amount: Amount) -> str:
    unit = amount.scale.unit
    return format_number(amount.number) + (f" [{unit.text}]" if unit else "")
