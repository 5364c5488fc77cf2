"""A finite set of states, and the edges by which probability leaves it.

Probability that leaves the set is lost for good. What remains is nowhere above the truth, so the
loss is the whole error (the finite state projection of Munsky and Khammash).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.region import Region
from circuitwk.exact.master.statespace.rows import distinct, find
from circuitwk.exact.master.statespace.space import Space, explore
from circuitwk.exact.master.transient.events import Events
from circuitwk.exact.master.transient.generator import Generator
from circuitwk.exact.master.transient.rates import Rates, RateTable, timed_rates
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Integers


@dataclass(frozen=True, eq=False)
class Step:
    """What a method makes of a distribution, up to some time."""

    end: float
    outputs: Floats
    """A row of probabilities for each of the requested times that it passed."""
    probability: Floats
    escaped: Floats
    """The probability that left by each of the projection's `exits`."""
    error: float
    """That of the method itself, with rounding."""
    share: float
    """The part of the whole course's allowance for errors that is due to this step."""
    work: float
    work_per_time: float
    """What to expect from now on, or 0 if the steps will lengthen."""


class Projection:
    """The real states of a space, whose first ones are the seeds that it was explored from."""

    def __init__(self, circuit: Circuit, space: Space, ends: Integers | None = None) -> None:
        """`ends` holds the state that each edge leads to, if events have changed that."""
        self._circuit, self.space, self.states = circuit, space, space.states[space.real]
        self.leaves = (space.targets < 0) | (space.faults[space.targets] >= 0)
        """Which edges are exits. States with an impossible rate count as outside."""
        targets = space.targets[self.leaves]
        self.exits = space.ends(np.flatnonzero(self.leaves)) if ends is None else ends[self.leaves]
        """Where each exit leads."""
        self.faults = np.where(targets < 0, -1, space.faults[targets])
        self.timed = bool(circuit._network.derived(timed_rates))

    def bad_rate(self, exit_: int) -> NoAnswerError:
        """The error for an exit that leads to a state with an impossible rate."""
        return self.space.chain.bad_rate(int(self.faults[exit_]), self.exits[exit_])

    @cached_property
    def leaving(self) -> Floats:
        """The total rate out of each real state, if the rates are constant."""
        space = self.space
        return np.asarray(
            np.bincount(space.sources, space.rates, len(space.real))[space.real], float
        )

    @cached_property
    def table(self) -> RateTable:
        return RateTable(self.space, self._circuit)

    @cached_property
    def rates(self) -> Rates:
        values = self.space.chain.values
        return Rates(self.table, values, self.table.constant(values))

    @cached_property
    def generator(self) -> Generator:
        targets = np.where(self.leaves, -1, self.space.targets)
        return Generator(self.space, self.table.slots, targets)


def project(
    circuit: Circuit, chain: Chain, events: Events, seeds: Integers, region: Region, most: int
) -> Projection | None:
    """None if there are too many states. An edge that sets off an event leads to its outcome."""
    while (space := explore(chain, seeds, region, most, len(seeds))) is not None:
        if not events.triggered or not len(space.targets):
            return Projection(circuit, space)
        held = events.conditions(space.states)[:, space.sources]
        ends = events.fire(space.ends(np.arange(len(space.targets))), held)
        targets = find(ends, space.states)
        missing = ends[(targets < 0) & region.holds(ends[:, :-1])]
        if not len(missing):
            return Projection(circuit, replace(space, targets=targets.astype(np.int32)), ends)
        seeds = np.vstack([space.states, distinct(missing)[0]])
    return None
