"""The arguments that commands share, and the circuit that they describe."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

import circuitwk as cw
from circuitwk.support.errors import InputError

if TYPE_CHECKING:
    from circuitwk.model.circuit import Circuit


def text(flag: str, metavar: str, about: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=about, show_default=False)


def number(typed: str) -> float:
    """A count as people type it: 1000000, 1e6 or 1_000_000. The library checks its range."""
    try:
        return int(typed) if typed.strip().isdigit() else float(typed)
    except ValueError:
        raise typer.BadParameter(f"{typed!r} is not a number. Write it as 1000 or 1e3.") from None


def count(flag: str, about: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar="N", help=about, parser=number, show_default=False)


def choice(words: str, about: str) -> typer.models.OptionInfo:
    """One of the words between bars. The library checks which."""
    return typer.Option(metavar=words, help=about, autocompletion=lambda: words.split("|"))


def complete_example(incomplete: str) -> list[str]:
    return [name for name in cw.examples() if name.startswith(incomplete)]


def _complete_file(incomplete: str) -> list[str]:
    from glob import escape, glob

    return [*complete_example(incomplete), *sorted(glob(f"{escape(incomplete)}*"))]


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="An example's name, or a path: .cwk, SBML or Antimony.",
        autocompletion=_complete_file,
        show_default=False,
    ),
]
Settings = Annotated[
    list[str] | None,
    text("--set", "NAME=VALUE", 'Change a parameter: A=50 or "V=0.6 pL". May be repeated.'),
]
Target = Annotated[
    str | None, text("--target", "NAME", "The species or `let` name whose noise matters.")
]
Mediator = Annotated[
    str | None, text("--mediator", "SPECIES", "The species that carries the feedback.")
]
Regulation = Annotated[
    list[str] | None,
    text("--regulation", "LINKS", 'The links to judge: "p on transcription". May be repeated.'),
]
Volume = Annotated[
    str | None, text("--volume", "VOLUME", 'Rescale at fixed concentrations, such as to "1 fL".')
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the report.")]
Plot = Annotated[str | None, text("--plot", "PATH", "Draw the result to a .png, .svg or .pdf.")]
Seed = Annotated[int | None, count("--seed", "Seed for random numbers. [default: a new one]")]
StartsSeed = Annotated[int | None, count("--seed", "Seed for the starts. [default: 0]")]
Starts = Annotated[int | None, count("--starts", "Searches, each from its own start. [default: 4]")]
Workers = Annotated[int | None, count("--workers", "Cores to use. [default: all]")]
Scheduler = Annotated[
    str | None, text("--scheduler", "ADDRESS", "Run on the Dask cluster at this address.")
]
Until = Annotated[
    str | None, text("--until", "T", 'The end time: in the circuit\'s time unit, or as "2 h".')
]
At = Annotated[
    str | None, text("--at", "T", "Hold `time` at T. [default: the limit of rates that settle]")
]
Points = Annotated[int | None, count("--points", "Output times from 0 to T. [default: 101]")]
Data = Annotated[
    list[str],
    typer.Argument(metavar="DATA...", help="Tables: CSV, TSV or Excel.", show_default=False),
]
Cell = Annotated[
    list[str] | None,
    text("--cell", "COLUMN", "The column that names each trace's cell. May be repeated."),
]
Where = Annotated[
    list[str] | None, text("--where", "COLUMN=VALUE", "Use only such rows. May be repeated.")
]


def assignments(flag: str, texts: Iterable[str] | None, example: str) -> dict[str, str]:
    """Each NAME=VALUE of a repeated option. The last value for a name holds."""
    found = {}
    for typed in texts or ():
        name, sign, value = (part.strip() for part in typed.partition("="))
        if not (name and sign and value):
            raise InputError(
                f"Cannot read '{flag} {typed}'.",
                remedy=f"Write the name, '=' and the value as one word: {flag} {example}",
            )
        found[name] = value
    return found


def ranges(
    flag: str, texts: Iterable[str] | None, example: str, bare: bool = False
) -> dict[str, str | None]:
    """Each NAME=VALUES of an option that takes a name only once. A `bare` name gives None."""
    found: dict[str, str | None] = {}
    for typed in texts or ():
        alone = bare and "=" not in typed
        given = {typed.strip(): None} if alone else assignments(flag, [typed], example)
        for name in given.keys() & found.keys():
            raise InputError(f"'{name}' is varied twice.", remedy=f"Give it in one {flag}.")
        found.update(given)
    return found


@dataclass(frozen=True)
class CircuitOptions:
    """The argument and the options by which every command is told its circuit."""

    file: File
    settings: Settings = None
    target: Target = None
    mediator: Mediator = None
    regulation: Regulation = None
    volume: Volume = None

    def read(self) -> "Circuit":
        values = assignments("--set", self.settings, "A=50")
        circuit = cw.load(self.file)
        if self.volume is not None:
            circuit = circuit.with_volume(self.volume)
        return circuit.set(values).with_roles(
            target=self.target, mediator=self.mediator, regulation=self.regulation
        )


def takes_circuit(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `CircuitOptions` in place of a command's first parameter."""
    shared = inspect.signature(CircuitOptions).parameters

    @functools.wraps(command)
    def run(**given: Any) -> None:
        command(CircuitOptions(**{name: given.pop(name) for name in shared}), **given)

    file, *common = shared.values()
    _, *own = inspect.signature(command).parameters.values()
    every = [each.replace(kind=each.KEYWORD_ONLY) for each in (file, *own, *common)]
    vars(run)["__signature__"] = inspect.Signature(every)
    run.__annotations__ = {each.name: each.annotation for each in every}
    return run
