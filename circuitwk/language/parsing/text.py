"""From bytes as editors save them, and signs as papers print them, to plain text."""

import codecs
import os
import re
import unicodedata

from circuitwk.language import limits
from circuitwk.support.errors import InputError, LimitError

STRING = r'"[^"\n]*"|["“”„][^"“”„\n]*["“”]|‘[^‘"“”„\n]*?’(?!\w)'
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {"-": "−–—‐‑‒﹣", "*": "×·⋅∙∗•✕", "/": "÷∕⁄", "^": "ˆ"}
_SIGNS = {ord(sign): plain for plain, signs in _LOOKALIKES.items() for sign in signs}
_FULL_WIDTH = {code: chr(code - 0xFEE0) for code in range(0xFF04, 0xFF5F)}
_PLAIN = _SIGNS | _FULL_WIDTH
_INVISIBLE = re.compile(r"[\ufeff\u200b-\u200f\u2060\u00ad\u202a-\u202e]|\x1b\[[0-9;]{0,20}m")
_ACCENTED = re.compile(r"[A-Za-z]?[^\x00-\x7f]{1,250}")
_LINE_END = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_PIECE = re.compile(rf'(?P<string>{STRING})|(?P<comment>#[^\n]*)|[^"“”„‘#]+')
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OTHER_FILES = {b"PK\x03\x04": "a Word or zip file", b"%PDF": "a PDF", b"{\\rtf": "rich text"}


def read_text(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    name = os.fspath(path)
    if os.path.isdir(name):
        raise InputError(f"'{name}' is a folder.", remedy="Give the name of a file in it.")
    try:
        with open(name, "rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read '{name}': {cause}.", remedy="Check the name and its permissions."
        ) from error
    check_size(len(data), name, limit)
    kind = next((kind for start, kind in _OTHER_FILES.items() if data.startswith(start)), None)
    text = _decode(data)
    if kind or "\0" in text:
        raise InputError(
            f"'{name}' is {kind or 'binary data'}, not plain text.",
            remedy="Save the circuit as plain text, preferably in UTF-8.",
        )
    return tidy(text)


def check_size(size: int, name: str, limit: int = limits.FILE_BYTES) -> None:
    if size > limit:
        raise LimitError(
            f"'{name}' is larger than the limit of {limit // 10**6} MB.",
            remedy="Check that it is a circuit. Cascades and modules say repeated things briefly.",
        )


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high_bytes.count(0) > len(data) / 4:
            return data.decode(encoding, errors="replace")
    # Byte by byte, since a file that two editors have touched may hold both encodings.
    return data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS)


def tidy(text: str) -> str:
    """Text with one kind of line end, composed accents and no invisible marks or colours."""
    text = _LINE_END.sub("\n", _INVISIBLE.sub("", text)).removesuffix("\x1a")
    # In short runs, because composing takes quadratic time on a long run of accents.
    return _ACCENTED.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)


def plain_signs(text: str) -> str:
    """Replace typographic signs, one character for one, so that columns stay true."""
    return text.translate(_PLAIN)


def code_of(text: str) -> str:
    """The text with blanks for its comments, and plain signs outside its strings."""

    def replace(piece: re.Match[str]) -> str:
        if piece["comment"]:
            return " " * len(piece[0])
        return piece["string"] or plain_signs(piece[0])

    return _PIECE.sub(replace, text)


def spelling(name: str) -> str:
    """What look-alike spellings of a name share, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)
