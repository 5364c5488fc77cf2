"""Events, applied to every state of a distribution at once."""

from collections.abc import Mapping

import numpy as np

from circuitwk.exact.master.statespace.chain import LARGEST_COUNT
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Count, Expr, Param, parameters_in, species_in, uses_time
from circuitwk.model.network import Event
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Integers

_LONGEST_CHAIN = 200


class Events:
    """The events of one time course, and the parameter values that they have left so far."""

    def __init__(self, circuit: Circuit) -> None:
        self._network = network = circuit._network
        self.values: Mapping[str, float] = circuit._values
        self.triggered = [event for event in network.events if event.kind == "when"]
        self.rounded: set[str] = set()
        """The species that an event set to a fraction."""
        self._pending = [event for event in network.events if event.kind == "at"]
        for event in network.events:
            if reason := self._obstacle(event):
                raise NoAnswerError(
                    f"The master equation cannot follow {reason}.",
                    event.location,
                    "Use `simulate` instead.",
                )

    def _obstacle(self, event: Event) -> str | None:
        settings = [value for target, value in event.assignments if isinstance(target, Param)]
        if event.kind == "at":
            if species_in(event.condition) or uses_time(event.condition):
                return "an `at` event whose time is not fixed"
            return (
                "an event that sets a parameter from a count"
                if any(map(species_in, settings))
                else None
            )
        if settings:
            return "a `when` event that sets a parameter"
        if any(map(uses_time, [event.condition, *(value for _, value in event.assignments)])):
            return "a `when` event that reads the time"
        if any(reaction.bursts for reaction in self._network.reactions):
            return "a `when` event in a circuit with bursts"
        return None

    def next_time(self) -> float:
        return min((self._time(event) for event in self._pending), default=np.inf)

    def _time(self, event: Event) -> float:
        return float(np.nan_to_num(evaluate(event.condition, self.values), nan=np.inf))

    def conditions(self, states: Integers) -> np.ndarray:
        """Whether each `when` condition (rows) holds in each state."""
        rows = [self._value(event.condition, states, np.nan) != 0 for event in self.triggered]
        return np.array(rows, bool).reshape(len(rows), len(states))

    def fire(self, states: Integers, held: np.ndarray, time: float = -np.inf) -> Integers:
        """The states after the events due at `time`, and those whose conditions have turned true.

        `held` is what `conditions` was just before.
        """
        states = states.copy()
        for _ in range(_LONGEST_CHAIN):
            holds = self.conditions(states)
            firing = dict(zip(map(id, self.triggered), holds & ~held, strict=True))
            due = [event for event in self._pending if self._time(event) <= time]
            firing |= {id(event): np.ones(len(states), bool) for event in due}
            self._pending = [event for event in self._pending if id(event) not in firing]
            events = [e for e in self._network.events if np.any(firing.get(id(e), False))]
            if not events:
                return states
            for event in events:
                chosen = firing[id(event)]
                states[chosen] = self._assign(event, states[chosen], time)
            held = holds
        raise NoAnswerError(
            "Events set each other off without end.",
            events[0].location,
            "Change their conditions or assignments, so that they come to rest.",
        )

    def _value(self, expr: Expr, states: Integers, time: float) -> Floats:
        counts = {name: states[:, self._network.index[name]] * 1.0 for name in species_in(expr)}
        return np.broadcast_to(evaluate(expr, self.values, counts, time), len(states))

    def _assign(self, event: Event, before: Integers, time: float) -> Integers:
        after, settings = before.copy(), {}
        for target, expr in event.assignments:
            value = self._value(expr, before, time)
            count = isinstance(target, Count)
            sound = (value > -1e-9) & (value <= LARGEST_COUNT) if count else np.isfinite(value)
            if not sound.all():
                raise NoAnswerError(
                    f"This event can set '{target.name}' to {value[~sound][0]:.6g}.",
                    event.location,
                    f"A count lies from 0 to {LARGEST_COUNT:.0e}." if count else "Keep it finite.",
                )
            if count:
                after[:, self._network.index[target.name]] = whole = np.floor(value + 0.5)
                if not np.allclose(whole, value, rtol=1e-9, atol=1e-9):
                    self.rounded.add(target.name)
            else:
                settings[target.name] = float(value[0])
        for parameter in self._network.parameters if settings else ():
            follows = not settings.keys().isdisjoint(parameters_in(parameter.definition))
            if follows and parameter.name not in settings:
                values = {**self.values, **settings}
                settings[parameter.name] = float(evaluate(parameter.definition, values))
        self.values = {**self.values, **settings}
        return after
