"""The master equation over time, as a result."""

from collections.abc import Callable

import numpy as np

from circuitwk.exact.hints import Hints
from circuitwk.exact.master.moments import marginal, moments, observe, reported, undefined_warnings
from circuitwk.exact.master.statespace.chain import MARKOV, REMEDIES
from circuitwk.exact.master.statespace.size import DEFAULT_TOLERANCE, MOST_STATES
from circuitwk.exact.master.transient.course import Course
from circuitwk.exact.master.transient.rates import timed_rates
from circuitwk.exact.master.transient.start import stationary_start
from circuitwk.exact.results import Marginal, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.model.features import Backend
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

BACKEND = Backend(
    "The master equation",
    handles=(*MARKOV, "event", "rate that depends on time"),
    remedies={**REMEDIES, "cell cycle": "Use `simulate` instead."},
)
MOST_PROBABILITIES = 50_000_000


def solve_course(
    circuit: Circuit,
    hints: Callable[[], Hints] = Hints,
    *,
    times: Floats,
    tolerance: float = DEFAULT_TOLERANCE,
    max_states: int | None = None,
    start: tuple[Circuit, Hints] | None = None,
    distributions: bool = False,
) -> TimeCourse:
    """Means and spreads at these increasing times, just after any event at the same time.

    `tolerance` is the summed error allowed in all the probabilities. `hints` is asked only if the
    states become many. With `start`, the course begins in the long run of that circuit.
    """
    BACKEND.require(circuit._network)
    times, most = np.array(times, float), max_states or MOST_STATES
    first = None if start is None else stationary_start(*start, 0.05 * tolerance, most)
    course = Course(circuit, times, tolerance, most, first, hints)
    marginals: dict[str, list[Marginal]] = {name: [] for name in circuit.species if distributions}
    means, variances, bounds, kept = [], [], [], 0
    for time, probability in course.run():
        occupied = probability > 0
        states, chances = course.states[occupied], probability[occupied]
        table = observe(course.chain, states, time)
        mean, variance = moments(table, chances / chances.sum(), tolerance)
        means.append(mean)
        variances.append(variance)
        bounds.append(min(course.error, 2.0))
        for column, each in enumerate(marginals.values()):
            each.append(marginal(states[:, column], chances))
            kept += len(each[-1].count)
        if kept > MOST_PROBABILITIES:
            raise LimitError(
                f"The distributions would hold more than {MOST_PROBABILITIES:,} probabilities.",
                remedy="Ask for fewer times.",
            )

    rows = reported(circuit._network)
    mean, sd = np.array(means).T, np.sqrt(variances).T
    warnings = undefined_warnings([n for n, row in rows.items() if np.isnan(mean[row]).any()])
    warnings += [
        f"An event set '{name}' to a fraction, which was rounded."
        for name in sorted(course.events.rounded)
    ]
    warnings += first.warnings if first else ()
    estimated = first is not None or bool(circuit._network.derived(timed_rates))
    if course.error > tolerance and not (first and first.error > tolerance / 2):
        warnings.append(
            f"Rounding raises the {'estimated error' if estimated else 'error bound'} to "
            f"{bounds[-1]:.1g}, above the tolerance of {tolerance:g}."
        )
    return TimeCourse(
        _circuit=circuit,
        warnings=tuple(warnings),
        method="cme",
        time=times,
        mean={name: mean[row] for name, row in rows.items()},
        sd={name: sd[row] for name, row in rows.items()},
        states=course.largest,
        error_bound=np.array(bounds),
        error_is_estimate=estimated,
        distributions={name: tuple(each) for name, each in marginals.items()},
    )
