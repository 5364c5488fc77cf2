"""What the exact solvers return. Both give the same two kinds of answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from circuitwk.model.result import Result
from circuitwk.support.frozen import Floats, Frozen, Integers

Method = Literal["ssa", "cme"]


@dataclass(frozen=True, eq=False)
class Marginal(Frozen):
    """The stationary probability of each count of one species.

    Where a simulation had to bin a wide range, `count` holds the lowest count of each bin.
    """

    count: Integers
    probability: Floats
    bin_width: int = 1


@dataclass(frozen=True, eq=False)
class Joint(Frozen):
    """A stationary distribution over states: one row of `states` for each probability."""

    species: tuple[str, ...]
    states: Integers
    probability: Floats


@dataclass(frozen=True, eq=False)
class Correlation(Frozen):
    """Simulated autocovariances (molecules²) and two-sided power spectra (molecules² × time)."""

    lag: Floats
    autocovariance: Mapping[str, Floats]
    omega: Floats
    spectrum: Mapping[str, Floats]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stationary(Result):
    """Long-run moments of each species and `let` name.

    Errors are standard errors for "ssa" and estimates of the truncation error for "cme". A Fano
    factor is None where the mean is zero.
    """

    method: Method
    mean: Mapping[str, float]
    variance: Mapping[str, float]
    fano: Mapping[str, float | None]
    mean_error: Mapping[str, float]
    fano_error: Mapping[str, float | None]
    converged: bool
    """Whether the replicas mixed, or the truncation met its tolerance. If not, see `warnings`."""
    steps: int | None = None
    replicas: int | None = None
    states: int | None = None
    marginals: Mapping[str, Marginal] = field(default_factory=dict)
    correlation: Correlation | None = None
    _joint: Joint | None = None

    @property
    def joint(self) -> Joint | None:
        """The master equation's whole distribution, which is too large for the JSON."""
        return self._joint


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeCourse(Result):
    """The mean and standard deviation of each species and `let` name over time."""

    method: Method
    time: Floats
    mean: Mapping[str, Floats]
    sd: Mapping[str, Floats]
    runs: int | None = None
    steps: int | None = None
    states: int | None = None
    error_bound: Floats | None = None
    """For "cme": at each time, a bound on the summed error of all the probabilities."""
    _trajectories: Mapping[str, Floats] | None = None

    @property
    def trajectories(self) -> Mapping[str, Floats] | None:
        """If they were asked for, an array of shape (runs, points) for each name."""
        return self._trajectories
