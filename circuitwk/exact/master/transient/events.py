"""Events, applied to every state of a distribution at once."""

from collections.abc import Mapping

import numpy as np

from circuitwk.exact.master.statespace.chain import LARGEST_COUNT
from circuitwk.model.circuit import Circuit
from circuitwk.model.events import Timeline, triggers_of
from circuitwk.model.expression import ZERO, Param, species_in, uses_time
from circuitwk.model.network import Network
from circuitwk.model.triggers import Trigger
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Integers


class Events:
    """The events of one time course, on states whose first columns are the counts."""

    def __init__(self, circuit: Circuit) -> None:
        network = circuit._network
        for trigger in network.derived(triggers_of):
            if reason := _obstacle(trigger, network):
                raise NoAnswerError(
                    f"The master equation cannot follow {reason}.",
                    trigger.event.location,
                    "Use `simulate` instead.",
                )
        self._timeline = timeline = Timeline(circuit, LARGEST_COUNT)
        self._species = len(network.names)
        self.triggered, self.rounded = timeline.triggered, timeline.rounded
        self.next_time = timeline.next_time

    @property
    def values(self) -> Mapping[str, float]:
        """The parameters, as the events have left them so far."""
        return self._timeline.values

    def conditions(self, states: Integers) -> np.ndarray:
        """Whether the condition of each of `triggered` (rows) holds in each state."""
        return self._timeline.conditions(states[:, : self._species])

    def fire(self, states: Integers, held: np.ndarray, time: float | None = None) -> Integers:
        """The states after the events due at `time`, or else after those that firings set off.

        `held` is what `conditions` was before those firings.
        """
        after, counts, timeline = states.copy(), states[:, : self._species], self._timeline
        after[:, : self._species] = (
            timeline.after_reactions(counts, held)
            if time is None
            else timeline.advance(counts, time)
        )
        return after


def _obstacle(trigger: Trigger, network: Network) -> str | None:
    """The states share one clock and one set of parameters, and a burst takes several moves."""
    event = trigger.event
    settings = [value for target, value in event.assignments if isinstance(target, Param)]
    if not species_in(event.condition):
        reads_counts = any(map(species_in, settings))
        return "an event that sets a parameter from a count" if reads_counts else None
    if settings:
        return "a `when` event that sets a parameter and watches a count"
    if any(map(species_in, trigger.alarms)):
        return "a `when` event that compares the time with a count"
    if any(uses_time(value) for _, value in event.assignments) or uses_time(event.priority or ZERO):
        return "a `when` event that watches a count and reads the time at which it fires"
    if any(reaction.bursts for reaction in network.reactions):
        return "a `when` event that watches a count in a circuit with bursts"
    return None
