"""The `sweep` and `optimize` commands."""

from typing import Annotated

import typer

import circuitwk as cw
from circuitwk.cli import options, output
from circuitwk.cli.progress import showing_progress


@options.takes_circuit
def sweep(
    given: options.CircuitOptions,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A parameter, or 'volume', and its values: A=0:200:41, A=1:1000:31:log or "
            "B=2,5,10. May be repeated.",
            show_default=False,
        ),
    ] = None,
    exact: Annotated[
        str,
        options.choice("none|cme|ssa|auto", "An exact solver to run at each point too."),
    ] = "none",
    hold_mean_by: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Set this parameter at each point to keep the mean."),
    ] = None,
    at: options.At = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="Add rows to this .csv as they finish. The same command resumes."
        ),
    ] = None,
    plot: options.Plot = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Analyse the circuit over a grid of parameter values.

    \b
    Example:
      circuitwk sweep tetr --vary A=0:200:41 --vary B=2,5,10 --out grid.csv
    """
    output.check_plot(plot)
    grid = options.ranges("--vary", vary, "A=0:200:41")
    with showing_progress():
        circuit = given.read()
        result = cw.sweep(
            circuit,
            grid,
            exact=exact,
            hold_mean_by=hold_mean_by,
            at=at,
            out=out,
            seed=seed,
            workers=workers,
            client=scheduler,
        )
    output.present(result, as_json, plot)
    if out is not None:
        output.wrote(out)
    if (result.column("status") == "failed").all():
        raise typer.Exit(1)


@options.takes_circuit
def optimize(
    given: options.CircuitOptions,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="A parameter, or 'volume', and its bounds: A=10:200. May be repeated.",
            show_default=False,
        ),
    ] = None,
    goal: Annotated[
        str,
        options.choice(
            "fano|cv|match", "The least Fano factor or CV, or the optimal filter's gain."
        ),
    ] = "fano",
    exact: Annotated[
        str,
        options.choice("none|cme", "Judge by the linear theory or the master equation."),
    ] = "none",
    hold_mean: Annotated[
        bool, typer.Option("--hold-mean", help="Keep the target's mean where it is.")
    ] = False,
    mean: Annotated[
        float | None, typer.Option(metavar="X", help="Hold the target's mean at X molecules.")
    ] = None,
    starts: options.Starts = None,
    evaluations: Annotated[
        int | None,
        options.count("--evaluations", "The most for each search. [default: 300 a parameter]"),
    ] = None,
    plot: options.Plot = None,
    seed: options.StartsSeed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find the parameter values that leave the least noise.

    \b
    Example:
      circuitwk optimize tetr --vary A=10:200
      circuitwk optimize tetr --vary A=10:200 --vary B=2:20 --hold-mean
    """
    output.check_plot(plot)
    bounds = options.ranges("--vary", vary, "A=10:200")
    with showing_progress():
        result = cw.optimize(
            given.read(),
            bounds,
            goal=goal,
            exact=exact,
            hold_mean=hold_mean if mean is None else mean,
            starts=starts,
            evaluations=evaluations,
            seed=seed,
            workers=workers,
            client=scheduler,
        )
    output.present(result, as_json, plot)
