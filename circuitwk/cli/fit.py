"""The `fit` command."""

from typing import Annotated

import circuitwk as cw
from circuitwk.cli import options, output
from circuitwk.cli.progress import showing_progress
from circuitwk.support.files import check_output


@options.takes_circuit
def fit(
    given: options.CircuitOptions,
    data: options.Data,
    free: Annotated[
        list[str] | None,
        options.text(
            "--free",
            "NAME=LOW:HIGH",
            "A parameter to fit, and its range: k=0.1:100. May be repeated.",
        ),
    ] = None,
    observe: Annotated[
        list[str] | None,
        options.text(
            "--observe", "STATEMENT", 'What a column measures: "Nanog = m". May be repeated.'
        ),
    ] = None,
    time: Annotated[
        str | None, options.text("--time", "COLUMN", "Times. [default: the cells are stationary]")
    ] = None,
    time_unit: Annotated[
        str | None,
        options.text(
            "--time-unit",
            "UNIT",
            'What 1 is in that column: min or "30 s". [default: the circuit\'s]',
        ),
    ] = None,
    cell: options.Cell = None,
    condition: Annotated[
        list[str] | None,
        options.text(
            "--condition",
            "PARAM=COLUMN",
            "A parameter that a column gives, such as a dose. May be repeated.",
        ),
    ] = None,
    where: options.Where = None,
    weight: Annotated[
        str | None, options.text("--weight", "COLUMN", "The number of cells in each row.")
    ] = None,
    start: Annotated[
        str | None, options.choice("declared|stationary", "How the cells were at time 0.")
    ] = None,
    likelihood: Annotated[
        str, options.choice("auto|cme|lna", "For counts: the master equation's, or a Gaussian.")
    ] = "auto",
    starts: options.Starts = None,
    out: Annotated[
        str | None,
        options.text("--out", "PATH", "Write the circuit with the fitted values to this .cwk."),
    ] = None,
    plot: options.Plot = None,
    seed: options.StartsSeed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Fit parameters to measured cells, by maximum likelihood.

    \b
    Example:
      circuitwk fit gene.cwk cells.csv --observe "spots = m" --free k=0.1:100
    """
    from circuitwk.language import current_text

    output.check_plot(plot)
    ranges = options.ranges("--free", free, "k=0.1:100", bare=True)
    with showing_progress():
        circuit = given.read()
        if out is not None:
            check_output(out, (".cwk",))
            own = {name: value for name, value in circuit.parameters.items() if name in ranges}
            current_text(circuit.set(own))  # refuses, before the work, what could not be written
        result = cw.fit(
            circuit,
            data,
            ranges,
            observe=observe,
            time=time,
            time_unit=time_unit,
            cell=cell,
            condition=condition,
            where=where,
            weight=weight,
            start=start,
            likelihood=likelihood,
            starts=starts,
            seed=seed,
            workers=workers,
            client=scheduler,
        )
    if out is not None:
        result.save(out)
    output.present(result, as_json, plot)
    if out is not None:
        output.wrote(out)
