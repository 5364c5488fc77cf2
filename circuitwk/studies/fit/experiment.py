"""Reads the rows that a fit uses: what was measured, when, in which cell and at which condition."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuitwk.language import read_time
from circuitwk.measurements.likelihoods.counts import is_count
from circuitwk.measurements.likelihoods.interface import Snapshots
from circuitwk.measurements.tables import Table, Traces, group_traces, read_table
from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments
from circuitwk.support.errors import CircuitwkError, InputError, LimitError
from circuitwk.support.frozen import Integers
from circuitwk.support.words import listed, significant

MOST_CONDITIONS = 1000
_LARGEST = 1e100
_OBSERVATION = re.compile(
    r"""(?:observe\s+(?=[^\s=]))?("[^"]+"|“[^”]+”|'[^']+'|[^=]*[^=\s])\s*=(.*)""", re.S
)
_UNIT_IN_NAME = re.compile(
    r"[\[(_ ]\s*(ms|s|sec|seconds|min|minutes|h|hr|hours|d|days)\s*[\])]?$", re.I
)


@dataclass(frozen=True, eq=False)
class Experiment:
    table: Table
    columns: tuple[str, ...]
    """In the order of the circuit's observations."""
    rows: Snapshots
    traces: Traces | None
    conditions: tuple[tuple[Mapping[str, float], Integers], ...]
    """Each setting of the parameters that the table gives, and its rows."""
    warnings: tuple[str, ...]

    @property
    def cells(self) -> float:
        cells = len(self.traces) if self.traces else float(self.rows.weights.sum())
        return round(cells) if cells == round(cells) else cells

    def snapshots(self, rows: Integers) -> Snapshots:
        times = self.rows.times
        return Snapshots(
            self.rows.values[rows], self.rows.weights[rows], None if times is None else times[rows]
        )

    def traces_of(self, rows: Integers) -> Traces:
        assert self.traces is not None
        return self.traces.take(np.unique(self.traces.cell[rows]))


def names(given: Any) -> list[str]:
    """None, one text or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [str(each) for each in (given if several else [] if given is None else [given])]


def with_observations(circuit: Circuit, observe: Any) -> Circuit:
    """Add "COLUMN = EXPRESSION" statements. A column's name needs no quotes here."""
    if isinstance(observe, Mapping):
        observe = [f'"{column}" = {value}' for column, value in observe.items()]
    for text in names(observe):
        if not (parts := _OBSERVATION.fullmatch(text.strip())):
            remedy = 'Give the column, and what it measures: --observe "Nanog = m"'
            raise InputError(f"Cannot read the observation '{text[:80]}'.", remedy=remedy)
        column, rest = parts.groups()
        if column[0] not in '"“' and not column.isidentifier():
            column = '"' + column.strip("'") + '"'
        circuit = _observing(circuit, column, rest.strip())
    if not circuit._network.observations:
        raise InputError(
            "Nothing says what the table's columns measure.",
            remedy=f"Add 'observe COLUMN = {circuit.species[-1]}' to the circuit, or give "
            f'--observe "COLUMN = {circuit.species[-1]}".',
        )
    return circuit


def _observing(circuit: Circuit, column: str, value: str) -> Circuit:
    """A fitted circuit already has the observations of its fit, so they may be given again."""
    name = column.strip('"“”')
    for each in circuit._network.observations:
        if each.column != name:
            continue
        with suppress(InputError):
            again = circuit.add(f'observe "{name} again" = {value}')._network.observations[-1]
            if replace(again, column=name) == each:
                return circuit
    return circuit.add(f"observe {column} = {value}")


def read_experiment(
    circuit: Circuit,
    data: Any,
    *,
    time: str | None,
    time_unit: str | float | None,
    cell: Sequence[str],
    condition: Mapping[str, str],
    where: Any,
    weight: str | None,
) -> Experiment:
    observations = circuit._network.observations
    columns = tuple(each.column for each in observations)
    if cell:
        arguments.unused("traces", weight=weight)
    if time is None and (cell or time_unit is not None):
        what = "Traces need" if cell else "A unit of time needs"
        raise InputError(f"{what} a column of times.", remedy="Name it with --time COLUMN.")
    roles = {"the weight": [weight], "the time": [time], "a condition": condition.values()}
    for role, named in roles.items():
        for name in set(named) & set(columns):
            raise InputError(
                f"'{name}' is both observed and {role}.",
                remedy=f"Observe the column of measurements, and take {role} from another.",
            )
    scale = _time_scale(circuit, time_unit)
    needed = [name for name in (time, weight, *condition.values()) if name is not None]
    table = read_table(data, list(dict.fromkeys([*columns, *needed])), cell, where)
    table = table.with_all(needed).with_any(columns)
    warnings = [*table.notes, *_unit_doubts(circuit, time, time_unit)]
    if weight is not None:
        remedy = "A weight is a number of cells."
        table.refuse(weight, table.numbers[weight] < 0, "is negative", remedy)
        table = table.without(table.numbers[weight] == 0, "with a weight of 0")
    for each in observations:
        _check_values(table, each.column, is_count(each))
    traces = None
    if cell and time is not None:
        traces, table = group_traces(table, columns, time, cell)
        traces = Traces(traces.time * scale, traces.values, traces.starts)
        _check_constant(table, traces, condition)
    weights = np.ones(len(table)) if weight is None else table.numbers[weight]
    if (weights != np.round(weights)).any():
        warnings.append(
            f"The weights are not whole numbers. They count as {significant(weights.sum())} cells, "
            "which sets the width of the intervals; multiply fractions by the number of cells."
        )
    values = np.column_stack([table.numbers[name] for name in columns])
    rows = Snapshots(values, weights, None if time is None else table.numbers[time] * scale)
    return Experiment(
        table, columns, rows, traces, _conditions(circuit, table, condition), tuple(warnings)
    )


def _time_scale(circuit: Circuit, unit: str | float | None) -> float:
    """The length of 1 in the column of times, from "min", "30 s" or a bare number."""
    if unit is None:
        return 1.0
    bare = isinstance(unit, str) and not re.match(r"\s*[-+.\d]", unit)
    scale = read_time(circuit, f"1 {unit}" if bare else unit)
    if not 0 < scale < math.inf:
        raise InputError(f"The unit of time cannot be {unit!r}.", remedy='Give one such as "30 s".')
    return scale


def _unit_doubts(circuit: Circuit, time: str | None, given: str | float | None) -> list[str]:
    """A column such as "Time (s)" may not be in the circuit's unit."""
    if time is None or given is not None or circuit.time_unit is None:
        return []
    named = _UNIT_IN_NAME.search(time)
    try:
        same = named is None or math.isclose(read_time(circuit, f"1 {named[1].lower()}"), 1)
    except CircuitwkError:
        same = True
    if same and "frame" not in time.lower():
        return []
    example = named[1].lower() if named else '"30 s"'
    return [
        f"'{time}' is read in the circuit's unit, {circuit.time_unit}. If it is in another, say "
        f"so: --time-unit {example}"
    ]


def _check_values(table: Table, column: str, counts: bool) -> None:
    values = table.numbers[column]
    if np.isnan(values).all():
        raise InputError(f"'{column}' has no values.", remedy="Leave out its observation.")
    table.refuse(column, np.abs(values) > _LARGEST, "is too large", "Rescale the column.")
    if counts:
        remedy = "If the column holds intensities, observe it as: gain * X, error sigma"
        table.refuse(column, values < 0, "is negative, so it is no count", remedy)
        table.refuse(column, values % 1 > 0, "is a fraction, so it is no count", remedy)


def _check_constant(table: Table, traces: Traces, condition: Mapping[str, str]) -> None:
    for column in condition.values():
        values = table.numbers[column]
        table.refuse(
            column,
            values != values[traces.starts[:-1]][traces.cell],
            "differs from the cell's first frame",
            "A condition holds for a whole trace. Write a change in time as an event.",
        )


def _conditions(
    circuit: Circuit, table: Table, condition: Mapping[str, str]
) -> tuple[tuple[Mapping[str, float], Integers], ...]:
    if not condition:
        return (({}, np.arange(len(table))),)
    levels = [table.numbers[column] for column in condition.values()]
    order = np.lexsort(levels[::-1])
    changes = np.flatnonzero(np.any([np.diff(each[order]) != 0 for each in levels], axis=0))
    if len(changes) >= MOST_CONDITIONS:
        raise LimitError(
            f"{listed(list(condition.values()))} gives {len(changes) + 1:,} conditions, more than "
            f"the limit of {MOST_CONDITIONS:,}.",
            remedy="Each is solved by itself, so round the values to fewer levels.",
        )
    return tuple(
        ({name: float(each[rows[0]]) for name, each in zip(condition, levels, strict=True)}, rows)
        for rows in np.split(order, changes + 1)
    )
