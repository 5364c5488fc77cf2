"""Minus the log-likelihood of an experiment, as the optimiser sees it."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuitwk.measurements.likelihoods.interface import Likelihood
from circuitwk.model.circuit import Circuit
from circuitwk.studies.failure import FAILURES, explained
from circuitwk.studies.optimize.box import span, values_at
from circuitwk.studies.optimize.descent import Precision, Trial
from circuitwk.studies.optimize.results import Bounds
from circuitwk.studies.vary import circuit_at, label
from circuitwk.support import progress
from circuitwk.support.frozen import Floats, Integers

IMPOSSIBLE = "Some cells are impossible."


class Group(NamedTuple):
    """The rows of one condition."""

    condition: Mapping[str, float]
    rows: Integers
    """Their positions in the table."""
    likelihood: Likelihood


@dataclass(frozen=True, eq=False)
class Objective:
    circuit: Circuit
    bounds: tuple[Bounds, ...]
    groups: tuple[Group, ...]
    precision: Precision
    gradient: bool = True
    """Whether to ask the likelihoods for it."""

    def evaluator(self) -> "Evaluator":
        return Evaluator(self)

    def circuits(self, at: Mapping[str, float]) -> list[Circuit]:
        """One for each group."""
        return [circuit_at(self.circuit, {**at, **group.condition}) for group in self.groups]

    def fresh(self) -> "Objective":
        """A copy whose warm starts are its own, so that no task depends on those before it."""
        groups = (group._replace(likelihood=copy.copy(group.likelihood)) for group in self.groups)
        return replace(self, groups=tuple(groups))


class Evaluator:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective.fresh()

    def accept(self) -> None:
        pass

    def trial(self, position: Floats) -> Trial[None]:
        bounds = self._objective.bounds
        at = values_at(bounds, position)
        total, gradient = 0.0, np.zeros(len(bounds))
        known = self._objective.gradient and bool(bounds)
        for condition, _, likelihood in self._objective.groups:
            progress.checkpoint()
            try:
                circuit = circuit_at(self._objective.circuit, {**at, **condition})
                part, slope = likelihood.total(circuit, known)
            except FAILURES as error:
                where = f"At {label(condition)}: " if condition else ""
                return Trial(None, math.inf, reason=where + explained(error))
            if not math.isfinite(part):
                return Trial(None, math.inf, reason=IMPOSSIBLE)
            total += part
            if slope is None or not np.isfinite(slope).all():
                known = False
            else:
                gradient -= slope
        gradient *= [span(each, at[each.name]) for each in bounds]
        return Trial(None, -total, gradient=gradient if known else None)
