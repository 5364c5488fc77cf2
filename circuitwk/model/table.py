"""The reaction table: a network lowered to positions, which is what every back end reads.

Species are columns in the order of `Network.names`, and reactions are rows in the network's order.
Delays and noise terms are already species and reactions here, and `kinds` tells them apart.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr, species_in
from circuitwk.model.network import Network, Reaction, SpeciesKind
from circuitwk.support.frozen import Floats


class RandomStep(NamedTuple):
    """A burst: a random number of molecules, from 0 up, added to one species."""

    species: int
    kind: Literal["geometric", "poisson"]
    mean: Expr


@dataclass(frozen=True, slots=True)
class Row:
    """One reaction."""

    rate: Expr
    """The propensity, from counts, parameters, the time and the phase of the cell cycle."""
    guards: Mapping[int, int]
    """The least count of each reactant at which it can fire, whatever its rate."""
    change: Mapping[int, int]
    """Its stoichiometry: the net step of each species that has one, bursts aside."""
    bursts: tuple[RandomStep, ...]
    reads: tuple[int, ...]
    """The species in its rate and its guards."""

    @property
    def directions(self) -> dict[int, int]:
        """The way, +1 or -1, in which it moves each species that it changes."""
        signs = {species: 1 if step > 0 else -1 for species, step in self.change.items()}
        return signs | {burst.species: 1 for burst in self.bursts}


class Queue(NamedTuple):
    """A fixed delay: the row `exit` fires exactly `time` after each firing of the row `entry`."""

    entry: int
    exit: int
    species: int
    """It counts the firings under way."""
    time: Expr


class ReactionTable:
    """Get it by `reaction_table`, so that it is made once for each network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.kinds: tuple[SpeciesKind, ...] = tuple(each.kind for each in network.species)
        self.rows = tuple(map(self._lowered, network.reactions))
        self.queues = tuple(
            Queue(delay.reaction, delay.exits[0], network.index[delay.species[0]], delay.time)
            for delay in network.delays
            if delay.fixed
        )

    def _lowered(self, reaction: Reaction) -> Row:
        index = self._network.index
        guards = {index[name]: number for name, number in reaction.reactants}
        return Row(
            reaction.rate,
            guards,
            {index[name]: step for name, step in reaction.change.items()},
            tuple(RandomStep(index[b.species], b.kind, b.mean) for b in reaction.bursts),
            tuple(dict.fromkeys([*(index[name] for name in species_in(reaction.rate)), *guards])),
        )

    @cached_property
    def undelayed(self) -> tuple[Row, ...]:
        """The rows of `Network.undelayed`: who acts on whom, however late."""
        network = self._network
        return tuple(map(self._lowered, network.undelayed)) if network.delays else self.rows

    @cached_property
    def partitioned(self) -> tuple[int, ...]:
        """The species of which each molecule stays with probability ½ when the cell divides."""
        cycle = self._network.cycle
        if cycle is None:
            return ()
        species = enumerate(self._network.species)
        return tuple(k for k, s in species if s.kind != "noise" and s.name not in cycle.keep)

    def mean_changes(self, values: Mapping[str, float]) -> Floats:
        """The stoichiometric matrix, reactions by species, with each burst at its mean."""
        matrix = np.zeros((len(self.rows), len(self.kinds)))
        for steps, row in zip(matrix, self.rows, strict=True):
            steps[list(row.change)] = list(row.change.values())
            for burst in row.bursts:
                steps[burst.species] += evaluate(burst.mean, values)
        return matrix


def reaction_table(network: Network) -> ReactionTable:
    return network.derived(ReactionTable)
