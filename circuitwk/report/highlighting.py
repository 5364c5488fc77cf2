"""Circuit text in colour, for a terminal and for a page."""

from collections.abc import Iterator
from typing import NamedTuple

from pygments.token import Comment, Keyword, Name, Number, Operator, String

from circuitwk.report.lexer import OPTION, UNIT, CircuitLexer
from circuitwk.support.errors import printable


class Style(NamedTuple):
    css_class: str
    """One that `html/styles.py` colours."""
    terminal: str
    """In Rich's words. The eight basic colours follow the terminal's own theme."""


_KEYWORD, _FUNCTION = Style("cw-keyword", "bold blue"), Style("cw-function", "magenta")
_STYLES = {
    Keyword: _KEYWORD,
    Operator.Word: _KEYWORD,
    OPTION: Style("cw-option", "blue"),
    Name.Function: _FUNCTION,
    Name.Builtin: _FUNCTION,
    Name.Label: Style("cw-label", "bold"),
    Number: Style("cw-number", "cyan"),
    UNIT: Style("cw-number", "cyan"),
    String.Double: Style("cw-string", "green"),
    Comment.Single: Style("cw-comment", "dim"),
}


def styled(text: str) -> Iterator[tuple[str, Style | None]]:
    """The text in pieces, each with its style if it has one. Nothing is escaped."""
    for _, kind, piece in CircuitLexer().get_tokens_unprocessed(text):
        yield piece, _STYLES.get(kind)


def show_circuit(text: str) -> None:
    """Print to a terminal, in colour unless it has none or `NO_COLOR` is set."""
    from rich.console import Console
    from rich.text import Text

    pieces = ((printable(piece), style.terminal if style else "") for piece, style in styled(text))
    Console().print(Text.assemble(*pieces), end="", soft_wrap=True)
