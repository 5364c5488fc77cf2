"""The `passage` command."""

from typing import Annotated

import typer

import circuitwk as cw
from circuitwk.cli import options, output
from circuitwk.cli.progress import showing_progress
from circuitwk.support.files import check_output


@options.takes_circuit
def passage(
    given: options.CircuitOptions,
    to: Annotated[
        str,
        typer.Option(metavar="CONDITION", help='What to wait for: "X >= 20".', show_default=False),
    ],
    exact: Annotated[
        str, options.choice("auto|cme|ssa", "The master equation, or simulation.")
    ] = "auto",
    until: options.Until = None,
    points: options.Points = None,
    runs: Annotated[
        int | None, options.count("--runs", "Runs to simulate. [default: 1000]")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="PATH", help="Save the result as .csv or .json.")
    ] = None,
    plot: options.Plot = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Find the time until a condition first holds.

    \b
    Example:
      circuitwk passage toggle --to "v > u"
      circuitwk passage tetr --to "p >= 20" --exact ssa --plot waiting.png
    """
    output.check_plot(plot)
    if out is not None:
        check_output(out, (".csv", ".json"))
    with showing_progress():
        result = cw.passage(
            given.read(),
            to,
            exact=exact,
            until=until,
            points=points,
            runs=runs,
            seed=seed,
            workers=workers,
        )
    if out is not None:
        result.save(out)
    output.present(result, as_json, plot)
    if out is not None:
        output.wrote(out)
