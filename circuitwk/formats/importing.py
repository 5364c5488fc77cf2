"""From SBML or Antimony to a circuit, by way of the text of a circuit file."""

from circuitwk.formats import native
from circuitwk.formats.notes import Notes
from circuitwk.formats.origin import imported
from circuitwk.formats.places import AntimonyPlaces
from circuitwk.formats.sbml import reader
from circuitwk.formats.sbml.document import Document
from circuitwk.model.circuit import Circuit


def from_sbml(text: str, file: str) -> Circuit:
    notes = Notes()
    return imported(reader.read(Document(text, file, notes), notes), file, notes)


def from_antimony(text: str, file: str) -> Circuit:
    notes = Notes()
    sbml = native.antimony_to_sbml(text, file)
    document = Document(sbml, file, notes, AntimonyPlaces(text, file).find)
    notes.add(
        "Only the main model is read, so these are left out: {}. To choose, write 'model *name'.",
        *native.unused_models(text, document.model.getId()),
    )
    return imported(reader.read(document, notes), file, notes)
