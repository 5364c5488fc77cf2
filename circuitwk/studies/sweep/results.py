"""What `sweep` returns. Varied values are in their parameters' declared units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from circuitwk.model.result import Result
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.errors import InputError, did_you_mean
from circuitwk.support.frozen import Floats, Frozen

Status = Literal["ok", "jumped", "unstable", "failed"]


@dataclass(frozen=True, eq=False)
class Axis(Frozen):
    """One parameter of a sweep."""

    name: str
    unit: str
    """Empty if it has none."""
    values: Floats
    log: bool
    """Whether the values are evenly spaced on a logarithmic scale."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Row(Analysis):
    """The analysis of one point of a sweep, without sensitivities, curves or distributions."""

    at: Mapping[str, float]
    status: Status
    """ "jumped" if the branch of steady states has ended since the point before, "unstable" if the
    steady state is not stable, and "failed" if there is no linear or no demanded exact result."""
    reason: str | None
    """Why the status is not "ok"."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """A grid of analyses."""

    axes: tuple[Axis, ...]
    """In the order given."""
    along: str
    """The parameter with the most values. It changes fastest, and the branch is followed on it."""
    target: str | None
    exact: str
    """The exact solver that was asked for: "none", "auto", "cme" or "ssa"."""
    resumed: int
    """How many rows the output file already held."""
    rows: Sequence[Row]
    _table: Mapping[str, Floats | list[str]]
    """The columns of the CSV file, each in the order of the rows."""

    def to_dict(self) -> dict[str, Any]:
        rows = [row.to_dict() for row in self.rows]
        return {**Result.to_dict(replace(self, rows=())), "rows": rows}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that `column` takes, which are those of the CSV file."""
        return tuple(self._table)

    def column(self, name: str) -> NDArray[Any]:
        """One quantity over the grid: an array with a dimension for each of `axes`.

        Among the names are "status", "fano", "fano_wk", "gain", "exact_fano" and
        "steady_state.X". Numbers are floats, with NaN for what is undefined.
        """
        if name not in self._table:
            remedy = did_you_mean(name, self._table) or "The attribute `columns` lists them."
            raise InputError(f"This sweep has no column '{name}'.", remedy=remedy)
        cells = self._table[name]
        flat = np.array(cells)
        sizes = [len(axis.values) for axis in self.axes]
        fastest = [axis.name for axis in self.axes].index(self.along)
        sizes.append(sizes.pop(fastest))
        return np.moveaxis(flat.reshape(sizes), -1, fastest)
