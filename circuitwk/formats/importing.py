"""From SBML or Antimony to a circuit, by way of the text of a circuit file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from circuitwk.formats import native
from circuitwk.formats.notes import Notes
from circuitwk.formats.places import AntimonyPlaces
from circuitwk.formats.sbml import reader
from circuitwk.formats.sbml.document import Document
from circuitwk.formats.translate.text import translate
from circuitwk.language.builder import build
from circuitwk.language.origin import TextOrigin
from circuitwk.language.program import Program
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import CircuitwkError, Location


def from_sbml(text: str, file: str) -> Circuit:
    notes = Notes()
    return _circuit(Document(text, file, notes), notes)


def from_antimony(text: str, file: str) -> Circuit:
    notes = Notes()
    sbml = native.antimony_to_sbml(text, file)
    return _circuit(Document(sbml, file, notes, AntimonyPlaces(text, file).find), notes)


def _circuit(document: Document, notes: Notes) -> Circuit:
    file = document.file
    lines = translate(reader.read(document, notes), Path(file).name, notes)
    text = "\n".join(line for line, _ in lines)

    def relocated(node: Any) -> Any:
        """The user has never seen the text, so places in it become places in their file."""
        if isinstance(node, Location):
            return lines[node.line - 1][1] or Location(file, 1)
        if not isinstance(node, tuple):
            return node
        parts = map(relocated, node)
        return type(node)(*parts) if hasattr(node, "_fields") else tuple(parts)

    try:
        program = Program().extended(text, file, Path())
    except CircuitwkError as error:
        moved = (replace(p, location=relocated(p.location)) for p in error.problems)
        raise type(error)(moved) from None
    program.statements = list(map(relocated, program.statements))
    plan = build(program, {}, {})
    fields = TextOrigin(program, plan).fields({})
    fields["warnings"] = notes.brief() + fields["warnings"]
    return Circuit(name=plan.title or Path(file).stem, text=text, **fields)
