"""Writes a circuit as a `.cwk` file or as SBML."""

import os
import re
from pathlib import Path

from circuitwk import language
from circuitwk.formats import native
from circuitwk.formats.notes import Notes
from circuitwk.formats.reading import SBML_SUFFIXES
from circuitwk.model.circuit import Circuit
from circuitwk.support.files import check_output, shipped, write_text

_INCLUDE = re.compile(r'^([ \t]*include[ \t]*)["“”„]([^"“”\n]*)["“”]', re.M)


def convert(circuit: Circuit, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write the circuit as it now is, whole or not at all, and return what a user should know."""
    from circuitwk.formats.origin import ImportOrigin  # loads the whole translator

    path = check_output(path, (".cwk", *SBML_SUFFIXES))
    notes = Notes()
    if path.suffix.lower() == ".cwk":
        text = _with_includes_from(path.parent, circuit)
    else:
        native.require("libsbml", "Writing SBML")
        from circuitwk.formats.sbml import writer  # loads libSBML

        seconds = 1 / language.read_time(circuit, "1 s") if circuit.time_unit else None
        text = writer.write(circuit, seconds, notes)
    write_text(path, text)
    origin = circuit._origin
    if not isinstance(origin, ImportOrigin):
        return notes.brief()
    # SBML is written from the circuit, so it loses what the circuit's own text does.
    return origin.translation.losses + notes.brief()


def _with_includes_from(folder: Path, circuit: Circuit) -> str:
    """The circuit's text, with each file that it includes named as seen from `folder`."""
    included = sorted(map(Path, language.included_files(circuit)), key=lambda p: len(p.parts))

    def moved(found: re.Match[str]) -> str:
        tail = tuple(part for part in Path(found[2].replace("\\", "/")).parts if part != "..")
        path = next((path for path in included if path.parts[-len(tail) :] == tail), None)
        if path is None or path.parent == shipped("circuits").resolve():
            return found[0]
        same_drive = path.drive == folder.resolve().drive
        name = Path(os.path.relpath(path, folder.resolve())) if same_drive else path
        return f'{found[1]}"{name.as_posix()}"'

    return _INCLUDE.sub(moved, language.current_text(circuit))
