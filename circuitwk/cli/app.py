"""The table of commands."""

from typing import Annotated

import typer

from circuitwk.cli import analyze, design, files, fit, infer, passage, solvers, usage
from circuitwk.support.version import VERSION

app = typer.Typer(
    cls=usage.Commands,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"circuitwk {VERSION}")
        raise typer.Exit


@app.callback()
def circuitwk(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    """How noisy a gene circuit is, and how quiet feedback could make it.

    \b
    Example:
      circuitwk analyze tetr
      circuitwk examples tetr > mine.cwk
    """


for command in (
    analyze.analyze,
    files.check,
    solvers.simulate,
    solvers.solve,
    passage.passage,
    design.sweep,
    design.optimize,
    fit.fit,
    infer.infer,
    files.generate,
    files.convert,
    files.examples,
):
    app.command(cls=usage.Command)(command)
