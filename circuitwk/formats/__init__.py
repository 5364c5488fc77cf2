"""Circuits from and to other people's formats. libSBML is imported only for a file that needs it.

An import goes from `sbml`, which reads the model, through `translate`, which writes it as a circuit
file, to the language's own reader. Antimony becomes SBML first. `origin` keeps the model, and
translates it again when a value is set on which the translation rests.
"""

from circuitwk.formats.reading import load
from circuitwk.formats.writing import convert

__all__ = ["convert", "load"]
