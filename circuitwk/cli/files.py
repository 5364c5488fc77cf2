"""The commands that show or rewrite a circuit: `check`, `generate`, `convert` and `examples`."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import circuitwk as cw
from circuitwk.cli import options, output
from circuitwk.cli.progress import showing_progress
from circuitwk.support.files import check_output, write_text
from circuitwk.support.version import SCHEMA, VERSION


@options.takes_circuit
def check(
    given: options.CircuitOptions,
    as_json: options.Json = False,
) -> None:
    """Validate a circuit, and print its reactions in full.

    \b
    Example:
      circuitwk check cascade --set N=2
    """
    with showing_progress():
        listing = cw.check(given.read())
    output.present(listing, as_json)


@options.takes_circuit
def generate(
    given: options.CircuitOptions,
    solver: Annotated[
        str, options.choice("ssa|cme", "Gillespie simulation or the master equation.")
    ],
    out: Annotated[
        str | None, typer.Option(metavar="PATH", help="The .py file to write. [default: print it]")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a circuit's solver as a stand-alone Python module.

    \b
    Example:
      circuitwk generate tetr --solver ssa --out tetr_ssa.py
    """
    from circuitwk.studies.prepare import events_left_out

    if out is not None:
        check_output(out, (".py",))
    with showing_progress():
        circuit = given.read()
        source = cw.generate(circuit, solver=solver)
    if out is not None:
        write_text(out, source)
    elif not as_json:
        sys.stdout.write(source)
    warnings = (*circuit.warnings, *events_left_out(circuit))
    _conclude(circuit, out, warnings, as_json, solver=solver, source=None if out else source)


@options.takes_circuit
def convert(
    given: options.CircuitOptions,
    out: Annotated[
        str, typer.Option(metavar="PATH", help="The file to write: .cwk, or .xml for SBML.")
    ],
    as_json: options.Json = False,
) -> None:
    """Convert SBML or Antimony to .cwk, or a circuit to SBML.

    \b
    Example:
      circuitwk convert tetr --out tetr.xml
      circuitwk convert tetr.xml --out again.cwk
    """
    with showing_progress():
        circuit = given.read()
        warnings = cw.convert(circuit, out)
    _conclude(circuit, out, warnings, as_json)


def examples(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="The example to print.", autocompletion=options.complete_example
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the shipped circuits, or print one.

    \b
    Example:
      circuitwk examples tetr > mine.cwk
    """
    from circuitwk.language import example_text

    about = {"schema": SCHEMA, "version": VERSION, "warnings": []}
    if name is not None and as_json:
        output.print_json({**about, "name": name, "text": example_text(name)})
    elif name is not None and sys.stdout.isatty():
        from circuitwk.report.highlighting import show_circuit

        show_circuit(example_text(name))
    elif name is not None:
        # Bytes, so that a redirected copy is UTF-8 whatever the locale.
        sys.stdout.buffer.write(example_text(name).encode())
    elif as_json:
        output.print_json({**about, "examples": dict(cw.examples())})
    else:
        titles = cw.examples()
        width = max(map(len, titles))
        for each, title in titles.items():
            print(f"{each:<{width}}  {title}")
        print("\nPrint one with 'circuitwk examples NAME'. 'parts' is the library for 'include'.")


def _conclude(
    circuit: "cw.Circuit", out: str | None, warnings: Sequence[str], as_json: bool, **more: object
) -> None:
    from circuitwk.model.result import header

    if as_json:
        output.print_json(
            {**header(circuit), "seed": None, "warnings": list(warnings), "out": out, **more}
        )
    output.warn(warnings)
    if out is not None:
        output.wrote(out)
