"""A first passage by the master equation, as a result."""

import math
from collections.abc import Callable

import numpy as np

from circuitwk.exact.hints import Hints
from circuitwk.exact.master.passage.survival import ACCURACY, still_to_arrive
from circuitwk.exact.master.passage.truncation import GrowingBox, Truncated
from circuitwk.exact.master.statespace.chain import MARKOV, REMEDIES, make_chain
from circuitwk.exact.master.statespace.closed_classes import nearest_state
from circuitwk.exact.master.statespace.size import DEFAULT_TOLERANCE, MOST_STATES, first_guess
from circuitwk.exact.master.stationary.solver import StationarySolver
from circuitwk.exact.master.transient.start import Start, declared_start
from circuitwk.exact.results import Passage
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Expr
from circuitwk.model.features import Backend
from circuitwk.support.frozen import Floats

_SIMULATE = "Use --exact ssa."
BACKEND = Backend(
    "The master equation of a passage",
    MARKOV,
    remedies={
        **dict.fromkeys(("event", "rate that depends on time", "cell cycle"), _SIMULATE),
        "fixed delay": REMEDIES["fixed delay"],
    },
)
_ROUNDING = 1e-12
_NEARLY_ALL = 1e-3


def solve_passage(
    circuit: Circuit,
    hints: Hints,
    condition: Expr,
    grid: Callable[[float], Floats],
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    max_states: int = MOST_STATES,
    max_seconds: float = math.inf,
) -> Passage:
    """`grid` gives the times of the curve, if told by when nearly all have arrived."""
    BACKEND.require(circuit._network)
    chain = make_chain(circuit)
    start = declared_start(chain, 1e-3 * tolerance, max_states)
    solver = StationarySolver(chain, max_seconds)
    search = GrowingBox(chain, condition, start, tolerance, max_states)
    truncated = search.solve(first_guess(chain, hints, tolerance), solver)
    found, error = truncated.moments, truncated.error + start.error + _ROUNDING
    times, later, curve_error = _curve(truncated, grid, solver)
    warnings = []
    if truncated.error > tolerance:
        warnings.append(
            f"The truncation has not converged within the limit of {max_states:,} states: the "
            f"relative error is about {error:.1g}, against a tolerance of {tolerance:g}."
        )
    if curve_error > 100 * ACCURACY:
        warnings.append(f"The survival curve is only right to about {min(curve_error, 1):.1g}.")
    # If nothing is lost but to the truncation, every cell arrives.
    probability = 1.0 if 1 - found.probability <= error else found.probability
    later /= found.probability
    return Passage(
        _circuit=circuit,
        warnings=tuple(warnings),
        to="",
        method="cme",
        probability=probability,
        probability_error=error * probability,
        mean=found.mean,
        sd=found.sd,
        mean_error=error * found.mean,
        converged=truncated.error <= tolerance,
        states=int(truncated.box.real.sum()),
        time=times,
        survival=np.minimum(1 - probability + probability * later, 1),
        _arriving=later,
    )


def _curve(
    truncated: Truncated, grid: Callable[[float], Floats], solver: StationarySolver
) -> tuple[Floats, Floats, float]:
    """A few very late cells can set the mean and the spread, so the curve may have to zoom in."""
    found = truncated.moments
    times = grid(found.mean + 6 * found.sd or 1.0)
    while True:
        later, error = still_to_arrive(truncated.box, found, times, solver)
        over = times[later < _NEARLY_ALL * later[0]]
        if not len(over) or (shorter := grid(over[0]))[-1] > times[-1] / 4:
            return times, later, error
        times = shorter


def mean_passage(
    circuit: Circuit,
    hints: Hints,
    origin: Floats,
    condition: Expr,
    *,
    tolerance: float,
    max_states: int,
    max_seconds: float,
) -> float | None:
    """The mean time from the state nearest to `origin`. None unless every cell arrives."""
    chain = make_chain(circuit)
    start = Start(nearest_state(chain, origin)[None], np.ones(1), 0.0)
    search = GrowingBox(chain, condition, start, tolerance, max_states)
    solver = StationarySolver(chain, max_seconds)
    found = search.solve(first_guess(chain, hints, tolerance), solver)
    sure = found.error <= tolerance and found.moments.probability > 1 - tolerance
    return found.moments.mean if sure else None
