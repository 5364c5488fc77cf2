"""The stationary distribution in a reflecting box, by band elimination, and its adjoint.

With a sink at one likely state k, B = κ eₖ eₖᵀ - A is regular, and the distribution p is in
proportion to B⁻¹ eₖ. For a function with the gradient g in p, Bᵀ λ = g - g·p gives its change as
λᵀ dA p. Nothing is subtracted on the way to p, so its far tails keep their relative accuracy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from circuitwk.exact.master.adjoint.variation import Variation
from circuitwk.exact.master.statespace.chain import make_chain
from circuitwk.exact.master.statespace.region import box
from circuitwk.exact.master.statespace.size import too_large
from circuitwk.exact.master.statespace.space import Space, explore
from circuitwk.exact.master.stationary.reducible import communicating_classes
from circuitwk.exact.master.transient.generator import Generator
from circuitwk.exact.master.transient.rates import Rates, RateTable
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.table import reaction_table
from circuitwk.support.errors import LimitError, NoAnswerError
from circuitwk.support.frozen import Floats, Integers

MOST_BAND_ENTRIES = 30_000_000
_MOST_MULTIPLICATIONS = 6e9
NEGLIGIBLE = 1e-10
"""The probability that may meet an impossible rate."""


class BandError(LimitError):
    """The states are few enough, but too costly to eliminate or to follow over time."""


def check_band(generator: Generator, eliminations: int = 1) -> None:
    """Refuse what would take more than seconds, since a fit solves hundreds of times."""
    too_slow = eliminations * generator.elimination_work > _MOST_MULTIPLICATIONS
    if too_slow or generator.band_entries > MOST_BAND_ENTRIES:
        raise BandError(
            f"The master equation's {generator.size:,} states are linked too widely for a fit.",
            remedy="Give --likelihood lna, or use a circuit with fewer species.",
        )


def culprits(ends: Integers, highest: Floats) -> Integers:
    """The species that each of these moves takes furthest towards, or past, its highest count."""
    return np.argmax(ends[:, :-1] / highest, axis=1)


@dataclass(frozen=True, eq=False)
class LongRunSolution:
    box: "LongRunBox"
    values: Mapping[str, float]
    factors: Floats
    vector: Floats
    probability: Floats
    """Of each of the box's `states`."""
    lost: Floats
    """For each species, the share of firings that its highest count blocks."""

    def gradient(self, slopes: Floats, variation: Variation) -> Floats:
        """That of a function with these derivatives in the probabilities."""
        generator, table = self.box.generator, self.box.table
        adjoint = generator.spread(slopes - slopes @ self.probability)[:, None]
        generator.solve(self.factors, adjoint, transposed=True)
        effects = np.zeros((table.size, 1))
        generator.kernels.add_sensitivities(*generator.edges, self.vector, adjoint, effects)
        return variation.through_constant_rates(table, self.values, effects[:, 0])


class LongRunBox:
    """The recurrent states up to the `highest` counts, kept for any parameters that it `suits`."""

    def __init__(self, circuit: Circuit, highest: Floats, most: int) -> None:
        self._space = space = _recurrent(circuit, highest, most)
        self.states, self.table = space.states[space.real], RateTable(space, circuit)
        inside = space.targets >= 0
        self.generator = generator = Generator(space, self.table.slots, space.targets, inside)
        check_band(generator)
        self._positive = self.table.constant(circuit._values) > 0
        rows = reaction_table(circuit._network).rows
        means = (burst.mean for row in rows for burst in row.bursts if burst.kind == "poisson")
        self._burst_means = {mean: evaluate(mean, circuit._values) for mean in means}
        self._sources, self._reactions = generator.place[space.sources], space.chain.reactions
        self._reactions = self._reactions[space.moves]
        self._firings, self._blocked = 1.0 * space.real[space.sources], np.flatnonzero(~inside)
        self._culprits = culprits(space.ends(self._blocked), highest)
        # A trace of loss from every state keeps the pivots above zero if the sink is unlikely.
        self._loss = np.where(generator.leaving(np.ones(self.table.size)) > 0, 1e-200, 1.0)
        self._sink = int(generator.real[0])

    def solve(self, values: Mapping[str, float]) -> LongRunSolution | None:
        """None if these parameters change which moves are possible."""
        constant, generator = self.table.constant(values), self.generator
        if not np.array_equal(constant > 0, self._positive) or any(
            abs(evaluate(mean, values) - was) > 0.3 * min(was, was**0.5)
            for mean, was in self._burst_means.items()
        ):
            return None
        checked = Rates(self.table, values, constant)
        rates = checked.constant[:, 0]
        for _ in range(10):
            excess, vector = self._loss[None].copy(), np.zeros((generator.size + 1, 1))
            excess[0, self._sink] = vector[self._sink] = rates.max(initial=0) or 1.0
            factors = generator.factorise(rates, excess)
            generator.solve(factors, vector)
            probability = vector[generator.real, 0]
            if probability.max() < 100:
                break
            self._sink = int(generator.real[np.argmax(probability)])
        total = probability.sum()
        vector, probability = vector / total, probability / total
        checked.check(probability, NEGLIGIBLE)
        flows = rates[self.table.slots] * vector[self._sources, 0]
        firings = np.bincount(self._reactions, flows * self._firings)
        shares = flows[self._blocked] / (firings[self._reactions[self._blocked]] + 1e-300)
        lost = np.bincount(self._culprits, shares, self.states.shape[1] - 1)
        return LongRunSolution(self, values, factors, vector, probability, np.asarray(lost, float))


def _recurrent(circuit: Circuit, highest: Floats, most: int) -> Space:
    """The one class of states that the start leads to and that is never left."""
    chain = make_chain(circuit)
    seed = chain.start()
    while True:
        if (space := explore(chain, seed[None], box(highest), most)) is None:
            raise too_large("more states for these counts", most)
        space = _without_dead_ends(space)
        labels, closed, _ = communicating_classes(space)
        recurrent = closed[labels] & space.real
        if len(np.unique(labels[recurrent])) > 1:
            raise NoAnswerError(
                "Cells of this circuit end up in one of several sets of states, by chance, so it "
                "has no single stationary distribution.",
                remedy="Give the time of each measurement, and begin at the declared counts.",
            )
        if recurrent[0]:
            return space
        seed = space.states[np.argmax(recurrent)]


def _without_dead_ends(space: Space) -> Space:
    """Block the moves into a burst that cannot end inside the box."""
    while True:
        ways = np.bincount(space.sources, space.targets >= 0, len(space.states))
        dead = np.append((ways == 0) & ~space.real, False)[space.targets]
        if not dead.any():
            return space
        space = replace(space, targets=np.where(dead, -1, space.targets))
