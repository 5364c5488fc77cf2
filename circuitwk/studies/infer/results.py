"""What `infer` returns. Values are in the units of the table's own columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from circuitwk.linalg.resolvent import Complexes, as_points
from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.measurements.tables.table import Rows
from circuitwk.model.result import Result
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Frozen


@dataclass(frozen=True)
class Raw(Frozen):
    """The data as they stand, measurement error included, over all frames of all cells."""

    mean: Mapping[str, float]
    cv_pooled: Mapping[str, float | None]
    cv_within_cells: Mapping[str, float | None]
    correlation_pooled: float


class Curves(NamedTuple):
    """What the plot shows. Covariances are by lag, later channel and earlier channel."""

    age: Floats
    mean_by_age: Floats
    """Over the cells, for each channel, less each cell's own mean, in standard deviations."""
    lag: Floats | None = None
    measured: Floats | None = None
    fitted: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inference(Result):
    """The noise of two measured channels, and the share that linear feedback could still remove.

    Whatever the data cannot support is None, and `reasons` says why. `circuit` is empty.

    Attributes
    ----------
    target, mediator : str
        The two columns.
    removable : float or None
        1 - fano_wk / fano: the share of the target's variance that the mediator's past predicts.
    removable_interval : tuple of float, or None
        Its 95% interval, from resampling the cells.
    cv, measurement_cv : mapping of str to float
        Each channel's CV within a cell without the measurement error, and that of the error.
    correlation : float or None
        Between the channels within a cell, without the measurement error.
    response : mapping of str to mapping of str to float, or None
        The G-matrix at zero frequency: ∂(rate of change of row) / ∂(column).
    response_error : mapping of str to mapping of str to float, or None
        The standard error of each entry.
    relaxation_times : tuple of float
        Those of the fitted system, slowest first.
    hidden_states : int or None
        How many unseen variables the data called for.
    reasons : tuple of str
        Each premise that failed.
    raw : Raw
        `mean`, `cv_pooled`, `cv_within_cells` and `correlation_pooled`, with the error left in.
    cells, frame, rows
        The number of traces, the usual time between frames, and an account of the table's rows.
    """

    target: str
    mediator: str
    removable: float | None = None
    removable_interval: tuple[float, float] | None = None
    cv: Mapping[str, float | None]
    measurement_cv: Mapping[str, float | None]
    correlation: float | None = None
    response: Mapping[str, Mapping[str, float]] | None = None
    response_error: Mapping[str, Mapping[str, float]] | None = None
    relaxation_times: tuple[float, ...] = ()
    hidden_states: int | None = None
    reasons: tuple[str, ...] = ()
    raw: Raw
    cells: int
    frame: float | None
    rows: Rows
    _curves: Curves | None = None
    _system: ReducedSystem | None = None
    """In the units of the data."""

    def response_at(self, omega: ArrayLike) -> Complexes:
        """The four response functions G_eff(ω), which are constant if no state is hidden.

        Parameters
        ----------
        omega : array_like
            Angular frequencies, per unit of the time column.

        Returns
        -------
        numpy.ndarray
            A complex 2 × 2 matrix for each frequency, in the order (target, mediator).

        Raises
        ------
        NoAnswerError
            If the data support no response.
        """
        if self._system is None:
            raise NoAnswerError(" ".join(("These data give no response.", *self.reasons)))
        return np.asarray(self._system.effective(as_points(omega))[0])
