"""The rate equations dx/dt = S a(x) for given constants, and the states that a start can reach."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from circuitwk.kinetics.equations.structure import Flags, Kinetics
from circuitwk.kinetics.equations.tape import Clock
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Param
from circuitwk.model.network import Network
from circuitwk.model.shapes import slot
from circuitwk.support.frozen import Floats, Integers


class Equations:
    """Rates, drift, the Jacobian G and the diffusion matrix D, at any state.

    Faults give NaN or infinity, for the caller to judge. So does a rate that reads the time or the
    phase of the cell cycle, until `at` has given them.
    """

    def __init__(self, kinetics: Kinetics, constants: Floats) -> None:
        self.kinetics = kinetics
        self.constants = constants
        self._clock: Clock = (math.nan, math.nan)
        self.work = 0.0
        """A count of the arithmetic done with these equations, by which a search is bounded."""
        self.steps = kinetics.move_step.astype(float)
        self.step_variance = np.zeros(len(self.steps))
        if kinetics.burst_means:
            means = constants[[slot(m) for m in kinetics.burst_means if isinstance(m, Param)]]
            self.steps[kinetics.burst_moves] = means
            self.step_variance[kinetics.burst_moves] = means * (1 + means * kinetics.geometric)

    @classmethod
    def of(cls, circuit: Circuit) -> "Equations":
        return cls.with_values(circuit._network, circuit._values)

    @classmethod
    def with_values(cls, network: Network, values: Mapping[str, float]) -> "Equations":
        kinetics = network.derived(Kinetics)
        return cls(kinetics, kinetics.anonymous.constant_values(values))

    def at(self, time: float = math.nan, phase: float = math.nan) -> "Equations":
        """The same equations at this time, and this phase of the cell cycle."""
        timed = copy.copy(self)
        timed._clock = (np.float64(time), np.float64(phase))
        return timed

    def allow(self, work: float) -> float:
        """What `work` will be after this much more. Very large circuits get more."""
        return self.work + work * max(1.0, self.kinetics.size / 200) ** 2

    def drift(self, x: Floats) -> Floats:
        """dx/dt."""
        k = self.kinetics
        return sums(k.move_species, self.rates(x)[k.move_reaction] * self.steps, k.size)

    def jacobian(self, x: Floats) -> Floats:
        """G = ∂(dx/dt)/∂x."""
        return self.matrix(self.terms(self.rate_derivatives(x)))

    def rates(self, x: Floats) -> Floats:
        tape, order = self.kinetics.rate_tape
        self.work += tape.work
        return tape(x, self.constants, self._clock)[order]

    def guarded_rates(self, x: Floats) -> Floats:
        """The rates at the nearest counts that are not negative, and 0 where a reactant is absent.

        `x` may have a column for each of many states.
        """
        rates = self.rates(np.maximum(x, 0.0))
        guard, *state = np.nonzero(~(x[self.kinetics.guard_species] > 0))
        rates[self.kinetics.guard_reaction[guard], *state] = 0.0
        return rates

    def rate_derivatives(self, x: Floats) -> Floats:
        """∂rate/∂species, in the order of `Kinetics.derivative_reaction`."""
        derivatives = self._raw_derivatives(x)
        if np.isnan(derivatives.sum()) and not x.all():
            # A form such as 0 · ∞ at a count of zero: take the limit from above, if there is one.
            near, nearer = (self._raw_derivatives(np.maximum(x, tiny)) for tiny in (1e-60, 1e-120))
            limit = np.where(np.abs(nearer) < 1e-3 * np.abs(near), 0.0, nearer)
            limit[np.abs(nearer) > 1.001 * np.abs(near)] = np.inf
            derivatives = np.where(np.isnan(derivatives), limit, derivatives)
        return derivatives

    def _raw_derivatives(self, x: Floats) -> Floats:
        tape = self.kinetics.derivative_tape
        self.work += tape.work
        return tape(x, self.constants, self._clock)

    def flows(self, rates: Floats) -> tuple[Floats, Floats]:
        """Each species' net rate of change, and its production plus its removal."""
        k = self.kinetics
        moved = rates[k.move_reaction] * self.steps
        return sums(k.move_species, moved, k.size), sums(k.move_species, np.abs(moved), k.size)

    def terms(self, derivatives: Floats) -> Floats:
        """The terms of G, at `Kinetics.term_row` and `term_column`."""
        return derivatives[self.kinetics.term_derivative] * self.steps[self.kinetics.term_move]

    def matrix(self, terms: Floats) -> Floats:
        """G from its terms."""
        k = self.kinetics
        return sums(k.term_row * k.size + k.term_column, terms, k.size**2).reshape(k.size, k.size)

    def diffusion(self, rates: Floats) -> Floats:
        """D = S diag(a) Sᵀ, which a burst enters by its second moment."""
        k = self.kinetics
        places = k.move_species[k.pair_first] * k.size + k.move_species[k.pair_second]
        terms = rates[k.move_reaction[k.pair_first]] * self._moments
        return sums(places, terms, k.size**2).reshape(k.size, k.size)

    def noise_by_reaction(self, rates: Floats, weights: Floats) -> Floats:
        """Each reaction's part of Σ weights · D."""
        k = self.kinetics
        terms = weights[k.move_species[k.pair_first], k.move_species[k.pair_second]] * self._moments
        return rates * sums(k.move_reaction[k.pair_first], terms, k.reactions)

    @cached_property
    def _moments(self) -> Floats:
        first, second = self.kinetics.pair_first, self.kinetics.pair_second
        spread = self.step_variance[first] * (first == second)
        return self.steps[first] * self.steps[second] + spread

    def switching(self, x: Floats, reach: Floats) -> list[tuple[int, int]]:
        """Each (reaction, species) whose rate law changes piece within `reach` of x."""
        k = self.kinetics
        tape, owners = k.switch_tape
        if not len(owners):
            return []
        here, below, above = (
            np.sign(tape(np.concatenate([x, moved]), self.constants, self._clock))
            for moved in (x, np.maximum(x - reach, 0.0), np.maximum(x + reach, 0.0))
        )
        self.work += 3 * tape.work
        changed = np.unique(owners[(below != here) | (above != here)])
        reactions, species = k.derivative_reaction[changed], k.derivative_species[changed]
        return list(zip(reactions.tolist(), species.tolist(), strict=True))


def sums(places: Integers, terms: Floats, size: int) -> Floats:
    """The total of the terms that fall at each place."""
    return np.bincount(places, terms, size).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Free species, from which the others follow: x[bound] = offset + link @ x[free]."""

    free: Integers
    bound: Integers
    link: Floats
    offset: Floats

    def reduce(self, response: Floats) -> Floats:
        """G among the free species."""
        if not len(self.bound):
            return response
        rows = response[self.free]
        return rows[:, self.free] + rows[:, self.bound] @ self.link

    def expand(self, free: Floats) -> Floats:
        x = np.empty(len(self.free) + len(self.bound))
        x[self.free] = free
        x[self.bound] = self.offset + self.link @ free
        return x


class CompatibilityClass:
    """The states that share a start's conserved totals.

    Reactions that can never fire there do not count, so a species that stays absent, or that only
    such reactions would change, is conserved by itself.
    """

    def __init__(self, equations: Equations, start: Floats, present: Flags | None = None) -> None:
        self.equations = equations
        self.start = start
        seeds = start > 0 if present is None else present
        self.firing, self.reachable = equations.kinetics.live(seeds, equations.constants)
        self.weights = equations.kinetics.conserved(self.firing)
        self.totals = self.weights @ start

    def coordinates(self, x: Floats, keep: tuple[int, ...] = ()) -> Coordinates:
        """Bind the most abundant species, since a small count is lost in a large total.

        Those in `keep` stay free if they can, the first ones before the last.
        """
        size, laws = len(x), len(self.weights)
        if not laws:
            return Coordinates(np.arange(size), np.arange(0), np.zeros((0, size)), np.zeros(0))
        order = [place for place in np.argsort(-x, kind="stable").tolist() if place not in keep]
        order += reversed(keep)
        bound = self.equations.kinetics.remember(
            ("bound", self.firing.tobytes(), tuple(order)), lambda: self._first_independent(order)
        )
        free = np.delete(np.arange(size), bound)
        sides = np.column_stack([self.weights[:, free], self.totals])
        solved = scipy.linalg.solve(self.weights[:, bound], sides, check_finite=False)
        link = -solved[:, :-1]
        return Coordinates(free, bound, np.where(np.abs(link) < 1e-11, 0.0, link), solved[:, -1])

    def _first_independent(self, order: list[int]) -> Integers:
        rows, chosen = self.weights.copy(), []
        for species in order:
            column = np.abs(rows[:, species])
            if column.max() > 1e-9:
                pivot = rows[column.argmax()] / rows[column.argmax(), species]
                touched = np.flatnonzero(column)
                rows[touched] -= np.outer(rows[touched, species], pivot)
                chosen.append(species)
                if len(chosen) == len(rows):
                    break
        return np.array(sorted(chosen))


def compatibility_class(circuit: Circuit) -> CompatibilityClass:
    """The class of a circuit's start.

    A start keeps its fraction, which may decide the basin, unless it is part of a conserved total.
    Totals are whole, so that the exact solvers describe the same circuit.
    """
    equations, index = Equations.of(circuit), circuit._network.index
    whole = np.array(circuit._initial, dtype=float)
    start = whole.copy()
    for name, value in circuit._unrounded.items():
        start[index[name]] = value
    while True:
        compatibility = CompatibilityClass(equations, start)
        conserved = compatibility.weights.any(axis=0) & (start != whole)
        if not conserved.any():
            return compatibility
        start = np.where(conserved, whole, start)
