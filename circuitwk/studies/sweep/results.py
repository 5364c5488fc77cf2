"""What `sweep` returns. Varied values are in their parameters' declared units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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
    """The analysis of one point of a sweep, without sensitivities, curves or distributions.

    Attributes
    ----------
    at : mapping of str to float
        The varied parameters' values here.
    held : mapping of str to float
        The parameter that holds the mean, if one does, and its value here.
    status : {"ok", "jumped", "unstable", "failed"}
        "jumped" if the branch of steady states has ended since the point before, "unstable" if the
        steady state is not stable, and "failed" if there is no linear or no demanded exact result.
    reason : str or None
        Why the status is not "ok".
    """

    at: Mapping[str, float]
    held: Mapping[str, float] = field(default_factory=dict)
    status: Status
    reason: str | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """A grid of analyses.

    Attributes
    ----------
    axes : tuple of Axis
        The varied parameters in the order given, each with `name`, `unit`, `values` and `log`.
    along : str
        The one with the most values. It changes fastest, and the branch is followed along it.
    target : str or None
        The species or `let` name whose noise the headline columns give.
    exact : {"none", "auto", "cme", "ssa"}
        The exact solver that was asked for.
    resumed : int
        How many rows came from the output file.
    rows : sequence of Row
        An `Analysis` for each point, with `at`, `held`, `status` and `reason`.
    """

    axes: tuple[Axis, ...]
    along: str
    target: str | None
    exact: str
    resumed: int
    rows: Sequence[Row]
    _table: Mapping[str, Floats | list[str]]
    """The columns of the CSV file, each in the order of the rows."""

    def to_dict(self) -> dict[str, Any]:
        rows = [row.to_dict() for row in self.rows]
        return {**Result.to_dict(replace(self, rows=())), "rows": rows}

    @property
    def _shows_filter(self) -> bool:
        """Whether the mediator's optimum is the one to compare with, or else the regulation's."""
        if self.target is None:
            return False
        applies = np.asarray(self._table["filter.applies"])
        regulated = np.isfinite(np.asarray(self._table["regulation.swing"]))
        return self.circuit.mediator is not None or bool(
            (applies == 1).any() and (applies[regulated] == 1).all()
        )

    def _mean_column(self, name: str) -> str:
        """A dividing cell has no steady state, but an average over its cycle."""
        return f"linear.mean.{name}" if self.circuit._network.cycle else f"steady_state.{name}"

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that `column` takes, which are those of the CSV file."""
        return tuple(self._table)

    def column(self, name: str) -> NDArray[Any]:
        """One quantity over the grid: an array with a dimension for each of `axes`.

        Parameters
        ----------
        name : str
            One of `columns`, such as "status", "fano", "regulation.fano_best" or "steady_state.X".

        Returns
        -------
        numpy.ndarray
            Text, or floats with NaN for what is undefined.

        Raises
        ------
        InputError
            If there is no such column.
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
