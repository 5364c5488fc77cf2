"""The `simulate` and `solve` commands."""

from typing import Annotated, Any

import typer

import circuitwk as cw
from circuitwk.cli import options, output
from circuitwk.cli.progress import showing_progress
from circuitwk.support.errors import InputError
from circuitwk.support.files import check_output

Out = Annotated[
    str | None, typer.Option(metavar="PATH", help="Save the result as .csv, .npz or .json.")
]
Times = Annotated[
    str | None, typer.Option(metavar="LIST", help="Output times, in place of --until: 0,1,2,5.")
]
Start = Annotated[
    str | None,
    options.choice("declared|stationary", "Where a time course begins. [default: declared]"),
]
Distributions = Annotated[
    bool, typer.Option("--distributions", help="Add the distribution of each species.")
]


@options.takes_circuit
def simulate(
    given: options.CircuitOptions,
    until: options.Until = None,
    points: options.Points = None,
    times: Times = None,
    start: Start = None,
    runs: Annotated[int | None, options.count("--runs", "Runs to average. [default: 1]")] = None,
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="Keep every run, for --out and --plot.")
    ] = False,
    stationary: Annotated[
        bool, typer.Option("--stationary", help="Give long-run moments, not a time course.")
    ] = False,
    steps: Annotated[
        int | None, options.count("--steps", "Reaction firings in all, for --stationary.")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(metavar="X", help="Stop at this relative error of the Fano factor."),
    ] = None,
    distributions: Distributions = False,
    correlation: Annotated[
        bool, typer.Option("--correlation", help="Add stationary autocovariances and spectra.")
    ] = False,
    out: Out = None,
    plot: options.Plot = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Run Gillespie simulations, over time or for the long run.

    \b
    Example:
      circuitwk simulate tetr --until 10 --runs 1000 --seed 1 --out course.csv
      circuitwk simulate tetr --stationary --precision 0.001
    """
    _check_outputs(out, plot)
    mode: dict[str, Any] = {
        "until": until,
        "points": points,
        "times": times,
        "start": start,
        "runs": runs,
        "trajectories": trajectories,
        "stationary": stationary,
        "steps": steps,
        "precision": precision,
        "distributions": distributions or (stationary and (out or plot) is not None),
        "correlation": correlation,
    }
    with showing_progress():
        circuit = given.read()
        result = cw.simulate(circuit, **mode, seed=seed, workers=workers, client=scheduler)
    _finish(result, as_json, out, plot)


@options.takes_circuit
def solve(
    given: options.CircuitOptions,
    until: options.Until = None,
    points: options.Points = None,
    times: Times = None,
    start: Start = None,
    distributions: Distributions = False,
    method: Annotated[
        str,
        options.choice("cme|lna", "The master equation, or the linear noise approximation."),
    ] = "cme",
    tolerance: Annotated[
        float | None, typer.Option(metavar="X", help="The error to aim below.")
    ] = None,
    out: Out = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="Put the joint distribution in the CSV of --out.")
    ] = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Solve the master equation, for the long run or over time.

    \b
    Example:
      circuitwk solve tetr --out distribution.csv
      circuitwk solve tetr --until 2 --points 21
      circuitwk solve tetr --until 2 --method lna
    """
    _check_outputs(out, plot)
    if joint and (out is None or until is not None or times is not None):
        raise InputError(
            "--joint chooses what --out saves of a stationary solution.",
            remedy="Give --out FILE.csv and no --until or --times, or leave --joint out.",
        )
    mode: dict[str, Any] = {
        "until": until,
        "points": points,
        "times": times,
        "start": start,
        "distributions": distributions,
        "method": method,
        "tolerance": tolerance,
    }
    with showing_progress():
        result = cw.solve(given.read(), **mode)
    _finish(result, as_json, out, plot, joint)


def _check_outputs(out: str | None, plot: str | None) -> None:
    from circuitwk.report.saving import DATA_SUFFIXES

    output.check_plot(plot)
    if out is not None:
        check_output(out, DATA_SUFFIXES)


def _finish(
    result: "cw.Stationary | cw.TimeCourse",
    as_json: bool,
    out: str | None,
    plot: str | None,
    joint: bool = False,
) -> None:
    from circuitwk.report.saving import save

    if out is not None:
        save(result, out, joint=joint)
    output.present(result, as_json, plot)
    if out is not None:
        output.wrote(out)
