"""Events, carried out between calls of a kernel for all the runs that have halted."""

import numpy as np

from circuitwk.exact.gillespie.runs import LARGEST_COUNT, Setup
from circuitwk.model.expression import Count, parameters_in
from circuitwk.model.network import Event, Parameter
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats

_LONGEST_CHAIN = 1000


class Events:
    """What a batch of runs remembers of its events."""

    def __init__(self, setup: Setup, runs: int) -> None:
        self._setup, self._triggers = setup, setup.program.triggers
        self._held = np.zeros((len(self._triggers), runs), dtype=bool)
        self._once = np.array([[trigger.event.kind == "at"] for trigger in self._triggers])
        self._followers = [self._following(trigger.event) for trigger in self._triggers]
        self.rounded: set[str] = set()
        """The species that an event set to a fraction."""

    def settle(self, rows: Floats, time: Floats, present: np.ndarray) -> None:
        """Fire what is due in the runs that are `present`, and whatever that sets off.

        Conditions are read at the instant and then just after it, so that `time > 5` fires at 5.
        """
        if self._triggers:
            for instant in (time, np.nextafter(time, np.inf) + 1e-300):
                self._chain(rows, time, instant, present)
            self._setup.set_bursts(rows)

    def next_alarm(self, rows: Floats, time: Floats) -> Floats:
        soonest = np.full(len(rows), np.inf)
        for trigger in self._triggers:
            for expr in trigger.alarms:
                alarm = self._setup.value(expr, rows, np.nextafter(time, np.inf) + 1e-300)
                soonest = np.where((alarm > time) & (alarm < soonest), alarm, soonest)
        return soonest

    def _chain(self, rows: Floats, time: Floats, instant: Floats, present: np.ndarray) -> None:
        for _ in range(_LONGEST_CHAIN):
            holds = np.array(
                [self._setup.value(t.condition, rows, instant) for t in self._triggers]
            )
            holds = np.where(present, (holds != 0.0) | (self._held & self._once), self._held)
            firing, self._held = holds & ~self._held, holds
            due = np.flatnonzero(firing.any(axis=1))
            if not len(due):
                return
            for k in due:
                rows[firing[k]] = self._fire(int(k), rows[firing[k]], time[firing[k]])
        raise NoAnswerError(
            f"Events set each other off without end at time {time[firing[due[0]]][0]:.6g}.",
            self._triggers[due[0]].event.location,
            "Change their conditions or assignments, so that they come to rest.",
        )

    def _fire(self, k: int, before: Floats, time: Floats) -> Floats:
        event, index, after = self._triggers[k].event, self._setup.program.index, before.copy()
        for target, expr in event.assignments:
            value = self._setup.value(expr, before, time)
            is_count = isinstance(target, Count)
            sound = (value > -1e-9) & (value < LARGEST_COUNT) if is_count else np.isfinite(value)
            if not sound.all():
                raise NoAnswerError(
                    f"At time {time[~sound][0]:.6g}, this event sets '{target.name}' to "
                    f"{value[~sound][0]:.6g}.",
                    event.location,
                    "A count is 0 or more: try max(0, ...)." if is_count else "Keep it finite.",
                )
            if is_count:
                exact, value = value, np.floor(value + 0.5)
                if (abs(value - exact) > 1e-9 * (1.0 + value)).any():
                    self.rounded.add(target.name)
            after[:, index[target.name]] = value
        for parameter in self._followers[k]:
            after[:, index[parameter.name]] = self._setup.value(parameter.definition, after)
        return after

    def _following(self, event: Event) -> list[Parameter]:
        """The parameters derived from those that an event assigns, each after its sources."""
        program = self._setup.program
        changed, followers = {target.name for target, _ in event.assignments}, []
        for parameter in program.network.parameters:
            free = parameter.name in program.index and parameter.name not in changed
            if free and not changed.isdisjoint(parameters_in(parameter.definition)):
                changed.add(parameter.name)
                followers.append(parameter)
        return followers
