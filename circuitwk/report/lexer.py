"""A Pygments lexer for the circuit language, registered under the name `cwk`.

No keyword is reserved, so a word's colour depends on its place in its statement. The rules here
mirror `grammars/circuit.lark`, and a test holds the two together. The parser itself is not used:
Pygments imports every registered lexer in any program, and must also colour text that has errors.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from pygments.lexer import Lexer
from pygments.token import (
    Comment,
    Keyword,
    Name,
    Number,
    Operator,
    Punctuation,
    String,
    Whitespace,
)

UNIT = String.Symbol
OPTION = Keyword.Pseudo

_RAISED = "⁰¹²³⁴-⁹"
_SHAPES = {
    Whitespace: r"\n|[^\S\n]+",
    Comment.Single: r"#[^\n]*",
    String.Double: r'"[^"\n]*"|["“”„][^"“”„\n]{0,999}["“”]|‘[^‘"“”„\n]*?’(?!\w)',
    UNIT: r"\[[^\[\]\n]*\]",
    Number: rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[⁺⁻]?[{_RAISED}]+",
    Operator.Word: r"(?:and|or|not)\b",
    Name: rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*",
    Punctuation: r"[(){},:（）｛｝，：]",
    Operator: r"<->|->|\*\*|[<>=!]=|.",
}
_PIECE = re.compile("|".join(f"({shape})" for shape in _SHAPES.values()))
_KINDS = tuple(_SHAPES)

_OPENERS = {
    **dict.fromkeys(("circuit", "include"), (String.Double,)),
    **dict.fromkeys(("param", "species", "let", "law", "module", "cascade"), (Name,)),
    **dict.fromkeys(("noise", "cycle", "regulation", "target", "mediator"), (Name,)),
    **dict.fromkeys(("volume", "at", "when"), (Name, Number)),
    "time_unit": (Name, UNIT),
    "observe": (Name, String.Double),
}
"""The words that open a statement, and what must follow for them to do so."""
_INFIXES = {
    "cascade": ("from", "stage", "stages"),
    "noise": ("on",),
    "regulation": ("on",),
    "rate": ("after",),
}
"""The keywords that may follow a complete operand, in each clause."""
_EVENT_FLAGS = ("waits", "snapshot", "cancellable")
_OPTIONS = {
    "noise options": ("cv", "strength", "lifetime", "levels"),
    "cycle": ("length", "cv", "keep"),
    "observe": ("efficiency", "error"),
    "delay": ("steps",),
    **dict.fromkeys(("at", "when"), ("priority", *_EVENT_FLAGS)),
}
_NEXT_CLAUSE = {
    ("reaction", "@"): "rate",
    ("noise", ":"): "noise options",
    ("at", ":"): "assignments",
    ("when", ":"): "assignments",
}


class _Piece(NamedTuple):
    offset: int
    kind: Any
    text: str

    @property
    def sign(self) -> str:
        """The text, with full-width signs made plain."""
        return self.text if self.kind is Name else unicodedata.normalize("NFKC", self.text)


_END = _Piece(-1, Whitespace, "")


class CircuitLexer(Lexer):
    """For circuitwk's `.cwk` files."""

    name = "circuitwk"
    aliases = ["cwk", "circuitwk"]  # noqa: RUF012
    filenames = ["*.cwk"]  # noqa: RUF012

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        for pieces in _statements(text):
            code = [piece for piece in pieces if piece.kind not in (Whitespace, Comment.Single)]
            roles = dict(_roles(code))
            for offset, kind, written in pieces:
                yield offset, roles.get(offset, kind), written


def _statements(text: str) -> Iterator[list[_Piece]]:
    """Cut at braces, and at line ends outside parentheses."""
    pieces, depth = [], 0
    for found in _PIECE.finditer(text):
        piece = _Piece(found.start(), _KINDS[(found.lastindex or 0) - 1], found[0])
        pieces.append(piece)
        depth = max(0, depth + (piece.sign == "(") - (piece.sign == ")"))
        if piece.sign in ("{", "}") or (piece.text == "\n" and not depth):
            yield pieces
            pieces, depth = [], 0
    yield pieces


def _opening_clause(code: list[_Piece]) -> str:
    first, second, *_ = *code, _END, _END
    signs = {piece.sign for piece in code}
    is_event = first.text in ("at", "when") and ":" in signs and "@" not in signs
    return first.text if is_event or second.kind in _OPENERS.get(first.text, ()) else "reaction"


def _roles(code: list[_Piece]) -> Iterator[tuple[int, Any]]:
    """The offset and token type of each name in a statement that is more than a variable."""
    clause, depth = _opening_clause(code), 0
    padded, after_operand = [_END, *code, _END], False
    for before, piece, following in zip(padded, code, padded[2:], strict=False):
        word, role = piece.text, piece.kind
        if role is Name:
            complete = word in _EVENT_FLAGS or following.sign not in (",", "")
            starts_option = not depth and before.sign in (",", ":")
            if before is _END and clause != "reaction":
                role = Keyword
            elif before is _END and following.sign == ":":
                role = Name.Label
            elif after_operand and word in _INFIXES.get(clause, ()):
                role, clause = Keyword, "delay" if clause == "rate" else clause
            elif starts_option and word in _OPTIONS.get(clause, ()) and complete:
                role = OPTION
            elif following.sign == "(":
                role = Name.Function
            elif word == "time":
                role = Name.Builtin
            yield piece.offset, role
        depth += (piece.sign == "(") - (piece.sign == ")")
        clause = _NEXT_CLAUSE.get((clause, piece.sign), clause)
        after_operand = role in Name or role in (Number, UNIT) or piece.sign == ")"
