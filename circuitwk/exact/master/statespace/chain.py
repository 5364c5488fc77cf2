"""A circuit as a Markov chain: the moves that a state can make.

A state is a row of counts followed by a phase. Phase 0 is a real state. A reaction with a burst
passes through a further phase, which takes no time, in which the molecules are added. A geometric
burst adds them one at a time, so it costs two moves however long its tail is.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circuitwk.exact.cache import load_module
from circuitwk.exact.faults import bad_rate
from circuitwk.exact.master.statespace.propensities import anonymous_rates, kernel_source
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.features import Feature
from circuitwk.model.network import Network
from circuitwk.model.table import RandomStep, reaction_table
from circuitwk.support.errors import LimitError, NoAnswerError
from circuitwk.support.frozen import Floats, Integers

MOST_SPECIES = 100
LARGEST_COUNT = 1e8
_LARGEST_POISSON_MEAN = 1e6

MARKOV: tuple[Feature, ...] = ("burst", "noise term", "delay in steps")
"""The features that every master equation handles, since they are only states and moves."""
REMEDIES: Mapping[Feature, str] = {
    "fixed delay": "Split the delay into steps, as in 'after 5, steps 4', or use simulation.",
    "cell cycle": "Use simulation, or the linear theory of `analyze`.",
    "rate that depends on time": "Follow a time course with --until, or hold the time with --at T.",
}


@dataclass(frozen=True, eq=False)
class Chain:
    circuit: Circuit
    values: Mapping[str, float]
    """The parameters, which an event may have changed."""
    first_move: Integers
    """Moves `first_move[k]` up to `first_move[k + 1]` start in phase k."""
    steps: Integers
    reactions: Integers
    weights: Floats
    """A factor on the reaction's rate in phase 0, and a probability in any other phase."""
    drifts: Floats
    """The mean change of each species (columns) in each reaction (rows)."""

    @property
    def network(self) -> Network:
        return self.circuit._network

    @property
    def phases(self) -> int:
        return len(self.first_move) - 1

    @cached_property
    def constants(self) -> Floats:
        return self.network.derived(anonymous_rates).constant_values(self.values)

    @cached_property
    def propensities(self) -> Any:
        return self.network.derived(_compile)

    def start(self) -> Integers:
        counts = np.array(self.circuit._initial)
        self.check_counts(counts)
        return np.append(counts.round(), 0).astype(np.int64)

    def check_counts(self, counts: Floats) -> None:
        if counts.max(initial=0) > LARGEST_COUNT:
            raise LimitError(
                f"'{self.network.names[np.argmax(counts)]}' reaches {counts.max():.3g} molecules, "
                f"and the master equation takes at most {LARGEST_COUNT:.0e}.",
                remedy='Give a smaller volume, such as --volume "1 fL", or use `simulate`.',
            )

    def bad_rate(self, reaction: int, state: Integers) -> NoAnswerError:
        counts = state[:-1].astype(float)
        named = dict(zip(self.network.names, counts, strict=True))
        value = evaluate(self.network.reactions[reaction].rate, self.values, named)
        return bad_rate(self.circuit, reaction, counts, float(value))


def _compile(network: Network) -> Any:
    return load_module(kernel_source(network)).propensities


def make_chain(circuit: Circuit, values: Mapping[str, float] | None = None) -> Chain:
    network = circuit._network
    if len(network.names) > MOST_SPECIES:
        raise LimitError(
            f"The master equation takes at most {MOST_SPECIES} species, "
            f"and this circuit has {len(network.names):,}.",
            remedy="Use `simulate` instead.",
        )
    values = circuit._values if values is None else values
    table, width = reaction_table(network), len(network.names) + 1
    entries = np.zeros((len(table.rows), width), np.int64)
    steps, weights, reactions = [entries], [np.ones(len(entries))], [np.arange(len(entries))]
    for position, row in enumerate(table.rows):
        entries[position, list(row.change)] = list(row.change.values())
        if row.bursts:
            entries[position, -1] = len(steps)
        for number, burst in enumerate(row.bursts, 1):
            sizes, ends, chances = _burst_moves(
                burst, _burst_mean(burst, position, network, values)
            )
            moves = np.zeros((len(sizes), width), np.int64)
            moves[:, burst.species] = sizes
            moves[ends, -1] = 1 if number < len(row.bursts) else -len(steps)
            steps.append(moves)
            weights.append(chances)
            reactions.append(np.full(len(sizes), position))
    first_move = np.cumsum([0, *map(len, steps)])
    tables = np.concatenate(steps), np.concatenate(reactions), np.concatenate(weights)
    return Chain(circuit, values, first_move, *tables, table.mean_changes(values))


def _burst_mean(
    burst: RandomStep, reaction: int, network: Network, values: Mapping[str, float]
) -> float:
    mean, location = float(evaluate(burst.mean, values)), network.reactions[reaction].location
    if not 0 <= mean < math.inf:
        raise NoAnswerError(
            f"The mean size of the burst of {network.names[burst.species]} is {mean:g}.",
            location,
            "It must be a finite number, and not negative.",
        )
    if burst.kind == "poisson" and mean > _LARGEST_POISSON_MEAN:
        raise LimitError(
            f"A burst of {mean:g} molecules is too large for the master equation.",
            location,
            "Use `simulate` instead.",
        )
    return mean


def _burst_moves(burst: RandomStep, mean: float) -> tuple[Integers, Any, Floats]:
    """How many molecules each move adds, whether it ends the burst, and its probability."""
    if burst.kind == "geometric":
        return np.array([1, 0]), np.array([False, True]), np.array([mean, 1.0]) / (1 + mean)
    sizes, chances = poisson_law(mean)
    return sizes, np.ones(len(sizes), bool), chances


def poisson_law(mean: float) -> tuple[Integers, Floats]:
    """The counts whose probabilities are not lost in rounding, and those probabilities."""
    mode, spread = int(mean), int(10 * math.sqrt(mean)) + 20
    below, above = np.arange(mode, max(0, mode - spread), -1), np.arange(mode + 1, mode + spread)
    chances = np.concatenate([np.cumprod(below / (mean or 1))[::-1], [1], np.cumprod(mean / above)])
    kept = chances > 1e-20 * min(1.0, mean**2)
    return (np.flatnonzero(kept) + mode - len(below)), chances[kept] / chances[kept].sum()
