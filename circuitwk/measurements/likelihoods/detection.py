"""From the probabilities of states to those of rows of counts, each molecule seen or missed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, xlog1py, xlogy

from circuitwk.exact.master.moments import marginal
from circuitwk.exact.results import Marginal
from circuitwk.model.evaluate import evaluate
from circuitwk.model.network import Network, Observation
from circuitwk.support.errors import InputError, LimitError
from circuitwk.support.frozen import Floats, Integers

MISSING = -1
_MOST_ENTRIES = 20_000_000
_DENSE_ENTRIES = 50_000


def efficiencies(observations: Sequence[Observation], values: Mapping[str, Any]) -> list[Any]:
    return [1.0 if o.efficiency is None else evaluate(o.efficiency, values) for o in observations]


class Detection:
    """The joint distribution of the observed quantities, with a binomial filter along each axis.

    Only positive numbers are added, so a tiny probability keeps its relative accuracy.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        counts: Integers,
        network: Network,
        values: Mapping[str, float],
        states: Integers,
    ) -> None:
        """`counts` has a column for each observation, with `MISSING` for an empty cell."""
        self._observations = observations
        named = dict(zip(network.names, states.T.astype(float), strict=False))
        self._true = [_whole(each, values, named, len(states)) for each in observations]
        self._levels, self._state_cell = _grid(self._true)
        self._seen, self._row_cell = _grid(list(counts.T))
        sizes = [(len(a), len(b)) for a, b in zip(self._levels, self._seen, strict=True)]
        if math.prod(map(max, sizes)) > _MOST_ENTRIES:
            raise _too_wide()
        self._efficiencies: list[float] = []
        self._filters: list[Any] = []

    def use(self, values: Mapping[str, float]) -> None:
        """Take the efficiencies of these parameters."""
        found = [float(each) for each in efficiencies(self._observations, values)]
        if found != self._efficiencies:
            self._efficiencies = found
            self._filters = list(map(_filter, self._seen, self._levels, found))

    def rows(self, probability: Floats, rows: slice, varied: int | None = None) -> Floats:
        """The probability of these rows, or its derivative in the efficiency of one column."""
        filters = list(self._filters)
        if varied is not None:
            seen, true = self._seen[varied][:, None], self._levels[varied]
            chances = [_binomial(k, true - 1, self._efficiencies[varied]) for k in (seen - 1, seen)]
            filters[varied] = true * (chances[0] - chances[1])
        return _filtered(self._state_cell, probability, filters)[self._row_cell[rows]]

    def states(self, weights: Floats, rows: slice) -> Floats:
        """The derivative of a weighted sum of `rows` in the probability of each state."""
        filters = [each.T for each in self._filters]
        return _filtered(self._row_cell[rows], weights, filters)[self._state_cell]

    def marginal(self, probability: Floats, column: int) -> Marginal:
        """The distribution of what is seen in one column."""
        true, efficiency = marginal(self._true[column], probability), self._efficiencies[column]
        if efficiency == 1:
            return true
        seen = np.arange(true.count[-1] + 1)
        blocks = np.array_split(seen, 1 + len(seen) ** 2 // _MOST_ENTRIES)
        chances = [_binomial(k[:, None], true.count, efficiency) @ true.probability for k in blocks]
        return Marginal(seen, np.concatenate(chances))


def _whole(
    observation: Observation, values: Mapping[str, float], counts: Mapping[str, Floats], size: int
) -> Integers:
    value = evaluate(observation.value, values, counts) + np.zeros(size)
    if not (sound := (value >= 0) & (np.abs(value - value.round()) < 1e-9)).all():
        raise InputError(
            f"'{observation.column}' is observed as a count, but can be {value[~sound][0]:g}.",
            observation.location,
            "Observe a whole number of molecules, or add a Gaussian error: error sigma",
        )
    return value.round().astype(np.int64)


def _grid(columns: list[Integers]) -> tuple[list[Integers], Integers]:
    """The distinct values of each column, and each row's cell in the grid that they span."""
    levels, places = zip(*(np.unique(each, return_inverse=True) for each in columns), strict=True)
    if math.prod(map(len, levels)) > _MOST_ENTRIES:
        raise _too_wide()
    return list(levels), np.asarray(np.ravel_multi_index(places, [len(each) for each in levels]))


def _too_wide() -> LimitError:
    return LimitError(
        "The counts take too many values for the master equation's likelihood.",
        remedy="Observe fewer columns together, or use the linear noise approximation.",
    )


def _filter(seen: Integers, true: Integers, efficiency: float) -> Any:
    """The chance of each seen count (rows) given each true one. A missing count is certain."""
    if efficiency < 1:
        if len(seen) * len(true) > _MOST_ENTRIES:
            raise _too_wide()
        return np.where(seen[:, None] == MISSING, 1.0, _binomial(seen[:, None], true, efficiency))
    if len(seen) * len(true) <= _DENSE_ENTRIES:
        return 1.0 * ((seen[:, None] == true) | (seen[:, None] == MISSING))
    _, rows, columns = np.intersect1d(seen, true, return_indices=True)
    if seen[0] == MISSING:
        rows, columns = np.append(rows, 0 * true), np.append(columns, np.arange(len(true)))
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(seen), len(true)))


def _binomial(seen: Integers, true: Integers, chance: float) -> Floats:
    """SciPy's `stats` takes a second to import."""
    possible = (seen >= 0) & (seen <= true)
    seen, missed = np.maximum(seen, 0), np.maximum(true - seen, 0)
    logarithm = gammaln(np.maximum(true, 0) + 1) - gammaln(seen + 1) - gammaln(missed + 1)
    logarithm = logarithm + xlogy(seen, chance) + xlog1py(missed, -chance)
    return np.exp(np.where(possible, logarithm, -np.inf))


def _filtered(cells: Integers, amounts: Floats, filters: Sequence[Any]) -> Floats:
    """Gather amounts on a grid, and apply a matrix along each axis in turn."""
    table = np.bincount(cells, amounts, math.prod(each.shape[1] for each in filters))
    for each in filters:
        table = (each @ table.reshape(each.shape[1], -1)).T
    return np.asarray(table, float).ravel()
