"""The optional native libraries: whether they are there, and the jobs they do in isolation."""

import importlib.util
import re

from circuitwk.formats import isolated, limits
from circuitwk.language import plain_signs
from circuitwk.support.errors import InputError, LimitError, Location

_IMPORT = re.compile("import", re.IGNORECASE)
_DISGUISE = "Qz7disguised7zQ"
_COMMENT_OR_STRING = re.compile(r'(?:#|//)[^\n]*|/\*.*?(?:\*/|\Z)|```.*?(?:```|\Z)|"[^"]*"', re.S)
_PIECE = re.compile(rf'({_COMMENT_OR_STRING.pattern})|[“„]([^"“”„\n]*)[“”]|[^\t\n -~]', re.S)
_ARROWS = {"→": "=>", "⟶": "=>", "⇌": "->", "↔": "->", "≥": ">=", "≤": "<="}
_MODEL = re.compile(r"\b(?:model|module)[ \t*]+(\w+)")
_USE = re.compile(r"\b(\w+)[ \t]*\(")
_FAULT = re.compile(r"Error in model string, line (\d+):\s*(.*)", re.S)


def require(module: str, job: str) -> None:
    """Explain how to get a library of the `sbml` extra if it is missing."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{job} needs circuitwk's 'sbml' extra, which is not installed.",
            remedy='In the circuitwk checkout, run: pip install ".[sbml]"\n'
            "  Anywhere else: pip install python-libsbml antimony",
        )


def antimony_to_sbml(text: str, file: str) -> str:
    """The main model of an Antimony text as flat SBML. No other file is read."""
    require("antimony", "Reading Antimony")
    lines = text.split("\n")
    text = _PIECE.sub(_plain, text)
    code = antimony_code(text)
    if found := re.search(r"[^\t\n -~]", code):
        raise InputError(
            f"Antimony cannot read the character '{found[0]}' outside a comment or a string.",
            line_of(lines, file, code.count("\n", 0, found.start()) + 1),
            "Spell names with the letters a to z, digits and underscores.",
        )
    if found := re.search(r"\bimport\b", code):
        raise InputError(
            "This Antimony model imports another file, and circuitwk reads only the one named.",
            line_of(lines, file, code.count("\n", 0, found.start()) + 1),
            "Paste the imported model into this file.",
        )
    # Whatever libAntimony takes for a comment or a string, it never sees the keyword.
    answer = _expand("antimony", _IMPORT.sub(rf"\g<0>{_DISGUISE}", text) + "\n", file)
    answer = {key: value.replace(_DISGUISE, "") for key, value in answer.items()}
    if "sbml" in answer:
        return answer["sbml"]
    fault = _FAULT.match(answer["error"])
    cause = " ".join((fault[2] if fault else answer["error"]).split())[:300]
    raise InputError(
        f"'{file}' is not valid Antimony: {cause}",
        line_of(lines, file, int(fault[1])) if fault else None,
        "If it is in circuitwk's own language, end its name with .cwk.",
    )


def flatten_submodels(text: str, file: str) -> str:
    """SBML that uses the comp package, as one flat model."""
    answer = _expand("flatten", text, file)
    if "sbml" not in answer:
        raise InputError(
            f"The submodels of '{file}' cannot be put together: {answer['error'][:300]}",
            remedy="Export a flat model from the tool that made it.",
        )
    return answer["sbml"]


def _expand(job: str, text: str, file: str) -> dict[str, str]:
    answer = isolated.expand(job, text, limits.EXPANSION_SECONDS, limits.EXPANSION_BYTES)
    if answer is None:
        raise LimitError(
            f"The library that expands '{file}' crashed, or passed the limit of "
            f"{limits.EXPANSION_SECONDS} s or {limits.EXPANSION_BYTES // 10**6} MB.",
            remedy="Look for modules or formulas that multiply themselves, or are nested deeply.",
        )
    return answer


def _plain(piece: re.Match[str]) -> str:
    """What a word processor or a paper has in the place of Antimony's own signs."""
    if piece[1] is not None:
        return piece[1]
    if piece[2] is not None:
        return f'"{piece[2]}"'
    return " " if piece[0].isspace() else _ARROWS.get(piece[0]) or plain_signs(piece[0])


def unused_models(text: str, main: str) -> list[str]:
    """The models that an Antimony text defines beside its main one, and never uses."""
    code = antimony_code(text)
    used = set(_USE.findall(_MODEL.sub("", code)))
    return [name for name in _MODEL.findall(code) if name != main and name not in used]


def antimony_code(text: str) -> str:
    """The text without its comments and strings, line for line."""
    return _COMMENT_OR_STRING.sub(lambda found: "\n" * found[0].count("\n"), text)


def line_of(lines: list[str], file: str, number: int) -> Location:
    line = lines[min(max(number, 1), len(lines)) - 1]
    return Location(file, number, 1, len(line), line)
