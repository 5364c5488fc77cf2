"""A steady state of the rate equations, with its G-matrix and its stability."""

from functools import cached_property
from typing import Literal

import numpy as np

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass, sums
from circuitwk.linalg.lyapunov import Lyapunov
from circuitwk.support.frozen import Floats, Integers

Character = Literal["stable", "unstable", "marginal", "kinked", "bad_rate"]

CANCELLED = 1e-11
"""A sum that is this small beside its terms is zero."""


class FixedPoint:
    """The linearisation at `counts`.

    Free species with a positive count are the ones that fluctuate. Nothing makes an absent
    species, so the absent ones form a block of G by themselves, which matters only to stability.
    """

    def __init__(self, compatibility: CompatibilityClass, counts: Floats) -> None:
        self.compatibility = compatibility
        self.equations = equations = compatibility.equations
        self.counts = counts
        self.rates = equations.rates(counts)
        self.rate_derivatives = equations.rate_derivatives(counts)
        kinetics = equations.kinetics
        if not np.isfinite(self.rate_derivatives.sum()):
            # An absent species does not fluctuate, so its derivatives matter only to its return.
            absent, unreachable = counts == 0, ~compatibility.reachable
            returns = absent[kinetics.term_row] & ~unreachable[kinetics.term_column]
            idle = absent[kinetics.derivative_species] & ~np.isfinite(self.rate_derivatives)
            idle[kinetics.term_derivative[self._own_terms | returns]] = False
            self.rate_derivatives[idle] = 0.0
        if (self.rates < 0).any():
            # A law such as x (1 - x/K) is zero at x = K, whatever rounding leaves.
            terms = np.abs(self.rate_derivatives * counts[kinetics.derivative_species])
            sizes = sums(kinetics.derivative_reaction, terms, kinetics.reactions)
            self.rates[(self.rates < 0) & (self.rates > -CANCELLED * sizes)] = 0.0
        self.terms = equations.terms(self.rate_derivatives)
        self.response = equations.matrix(self.terms)
        # Growth and removal that are both first order balance exactly, whatever rounding leaves.
        places = equations.kinetics.term_row, equations.kinetics.term_column
        net, gross = self.response[places], equations.matrix(np.abs(self.terms))[places]
        self.response[places] = np.where(np.abs(net) < CANCELLED * gross, 0.0, net)
        self.moving, self.link, self.matrix = self.reduced()

    def reduced(self, keep: tuple[int, ...] = ()) -> tuple[Integers, Floats | None, Floats]:
        """The species that fluctuate freely, how all species follow them, and G among them.

        The second is None if all species fluctuate freely.
        """
        axes = self.compatibility.coordinates(self.counts, keep)
        present = self.counts[axes.free] > 0
        moving = axes.free[present]
        if len(moving) == len(self.counts):
            return moving, None, self.response
        link = np.zeros((len(self.counts), len(moving)))
        link[moving, np.arange(len(moving))] = 1.0
        link[axes.bound] = axes.link[:, present]
        return moving, link, axes.reduce(self.response)[np.ix_(present, present)]

    @cached_property
    def lyapunov(self) -> Lyapunov:
        return Lyapunov(self.matrix, self.spread(self.moving), doubling=300)

    def spread(self, species: Integers) -> Floats:
        """The scale of each species' fluctuations: that of a Poisson distribution."""
        return np.sqrt(np.maximum(self.counts[species], 1e-100))

    @cached_property
    def absent(self) -> tuple[Integers, Floats]:
        """The free species that are absent, and G among them."""
        if self.counts.all():
            return np.arange(0), np.zeros((0, 0))
        axes = self.compatibility.coordinates(self.counts)
        gone = self.counts[axes.free] == 0
        return axes.free[gone], axes.reduce(self.response)[np.ix_(gone, gone)]

    @cached_property
    def invaders(self) -> Integers:
        """Species that nothing can make from this start, but that would grow if they were there."""
        idle = np.flatnonzero(~self.compatibility.reachable)
        block = self.response[np.ix_(idle, idle)]
        if not len(idle) or not np.isfinite(block).all():
            return idle[:0]
        values, vectors = np.linalg.eig(block)
        leading = values.real.argmax()
        growing = values.real[leading] > 1e-9 * np.abs(block).max()
        return idle[growing & (np.abs(vectors[:, leading]) > 1e-6)]

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        block = self.absent[1]
        rest = np.linalg.eigvals(block) if len(block) else ()
        return np.concatenate([self.lyapunov.eigenvalues, rest])

    @cached_property
    def faulty_reaction(self) -> int | None:
        """A reaction whose rate is negative or not finite here."""
        faulty = ~np.isfinite(self.rates) | (self.rates < 0)
        return int(faulty.argmax()) if faulty.any() else None

    @cached_property
    def kink(self) -> tuple[int, int] | None:
        """A (reaction, species) whose rate has no derivative here."""
        kinetics, x = self.equations.kinetics, self.counts
        infinite = ~np.isfinite(self.rate_derivatives)
        if infinite.any():
            place = infinite.argmax()
            return int(kinetics.derivative_reaction[place]), int(kinetics.derivative_species[place])
        reach = np.where(x > 0, 1e-7 * x, 1e-9) * self.compatibility.reachable
        for reaction, species in self.equations.switching(x, reach):
            if self._bends(reaction, species, reach[species]):
                return reaction, species
        return None

    def _bends(self, reaction: int, species: int, reach: float) -> bool:
        """Whether a chord to either side departs from the tangent. Pieces may join smoothly."""
        kinetics = self.equations.kinetics
        place = (kinetics.derivative_reaction == reaction) & (
            kinetics.derivative_species == species
        )
        derivative, rate, count = (
            self.rate_derivatives[place].sum(),
            self.rates[reaction],
            self.counts[species],
        )
        turnover = self.equations.flows(self.rates)[1]
        changed = kinetics.move_species[kinetics.move_reaction == reaction]
        usual = abs(derivative) + turnover[changed].max(initial=0.0) / max(count, 1.0)
        for shift in (-2 * reach, 2 * reach) if count else (reach,):
            moved = self.counts.copy()
            moved[species] += shift
            chord = (self.equations.rates(moved)[reaction] - rate) / shift
            if not abs(chord - derivative) <= 1e-3 * usual + 1e-6 * (count == 0):
                return True
        return False

    @cached_property
    def character(self) -> Character:
        if self.faulty_reaction is not None:
            return "bad_rate"
        if self.kink is not None:
            return "kinked"
        values = self.eigenvalues
        if not np.isfinite(values).all():
            return "marginal"
        if not len(values):
            return "unstable" if len(self.invaders) else "stable"
        if not self.uncertainty < 1e-3:
            sizes = np.abs(values)
            values = np.where(sizes <= max(sizes.min(), 1e-13 * self._fastest), 0, values)
        if (values.real > 1e-9 * np.abs(values)).any() or len(self.invaders):
            return "unstable"
        return "stable" if (values.real < -1e-9 * np.abs(values)).all() else "marginal"

    @property
    def _own_terms(self) -> np.ndarray:
        return self.equations.kinetics.term_row == self.equations.kinetics.term_column

    @cached_property
    def _fastest(self) -> float:
        own = np.abs(self.terms).max(initial=0.0, where=self._own_terms)
        return max(own, np.abs(self.eigenvalues).max(initial=0.0))

    @cached_property
    def uncertainty(self) -> float:
        """The relative error that rounding may leave in the rate of the slowest mode.

        It comes from terms of G that cancel, and from the last digits of the counts. It tells a
        neutral mode from one that is merely slow beside the fastest.
        """
        if not (np.abs(self.eigenvalues) <= 1e-6 * self._fastest).any():
            return 0.0
        equations, axes = self.equations, self.compatibility.coordinates(self.counts)
        matrix = axes.reduce(self.response)
        gross = equations.matrix(np.abs(self.terms))[axes.free]
        gross = gross[:, axes.free] + gross[:, axes.bound] @ np.abs(axes.link)
        shifted = equations.matrix(
            equations.terms(equations.rate_derivatives(self.counts * (1 + 1e-7)))
        )
        sizes = np.where(self.counts > 0, self.counts, 1.0)[axes.free]
        try:
            inverse = np.linalg.inv(matrix * (sizes / sizes[:, None])) * (sizes[:, None] / sizes)
        except np.linalg.LinAlgError:
            return np.inf
        rounding = (np.abs(inverse) * gross.T).sum() * 1e-16
        drift = abs((inverse * np.nan_to_num(axes.reduce(shifted) - matrix).T).sum())
        # At a double root the counts are good to only seven digits, and G changes as much as they.
        return float(rounding + (drift if not drift < 0.1 else 0.0))

    @property
    def stable(self) -> bool | None:
        """None where there is no G-matrix to judge by."""
        return None if self.character in ("kinked", "bad_rate") else self.character == "stable"

    @property
    def leading(self) -> complex:
        """The eigenvalue of the mode that decays most slowly, or grows fastest."""
        values = self.eigenvalues
        return complex(values[values.real.argmax()]) if len(values) else complex(-np.inf)

    @property
    def spirals(self) -> bool:
        """Whether it is an unstable focus: deviations oscillate and grow."""
        return self.character == "unstable" and self.leading.imag != 0 and not len(self.invaders)

    def leading_mode(self) -> Floats:
        """The direction of that mode over all species, with its largest entry positive."""
        axes = self.compatibility.coordinates(self.counts)
        values, vectors = np.linalg.eig(axes.reduce(self.response))
        vector = vectors[:, values.real.argmax()]
        largest = np.round(np.abs(vector) / np.abs(vector).max(), 6).argmax()
        return axes.expand((vector / vector[largest]).real) - axes.expand(np.zeros(len(vector)))

    @property
    def decades(self) -> float:
        """How many powers of ten lie between the slowest and the fastest first-order rate."""
        own = np.abs(self.terms[self._own_terms & (self.terms != 0)])
        return float(np.log10(own.max() / own.min())) if len(own) else 0.0

    def same_as(self, counts: Floats) -> bool:
        return bool((np.abs(self.counts - counts) <= 1e-5 * (self.counts + counts) + 1e-30).all())
