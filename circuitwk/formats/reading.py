"""Tells which kind of file a source is, and hands it to the right reader."""

import os
import re
from pathlib import Path

from circuitwk import language
from circuitwk.formats import limits, native
from circuitwk.model.circuit import Circuit

SBML_SUFFIXES = (".xml", ".sbml")
_ANTIMONY_SUFFIXES = (".ant", ".antimony", ".sb")
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?sbml)")
_OWN_REACTION = re.compile("^[^@\n>→⇌]*[>→⇌][^@\n;]*@", re.M)
_ANTIMONY = re.compile(r"^[ \t]*model\b|^[^;\n>]*[-=]>[^;\n]*;", re.M)


def load(source: str | os.PathLike[str]) -> Circuit:
    """Read a `.cwk`, SBML or Antimony file, or a shipped example by its name."""
    file = os.fspath(source)
    path = Path(os.path.expanduser(file))
    suffix = path.suffix.lower()
    if suffix == ".cwk" or not os.path.isfile(path):
        return language.load(file)
    text = language.read_text(path, limits.FILE_BYTES)
    is_sbml = suffix in SBML_SUFFIXES or bool(_XML.match(text))
    if not is_sbml and suffix not in _ANTIMONY_SUFFIXES and not _looks_like_antimony(text):
        return language.load(file)
    native.require("libsbml", f"Reading {'SBML' if is_sbml else 'Antimony'}")
    from circuitwk.formats import importing  # loads libSBML

    return (importing.from_sbml if is_sbml else importing.from_antimony)(text, file)


def _looks_like_antimony(text: str) -> bool:
    code = native.antimony_code(text)
    return bool(_ANTIMONY.search(code)) and not _OWN_REACTION.search(code)
