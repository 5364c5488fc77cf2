"""The text of one field: a name, a number in either decimal convention, or a missing value."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "nd", "n.d.", "null", "none", "missing"}
_MISSING |= {"-", "--", "–", "—", ".", "?"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]{3,8}[!?])")
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.I)
_INVISIBLE = re.compile(r"[\0\ufeff\u200b\u200e\u200f\u2060\u00ad]|\x1b\[[0-9;]{0,20}m")
_MINUS = str.maketrans("−–‐‑", "----")
_LONGEST_NUMBER = 400
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def tidy(text: str) -> str:
    """The text with composed accents, single spaces inside and none around it."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text[:1000]))
    return " ".join(text.split())


def is_missing(text: str) -> bool:
    text = text.strip()
    return text.lower() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text) is not None


def readings(text: str) -> dict[str, float]:
    """The number that the text is with each decimal mark: "1,250" has two, and a word has none."""
    text = tidy(text).translate(_MINUS)
    if len(text) > _LONGEST_NUMBER:
        return {}
    found = {
        mark: float(text.translate(_TO_PLAIN[mark]))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
    if not found and _INFINITE.fullmatch(text):
        return dict.fromkeys(_PATTERNS, -math.inf if text[0] == "-" else math.inf)
    return found


def is_number(text: str) -> bool:
    return bool(readings(text))


def is_word(text: str) -> bool:
    """Whether a field holds something other than a number or a missing value."""
    return not is_missing(text) and not is_number(text)


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of these fields can only be read with."""
    marks: set[str] = set()
    for text in texts:
        if ("," in text or "." in text) and len(found := readings(text)) == 1:
            marks.update(found)
    return marks


def as_text(value: object) -> str:
    """A value of a workbook or a DataFrame as a field. A number has only one reading."""
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and text[-3:].isdigit() else text
    return str(value)
