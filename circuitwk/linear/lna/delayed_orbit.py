"""A few periods of an oscillator with fixed delays, for a picture of it."""

import warnings

import numpy as np
from scipy.integrate import LSODA

from circuitwk.kinetics.steady_state import orbit as undelayed
from circuitwk.kinetics.steady_state.search import compatibility_class
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

_PERIODS = 8
_MOST_STEPS = 8000


def orbit(circuit: Circuit, period: float) -> tuple[Floats, Floats]:
    """Times, and a row of counts for each, by the rate equations.

    No step is longer than a delay, so the firings that arrive are read from the steps before.
    """
    queues = reaction_table(circuit._network).queues
    if not queues:
        return undelayed.orbit(circuit, period)
    compatibility = compatibility_class(circuit)
    equations, entries = compatibility.equations, [queue.entry for queue in queues]
    delays = [evaluate(queue.time, circuit._values) for queue in queues]
    nudge = np.random.default_rng(0).normal(0, 0.01, len(circuit._network.reactions))
    times, entered = np.zeros(_MOST_STEPS), np.zeros((len(queues), _MOST_STEPS))

    def rates_at(time: float, x: Floats) -> Floats:
        return equations.rates(np.maximum(x, 0.0)) * (1 + nudge * max(0.0, 1 - time / period))

    def drift(time: float, x: Floats) -> Floats:
        rates, known = rates_at(time, x), len(states)
        for queue, delay, past in zip(queues, delays, entered, strict=True):
            rates[queue.exit] = np.interp(time - delay, times[:known], past[:known], left=0.0)
        return equations.flows(rates)[0]

    states = [compatibility.start]
    entered[:, 0] = rates_at(0.0, states[0])[entries]
    longest = max(min(period / 200, *delays), 2 * _PERIODS * period / _MOST_STEPS)
    with warnings.catch_warnings(action="ignore"):
        solver = LSODA(drift, 0.0, states[0], _PERIODS * period, rtol=1e-4, max_step=longest)
        while solver.status == "running" and len(states) < _MOST_STEPS:
            checkpoint()
            solver.step()
            times[len(states)] = solver.t
            entered[:, len(states)] = rates_at(solver.t, solver.y)[entries]
            states.append(solver.y)
    return times[: len(states)], np.array(states)
