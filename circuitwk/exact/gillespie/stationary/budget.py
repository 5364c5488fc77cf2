"""How long a stationary run must be, and how long that takes. Nothing here needs Numba."""

import math
from dataclasses import replace

import numpy as np

from circuitwk.exact.gillespie.codegen.kernel import Kernel, choose_kernel
from circuitwk.exact.gillespie.codegen.program import for_averages
from circuitwk.exact.gillespie.runtime.averages import ratio
from circuitwk.exact.hints import Hints
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats

BURN_IN = 10.0
"""In relaxation times."""
LONGEST_UNASKED_SECONDS = 3600.0
_USEFUL_LENGTH = 60.0  # Relaxation times for each replica, with the burn-in
_FEWEST_STEPS = 4096
_FEWEST_FIRINGS = 30
_DEFAULT_SECONDS = 0.5
_MOST_REPLICAS = 1024
_LEAST_SHARE = 1 / 16
_SAMPLES_REMEMBERED = 5.0  # With this many in a correlation time, errors grow by about 1%.


def with_schedule(circuit: Circuit, hints: Hints) -> Hints:
    """The hints with the memory of fixed delays and of the cell cycle, which halving gives."""
    network, values = circuit._network, circuit._values
    memories = [float(evaluate(delay.time, values)) for delay in network.delays if delay.fixed]
    if cycle := network.cycle:
        memories.append(evaluate(cycle.length, values) * (1.0 + evaluate(cycle.cv, values) ** 2))
    if not memories:
        return hints
    return replace(hints, relaxation_time=max(hints.relaxation_time or 0.0, *memories))


def useful_steps(circuit: Circuit, hints: Hints) -> int:
    """The fewest firings that give a meaningful stationary answer, burn-in included."""
    return _fewest_replicas(_kernel(circuit)) * _steps_of_a_replica(circuit, hints)


def default_steps(circuit: Circuit, hints: Hints) -> int:
    affordable = _DEFAULT_SECONDS / _kernel(circuit).seconds_per_firing
    return max(useful_steps(circuit, hints), int(float(f"{affordable:.0e}")))


def stationary_seconds(circuit: Circuit, hints: Hints, steps: int | None = None) -> float:
    """A fixed estimate for one core, which always counts the time to compile."""
    kernel = _kernel(circuit)
    steps = default_steps(circuit, hints) if steps is None else steps
    return kernel.seconds_to_compile + min(steps, 10**300) * kernel.seconds_per_firing


def replica_count(circuit: Circuit, hints: Hints, steps: int) -> int:
    """More replicas can use more workers, but each must be long enough to mix."""
    kernel = _kernel(circuit)
    replicas = _fewest_replicas(kernel)
    # Without a relaxation time, length is worth more than numbers.
    ample = max(50 * _steps_of_a_replica(circuit, hints), kernel.steps_in(0.5))
    while hints.relaxation_time and replicas < _MOST_REPLICAS and steps >= 2 * replicas * ample:
        replicas *= 2
    return replicas


def sampled_share(circuit: Circuit, hints: Hints) -> float:
    """The share of steps to average over, where neighbouring steps say nearly the same.

    Where a count is often near zero, a few long waits may carry most of the time, so all count.
    """
    network = circuit._network
    program = network.derived(for_averages)
    if not hints.covariances or program.bursts or program.timed:
        return 1.0
    rates = typical_rates(circuit, hints)
    diffusion = _diffusion_diagonal(circuit, rates)
    moves = diffusion > 0.0
    mean, variance = hints.stable_states[0][moves], np.diag(hints.covariances[0])[moves]
    if not moves.any() or not ((variance > 0.0) & (3.0 * variance < mean**2)).all():
        return 1.0
    steps_remembered = float((2.0 * variance * rates.sum() / diffusion[moves]).min())
    return min(1.0, max(_LEAST_SHARE, _SAMPLES_REMEMBERED / steps_remembered))


def variance_from_rare_reactions(circuit: Circuit, hints: Hints, time: float) -> Floats:
    """Roughly how much of each linear variance is due to reactions that seldom fire in `time`."""
    rates = typical_rates(circuit, hints)
    rare = _diffusion_diagonal(circuit, np.where(rates * time < _FEWEST_FIRINGS, rates, 0.0))
    return np.diag(hints.covariances[0]) * ratio(rare, _diffusion_diagonal(circuit, rates))


def unseen_share(circuit: Circuit, means: Floats, time: float) -> Floats:
    """A relative error for each scarce species, which the spread between replicas cannot show.

    A second molecule arrives before the first has gone on a share of visits equal to the mean. If
    that never happens in `time`, all replicas miss it alike. This allows for two such visits.
    """
    changes = np.zeros(len(means))
    rates = typical_rates(circuit, Hints(stable_states=(means,)))
    for rate, row in zip(rates, reaction_table(circuit._network).rows, strict=True):
        changes[list(row.directions)] += rate * time
    return np.where(means < 1.0, np.minimum(4.0 / np.maximum(changes, 4.0), means), 0.0)


def _diffusion_diagonal(circuit: Circuit, rates: Floats) -> Floats:
    """The sum of each species' squared jumps in unit time."""
    program = circuit._network.derived(for_averages)
    diffusion = np.zeros(len(program.variables))
    for rate, change in zip(rates, program.changes, strict=True):
        for row, step in change.items():
            diffusion[row] += rate * step**2
    for place in program.bursts:
        mean = evaluate(place.burst.mean, circuit._values)
        squared = mean + mean**2 * (2 if place.burst.kind == "geometric" else 1)
        diffusion[place.burst.species] += rates[place.reaction] * squared
    return diffusion


def _kernel(circuit: Circuit) -> Kernel:
    return choose_kernel(circuit._network.derived(for_averages))


def _fewest_replicas(kernel: Kernel) -> int:
    return 64 if kernel.width > 1 else 16


def _steps_of_a_replica(circuit: Circuit, hints: Hints) -> int:
    rate = float(typical_rates(circuit, hints).sum())
    firings = _USEFUL_LENGTH * (with_schedule(circuit, hints).relaxation_time or 0.0) * rate
    return max(_FEWEST_STEPS, math.ceil(min(firings, 1e290)))


def typical_rates(circuit: Circuit, hints: Hints) -> Floats:
    """The rates at the first stable state, or at a guess if there is none."""
    network = circuit._network
    if hints.stable_states:
        state = hints.stable_states[0]
    else:
        state = np.array(circuit._initial) if hints.extent is None else hints.extent / 4
    counts = dict(zip(network.names, state, strict=True))
    rates = np.array(
        [
            evaluate(row.rate, circuit._values, counts, 0.0, phase=0.5, continuous=True)
            for row in reaction_table(network).rows
        ]
    )
    return np.where((rates > 0.0) & (rates < 1e290), rates, 0.0)
