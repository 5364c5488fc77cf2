"""Circuits from and to other people's formats. libSBML is imported only for a file that needs it."""

from circuitwk.formats.reading import load

__all__ = ["load"]
