"""What `fit` returns. Fitted values are in their parameters' declared units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from circuitwk.measurements.goodness import Sample
from circuitwk.measurements.tables import Rows
from circuitwk.model.result import Result
from circuitwk.studies.optimize.results import Bounds
from circuitwk.support.frozen import Floats


class Autocorrelation(NamedTuple):
    """Of one column of stationary traces, about the mean of all cells."""

    column: str
    condition: Mapping[str, float]
    lag: Floats
    data: Floats
    model: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """The most likely values. `circuit` and `parameters` have them set.

    Attributes
    ----------
    best : Mapping[str, float]
        The value of each free parameter.
    interval : Mapping[str, tuple[float or None, float or None]]
        Its 95% profile-likelihood interval, with None for an end that the data do not bound.
    undetermined : tuple of str
        A sentence on each open end, and on parameters that only act together.
    together : tuple of tuple of str
        The sets of parameters that only act together.
    log_likelihood, aic : float
        At the best values. They compare fits of the same rows by the same `likelihood`.
    likelihood : {"cme", "lna", "kalman"}
    reason : str
        Why that one.
    start : {"declared", "stationary"}
        How the cells began.
    cells : int
        The number of traces, or of cells in snapshots: the sum of the weights.
    rows : Rows
        How many were `read` and `used`, and why others were `left_out`.
    describes_data : bool or None
        False if `p_value` is below 0.001, and None if the data are too few to tell.
    p_value : float or None
        The chance of a gap this large between the data and a circuit that is right.
    judgement : str
        The same in words, with the place of the largest gap.
    samples : tuple of Sample
        The mean and standard deviation of the data and of the circuit, for each column, time and
        condition.
    bounds : tuple of Bounds
    converged : bool
    evaluations : int
        Of the likelihood, in the searches and the profiles.
    """

    best: Mapping[str, float]
    interval: Mapping[str, tuple[float | None, float | None]]
    undetermined: tuple[str, ...]
    together: tuple[tuple[str, ...], ...]
    log_likelihood: float
    aic: float
    likelihood: Literal["cme", "lna", "kalman"]
    reason: str
    start: Literal["declared", "stationary"]
    cells: float
    rows: Rows
    describes_data: bool | None
    p_value: float | None
    judgement: str
    samples: tuple[Sample, ...]
    bounds: tuple[Bounds, ...]
    converged: bool
    evaluations: int
    _profiles: Mapping[str, tuple[Floats, Floats]]
    """For each parameter, some values and how far the log-likelihood drops at them."""
    _autocorrelations: tuple[Autocorrelation, ...]
