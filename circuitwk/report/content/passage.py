"""The report and the table of a first passage."""

import csv
from pathlib import Path

import numpy as np

from circuitwk.exact.results import Passage
from circuitwk.report.document import Document, document, section, table
from circuitwk.studies.analyze.comparison import with_error
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted, short, significant

_TIMES_SHOWN = 11


def summary(result: Passage) -> str:
    circuit, simulated = result.circuit, result.method == "ssa"
    if result.mean == result.sd == 0:
        return f"{result.to} holds from the start."
    mean = with_error(result.mean, result.mean_error, simulated)
    time = f"{mean} {circuit.time_unit or 'time units'} on average"
    if np.isfinite(result.sd):
        time += f", with a standard deviation of {significant(result.sd, 3)}"
    if result.probability == 1:
        return f"{result.to} first holds after {time}."
    chance = with_error(result.probability, result.probability_error, simulated)
    if chance.startswith("1.00") and not simulated:
        chance = f"1 - {significant(1 - result.probability, 2)}"
    limit = "" if result.converged or not simulated else " within the time simulated"
    opening = f"{result.to} comes to hold{limit} with probability {chance}."
    return f"{opening} If it does, that takes {time}."


def provenance(result: Passage) -> str:
    if result.method == "cme":
        return (
            f"Master equation on {counted(result.states or 0, 'state')}. "
            "Errors estimate the effect of leaving other states out."
        )
    return (
        f"Gillespie simulation: {counted(result.runs or 0, 'run')}, "
        f"{counted(result.steps or 0, 'firing')}, seed {result.seed}. Errors are standard errors."
    )


def describe(result: Passage) -> Document:
    unit = f" ({result.circuit.time_unit})" if result.circuit.time_unit else ""
    rows = [
        ("Probability of arriving", result.probability, result.probability_error),
        (f"Mean time{unit}", result.mean, result.mean_error),
        (f"Standard deviation{unit}", result.sd, None),
    ]
    values = (
        (name, significant(value, 6), "" if error is None else significant(error, 2))
        for name, value, error in rows
    )
    picks = np.unique(
        np.linspace(0, len(result.time) - 1, _TIMES_SHOWN).round().astype(int)
    ).tolist()
    digits = 3 if result.method == "ssa" else 4
    curve = (
        (
            short(result.time[k]),
            f"{result.survival[k]:.{digits}f}",
            f"{result._arriving[k]:.{digits}f}",
        )
        for k in picks
    )
    width = 2 + (result.probability < 1)
    header = (f"Time{unit}", "Not yet arrived", "Of those that will")
    return document(
        result.circuit.name,
        summary(result),
        section("First passage", table(("", "Value", "±"), values, "lr"), provenance(result)),
        section(
            "Share of cells still waiting",
            table(header[:width], (row[:width] for row in curve), "r"),
            "--out or --json gives the whole curve." if len(picks) < len(result.time) else None,
        ),
    )


def columns(result: Passage) -> dict[str, Floats]:
    return {"time": result.time, "survival": result.survival}


def write_csv(result: Passage, path: Path) -> None:
    table = columns(result)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([list(table), *np.transpose(list(table.values())).tolist()])
