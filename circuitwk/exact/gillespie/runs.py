"""The state of a batch of runs, and the errors that a state can lead to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circuitwk.exact.explosion import explodes
from circuitwk.exact.faults import bad_rate
from circuitwk.exact.gillespie.codegen.kernel import WIDEST, Kernel, choose_kernel
from circuitwk.exact.gillespie.codegen.lookup_tables import with_tables
from circuitwk.exact.gillespie.codegen.program import BurstRows, Program
from circuitwk.exact.gillespie.queues import MOST_UNDER_WAY, Queues
from circuitwk.exact.gillespie.runtime.layout import (
    HALTED,
    SHORTEST,
    SOUND,
    TIME,
    aligned,
    by_run,
    noise_levels,
    seed_streams,
    tabulate,
)
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr
from circuitwk.model.network import Network, Reaction
from circuitwk.model.printing import reaction_name
from circuitwk.model.table import reaction_table
from circuitwk.support.errors import LimitError, NoAnswerError
from circuitwk.support.frozen import Floats

LARGEST_COUNT = 2.0**53
"""Past this, a float no longer tells a count from the next."""
LARGEST_BURST = 1e8
LARGEST_CYCLE_CV = 10.0
SMALLER_VOLUME = 'Give a smaller volume, as in --volume "1 fL", or use the linear analysis.'


@dataclass(frozen=True, eq=False)
class Setup:
    """What all runs of one simulation share."""

    circuit: Circuit
    program: Program
    kernel: Kernel
    constants: Floats

    @classmethod
    def of(cls, circuit: Circuit, program: Program, runs: int = WIDEST) -> "Setup":
        for name, count in zip(circuit._network.names, circuit._initial, strict=True):
            if count >= LARGEST_COUNT:
                message = (
                    f"'{name}' starts at {count:.3g} molecules, too many to follow one by one."
                )
                raise LimitError(message, remedy=SMALLER_VOLUME)
        constants = program.nodes.constant_values(circuit._values) + 0.0  # No negative zeros
        kernel = choose_kernel(program, runs)
        if kernel.tables is None:
            constants = with_tables(constants, program.tabled)
        return cls(circuit, program, kernel, constants)

    def value(self, expr: Expr, rows: Floats, time: Any = math.nan) -> Floats:
        """An expression in many states, whose last axis runs over the rows of state."""
        lookup = _Rows(self.circuit._values, self.program.index, rows)
        phase: Any = math.nan
        if self.program.network.cycle:
            birth = self.program.birth_row
            phase = np.minimum((time - rows[..., birth]) / rows[..., birth + 1], 1.0)
        return np.broadcast_to(evaluate(expr, lookup, lookup, time, phase=phase), rows.shape[:-1])

    @cached_property
    def delays(self) -> Floats:
        """The length of each fixed delay."""
        return np.array(
            [evaluate(q.time, self.circuit._values) for q in self.program.queues], float
        )

    @cached_property
    def cycle(self) -> Floats:
        """The mean length of a cell cycle and its squared CV, or zeros."""
        cycle, values = self.program.network.cycle, self.circuit._values
        if cycle is None:
            return np.zeros(2)
        cv = float(evaluate(cycle.cv, values))
        if cv > LARGEST_CYCLE_CV:
            message = f"The cv of the cycle is {cv:g}, and the limit is {LARGEST_CYCLE_CV:g}."
            raise LimitError(message, cycle.location, "Real cells have about 0.1 to 0.3.")
        return np.array([evaluate(cycle.length, values), cv**2 if cv > 1e-100 else 0.0], float)

    def rates(self, reactions: Sequence[int], rows: Floats, time: Any) -> Floats:
        """These reactions' rates (first axis) in many states, each 0 without its reactants."""
        table = [reaction_table(self.program.network).rows[j] for j in reactions]
        rates = np.array([self.value(row.rate, rows, time) for row in table], dtype=float)
        for rate, row in zip(rates, table, strict=True):
            for species, number in row.guards.items():
                rate[rows[..., species] < number] = 0.0
        return rates

    def fault(self, rows: Floats, time: Any = 0.0) -> NoAnswerError:
        """The error for the worst rate in these states, in one of which a rate is bad."""
        reactions = self.program.network.reactions
        held = rows.copy()
        if self.program.network.cycle:  # In a burn-in the clock is held, but not the phase.
            held[:, self.program.birth_row] -= np.minimum(time, 0.0)
        time = np.broadcast_to(np.maximum(time, 0.0), len(rows))
        rates = self.rates(range(len(reactions)), held, time)
        # Rates can also be finite while their sum is not.
        rates[rates > np.finfo(float).max / len(rates)] = np.inf
        worst = np.where(np.isfinite(rates), rates, -np.inf).argmin()
        j, run = map(int, np.unravel_index(worst, rates.shape))
        when = float(time[run]) if j in self.program.clocked else None
        return bad_rate(self.circuit, j, rows[run], float(rates[j, run]), when)

    def set_bursts(self, rows: Floats) -> None:
        """Fill in the numbers that the kernels draw bursts with."""
        for place in self.program.bursts:
            means, which = np.unique(self.value(place.burst.mean, rows), return_inverse=True)
            numbers = np.array([self._burst_numbers(place, float(mean)) for mean in means])
            rows[:, place.row : place.row + 2] = numbers[which]

    def _burst_numbers(self, place: BurstRows, mean: float) -> tuple[float, float]:
        if not 0.0 <= mean <= LARGEST_BURST:
            reaction = _written(self.program.network, place.reaction)
            raise NoAnswerError(
                f"The mean burst size of '{reaction_name(reaction)}' is {mean:.6g}.",
                reaction.location,
                f"It must lie between 0 and {LARGEST_BURST:,.0f}.",
            )
        if mean == 0.0:
            return 0.0, 1.0
        if place.burst.kind == "geometric":
            return 1.0 / math.log1p(1.0 / mean), 1.0
        mode = math.floor(mean)
        return mean, math.exp(mode * math.log(mean) - mean - math.lgamma(mode + 1))


def _written(network: Network, position: int) -> Reaction:
    """A reaction as the user wrote it, even if this is its exit from a delay."""
    owners = (each for each in network.delays if position in (each.reaction, *each.exits))
    return next((delay.written for delay in owners), network.reactions[position])


def spoken(network: Network, row: int) -> str:
    """A species in quotes, or words for the firings that a delay holds."""
    name = network.names[row]
    delay = next((each for each in network.delays if name in each.species), None)
    return f"what '{reaction_name(delay.written)}' has under way" if delay else f"'{name}'"


class _Rows(Mapping[str, Any]):
    """Each name's row of state, or else its fixed value."""

    def __init__(self, fixed: Mapping[str, float], index: Mapping[str, int], rows: Floats) -> None:
        self._fixed, self._index, self._rows = fixed, index, rows

    def __getitem__(self, name: str) -> Any:
        return self._rows[..., self._index[name]] if name in self._index else self._fixed[name]

    def __iter__(self) -> Any:
        return iter({**self._fixed, **self._index})

    def __len__(self) -> int:
        return len({**self._fixed, **self._index})


@dataclass(frozen=True, eq=False)
class Runs:
    """Whole groups of runs. Kernels change the arrays in place, so a task works on a `copy`."""

    setup: Setup
    state: Floats
    streams: np.ndarray
    queues: Queues

    @classmethod
    def start(cls, setup: Setup, seed: int, first: int, count: int) -> "Runs":
        """At least `count` runs at the circuit's start, with its noise sources stationary.

        Cells are newborn, except that those of a long run are anywhere in their cycle.
        """
        circuit, program, width = setup.circuit, setup.program, setup.kernel.width
        count += -count % width
        rows = np.zeros((count, program.row_count))
        parameters = [circuit._values[name] for name in program.variables[len(circuit._initial) :]]
        rows[:, : len(program.variables)] = [*circuit._initial, *parameters]
        generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(first,)))
        for source in program.network.noise:
            mean, fano = circuit._values[source.mean], evaluate(source.fano, circuit._values)
            if not 0.0 <= mean < LARGEST_COUNT:
                raise LimitError(
                    f"The noise term '{source.name}' is too weak to simulate.",
                    source.location,
                    "Make it stronger, or set it to 0.",
                )
            rows[:, program.index[source.name]] = noise_levels(generator, mean, fano, count)
        if program.network.cycle:
            length, spread = setup.cycle
            lengths = length * (generator.gamma(1 / spread, spread, count) if spread else 1.0)
            rows[:, program.birth_row + 1] = np.maximum(lengths, SHORTEST)
            if program.averaged:
                rows[:, program.birth_row] = -generator.random(count) * lengths
        setup.set_bursts(rows)
        streams = seed_streams(seed, first, count, width)
        return cls(setup, tabulate(rows, width), streams, Queues.empty(count, len(program.queues)))

    @property
    def rows(self) -> Floats:
        """One row of numbers for each run."""
        return by_run(self.state)

    def copy(self) -> "Runs":
        queues = self.queues.of_runs(slice(None))
        return Runs(self.setup, aligned(self.state), aligned(self.streams), queues)

    def shift(self, by: Floats) -> None:
        """Move all that is scheduled in each run along the time axis."""
        self.queues.shift(by)
        if self.setup.program.network.cycle:
            self.state[:, self.setup.program.birth_row] += by.reshape(len(self.state), -1)

    def shift_to_division(self) -> Floats:
        """Make each run's next division its time 0, and say what its old time 0 has become."""
        row = self.setup.program.birth_row
        by = -(self.state[:, row] + self.state[:, row + 1]).ravel()
        self.queues.shift(by)
        self.state[:, row] = -self.state[:, row + 1]
        return by

    def advance(self, *arguments: Any) -> int:
        """Call the kernel. Returns the group in which a rate went bad, if one did."""
        group = self.setup.kernel(self.state, self.streams, self.setup.constants, *arguments)
        peaks = self.state[:, : len(self.setup.circuit._initial)].max(axis=(0, 2))
        if peaks.max() >= LARGEST_COUNT:
            raise explodes(self.setup.program.variables[int(peaks.argmax())], peaks.max())
        return group

    def follow(self, sums: Floats, clocks: Floats, times: Floats, out: Floats, steps: int) -> None:
        """`advance` through real time. It returns early to make room in a queue."""
        setup, queues = self.setup, self.queues
        rings = [
            (offset, capacity, queue.species, queue.exit)
            for offset, capacity, queue in zip(
                queues.offsets, queues.capacities, setup.program.queues, strict=True
            )
        ]
        schedule = (
            queues.table.reshape(len(self.state), setup.kernel.width, queues.table.shape[1]),
            np.array(rings, dtype=np.int64).reshape(-1, 4),
            setup.delays,
            setup.program.partitioned,
            setup.cycle,
        )
        group = self.advance(sums, clocks, times, out, schedule, steps)
        if group != SOUND:
            going = clocks[group, HALTED] == 0.0
            raise setup.fault(self.state[group].T[going], clocks[group, TIME, going])
        if rings and (full := queues.full).any():
            self._make_room(full)

    def _make_room(self, full: np.ndarray) -> None:
        for k in np.flatnonzero(full & (self.queues.capacities >= MOST_UNDER_WAY)):
            reaction = _written(self.setup.program.network, self.setup.program.queues[k].entry)
            raise LimitError(
                f"'{reaction_name(reaction)}' has reached {MOST_UNDER_WAY:,} firings under way in "
                "one run, which is the limit for a fixed delay.",
                reaction.location,
                "Write the delay in steps, as in 'after 5, steps 20', which keeps only counts.",
            )
        self.queues.grow(full)
