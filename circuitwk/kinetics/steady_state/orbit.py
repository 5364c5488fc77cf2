"""A few periods of an oscillator's rate equations, for a picture of it."""

import warnings
from contextlib import suppress

import numpy as np
from scipy.integrate import BDF

from circuitwk.kinetics.equations.rate_equations import compatibility_class
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

_PERIODS = 5
_MOST_STEPS = 6000


def orbit(circuit: Circuit, period: float) -> tuple[Floats, Floats]:
    """Times, and a row of counts for each. They end early if the integrator fails.

    The rates get a nudge during the first period. It breaks any symmetry of the start, which
    could balance on the steady state. The firings that leave a fixed delay are read from the steps
    before.
    """
    compatibility = compatibility_class(circuit)
    equations = compatibility.equations
    nudge = np.random.default_rng(0).normal(0, 0.01, len(circuit._network.reactions))

    queues = reaction_table(circuit._network).queues
    delays, entries = [evaluate(q.time, circuit._values) for q in queues], [q.entry for q in queues]
    times, entered = np.zeros(_MOST_STEPS), np.zeros((len(queues), _MOST_STEPS))

    def rates_at(time: float, x: Floats) -> Floats:
        return equations.rates(np.maximum(x, 0.0)) * (1 + nudge * max(0.0, 1 - time / period))

    def drift(time: float, x: Floats) -> Floats:
        rates, known = rates_at(time, x), len(states)
        for queue, delay, past in zip(queues, delays, entered, strict=True):
            rates[queue.exit] = np.interp(time - delay, times[:known], past[:known], left=0.0)
        return equations.flows(rates)[0]

    states, longest = [compatibility.start], period / (300 if queues else 40)
    entered[:, 0] = rates_at(0.0, states[0])[entries]
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        solver = BDF(drift, 0.0, states[0], _PERIODS * period, rtol=1e-5, max_step=longest)
        while solver.status == "running" and len(states) < _MOST_STEPS:
            checkpoint()
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            times[len(states)] = solver.t
            entered[:, len(states)] = rates_at(solver.t, solver.y)[entries]
            states.append(solver.y)
    return times[: len(states)], np.array(states)
