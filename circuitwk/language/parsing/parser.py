"""Cuts a text into statements, and parses each one alone."""

import bisect
import itertools
import re
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lark import UnexpectedInput, UnexpectedToken

from circuitwk.language import limits
from circuitwk.language.diagnostics.advice import FORMS, explain
from circuitwk.language.diagnostics.problems import Problems
from circuitwk.language.parsing.grammar import parser
from circuitwk.language.parsing.syntax import Cascade, Invocation, Module, Reaction, Statement
from circuitwk.language.parsing.text import STRING, code_of
from circuitwk.language.parsing.trees import StatementBuilder
from circuitwk.language.units.parser import Unit
from circuitwk.support.errors import InputError, Location, Problem

_BOUNDARY = re.compile(rf"{STRING}|[(){{}}]|\n|\Z")
_TOKEN = re.compile(rf"{STRING}|\w+|\S")
_VISIBLE = re.compile(r"\S")
_REACTION = re.compile(r'[^="]*@.*', re.S)
_STATEMENT_SIGN = re.compile(rf'->|@|[→⇌]|^\s*(?:{"|".join(FORMS)})\s+(?!(?:and|or)\b)[\w"]')


class Document(NamedTuple):
    statements: list[Statement]
    units: list[Unit]
    """Every unit that it writes, in order."""
    tokens: int
    mistakes: tuple[Problem, ...]
    """Those inside reactions, which are left for the caller to report."""


class Source(NamedTuple):
    text: str
    file: str
    places: Sequence[Location] = ()
    """For a translated text, the place in the user's own file that each line comes from."""


def parse_document(source: Source, problems: Problems, tokens: int = 0) -> Document:
    """The statements of one file. `tokens` counts what other files of the circuit have used."""
    return _Reader(source, problems).read(tokens)


class _Reader:
    def __init__(self, source: Source, problems: Problems) -> None:
        text, self._file, self._places = source
        self._problems = problems
        self._code = code_of(text)
        self._lines = text.split("\n")
        self._starts = array(
            "q", itertools.accumulate((len(s) + 1 for s in self._lines), initial=0)
        )
        self._units: list[Unit] = []
        self._mistakes: list[Problem] = []
        self._unclosed: dict[int, Location] = {}

    def read(self, tokens: int) -> Document:
        tokens += sum(1 for _ in itertools.islice(_TOKEN.finditer(self._code), limits.TOKENS + 1))
        what = "words, numbers and signs in a circuit"
        remedy = "Cascades and modules say repeated things briefly."
        limits.enforce(tokens, limits.TOKENS, what, Location(self._file, 1), remedy)
        return Document(self._blocks(), self._units, tokens, tuple(self._mistakes))

    def _locate(self, offset: int, length: int = 1) -> Location:
        row = bisect.bisect_right(self._starts, offset) - 1
        if self._places:
            return self._places[min(row, len(self._places) - 1)]
        return Location(
            self._file, row + 1, offset - self._starts[row] + 1, length, self._lines[row]
        )

    def _complain(self, message: str, at: Location, remedy: str) -> None:
        self._problems.add(Problem(message, at, remedy))

    def _pieces(self) -> Iterator[tuple[int, str]]:
        """Each statement and each brace, with its offset."""
        code, position = self._code, 0
        while first := _VISIBLE.search(code, position):
            start = first.start()
            end = start + 1 if first[0] in "{}" else self._end_of_statement(start)
            yield start, code[start:end].rstrip()
            position = end

    def _end_of_statement(self, start: int) -> int:
        opened: list[int] = []
        for found in _BOUNDARY.finditer(self._code, start):
            sign, position = found[0], found.start()
            if opened and self._leaves_parentheses(sign, position):
                self._unclosed[start] = self._locate(opened[-1])
                break
            if sign == "(":
                opened.append(position)
                what = "levels in one expression"
                limits.enforce(len(opened), limits.NESTING, what, self._locate(position))
            elif sign == ")":
                del opened[-1:]
            elif sign in ("\n", "", "{", "}") and not opened:
                break
        what = "characters in one statement"
        limits.enforce(position - start, limits.STATEMENT_LENGTH, what, self._locate(start))
        return position

    def _leaves_parentheses(self, sign: str, position: int) -> bool:
        """Whether what comes next can only be outside an expression."""
        if sign != "\n":
            return sign in ("", "{", "}")
        end = self._code.find("\n", position + 1) % (len(self._code) + 1)
        line = self._code[position + 1 : end]
        return bool(_STATEMENT_SIGN.search(line.partition(")")[0]))

    def _blocks(self) -> list[Statement]:
        """All statements, with those between braces put into their module or cascade."""
        bodies: list[list[Statement]] = [[]]
        braces: list[Location] = []
        pieces = itertools.chain(self._pieces(), [(0, "")])
        parsed: list[Statement] | None = None
        failed = False
        for (offset, code), (_, following) in itertools.pairwise(pieces):
            at = self._locate(offset, len(code))
            if code == "{":
                if not failed and not (parsed and isinstance(parsed[0], Module | Cascade)):
                    remedy = "Braces follow 'module' or 'cascade'. Expressions use parentheses."
                    self._complain("This brace opens nothing.", at, remedy)
                braces.append(at)
                bodies.append([])
            elif code == "}" and not braces:
                self._complain("This brace closes nothing.", at, "Remove it.")
            elif code == "}":
                braces.pop()
                _attach(bodies.pop(), bodies[-1])
            else:
                parsed = self._statement(offset, code, at)
                failed = parsed is None
                if parsed and self._fits(parsed[0], at, bool(braces), following == "{"):
                    bodies[-1] += parsed
        for brace in braces:
            self._complain("This brace is never closed.", brace, "End the block with '}'.")
        return bodies[0]

    def _fits(self, statement: Statement, at: Location, inside: bool, opens: bool) -> bool:
        if inside and not isinstance(statement, Reaction | Invocation):
            message = "A block holds only reactions and uses of modules."
            self._complain(message, at, "Move this outside the braces, or add a missing '}'.")
        elif isinstance(statement, Module | Cascade) and not opens:
            remedy = "Put its reactions between '{' and '}'."
            self._complain(f"'{statement.name.text}' has no block.", at, remedy)
        else:
            return True
        return False

    def _statement(self, offset: int, code: str, at: Location) -> list[Statement] | None:
        try:
            return self._parse(offset, code, at)
        except InputError as error:
            if _REACTION.fullmatch(code) and len(self._mistakes) < limits.PROBLEMS:
                self._mistakes += error.problems
            else:
                self._problems.add(error.problems[0])
            return None

    def _parse(self, offset: int, code: str, at: Location) -> list[Statement]:
        if opener := self._unclosed.get(offset):
            raise InputError("This parenthesis is never closed.", opener, "Add the missing ')'.")
        try:
            tree = parser("circuit").parse(code)
        except UnexpectedInput as error:
            raise InputError([self._explain(error, offset, code)]) from None
        builder = StatementBuilder(lambda start, size: self._locate(offset + start, size), at)
        statements = builder.build(tree)
        self._units += builder.units
        return statements

    def _explain(self, error: UnexpectedInput, offset: int, code: str) -> Problem:
        place, expected = error.pos_in_stream or 0, set()
        if isinstance(error, UnexpectedToken):
            expected = error.expected
            place = len(code) if error.token.type == "$END" else place
        word = re.match(r"\w*", code[place:])
        return explain(
            code, place, expected, self._locate(offset + place, word.end() if word else 1)
        )


def _attach(body: list[Statement], outer: list[Statement]) -> None:
    if outer and isinstance(outer[-1], Module | Cascade):
        inner = tuple(part for part in body if isinstance(part, Reaction | Invocation))
        outer[-1] = outer[-1]._replace(body=inner)
