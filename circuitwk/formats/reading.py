"""Tells which kind of file a source is, and hands it to the right reader."""

import os
import re
from pathlib import Path

from circuitwk import language
from circuitwk.formats import limits, native
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import InputError

SBML_SUFFIXES = (".xml", ".sbml")
_ANTIMONY_SUFFIXES = (".ant", ".antimony", ".sb")
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?sbml)")
_WEB_PAGE = re.compile(
    r"(?:\s|<\?xml[^>]*>|<!--.*?-->)*+<(?:!doctype\s+html|html|head|body|meta|title|script)\b",
    re.I | re.S,
)
_OWN_REACTION = re.compile("^[^@\n>→⇌]*[>→⇌][^@\n;]*@", re.M)
_ANTIMONY = re.compile(r"^[ \t]*model\b|^[^;\n>]*[-=]>[^;\n]*;", re.M)


def load(source: str | os.PathLike[str]) -> Circuit:
    """Read a circuit from a file, or a shipped example by its name.

    Parameters
    ----------
    source : str or path-like
        A file in the circuit language (`.cwk`), SBML (`.xml`, `.sbml`) or Antimony (`.ant`,
        `.antimony`, `.sb`). With any other ending, the content decides. If there is no such file,
        the name of an example.

    Returns
    -------
    Circuit
        Its `warnings` hold every decision that an import had to make.

    Raises
    ------
    InputError
        If the file is missing or wrong, uses what has no meaning as reactions between molecules,
        or needs the `sbml` extra and that is not installed.
    LimitError
        If the file or the expanded circuit is too large.
    """
    file = os.fspath(source)
    path = Path(os.path.expanduser(file))
    suffix = path.suffix.lower()
    if suffix == ".cwk" or not os.path.isfile(path):
        return language.load(file)
    text = language.read_text(path, limits.FILE_BYTES)
    if _WEB_PAGE.match(text):
        raise InputError(
            f"'{file}' is a web page, not a model.",
            remedy="The download saved a page about the model, or an error page. Download the "
            "SBML file itself, such as by the page's 'Download' or 'Raw' link.",
        )
    is_sbml = suffix in SBML_SUFFIXES or bool(_XML.match(text))
    if not is_sbml and suffix not in _ANTIMONY_SUFFIXES and not _looks_like_antimony(text):
        return language.load(file)
    native.require("libsbml", f"Reading {'SBML' if is_sbml else 'Antimony'}")
    from circuitwk.formats import importing  # loads libSBML

    return (importing.from_sbml if is_sbml else importing.from_antimony)(text, file)


def _looks_like_antimony(text: str) -> bool:
    code = native.antimony_code(text)
    return bool(_ANTIMONY.search(code)) and not _OWN_REACTION.search(code)
