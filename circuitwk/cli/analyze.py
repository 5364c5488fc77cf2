"""The `analyze` command."""

from typing import Annotated

import typer

import circuitwk as cw
from circuitwk.cli import options, output
from circuitwk.cli.progress import showing_progress
from circuitwk.support.files import check_output


@options.takes_circuit
def analyze(
    given: options.CircuitOptions,
    exact: Annotated[
        str,
        options.choice(
            "auto|cme|ssa|none",
            "Check by the master equation, by Gillespie, by whichever is quick, or not.",
        ),
    ] = "auto",
    state: Annotated[
        int | None, options.count("--state", "Which of several steady states to analyse.")
    ] = None,
    at: options.At = None,
    symbolic: Annotated[
        bool, typer.Option("--symbolic", help="Give the G-matrix as formulas too.")
    ] = False,
    html: Annotated[
        str | None, typer.Option(metavar="PATH", help="Write a self-contained page with pictures.")
    ] = None,
    plot: options.Plot = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Report the noise, its sources, the optimum and what to tune.

    \b
    Example:
      circuitwk analyze tetr --set A=50 --html report.html
    """
    output.check_plot(plot)
    if html is not None:
        check_output(html, (".html", ".htm"))
    with showing_progress():
        circuit = given.read()
        analysis = cw.analyze(
            circuit, exact=exact, state=state, at=at, symbolic=symbolic, seed=seed, workers=workers
        )
        if html is not None:
            analysis.save(html)
    output.present(analysis, as_json, plot)
    if html is not None:
        output.wrote(html)
    if not _answered(analysis, exact):
        raise typer.Exit(1)


def _answered(analysis: "cw.Analysis", exact: str) -> bool:
    """An explained oscillation is an answer. No steady state, or a refused solver, is not."""
    if analysis.exact is not None:
        return True
    oscillates = analysis.obstacle is not None and analysis.obstacle.kind == "oscillates"
    return exact in ("auto", "none") and (
        (analysis.steady_state or analysis.cycle) is not None or oscillates
    )
