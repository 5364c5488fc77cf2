"""The linear system in variables that suit an observer: the target first, what it reads last."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.linalg.riccati import Estimator, best_estimator
from circuitwk.linear.lna.stationary import Fluctuations, among
from circuitwk.support.frozen import Floats, Integers


class ObservedSystem:
    """The fluctuations, with the target and the observed species among the variables.

    A `let` name, or a species that a conservation law had eliminated, takes the place of one that
    it depends on. What follows from the observed species alone adds no variable. Variables that act
    on none of these are left out. It keeps only arrays, so it can be pickled.
    """

    def __init__(
        self, species: Integers, matrix: Floats, noise: Floats, covariance: Floats
    ) -> None:
        self.species = species
        """The place of each variable in the state of `Fluctuations`, or of the one it replaces."""
        self.matrix, self.noise, self.covariance = matrix, noise, covariance
        self.scale = np.sqrt(np.abs(covariance.diagonal())) + 1e-100
        self.target = np.eye(1, len(matrix))[0]
        self.observed, self.hides_target = 1, True
        self._change: tuple[Floats, Floats] | None = None
        """The change of variables, if there was one, and its inverse."""

    @classmethod
    def observing(cls, full: Fluctuations, target: str, observed: Sequence[str]) -> Self:
        rows = np.array([full.row(name) for name in (*observed, target)])
        pivots = _pivots(rows * full.scale)
        last = [place for place in pivots[:-1] if place is not None]
        first = [place for place in pivots[-1:] if place is not None]
        chosen = rows[[place is not None for place in pivots]]
        matrix, noise, covariance, change = full.matrix, full.noise, full.covariance, None
        if np.count_nonzero(chosen) > len(chosen) or (chosen.sum(axis=1) != 1).any():
            forward = np.eye(len(matrix))
            forward[last + first] = chosen
            backward = np.linalg.inv(forward).astype(float)
            backward[np.abs(backward) < 1e-14 * full.scale[:, None] / full.scale] = 0.0
            matrix, change = product(product(forward, matrix), backward), (forward, backward)
            noise, covariance = (forward @ part @ forward.T for part in (noise, covariance))
        others = reached(matrix, *first, *last) - {*first, *last}
        order = np.array([*first, *sorted(others), *last], dtype=int)
        system = cls(order, *(among(part, order) for part in (matrix, noise, covariance)))
        system.observed, system.hides_target, system._change = len(last), bool(first), change
        system.target = system.rows(rows[-1])
        return system

    def columns(self, vectors: Floats) -> Floats:
        """Changes of the state of `Fluctuations`, in these variables."""
        moved = vectors if self._change is None else product(self._change[0], vectors)
        return moved[self.species]

    def rows(self, vectors: Floats) -> Floats:
        """Combinations of the state of `Fluctuations`, in these variables."""
        moved = vectors if self._change is None else product(vectors, self._change[1])
        return moved[..., self.species]

    @cached_property
    def estimator(self) -> Estimator | None:
        return best_estimator(self.matrix, self.noise, self.covariance, self.observed)


def _pivots(rows: Floats) -> list[int | None]:
    """The variable that each row can replace, or None if it follows from the rows before it."""
    found: list[int | None] = []
    for k, row in enumerate(rows):
        place = int(np.abs(row).argmax())
        found.append(place if row[place] else None)
        if row[place] and rows[k + 1 :, place].any():
            rows[k + 1 :] = difference(rows[k + 1 :], rows[k + 1 :, [place]] * row / row[place])
    return found


def difference(first: Floats, second: Floats) -> Floats:
    """With exact zeros where only rounding is left, since the zeros say who acts on whom."""
    left = first - second
    return np.where(np.abs(left) < 1e-13 * np.abs(first), 0.0, left)


def product(first: Floats, second: Floats) -> Floats:
    """A matrix product, with exact zeros where only rounding is left."""
    whole = first @ second
    return np.where(np.abs(whole) < 1e-14 * (np.abs(first) @ np.abs(second)), 0.0, whole)


def reached(matrix: Floats, *starts: int) -> set[int]:
    """The variables that act on these, directly or not. Transpose for those that they act on."""
    found, pending = set(starts), list(starts)
    while pending and len(found) < len(matrix):
        fresh = set(matrix[pending.pop()].nonzero()[0].tolist()) - found
        found |= fresh
        pending += fresh
    return found


def stationary_variance(matrix: Floats, noise: Floats, row: Floats, scale: Floats) -> float:
    """That of row · x. It is infinite if the system is not stable, and NaN if it is inaccurate."""
    if len(matrix) == 1:
        rate = -matrix[0, 0]
        return float(row[0] ** 2 * noise[0, 0] / (2 * rate)) if rate > 0 else np.inf
    system = Lyapunov(matrix, scale)
    rates = np.abs(system.eigenvalues)
    if not system.stable or (rates.min() < 1e-9 * rates.max() and _singular(matrix, scale)):
        return np.inf
    variance = float(row @ system.covariance(noise) @ row)
    return variance if system.residual < TRUSTED_RESIDUAL and variance >= 0 else np.nan


def _singular(matrix: Floats, scale: Floats) -> bool:
    """Whether a change in the last digits of its entries could give it a mode that never decays."""
    scaled = matrix * (scale / scale[:, None])
    try:
        return not (np.abs(np.linalg.inv(scaled)) * np.abs(scaled.T)).sum() < 1e13
    except np.linalg.LinAlgError:
        return True
