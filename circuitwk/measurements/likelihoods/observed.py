"""The linear noise approximation of what `observe` statements measure.

A quantity v that is seen with efficiency e and error σ has the mean e v. To its own variance,
times e², the measurement adds e (1 − e) v + σ².
"""

from dataclasses import replace

import numpy as np

from circuitwk import linear
from circuitwk.kinetics.equations.rate_equations import compatibility_class
from circuitwk.kinetics.steady_state.continuation import Branch, branch_of, resume
from circuitwk.kinetics.steady_state.search import find_steady_states
from circuitwk.linear.lna.course import LinearCourse
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.measurements.likelihoods.interface import Prediction
from circuitwk.measurements.likelihoods.kalman import StateSpace
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import ONE, ZERO
from circuitwk.model.network import Network, Output
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats

_NEAR = 0.1
"""From further off, following a branch could end at a state that the start does not lead to."""


def as_outputs(circuit: Circuit) -> tuple[Circuit, list[str]]:
    """The calibrated circuit whose `let` names are its observations, and those names."""
    network = circuit._network.derived(_with_observed_outputs)
    viewed = replace(circuit, _network=network, _target=None, _mediator=None, _regulation=())
    return linear.calibrate(viewed), [output.name for output in network.outputs]


def _with_observed_outputs(network: Network) -> Network:
    outputs = tuple(Output(f'"{o.column}"', o.value, o.location) for o in network.observations)
    return replace(network, outputs=outputs, target=None, mediator=None, regulation=())


def detection(circuit: Circuit, mean: Floats) -> tuple[Floats, Floats]:
    """Each column's efficiency, and the variance that measuring adds at these true means."""
    observations = circuit._network.observations
    efficiency = np.array([evaluate(o.efficiency or ONE, circuit._values) for o in observations])
    error = np.array([evaluate(o.error or ZERO, circuit._values) for o in observations])
    if not np.isfinite(mean).all():
        column = observations[np.argwhere(~np.isfinite(mean))[0, -1]]
        raise NoAnswerError(f"'{column.column}' has no finite mean here.", column.location)
    return efficiency, efficiency * (1 - efficiency) * np.maximum(mean, 0.0) + error**2


def as_measured(circuit: Circuit, mean: Floats, covariance: Floats) -> Prediction:
    """From the true means and covariances, with time as their first axis."""
    efficiency, added = detection(circuit, mean)
    seen = covariance * np.outer(efficiency, efficiency) + added[..., None] * np.eye(
        len(efficiency)
    )
    return Prediction(mean * efficiency, seen)


@np.errstate(all="ignore")
def stationary_system(
    circuit: Circuit, near: Branch | None
) -> tuple[Floats, StateSpace, Branch | None]:
    """The measured means, the fluctuations about them, and a warm start for a similar circuit."""
    circuit, names = as_outputs(circuit)
    states = compatibility_class(circuit)
    found = None
    if near is not None and near.network is circuit._network:
        close = np.allclose(near.constants, states.equations.constants, rtol=_NEAR, atol=0)
        found = resume(circuit, states, near) if close else None
    if found is None or found.obstacle:
        found = find_steady_states(circuit, states, searching=False, start=states.start)
    if found.obstacle or found.point is None:
        raise NoAnswerError(found.obstacle.explanation if found.obstacle else "Nothing settles.")
    full = Fluctuations(found.point, circuit._values)
    if not full.stable:
        raise NoAnswerError("The steady state is unstable: the delays make the circuit oscillate.")
    if not full.trusted:
        raise NoAnswerError("The covariance could not be computed accurately.")
    mean = np.array([full.mean(name) for name in names])
    efficiency, added = detection(circuit, mean)
    output = np.array([full.row(name) for name in names]) * efficiency[:, None]
    system = StateSpace(full.matrix, full.noise, output, added, full.covariance)
    return mean * efficiency, system, branch_of(found.point)


def time_course(
    circuit: Circuit, times: Floats, stationary_start: bool, transitions: bool = False
) -> tuple[Floats, LinearCourse]:
    """The true means, with time as the first axis, and the course that they are part of."""
    circuit, names = as_outputs(circuit)
    course = linear.solve_course(
        circuit, times, stationary_start, covariances=names, transitions=transitions
    )
    return np.column_stack([course.mean[name] for name in names]), course


def course_prediction(circuit: Circuit, times: Floats, stationary_start: bool) -> Prediction:
    mean, course = time_course(circuit, times, stationary_start)
    return as_measured(circuit, mean, course.covariance)._replace(warnings=course.warnings)


def stationary_prediction(mean: Floats, system: StateSpace) -> Prediction:
    covariance = system.output @ system.covariance @ system.output.T
    return Prediction(mean[None], (covariance + np.diag(system.error_variance))[None])
