"""The event engine: what events do to many states at once, for every solver of time courses.

Events whose conditions turn true join a queue, and act in the order in which they joined it. The
conditions are read again when the queue is empty. If any event has a priority or can be cancelled,
the order is SBML's: the highest priority acts first, and the conditions are read after each event.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import ZERO, Count, Expr, parameters_in, species_in
from circuitwk.model.network import Event, Network, Parameter
from circuitwk.model.triggers import Trigger, read_trigger
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats

LONGEST_CHAIN = 1000
"""How often events may set one another off at one moment."""

Evaluator = Callable[[Expr, Floats, Any], Floats]
"""The value of an expression in each row of state, at each row's time."""


def triggers_of(network: Network) -> tuple[Trigger, ...]:
    return tuple(map(read_trigger, network.events))


def event_variables(network: Network) -> tuple[str, ...]:
    """The species, and then the parameters that events change, directly or through others."""
    changed = {name for event in network.events for name in _written(event, network)}
    return network.names + tuple(p.name for p in network.parameters if p.name in changed)


def in_sbml_order(network: Network) -> bool:
    """Whether the conditions are read again after each event."""
    return any(event.priority is not None or event.cancellable for event in network.events)


def just_after(time: Any) -> Any:
    return np.nextafter(time, np.inf) + 1e-300


@dataclass(eq=False)
class _Queued:
    event: int
    rows: np.ndarray
    """Whether it has still to act, in each row."""
    snapshot: list[Floats] | None


class EventEngine:
    """Acts on rows of state, where `index` gives the column of each of the `event_variables`.

    Counts are rounded and may not pass `largest_count`. With None, they are continuous amounts.
    """

    def __init__(
        self,
        network: Network,
        index: Mapping[str, int],
        value: Evaluator,
        largest_count: float | None,
    ) -> None:
        self._network, self._index, self._value = network, index, value
        self._largest, self._events = largest_count, network.events
        self.triggers = network.derived(triggers_of)
        self.rounded: set[str] = set()
        """The species that an event set to a fraction."""
        self._once = np.array([event.kind == "at" for event in self._events], bool)[:, None]
        self._one_by_one = in_sbml_order(network)
        self._followers = [_followers(event, network) for event in self._events]

    def held_at_start(self, rows: int) -> np.ndarray:
        """Whether each condition (first axis) counts as having been true before time 0."""
        waiting = np.array([event.waits for event in self._events], bool)
        return np.repeat(waiting[:, None], rows, axis=1)

    def fire(self, rows: Floats, held: np.ndarray, time: Floats, present: Any = True) -> None:
        """Fire what is due in the rows that are `present`, and whatever that sets off.

        `held` says which conditions were true just before. It is changed in place, like `rows`.
        Conditions are read at the instant and then just after it, so that `time > 5` fires at 5.
        """
        if self._events:
            self.fire_at(rows, held, time, time, present)
            self.fire_at(rows, held, time, just_after(time), present)

    def next_alarm(self, rows: Floats, time: Floats) -> Floats:
        """The next time at which the clock alone can change a condition, in each row."""
        soonest = np.full(len(rows), np.inf)
        for trigger in self.triggers:
            for expr in trigger.alarms:
                alarm = self._value(expr, rows, just_after(time))
                soonest = np.where((alarm > time) & (alarm < soonest), alarm, soonest)
        return soonest

    def fire_at(
        self, rows: Floats, held: np.ndarray, time: Floats, instant: Floats, present: Any = True
    ) -> None:
        """One half of `fire`, with the conditions read at `instant`."""
        queue: list[_Queued] = []
        for _ in range(LONGEST_CHAIN + len(self._events)):
            holds = np.array([self._value(t.condition, rows, instant) for t in self.triggers])
            holds = np.where(present, (holds != 0.0) | (held & self._once), held)
            for entry in queue:
                if self._events[entry.event].cancellable:
                    entry.rows &= holds[entry.event]
            rising = holds & ~held
            held[:] = holds
            queue = [entry for entry in queue if entry.rows.any()]
            for k in np.flatnonzero(rising.any(axis=1)):
                snapshot = self._values(k, rows, time) if self._events[k].snapshot else None
                queue.append(_Queued(int(k), rising[k], snapshot))
            if not queue:
                return
            moment = time[queue[0].rows][0]
            for entry, chosen in self._next_to_act(queue, rows, time):
                values = entry.snapshot and [value[chosen] for value in entry.snapshot]
                rows[chosen] = self._assign(entry.event, rows[chosen], time[chosen], values)
                entry.rows = entry.rows & ~chosen
        raise NoAnswerError(
            f"Events set each other off without end at time {moment:.6g}.",
            self._events[queue[0].event].location,
            "Change their conditions or assignments, so that they come to rest.",
        )

    def _next_to_act(
        self, queue: list[_Queued], rows: Floats, time: Floats
    ) -> list[tuple[_Queued, np.ndarray]]:
        """What acts before the conditions are read again, and in which rows."""
        if not self._one_by_one or len(queue) == 1:
            return [(entry, entry.rows) for entry in queue]
        waiting = np.array([entry.rows for entry in queue])
        priorities = [
            self._value(self._events[e.event].priority or ZERO, rows, time) for e in queue
        ]
        ranks = np.where(waiting, np.nan_to_num(priorities), -np.inf)
        highest = waiting & (ranks == ranks.max(axis=0))
        first = highest & (highest.cumsum(axis=0) == 1)
        acting = [(entry, mask) for entry, mask in zip(queue, first, strict=True) if mask.any()]
        for entry, chosen in acting:
            for position in np.flatnonzero((highest & chosen).any(axis=1)):
                self._check_tie(
                    entry.event, queue[position].event, time[chosen & highest[position]]
                )
        return acting

    def _check_tie(self, first: int, second: int, time: Floats) -> None:
        """SBML draws lots between equal priorities, which is harmless only if neither can tell."""
        if first == second or None in (self._events[first].priority, self._events[second].priority):
            return
        (written, touched), (also_written, also_touched) = (self._uses[k] for k in (first, second))
        if shared := (written & also_touched) | (also_written & touched):
            raise NoAnswerError(
                f"At time {time[0]:.6g}, this event fires together with another of equal priority, "
                f"and both use '{min(shared)}', so the result depends on which is first.",
                self._events[second].location,
                "Give them different priorities: a random order cannot be followed.",
            )

    @cached_property
    def _uses(self) -> list[tuple[set[str], set[str]]]:
        """What each event writes, and all that it writes or reads while it is in the queue."""
        uses = []
        for event in self._events:
            formulas = [] if event.snapshot else [value for _, value in event.assignments]
            formulas += [event.condition] * event.cancellable
            read = {name for each in formulas for name in species_in(each) + parameters_in(each)}
            own = {target.name for target, _ in event.assignments}
            uses.append((set(_written(event, self._network)), own | read))
        return uses

    def _values(self, k: Any, rows: Floats, time: Floats) -> list[Floats]:
        event = self._events[k]
        formulas = (event.unrounded.get(target.name, expr) for target, expr in event.assignments)
        return [np.array(self._value(expr, rows, time)) for expr in formulas]

    def _assign(self, k: int, rows: Floats, time: Floats, values: list[Floats] | None) -> Floats:
        event = self._events[k]
        values = values or self._values(k, rows, time)
        for (target, _), value in zip(event.assignments, values, strict=True):
            is_count = isinstance(target, Count)
            sound, remedy = np.isfinite(value), "Keep it finite."
            if is_count and self._largest is not None and (value > self._largest).any():
                sound, remedy = value <= self._largest, f"The limit is {self._largest:.1g}."
            elif is_count:
                sound, remedy = sound & (value > -1e-9), "A count is 0 or more: try max(0, ...)."
            if not sound.all():
                raise self._unsound(event, target.name, value[~sound][0], time[~sound][0], remedy)
            if is_count and self._largest is not None:
                exact, value = value, np.floor(value + 0.5)
                if (abs(value - exact) > 1e-9 * (1.0 + value)).any():
                    self.rounded.add(target.name)
            rows[:, self._index[target.name]] = value
        for parameter in self._followers[k]:
            rows[:, self._index[parameter.name]] = self._value(parameter.definition, rows, time)
        return rows

    def _unsound(
        self, event: Event, name: str, value: float, time: float, remedy: str
    ) -> NoAnswerError:
        message = f"At time {time:.6g}, this event sets '{name}' to {value:.6g}."
        return NoAnswerError(message, event.location, remedy)


class Timeline(EventEngine):
    """The events of a solver that moves a whole distribution on, with one clock for all states.

    The states share their parameters too, so `values` holds those that events have left so far.
    """

    def __init__(self, circuit: Circuit, largest_count: float | None = None) -> None:
        network = circuit._network
        variables = network.derived(event_variables)
        super().__init__(network, {n: k for k, n in enumerate(variables)}, self._at, largest_count)
        self.values: Mapping[str, float] = circuit._values
        self._changing = variables[len(network.names) :]
        self._watching = [k for k, e in enumerate(self._events) if species_in(e.condition)]
        self.triggered = [self._events[k] for k in self._watching]
        """The events whose conditions read counts, so that a reaction can set them off."""
        self._held = self.held_at_start(1)
        self._time: float | None = None

    def next_time(self) -> float:
        """When `advance` is next due. That is 0 at first."""
        if self._time is None:
            return 0.0 if self._events else np.inf
        nothing = self._rows(np.zeros((1, len(self._network.names))))
        return float(self.next_alarm(nothing, np.array([self._time]))[0])

    def conditions(self, counts: np.ndarray) -> np.ndarray:
        """Whether the condition of each of `triggered` (first axis) now holds in each state."""
        rows, now = self._rows(counts), just_after(self._time or 0.0)
        holds = [self._at(self.triggers[k].condition, rows, now) != 0 for k in self._watching]
        return np.array(holds, bool).reshape(len(holds), len(rows))

    def advance(self, counts: np.ndarray, time: float) -> Floats:
        """Move the clock on to `time`, and give the states (rows) after the events due then."""
        rows, held = self._rows(counts), np.repeat(self._held, len(counts), axis=1)
        if self._time is not None:
            held[self._watching] = self.conditions(counts)
        self.fire(rows, held, np.full(len(rows), time))
        self._time, self._held = time, held[:, :1]
        counts, settings = np.hsplit(rows, [len(self._network.names)])
        for name, column in zip(self._changing, settings.T, strict=True):
            if (column != column[0]).any():
                raise NoAnswerError(
                    f"At time {time:.6g}, events give '{name}' a value that depends on the counts, "
                    "which only a simulation can follow.",
                    next(e.location for e in self._events if name in _written(e, self._network)),
                    "Use `simulate` instead.",
                )
        self.values = {
            **self.values,
            **dict(zip(self._changing, settings[0].tolist(), strict=True)),
        }
        return counts

    def after_reactions(self, counts: np.ndarray, before: np.ndarray) -> Floats:
        """The states after the events that firings set off. `before` is their `conditions`."""
        rows, held = self._rows(counts), np.repeat(self._held, len(counts), axis=1)
        held[self._watching] = before
        time = np.full(len(rows), self._time or 0.0)
        self.fire_at(rows, held, time, just_after(time))
        return rows[:, : len(self._network.names)]

    def _rows(self, counts: np.ndarray) -> Floats:
        settings = [self.values[name] for name in self._changing]
        return np.hstack([counts, np.broadcast_to(settings, (len(counts), len(settings)))])

    def _at(self, expr: Expr, rows: Floats, time: Any) -> Floats:
        names = species_in(expr) + parameters_in(expr)
        known: dict[str, Any] = {
            n: rows[:, self._index[n]] if n in self._index else self.values[n] for n in names
        }
        return np.broadcast_to(evaluate(expr, known, known, time), len(rows))

    def _unsound(
        self, event: Event, name: str, value: float, time: float, remedy: str
    ) -> NoAnswerError:
        return NoAnswerError(f"This event can set '{name}' to {value:.6g}.", event.location, remedy)


def _followers(event: Event, network: Network) -> list[Parameter]:
    """The parameters derived from those that an event assigns, each after its sources."""
    changed, followers = {target.name for target, _ in event.assignments}, []
    for parameter in () if changed <= network.index.keys() else network.parameters:
        reads = parameters_in(parameter.definition)
        if parameter.name not in changed and not changed.isdisjoint(reads):
            changed.add(parameter.name)
            followers.append(parameter)
    return followers


def _written(event: Event, network: Network) -> Iterator[str]:
    yield from (target.name for target, _ in event.assignments)
    yield from (parameter.name for parameter in _followers(event, network))
