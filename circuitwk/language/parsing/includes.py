"""A circuit's statements, with those of every file that it includes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from circuitwk.language import limits
from circuitwk.language.diagnostics.problems import Problems
from circuitwk.language.parsing.parser import Source, parse_document
from circuitwk.language.parsing.syntax import Heading, Include, Law, Module, Regulation, Statement
from circuitwk.language.parsing.text import check_size, read_text, tidy
from circuitwk.language.units.parser import Unit, compose, read_unit
from circuitwk.support.errors import InputError, Location, Problem, did_you_mean
from circuitwk.support.files import shipped

_OVERRIDABLE = ("circuit", "target", "mediator")


@dataclass
class Statements:
    """Needs no file once it is read. `extended` leaves the original as it is."""

    statements: list[Statement] = field(default_factory=list)
    defaults: list[Statement] = field(default_factory=list)
    """Statements that give way to the circuit's own: shipped parts, included titles and roles."""
    clocks: list[Unit] = field(default_factory=list)
    """The units of time that are written anywhere, in order."""
    included: set[str] = field(default_factory=set)
    size: int = 0
    tokens: int = 0
    mistakes: tuple[Problem, ...] = ()
    """Those of reactions that did not parse. They declare nothing, so the rest can be checked."""

    def extended(
        self, text: str, file: str, folder: Path, places: Sequence[Location] = ()
    ) -> "Statements":
        """With the statements of one more text, whose includes are looked for in `folder`."""
        check_size(len(text), file)
        program = replace(
            self,
            statements=[*self.statements],
            defaults=[*self.defaults],
            clocks=[*self.clocks],
            included={*self.included},
        )
        problems, itself = Problems(), _identity(folder / os.path.basename(file))
        with problems.reporting():
            program._read(Source(tidy(text), file, places), folder, (itself,), problems)
            for mistake in program.mistakes if problems.found else ():
                problems.add(mistake)
        return program

    def _read(
        self, source: Source, folder: Path, chain: tuple[str, ...], problems: Problems
    ) -> None:
        self.size += len(source.text)
        limits.enforce(
            self.size, limits.FILE_BYTES, "characters, with includes", Location(source.file, 1)
        )
        document = parse_document(source, problems, self.tokens)
        self.tokens = document.tokens
        self.mistakes += document.mistakes
        for name in dict.fromkeys(name for unit in document.units for name, _ in unit.powers):
            self._note_clock(name)
        nested = len(chain) > 1
        for statement in document.statements:
            if isinstance(statement, Include):
                with problems.noting():
                    self._include(statement, folder, chain, problems)
            elif nested and _gives_way(statement, folder == shipped("circuits")):
                self.defaults.append(statement)
            else:
                self.statements.append(statement)

    def _note_clock(self, name: str) -> None:
        unit = compose(((name, Fraction(1)),))
        unit = read_unit("s") if unit.kind == (-1, 0, 0) else unit
        if unit.is_time and all(unit.size != known.size for known in self.clocks):
            self.clocks.append(unit)

    def _include(
        self, include: Include, folder: Path, chain: tuple[str, ...], problems: Problems
    ) -> None:
        path = _find(include, folder)
        identity = _identity(path)
        if identity in chain:
            names = [os.path.basename(link) for link in (*chain[chain.index(identity) :], identity)]
            raise InputError(
                f"These files include each other in a cycle: {' -> '.join(names)}.",
                include.at,
                "Remove one of the includes.",
            )
        if identity in self.included:
            return
        self.included.add(identity)
        limits.enforce(len(chain), limits.INCLUDE_DEPTH, "nested includes", include.at)
        limits.enforce(len(self.included), limits.INCLUDED_FILES, "included files", include.at)
        name = path.name if path.parent == shipped("circuits") else str(path)
        self._read(Source(read_text(path), name), path.parent, (*chain, identity), problems)


def _gives_way(statement: Statement, is_shipped: bool) -> bool:
    if isinstance(statement, Heading):
        return statement.keyword in _OVERRIDABLE
    if isinstance(statement, Regulation):
        return True
    return is_shipped and isinstance(statement, Law | Module)


def _identity(path: str | Path) -> str:
    try:
        return os.path.realpath(path)
    except ValueError:
        return str(path)


def _find(include: Include, folder: Path) -> Path:
    name = include.path.replace("\\", "/")
    if "://" in name or name.startswith("//"):
        remedy = "Save a copy beside the circuit, and include that."
        raise InputError("A circuit includes only local files.", include.at, remedy)
    library = shipped("circuits")
    path = next((p for p in (folder / name, library / name) if os.path.isfile(p)), None)
    if not all(str(p).lower().endswith(".cwk") for p in (name, _identity(path or name))):
        remedy = "Convert other formats first."
        remedy = remedy if Path(name).suffix else f'Write: include "{name}.cwk"'
        raise InputError("Only .cwk files can be included.", include.at, remedy)
    if path is None:
        near = [*files_in(folder), *files_in(library)]
        raise InputError(
            f"There is no '{name}' beside this file or among the shipped circuits.",
            include.at,
            did_you_mean(name, near) or 'The shipped library is "parts.cwk".',
        )
    return path


def files_in(folder: Path) -> list[str]:
    """The names of the circuit files in a folder, if it can be read."""
    try:
        return sorted(name for name in os.listdir(folder) if name.lower().endswith(".cwk"))
    except (OSError, ValueError):
        return []
