"""What the exact solvers return. Both give the same two kinds of answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from circuitwk.model.result import Result
from circuitwk.support.frozen import Floats, Frozen, Integers

Method = Literal["ssa", "cme", "lna"]

MOST_COVARIANCES = 30
"""The names that `Stationary.covariance` lists at most."""
_ERRORS_FROM_ZERO = 5.0


def by_pair(names: Sequence[str], matrix: Floats) -> dict[str, dict[str, float]]:
    """A square matrix in the form of `Stationary.covariance`."""
    rows = zip(names, matrix.tolist(), strict=True)
    return {name: dict(zip(names, row, strict=True)) for name, row in rows}


@dataclass(frozen=True, eq=False)
class Marginal(Frozen):
    """The probability of each count of one species.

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Surviving(Frozen):
    """The quasi-stationary distribution: that of the cells whose population has not yet died out.

    Attributes
    ----------
    mean, variance, fano : mapping of str to float
        The moments of each species and `let` name before extinction.
    lifetime : float
        The mean time from this distribution to extinction. Infinite if it is too long to compute.
    """

    mean: Mapping[str, float]
    variance: Mapping[str, float]
    fano: Mapping[str, float | None]
    lifetime: float
    _lost: tuple[str, ...] = ()
    """The species that die out."""
    _whole: "Stationary | None" = None
    """The same distribution with its errors and marginals."""


@dataclass(frozen=True, eq=False)
class Switch(Frozen):
    """The mean time that a cell takes from one stable state to another.

    Attributes
    ----------
    origin, destination : int
        Positions in the analysis's `steady_states`, counted from 1.
    to : str
        The condition that counts as arrival, as `passage` takes it.
    mean : float
        The mean first-passage time, by the master equation.
    """

    origin: int
    destination: int
    to: str
    mean: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stationary(Result):
    """Long-run moments of each species and `let` name.

    Attributes
    ----------
    method : {"ssa", "cme"}
        Gillespie simulation or the master equation.
    mean, variance, fano, cv : mapping of str to float
        The Fano factor and the CV are None where the mean is negative, or zero within its error.
    mean_error, fano_error : mapping of str to float
        Standard errors for "ssa". For "cme", estimates that cover truncation and iteration.
    covariance : mapping of str to mapping of str to float
        Symmetric, with the variances on its diagonal. A large circuit lists only some names.
    converged : bool
        Whether the replicas mixed, or the errors met the tolerance. If not, see `warnings`.
    surviving : Surviving or None
        The distribution before extinction, if a population that can grow dies out in the end.
    switching : tuple of Switch
        The times between stable states, which `analyze` finds for a small enough switch.
    steps, replicas, states : int or None
        The firings and replicas of a simulation, or the states of the master equation.
    marginals : mapping of str to Marginal
        The distribution of each species.
    correlation : Correlation or None
        Simulated autocovariances and spectra, if they were asked for.
    """

    method: Method
    mean: Mapping[str, float]
    variance: Mapping[str, float]
    fano: Mapping[str, float | None]
    cv: Mapping[str, float | None] = field(init=False)
    mean_error: Mapping[str, float]
    fano_error: Mapping[str, float | None]
    converged: bool
    steps: int | None = None
    replicas: int | None = None
    states: int | None = None
    covariance: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    surviving: Surviving | None = None
    switching: tuple[Switch, ...] = ()
    marginals: Mapping[str, Marginal] = field(default_factory=dict)
    correlation: Correlation | None = None
    _joint: Joint | None = None

    def __post_init__(self) -> None:
        cv = {
            name: math.sqrt(max(self.variance[name], 0.0)) / mean if self._positive(name) else None
            for name, mean in self.mean.items()
        }
        object.__setattr__(self, "cv", cv)
        for key in ("fano", "fano_error"):
            ratios = getattr(self, key).items()
            kept = {name: None if cv[name] is None else value for name, value in ratios}
            object.__setattr__(self, key, kept)
        super().__post_init__()

    def _positive(self, name: str) -> bool:
        """A count's mean is positive if it was ever seen. A `let` name's terms can cancel."""
        if name in self._circuit._network.index:
            return self.mean[name] > 0
        return self.mean[name] > _ERRORS_FROM_ZERO * self.mean_error[name]

    @property
    def joint(self) -> Joint | None:
        """The master equation's whole distribution, which is too large for the JSON."""
        return self._joint


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeCourse(Result):
    """The mean and standard deviation of each species and `let` name over time.

    Attributes
    ----------
    method : {"ssa", "cme", "lna"}
        Gillespie simulation, the master equation, or the linear noise approximation.
    time : ndarray
        The output times, in the circuit's time unit.
    mean, sd : mapping of str to ndarray
        A value for each time, just after any event at that time.
    start : {"declared", "stationary"}
        Whether the course began at the declared counts or in the stationary distribution.
    runs, steps : int or None
        For "ssa": the runs, and their firings in all.
    states : int or None
        For "cme": the most states that were held at once.
    error_bound : ndarray or None
        For "cme": at each time, the summed error of all the probabilities is at most this.
    error_is_estimate : bool
        True if part of `error_bound` is an estimate, so that it is no strict bound.
    distributions : mapping of str to tuple of Marginal
        If they were asked for, each species' distribution at each time.
    """

    method: Method
    time: Floats
    mean: Mapping[str, Floats]
    sd: Mapping[str, Floats]
    start: Literal["declared", "stationary"] = "declared"
    runs: int | None = None
    steps: int | None = None
    states: int | None = None
    error_bound: Floats | None = None
    error_is_estimate: bool = False
    distributions: Mapping[str, tuple[Marginal, ...]] = field(default_factory=dict)
    _trajectories: Mapping[str, Floats] | None = None

    @property
    def trajectories(self) -> Mapping[str, Floats] | None:
        """If they were asked for, an array of shape (runs, points) for each name."""
        return self._trajectories


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Passage(Result):
    """The time from the start until a condition first holds.

    Attributes
    ----------
    to : str
        The condition.
    method : {"cme", "ssa"}
        The master equation or Gillespie simulation.
    probability, probability_error : float
        The chance of ever arriving.
    mean, sd, mean_error : float
        Of the time, among the cells that arrive. Errors are standard errors for "ssa", and
        estimates of the truncation error for "cme".
    time, survival : ndarray
        The share of all cells that have not arrived by each time. It falls to 1 - `probability`.
    converged : bool
        False if the truncation missed its tolerance, or runs were stopped while they could still
        arrive. See `warnings`.
    runs, steps, states : int or None
        The runs and firings of a simulation, or the states of the master equation.
    """

    to: str
    method: Method
    probability: float
    probability_error: float
    mean: float
    sd: float
    mean_error: float
    converged: bool
    runs: int | None = None
    steps: int | None = None
    states: int | None = None
    time: Floats
    survival: Floats
    _arriving: Floats
    """The same curve among the cells that arrive, which keeps its digits however few they are."""
