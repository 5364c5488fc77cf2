"""Tells which kind of file a source is, and hands it to the right reader."""

import os

from circuitwk import language
from circuitwk.model.circuit import Circuit


def load(source: str | os.PathLike[str]) -> Circuit:
    """Read a `.cwk`, SBML or Antimony file, or a shipped example by its name."""
    return language.load(source)
