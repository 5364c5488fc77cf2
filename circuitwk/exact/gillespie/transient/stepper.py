"""Takes a batch of runs through real time, and gives up on those that could never finish."""

import math
from typing import NamedTuple

import numpy as np

from circuitwk.exact.explosion import explodes, exploding_species
from circuitwk.exact.gillespie.runs import Runs
from circuitwk.exact.gillespie.runtime.layout import (
    CLOCK_ROWS,
    DUE,
    FIRINGS,
    HALTED,
    POINT,
    SOUND,
    STOP,
    TIME,
    by_run,
    tabulate,
)
from circuitwk.exact.gillespie.transient.events import Events
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

MOST_FIRINGS_IN_A_RUN = 1e11
MOST_EVENTS_IN_A_RUN = 1e7
_FIRINGS_BEFORE_JUDGING = 2**25
_HALTS_BETWEEN_JUDGING = 10_000


class _Mark(NamedTuple):
    run: int
    firings: float
    time: float
    rate: float
    """Firings in unit time since the mark before."""


class TimeStepper:
    """The first `count` of `runs`, on their way from time 0 to the last of `times`."""

    def __init__(self, runs: Runs, count: int, times: Floats) -> None:
        self._runs, self._count, self._end = runs, count, float(times[-1])
        self._times = np.append(times, np.inf)
        groups, _, width = runs.state.shape
        self._out = np.empty((groups, width, len(times), len(runs.setup.program.variables)))
        clock = np.zeros((groups * width, CLOCK_ROWS))
        clock[:, HALTED], clock[:, DUE], clock[count:, TIME] = np.inf, np.nan, np.inf
        self._clocks = tabulate(clock, width)
        self._mark = _Mark(-1, 0.0, 0.0, math.nan)
        self._halts = 0
        self.events = Events(runs.setup, groups * width)

    @property
    def states(self) -> Floats:
        """Once finished, an array of shape (runs, points, variables)."""
        return self._out.reshape(-1, *self._out.shape[2:])[: self._count]

    @property
    def firings(self) -> int:
        return int(self._clocks[:, FIRINGS].sum())

    @property
    def fraction(self) -> float:
        """The mean share of their time that the runs have covered."""
        time = self._clocks[:, TIME].ravel()[: self._count]
        return float(np.minimum(time / self._end, 1.0).mean()) if self._end else 1.0

    def advance(self, steps: int) -> bool:
        """Go on for at most this many steps of the kernel, and say whether there is more to do."""
        if self._clocks[:, HALTED].all():
            self._resume()
        group = self._runs.advance(self._clocks, self._times, self._out, steps)
        if group != SOUND:
            raise self._runs.fault(self._runs.state[group].T[self._clocks[group, HALTED] == 0.0])
        if self._clocks[:, FIRINGS].max() > _FIRINGS_BEFORE_JUDGING / 64:
            self._judge_pace()
        return bool((self._clocks[:, TIME] <= self._end).any())

    def _resume(self) -> None:
        rows, clock = self._runs.rows, by_run(self._clocks)
        time = clock[:, TIME]
        present = time <= self._end
        self.events.fire_due(rows, time, present)
        stop = np.minimum(self.events.next_alarm(rows, time), np.nextafter(self._end, np.inf))
        due = np.minimum(stop, self._times[clock[:, POINT].astype(int)])
        clock[present, STOP], clock[present, DUE] = stop[present], due[present]
        clock[present, HALTED] = 0.0
        width = self._clocks.shape[2]
        self._runs.state[:], self._clocks = tabulate(rows, width), tabulate(clock, width)

        self._halts += 1
        judged = self._halts % _HALTS_BETWEEN_JUDGING == 0
        if judged and self._halts * self._end > MOST_EVENTS_IN_A_RUN * time.min():
            raise LimitError(
                f"The conditions of events have turned {self._halts:,} times by time "
                f"{time.min():.6g}. At that pace a run passes the limit of "
                f"{MOST_EVENTS_IN_A_RUN:,.0f}.",
                remedy="Stop earlier, or write so frequent a change as a reaction.",
            )

    def _look_ahead(self, row: Floats, duration: float, when: str) -> None:
        setup = self._runs.setup
        if setup.program.quantities:  # An event that watches the counts may end the growth.
            return
        network = setup.program.network
        values = {**setup.circuit._values, **dict(zip(setup.program.variables, row, strict=False))}
        species = exploding_species(network, values, row[: len(network.names)], duration)
        if species is not None:
            raise explodes(network.names[species], row[species], when)

    def _judge_pace(self) -> None:
        """Each time that the busiest run doubles its firings, project how many it still needs."""
        clock, last = by_run(self._clocks), self._mark
        going = clock[:, TIME] <= self._end
        run = (
            last.run if last.run >= 0 and going[last.run] else (clock[:, FIRINGS] * going).argmax()
        )
        firings, time, stop = map(float, clock[run, [FIRINGS, TIME, STOP]])
        if run != last.run:
            self._mark = _Mark(int(run), firings, time, math.nan)
        if run != last.run or firings <= 2 * last.firings or not going[run]:
            return
        interval = max(time - last.time, 1e-280)
        self._mark = mark = _Mark(last.run, firings, time, (firings - last.firings) / interval)
        when = f" by time {time:.6g}"
        if mark.rate > 1.5 * last.rate:
            self._look_ahead(self._runs.rows[run], stop - time, when)
        if firings < _FIRINGS_BEFORE_JUDGING or not mark.rate > 0.9 * last.rate:
            return
        # In exponential growth, the rate keeps in step with the firings so far.
        growth = math.log(firings / last.firings)
        if math.log(mark.rate / last.rate) > 0.85 * growth and (
            growth * (stop - time) / interval > math.log(MOST_FIRINGS_IN_A_RUN / firings)
        ):
            circuit = self._runs.setup.circuit
            counts = self._runs.rows[run, : len(circuit.species)]
            grown = int((counts - circuit._initial[: len(counts)]).argmax())
            raise explodes(circuit.species[grown], counts[grown], when)
        needed = firings + mark.rate * (stop - time)
        if needed > MOST_FIRINGS_IN_A_RUN:
            raise LimitError(
                f"A run has fired {firings:.3g} reactions{when}. At that pace it needs about "
                f"{needed:.1g}, and the limit is {MOST_FIRINGS_IN_A_RUN:.0g}.",
                remedy='Stop earlier, or give a smaller volume, as in --volume "1 fL".',
            )
