"""Circuits from text, from files and from the shipped examples."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from circuitwk.language.editing.origin import TextOrigin
from circuitwk.language.expansion.builder import build
from circuitwk.language.parsing.includes import Statements, files_in
from circuitwk.language.parsing.text import read_text, tidy
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import InputError, Location, did_you_mean
from circuitwk.support.files import shipped

_TITLE = re.compile(r'^circuit "(.*)"', re.M)
_FILE_NAME = re.compile(r"[\w./\\~-]{1,250}\.(cwk|xml|sbml|ant)")


def parse(text: str, *, file: str = "<text>") -> Circuit:
    """Read a circuit from a string in the circuit language.

    Parameters
    ----------
    text : str
    file : str, optional
        The name that messages give the text. Included files are looked for beside it.

    Returns
    -------
    Circuit

    Raises
    ------
    InputError
        If the text has mistakes. Each is one of the error's `problems`.
    LimitError
        If the text or the expanded circuit is too large.
    """
    if not isinstance(text, str):
        message = f"A circuit is parsed from a string, not from {type(text).__name__}."
        raise InputError(message, remedy="To read a file, use load.")
    if _FILE_NAME.fullmatch(text):
        raise InputError("This is a file's name, not a circuit's text.", remedy="Use load for it.")
    return _circuit(text, file, Path(file).parent)


def parse_translated(text: str, file: str, places: Sequence[Location]) -> Circuit:
    """Read a text made from another format. Messages point at `places`, one for each line."""
    return _circuit(text, file, Path(), places)


def _circuit(text: str, file: str, folder: Path, places: Sequence[Location] = ()) -> Circuit:
    program = Statements().extended(text, file, folder, places)
    plan = build(program, {}, {})
    name = plan.title or ("circuit" if file.startswith("<") else Path(file).stem)
    return Circuit(name=name, text=tidy(text), **TextOrigin(program, plan).fields({}))


def load(source: str | os.PathLike[str]) -> Circuit:
    """Read a circuit file, or else the shipped example of that name."""
    file = os.fspath(source)
    path = Path(os.path.expanduser(file)) if file.startswith("~") else Path(file)
    example = _shipped(file)
    if example and (os.path.isdir(path) or not os.path.exists(path)):
        path, file = example, example.name
    elif not file or not os.path.exists(path):
        raise _missing(file)
    circuit = _circuit(read_text(path), file, path.parent)
    if not circuit._network.reactions:
        raise InputError(
            f"'{file}' has no reactions.",
            remedy="Add one, such as '-> X @ 10'. A file of laws and modules is used by 'include'.",
        )
    return circuit


def examples() -> Mapping[str, str]:
    """List the shipped examples, which `load` takes by name.

    Returns
    -------
    mapping of str to str
        The title of each, by its name. The parts library is not among them.
    """
    folder = shipped("circuits")
    titles = {name: _TITLE.search(read_text(folder / name)) for name in files_in(folder)}
    return {Path(name).stem: title[1] for name, title in titles.items() if title}


def example_text(name: str) -> str:
    """The text of a shipped example, or of the parts library."""
    path = _shipped(name)
    if path is None:
        remedy = did_you_mean(name, [*examples(), "parts"]) or _listed()
        raise InputError(f"There is no example '{name}'.", remedy=remedy)
    return read_text(path)


def _shipped(name: str) -> Path | None:
    folder = shipped("circuits")
    file = name.removesuffix(".cwk") + ".cwk"
    return folder / file if file in files_in(folder) else None


def _listed() -> str:
    return f"The shipped examples are {', '.join(examples())}."


def _missing(file: str) -> InputError:
    if "\n" in file or "->" in file:
        return InputError(
            "This is a circuit's text, not a file's name.", remedy="Use parse for text."
        )
    folder, name = os.path.split(file)
    near = {n: os.path.join(folder, n) for n in files_in(Path(folder))}
    near |= {example: example for example in examples()}
    remedy = did_you_mean(name, near) or did_you_mean(f"{Path(name).stem}.cwk", near)
    if remedy:
        meant = remedy.removeprefix("Did you mean '").removesuffix("'?")
        remedy = remedy.replace(f"'{meant}'", f"'{near[meant]}'")
    return InputError(f"There is no file or example '{file}'.", remedy=remedy or _listed())
