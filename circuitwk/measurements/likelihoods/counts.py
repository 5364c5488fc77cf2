"""Counts in snapshots: when the master equation's likelihood suits them, and a fit's view of it."""

import copy
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from circuitwk.exact.master.adjoint.long_run import BandError
from circuitwk.exact.results import Marginal
from circuitwk.measurements.likelihoods import master
from circuitwk.measurements.likelihoods.interface import Prediction, Snapshots
from circuitwk.measurements.likelihoods.observed import detection
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Call, Count, Expr, Number, add
from circuitwk.model.network import Observation
from circuitwk.support.errors import InputError, LimitError
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted

_GROWTH, _LEAST_ROOM = 8, 20_000
"""A trial may need so many times the states of a typical one, or so many in any case."""
_LEAST_ROOM_NEAR = 500


def is_count(observation: Observation) -> bool:
    """Whether it adds up molecules, as `p + 2 * d` does. `15 * p` is an intensity."""
    return observation.error is None and min(_multiples(observation.value)) == 1


def _multiples(expr: Expr) -> list[float]:
    """How often each term counts its species. A term that is no whole multiple gives 0."""
    if isinstance(expr, Call) and expr.op == "add":
        return [each for arg in expr.args for each in _multiples(arg)]
    if isinstance(expr, Call) and expr.op == "mul" and len(expr.args) == 2:
        for factor, rest in (expr.args, expr.args[::-1]):
            if isinstance(factor, Number) and factor.value % 1 == 0:
                return [max(factor.value, 0) * each for each in _multiples(rest)]
    return [1 if isinstance(expr, Count) else 0]


def refusal(circuit: Circuit, timed: bool) -> InputError | None:
    """Why the master equation cannot give this likelihood, whatever the size."""
    for each in circuit._network.observations:
        if not is_count(each):
            message = f"'{each.column}' is not a plain count of molecules."
            return InputError(message, each.location, "Leave out --likelihood.")
    return (master.MASTER_BACKEND if timed else master.STATIONARY_BACKEND).refusal(circuit._network)


class CountLikelihood:
    def __init__(
        self, circuit: Circuit, free: Sequence[str], snapshots: Snapshots, stationary_start: bool
    ) -> None:
        self.snapshots, self._stationary_start = snapshots, stationary_start
        self._largest, self._typical = np.nanmax(snapshots.values), 0
        rows = (snapshots.values, snapshots.weights, snapshots.times)
        observations = circuit._network.observations
        self._master = master.MasterLikelihood(circuit, free, observations, *rows, stationary_start)

    def __copy__(self) -> "CountLikelihood":
        twin = object.__new__(CountLikelihood)
        vars(twin).update(vars(self), _master=copy.copy(self._master))
        return twin

    def size_for(self, typical: Circuit, most: int) -> None:
        """Let trials take only so much more than this circuit, which may need `most` states."""
        self._master.most_states = most
        self._typical = self._evaluate(typical, False).states
        self._master.most_states = max(_GROWTH * self._typical, _LEAST_ROOM)

    def near_the_data(self) -> "CountLikelihood":
        """A copy that soon gives up where the counts run far beyond those that were measured."""
        twin = copy.copy(self)
        if self._typical:
            spanned = np.prod(np.nanmax(self.snapshots.values, axis=0) + 1)
            room = max(_GROWTH * max(self._typical, spanned), _LEAST_ROOM_NEAR)
            twin._master.most_states = int(min(room, self._master.most_states))
        return twin

    def _evaluate(self, circuit: Circuit, gradient: bool) -> master.Evaluation:
        most = self._master.most_states
        if self._largest < most:
            try:
                return self._master.evaluate(circuit, gradient)
            except LimitError as error:
                if isinstance(error, BandError):
                    raise
        message = f"The master equation would need more than {most:,} states."
        raise LimitError(message, remedy="--likelihood lna has no such limit.")

    def total(self, circuit: Circuit, gradient: bool) -> tuple[float, Floats | None]:
        found = self._evaluate(circuit, gradient)
        return found.total, found.gradient

    def impossible(self, circuit: Circuit) -> np.ndarray:
        return np.isneginf(self._master.evaluate(circuit, gradient=False).log_probability)

    def predict(self, circuit: Circuit) -> Prediction:
        marginals = self._by_time(self._master, circuit)
        mean, variance = np.array([list(map(_moments, row)) for row in marginals]).transpose(
            2, 0, 1
        )
        covariance = self._covariance(circuit) if mean.shape[1] > 1 else np.zeros((len(mean), 1, 1))
        np.einsum("tii->ti", covariance)[:] = variance
        found, warnings = self._evaluate(circuit, False), []
        if found.unresolved:
            first = self.snapshots.values[found.log_probability.argmin()]
            warnings.append(
                f"{counted(found.unresolved, 'count')}, such as {np.nanmax(first):.0f}, cannot be "
                "told from impossible. Such cells have no pull on the fitted values, and the "
                "log-likelihood is only an upper bound. Check them, or change the circuit."
            )
        return Prediction(mean, covariance, marginals, tuple(warnings))

    def _by_time(
        self, likelihood: master.MasterLikelihood, circuit: Circuit
    ) -> list[list[Marginal]]:
        found, times = likelihood.predict(circuit), self.snapshots.by_time()[0]
        columns = range(1 + max(column for column, _ in found))
        return [[found[k, time] for k in columns] for time in ([None] if times is None else times)]

    def _covariance(self, circuit: Circuit) -> Floats:
        """Between different columns, from the variances of their true counts and of their sums."""
        values = [each.value for each in circuit._network.observations]
        pairs = list(combinations_with_replacement(range(len(values)), 2))
        sums = [
            Observation("", values[a] if a == b else add(values[a], values[b])) for a, b in pairs
        ]
        times = self.snapshots.by_time()[0]
        unseen = np.full((1 if times is None else len(times), len(sums)), np.nan)
        rows = (unseen, np.ones(len(unseen)), times)
        whole = master.MasterLikelihood(
            circuit, (), sums, *rows, self._stationary_start, self._master.most_states
        )
        variance = np.empty((len(unseen), len(values), len(values)))
        first, second = np.array(pairs).T
        variance[:, first, second] = variance[:, second, first] = [
            [_moments(each)[1] for each in row] for row in self._by_time(whole, circuit)
        ]
        own, efficiency = np.einsum("tii->ti", variance), detection(circuit, np.zeros(1))[0]
        return (variance - own[:, :, None] - own[:, None]) / 2 * np.outer(efficiency, efficiency)


def _moments(marginal: Marginal) -> tuple[float, float]:
    mean = float(marginal.probability @ marginal.count)
    return mean, float(marginal.probability @ (marginal.count - mean) ** 2)
