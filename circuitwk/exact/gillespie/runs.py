"""The state of a batch of runs, and the errors that a state can lead to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuitwk.exact.explosion import explodes
from circuitwk.exact.faults import bad_rate
from circuitwk.exact.gillespie.codegen.kernel import WIDEST, Kernel, choose_kernel
from circuitwk.exact.gillespie.codegen.lookup_tables import with_tables
from circuitwk.exact.gillespie.codegen.program import BurstRows, Program
from circuitwk.exact.gillespie.runtime.layout import aligned, by_run, seed_streams, tabulate
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr
from circuitwk.model.printing import reaction_name
from circuitwk.support.errors import LimitError, NoAnswerError
from circuitwk.support.frozen import Floats

LARGEST_COUNT = 2.0**53
"""Past this, a float no longer tells a count from the next."""
LARGEST_BURST = 1e8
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
        return np.broadcast_to(evaluate(expr, lookup, lookup, time), rows.shape[:-1])

    def set_bursts(self, rows: Floats) -> None:
        """Fill in the numbers that the kernels draw bursts with."""
        for place in self.program.bursts:
            means, which = np.unique(self.value(place.burst.mean, rows), return_inverse=True)
            numbers = np.array([self._burst_numbers(place, float(mean)) for mean in means])
            rows[:, place.row : place.row + 2] = numbers[which]

    def _burst_numbers(self, place: BurstRows, mean: float) -> tuple[float, float]:
        if not 0.0 <= mean <= LARGEST_BURST:
            reaction = self.program.network.reactions[place.reaction]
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

    @classmethod
    def start(cls, setup: Setup, seed: int, first: int, count: int) -> "Runs":
        """At least `count` runs at the circuit's start, with its noise sources stationary."""
        circuit, program, width = setup.circuit, setup.program, setup.kernel.width
        count += -count % width
        rows = np.zeros((count, len(program.variables) + 2 * len(program.bursts)))
        parameters = [circuit._values[name] for name in program.variables[len(circuit._initial) :]]
        rows[:, : len(program.variables)] = [*circuit._initial, *parameters]
        generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(first,)))
        for source in program.network.noise:
            mean = circuit._values[source.mean]
            if not 0.0 <= mean < LARGEST_COUNT:
                raise LimitError(
                    f"The noise term '{source.name}' is too weak to simulate.",
                    source.location,
                    "Make it stronger, or set it to 0.",
                )
            rows[:, program.index[source.name]] = generator.poisson(mean, count)
        setup.set_bursts(rows)
        return cls(setup, tabulate(rows, width), seed_streams(seed, first, count, width))

    @property
    def rows(self) -> Floats:
        """One row of numbers for each run."""
        return by_run(self.state)

    def copy(self) -> "Runs":
        return replace(self, state=aligned(self.state), streams=aligned(self.streams))

    def advance(self, *arguments: Any) -> int:
        """Call the kernel. Returns the group in which a rate went bad, if one did."""
        group = self.setup.kernel(self.state, self.streams, self.setup.constants, *arguments)
        peaks = self.state[:, : len(self.setup.circuit._initial)].max(axis=(0, 2))
        if peaks.max() >= LARGEST_COUNT:
            raise explodes(self.setup.program.variables[int(peaks.argmax())], peaks.max())
        return group

    def fault(self, rows: Floats) -> NoAnswerError:
        """The error for the worst rate in these states, in one of which the kernel stopped."""
        setup, network = self.setup, self.setup.program.network
        rates = np.array([setup.value(reaction.rate, rows) for reaction in network.reactions])
        for rate, reaction in zip(rates, network.reactions, strict=True):
            for name, number in reaction.reactants:
                rate[rows[:, network.index[name]] < number] = 0.0
        # Rates can also be finite while their sum is not.
        rates[rates > np.finfo(float).max / len(rates)] = np.inf
        worst = np.where(np.isfinite(rates), rates, -np.inf).argmin()
        position, run = map(int, np.unravel_index(worst, rates.shape))
        return bad_rate(setup.circuit, position, rows[run], float(rates[position, run]))
