"""From SBML or Antimony to a circuit, by way of the text of a circuit file."""

from dataclasses import replace
from pathlib import Path

from circuitwk import language
from circuitwk.formats import native
from circuitwk.formats.notes import Notes
from circuitwk.formats.places import AntimonyPlaces
from circuitwk.formats.sbml import reader
from circuitwk.formats.sbml.document import Document
from circuitwk.formats.translate.text import translate
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import Location


def from_sbml(text: str, file: str) -> Circuit:
    notes = Notes()
    return _circuit(Document(text, file, notes), notes)


def from_antimony(text: str, file: str) -> Circuit:
    notes = Notes()
    sbml = native.antimony_to_sbml(text, file)
    document = Document(sbml, file, notes, AntimonyPlaces(text, file).find)
    notes.add(
        "Only the main model is read, so these are left out: {}. To choose, write 'model *name'.",
        *native.unused_models(text, document.model.getId()),
    )
    return _circuit(document, notes)


def _circuit(document: Document, notes: Notes) -> Circuit:
    file = document.file
    lines = translate(reader.read(document, notes), Path(file).name, notes)
    text = "\n".join(line for line, _ in lines)
    # The user has never seen this text, so messages point into their own file.
    places = [place or Location(file, 1) for _, place in lines]
    circuit = language.parse_translated(text, file, places)
    return replace(circuit, warnings=notes.brief() + circuit.warnings)
