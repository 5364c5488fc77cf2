"""Plain ASCII in the place of signs that an output encoding lacks, as Windows-1252 lacks arrows."""

import codecs
import unicodedata

AS_ASCII = "circuitwk.ascii"
"""The name of an error handler for `str.encode` and for text streams."""

_SIGNS = {
    **dict(zip("→←↔⇌⊣↑↓", ("->", "<-", "<->", "<->", "-|", "up", "down"), strict=True)),
    **dict(zip("±×·≤≥≠≈∞√", ("+/-", "x", "*", "<=", ">=", "!=", "~", "inf", "sqrt"), strict=True)),
    **dict(zip("½µ∅⟨⟩—°", ("1/2", "u", "0", "<", ">", "--", "deg"), strict=True)),
    **dict.fromkeys("–−‐‑⁻─━", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("█▉▊▋▌▍▎▏", "#"),
    **dict(zip("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏", "|/-\\|/-\\|/", strict=True)),  # the spinner
}


def ascii_form(char: str) -> str | None:
    """A sign in ASCII, a letter without its accents, or the name of a Greek one."""
    if char.isascii() or char in _SIGNS:
        return _SIGNS.get(char, char)
    if unicodedata.combining(char):
        return ""
    if (parts := unicodedata.normalize("NFKD", char)) != char:
        forms = [ascii_form(part) for part in parts]
        return None if None in forms else "".join(filter(None, forms))
    words = unicodedata.name(char, "").split()
    if words[:1] != ["GREEK"]:
        return None
    return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()


def encodable(text: str, encoding: str) -> str:
    """The text as a stream with this encoding will show it."""
    return text.encode(encoding, AS_ASCII).decode(encoding)


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    char = error.object[error.start]
    form = ascii_form(char)
    if form is None:
        form = char.encode("ascii", "backslashreplace").decode()
    elif _is_raised(char) and not _is_raised(error.object[error.start - 1 : error.start] or " "):
        form = f"^{form}"
    return form, error.start + 1


def _is_raised(char: str) -> bool:
    return unicodedata.name(char, "").startswith("SUPERSCRIPT")


codecs.register_error(AS_ASCII, _replace)
