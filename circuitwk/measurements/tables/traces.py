"""Groups a table's rows into traces: one cell each, in the order of time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitwk.measurements.tables.table import Table
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Floats, Integers


@dataclass(frozen=True, eq=False)
class Traces:
    """The frames of all cells, one cell after another. Times may be uneven."""

    time: Floats
    values: Floats
    """One row for each frame and one column for each channel, with NaN for a gap."""
    starts: Integers
    """Cell k has the frames from starts[k] up to starts[k + 1]."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def cell(self) -> Integers:
        """The cell of each frame."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def take(self, cells: Integers) -> "Traces":
        """These cells, which may repeat, as in a bootstrap."""
        lengths = np.diff(self.starts)[cells]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        frames = np.arange(starts[-1]) + np.repeat(self.starts[cells] - starts[:-1], lengths)
        return Traces(self.time[frames], self.values[frames], starts)


def group_traces(
    table: Table, channels: Sequence[str], time: str, cell: Sequence[str] = ()
) -> tuple[Traces, Table]:
    """The traces, and the table with one row for each of their frames, in their order.

    The labels in `cell` together name a cell. With none, each file is one cell, and cells of
    different files are never the same.
    """
    table = table.with_all([*cell, time]).with_any(channels)
    keys = [table.source, *(table.labels[name] for name in cell)]
    order = np.lexsort([table.numbers[time], *reversed(keys)])
    table = table.take(order)
    times = table.numbers[time]
    new_cell = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    repeated = np.flatnonzero(~new_cell & (np.diff(times) == 0))
    if len(repeated):
        first = repeated[0]
        who = ", ".join(f"{name} {table.texts[name][table.labels[name][first]]}" for name in cell)
        raise InputError(
            f"{who or 'The trace'} has two frames at the time {times[first]:g}: "
            f"{table.places([first, first + 1])}.",
            remedy="If these are different cells, give --cell for each column that tells them "
            "apart, or choose one experiment with --where.",
        )
    starts = np.concatenate([[0], np.flatnonzero(new_cell) + 1, [len(table)]])
    return Traces(times, np.column_stack([table.numbers[name] for name in channels]), starts), table
