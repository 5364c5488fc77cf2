"""Takes a batch of runs through real time, and gives up on those that could never finish."""

import math
from typing import NamedTuple

import numpy as np

from circuitwk.exact.explosion import explodes, exploding_species
from circuitwk.exact.gillespie.runs import Runs
from circuitwk.exact.gillespie.runtime.layout import (
    DUE,
    HALTED,
    MISSES,
    POINT,
    STEPS,
    STOP,
    TIME,
    by_run,
    new_clocks,
    tabulate,
)
from circuitwk.exact.gillespie.transient.events import Events
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

SLICE_SECONDS = 0.1
MOST_FIRINGS_IN_A_RUN = 1e11
MOST_EVENTS_IN_A_RUN = 1e7
_FIRINGS_BEFORE_JUDGING = 2**25
_STEPS_FOR_A_HALT = 200
_HALTS_BETWEEN_JUDGING = 10_000


class _Mark(NamedTuple):
    run: int
    firings: float
    time: float
    rate: float
    """Firings in unit time since the mark before."""


class TimeStepper:
    """The first `count` of `runs`, on their way from time 0 to the last of `times`.

    With `since`, each starts at its own time before 0 instead, and events do not act. A run retires
    early once its row `retiring` is no longer negative, or once it has taken `most_steps`.
    """

    def __init__(
        self,
        runs: Runs,
        count: int,
        times: Floats,
        *,
        since: Floats | None = None,
        retiring: int | None = None,
        most_steps: float = math.inf,
    ) -> None:
        self._runs, self._count, self._end = runs, count, float(times[-1])
        self._times = np.append(times, np.inf)
        self._eventful, self._retiring, self._most_steps = since is None, retiring, most_steps
        groups, _, width = runs.state.shape
        self._out = np.empty((groups, width, len(times), runs.setup.program.recorded))
        self._no_sums = np.empty((groups, 0, width))
        self._clocks = new_clocks(groups, width)
        self._clocks[:, HALTED], self._clocks[:, DUE] = np.inf, np.nan
        if since is not None:
            self._clocks[:, TIME] = since.reshape(groups, width)
        self._retired = np.arange(groups * width) >= count
        self._mark = _Mark(-1, 0.0, 0.0, math.nan)
        self._halts = 0
        self.events = Events(runs.setup, groups * width)

    @property
    def states(self) -> Floats:
        """Once finished, an array of shape (runs, points, rows)."""
        return self._out.reshape(-1, *self._out.shape[2:])[: self._count]

    @property
    def steps(self) -> int:
        """The firings, and the divisions, windows and rejected candidates between them."""
        return int(self._clocks[:, STEPS].sum())

    @property
    def firings(self) -> int:
        return self.steps - int(self._clocks[:, MISSES].sum())

    @property
    def reached(self) -> Floats:
        """The time of each run."""
        return self._clocks[:, TIME].ravel()[: self._count]

    @property
    def fraction(self) -> float:
        """The mean share of their time that the runs have covered."""
        return float(np.minimum(self.reached / self._end, 1.0).mean()) if self._end else 1.0

    def finish(self) -> "TimeStepper":
        while self.advance(self._runs.setup.kernel.steps_in(SLICE_SECONDS)):
            progress.checkpoint()
        return self

    def advance(self, steps: int) -> bool:
        """Go on for at most this many steps of the kernel, and say whether there is more to do."""
        if self._clocks[:, HALTED].all():
            self._resume()
        self._runs.follow(self._no_sums, self._clocks, self._times, self._out, steps)
        if self._most_steps < math.inf:
            self._give_up()
        elif self._clocks[:, STEPS].max() > _FIRINGS_BEFORE_JUDGING / 64:
            self._judge_pace()
        return bool(self._present.any())

    @property
    def _present(self) -> np.ndarray:
        return (self._clocks[:, TIME].ravel() <= self._end) & ~self._retired

    def _give_up(self) -> None:
        """A run that has halted may have just arrived, so it is spared until its events act."""
        clocks = self._clocks
        spent = (clocks[:, STEPS] >= self._most_steps) & (clocks[:, HALTED] == 0.0)
        clocks[:, HALTED][spent], clocks[:, DUE][spent] = np.inf, np.nan
        self._retired |= spent.ravel()

    def _resume(self) -> None:
        rows, clock, present = self._runs.rows, by_run(self._clocks), self._present
        time, stop = clock[:, TIME], np.full(len(rows), np.nextafter(self._end, np.inf))
        if self._eventful:
            self.events.fire_due(rows, time, present)
            stop = np.minimum(self.events.next_alarm(rows, time), stop)
        if self._retiring is not None:
            # Halting costs as much as many steps, so it counts against a run's share too.
            spent = clock[:, STEPS] + self._halts * _STEPS_FOR_A_HALT >= 2 * self._most_steps
            self._retired |= (rows[:, self._retiring] >= 0.0) | spent
            present &= ~self._retired
        due = np.minimum(stop, self._times[clock[:, POINT].astype(int)])
        clock[present, STOP], clock[present, DUE] = stop[present], due[present]
        clock[present, HALTED] = 0.0
        width = self._clocks.shape[2]
        self._runs.state[:], self._clocks = tabulate(rows, width), tabulate(clock, width)

        self._halts += 1
        if self._halts % _HALTS_BETWEEN_JUDGING or self._retiring is not None:
            return
        earliest = self.reached.min()
        if self._halts * self._end > MOST_EVENTS_IN_A_RUN * earliest:
            raise LimitError(
                f"The conditions of events have turned {self._halts:,} times by time "
                f"{earliest:.6g}. At that pace a run passes the limit of "
                f"{MOST_EVENTS_IN_A_RUN:,.0f}.",
                remedy="Stop earlier, or write so frequent a change as a reaction.",
            )

    def _look_ahead(self, row: Floats, duration: float, when: str) -> None:
        setup = self._runs.setup
        # An event, a changing input or a division may end the growth, and a delay slows it.
        if setup.program.quantities or setup.program.scheduled:
            return
        network = setup.program.network
        values = {**setup.circuit._values, **dict(zip(setup.program.variables, row, strict=False))}
        species = exploding_species(network, values, row[: len(network.names)], duration)
        if species is not None:
            raise explodes(network.names[species], row[species], when)

    def _judge_pace(self) -> None:
        """Each time that the busiest run doubles its firings, project how many it still needs."""
        clock, last = by_run(self._clocks), self._mark
        going = self._present
        run = last.run if last.run >= 0 and going[last.run] else (clock[:, STEPS] * going).argmax()
        firings, time, stop = map(float, clock[run, [STEPS, TIME, STOP]])
        if run != last.run:
            self._mark = _Mark(int(run), firings, time, math.nan)
        if run != last.run or firings <= 2 * last.firings or not going[run]:
            return
        interval = max(time - last.time, 1e-280)
        self._mark = mark = _Mark(last.run, firings, time, (firings - last.firings) / interval)
        when = f" by time {time:.6g}" if self._eventful else " in its burn-in"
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
            done = f"fired {firings:.3g} reactions"
            remedy = 'Stop earlier, or give a smaller volume, as in --volume "1 fL".'
            if clock[run, MISSES] > 0.9 * firings:
                done = f"taken {firings:.3g} steps, most of them with no firing,"
                remedy = "Stop earlier, or look for a very short cycle or a very fast input."
            raise LimitError(
                f"A run has {done}{when}. At that pace it needs about "
                f"{needed:.1g}, and the limit is {MOST_FIRINGS_IN_A_RUN:.0g}.",
                remedy=remedy,
            )
