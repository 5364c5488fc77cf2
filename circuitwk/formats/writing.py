"""Writes a circuit as a `.cwk` file or as SBML."""

import os

from circuitwk import language
from circuitwk.formats import native
from circuitwk.formats.notes import Notes
from circuitwk.formats.reading import SBML_SUFFIXES
from circuitwk.formats.rewrite import current_text
from circuitwk.model.circuit import Circuit
from circuitwk.support.files import check_output, write_text


def convert(circuit: Circuit, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write the circuit as it now is, whole or not at all, and return what a user should know."""
    path = check_output(path, (".cwk", *SBML_SUFFIXES))
    notes = Notes()
    if path.suffix.lower() == ".cwk":
        text = current_text(circuit, path)
    else:
        native.require("libsbml", "Writing SBML")
        from circuitwk.formats.sbml import writer  # loads libSBML

        seconds = 1 / language.read_time(circuit, "1 s") if circuit.time_unit else None
        text = writer.write(circuit, seconds, notes)
    write_text(path, text)
    return notes.brief()
