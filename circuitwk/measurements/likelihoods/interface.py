"""What a fit asks of a likelihood. There is one for each condition of an experiment."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from circuitwk.exact.results import Marginal
from circuitwk.model.circuit import Circuit
from circuitwk.support.frozen import Floats, Integers


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Independent cells, each measured once."""

    values: Floats
    """One row for each cell, or for each bar of a histogram. NaN is a missing value."""
    weights: Floats
    times: Floats | None
    """None if the cells are stationary."""

    def by_time(self) -> tuple[Floats | None, Integers]:
        """The distinct times, and each row's position among them."""
        if self.times is None:
            return None, np.zeros(len(self.weights), np.int64)
        return np.unique(self.times, return_inverse=True)  # type: ignore[return-value]


class Prediction(NamedTuple):
    """What the circuit expects of the observed columns, at each of the distinct times."""

    mean: Floats
    """times × columns."""
    covariance: Floats
    """times × columns × columns, with the measurement's own noise. NaN where it is not known."""
    marginals: list[list[Marginal]] | None = None
    """For each time and column. Without them, the distribution is Gaussian."""
    warnings: tuple[str, ...] = ()


class Likelihood(Protocol):
    """Each method takes the circuit with a trial's values set. It pickles, and a shallow copy
    shares no warm start with the original."""

    @property
    def snapshots(self) -> Snapshots:
        """Its rows. The frames of traces count as snapshots here, though they are correlated."""

    def total(self, circuit: Circuit, gradient: bool) -> tuple[float, Floats | None]:
        """The log-likelihood, and if it can its gradient by the free parameters."""

    def impossible(self, circuit: Circuit) -> np.ndarray:
        """For each row, whether its probability is zero."""

    def predict(self, circuit: Circuit) -> Prediction: ...
