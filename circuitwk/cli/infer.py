"""The `infer` command."""

from typing import Annotated

import typer

import circuitwk as cw
from circuitwk.cli import options, output
from circuitwk.cli.progress import showing_progress


def infer(
    data: options.Data,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The channel whose noise matters.")],
    mediator: Annotated[
        str, typer.Option(metavar="COLUMN", help="The channel that carries the feedback.")
    ],
    time: Annotated[str, typer.Option(metavar="COLUMN", help="Times, or frame numbers.")],
    cell: options.Cell = None,
    where: options.Where = None,
    plot: options.Plot = None,
    seed: Annotated[
        int | None, options.count("--seed", "Seed for resampling the cells. [default: 0]")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """From traces alone, find the noise that feedback could still remove.

    \b
    Example:
      circuitwk infer traces.csv --target mrna --mediator protein --time t --cell id
    """
    output.check_plot(plot)
    with showing_progress():
        result = cw.infer(
            data, target=target, mediator=mediator, time=time, cell=cell, where=where, seed=seed
        )
    output.present(result, as_json, plot)
