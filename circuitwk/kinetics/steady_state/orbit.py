"""A few periods of an oscillator's rate equations, for a picture of it."""

import warnings
from contextlib import suppress

import numpy as np
from scipy.integrate import BDF

from circuitwk.kinetics.equations.rate_equations import compatibility_class
from circuitwk.model.circuit import Circuit
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

_PERIODS = 5
_MOST_STEPS = 6000


def orbit(circuit: Circuit, period: float) -> tuple[Floats, Floats]:
    """Times, and a row of counts for each. They end early if the integrator fails.

    The rates get a nudge during the first period. It breaks any symmetry of the start, which
    could balance on the steady state.
    """
    compatibility = compatibility_class(circuit)
    equations = compatibility.equations
    nudge = np.random.default_rng(0).normal(0, 0.01, len(circuit._network.reactions))

    def drift(time: float, x: Floats) -> Floats:
        rates = equations.rates(np.maximum(x, 0.0))
        return equations.flows(rates * (1 + nudge * max(0.0, 1 - time / period)))[0]

    times, states = [0.0], [compatibility.start]
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        solver = BDF(drift, 0.0, states[0], _PERIODS * period, rtol=1e-5, max_step=period / 40)
        while solver.status == "running" and len(times) < _MOST_STEPS:
            checkpoint()
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            times.append(solver.t)
            states.append(solver.y)
    return np.array(times), np.array(states)
