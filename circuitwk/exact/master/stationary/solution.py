"""The stationary master equation, as a result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from circuitwk.exact.hints import Hints
from circuitwk.exact.master.moments import marginal, reported, undefined_warnings
from circuitwk.exact.master.statespace.chain import MARKOV, REMEDIES, make_chain
from circuitwk.exact.master.statespace.region import corners
from circuitwk.exact.master.statespace.rows import distinct, totals
from circuitwk.exact.master.statespace.size import (
    DEFAULT_TOLERANCE,
    MOST_STATES,
    Guess,
    first_guess,
)
from circuitwk.exact.master.stationary.adaptive_truncation import (
    ABSORBED,
    AdaptiveTruncation,
    Solved,
)
from circuitwk.exact.master.stationary.extinction import before_extinction
from circuitwk.exact.master.stationary.solver import StationarySolver
from circuitwk.exact.master.stationary.truncation import Truncation
from circuitwk.exact.results import (
    MOST_COVARIANCES,
    Joint,
    Stationary,
    Surviving,
    by_pair,
)
from circuitwk.model.circuit import Circuit
from circuitwk.model.features import Backend
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

BACKEND = Backend("The master equation", MARKOV, ("event",), REMEDIES)
_ROUNDING = 1e-13
_USELESS = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class _Remembered(Joint):
    """A distribution, with what a solve at nearby parameters can reuse."""

    _names: tuple[str, ...]
    _guess: Guess


def solve_stationary(
    circuit: Circuit,
    hints: Hints,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    max_states: int | None = None,
    max_seconds: float = math.inf,
    near: Stationary | None = None,
) -> Stationary:
    """The distribution that the circuit reaches from its start, leaving out events.

    `tolerance` is the relative error allowed in each variance. `near`, a result at neighbouring
    parameters, saves finding the states again. `max_seconds` is by estimate, not by the clock.
    """
    BACKEND.require(circuit._network)
    chain = make_chain(circuit)
    guess = first_guess(chain, hints, tolerance)
    search = AdaptiveTruncation(chain, guess, tolerance, max_states or MOST_STATES, max_seconds)
    result = _result(circuit, search.solve(_warm_start(circuit, guess, near)), guess, tolerance)
    return _with_survivors(result, search, max_seconds) if result.converged else result


def _with_survivors(result: Stationary, search: AdaptiveTruncation, seconds: float) -> Stationary:
    guess, tolerance = search.guess, search.tolerance
    if search.transient is None or (not guess.peaks and guess.runaway is not None):
        return result
    solver = StationarySolver(search.chain, seconds)
    solver.careful = True
    try:
        found = before_extinction(*search.transient, guess, solver, tolerance, search.most)
    except LimitError:
        return result
    if found is None or not found.error < _USELESS:
        return result
    whole = _result(result.circuit, Solved(found.truncation, found.error), guess, tolerance)
    surviving = Surviving(
        mean=whole.mean,
        variance=whole.variance,
        fano=whole.fano,
        lifetime=found.lifetime,
        _lost=found.lost,
        _whole=whole,
    )
    before = f"{ABSORBED} The figures before extinction describe the cells until then."
    warnings = [before if each.startswith(ABSORBED) else each for each in result.warnings]
    if not whole.converged:
        warnings.append(f"The figures before extinction are only right to about {found.error:.1g}.")
    return replace(result, surviving=surviving, warnings=tuple(warnings))


def _warm_start(circuit: Circuit, guess: Guess, near: Stationary | None) -> Guess | None:
    joint = near and near.joint
    if not isinstance(joint, _Remembered) or joint._names != circuit._network.names:
        return None
    old = joint._guess
    if len(old.peaks) != 1 or len(guess.peaks) != 1:
        return None
    shift = guess.peaks[0] - old.peaks[0]
    if np.any(np.abs(shift) > 0.3 * old.peaks[0] + 3):
        return None
    return Guess(guess.peaks, old.covariance, np.maximum(old.outline + shift, 0))


def _result(circuit: Circuit, solved: Solved, guess: Guess, tolerance: float) -> Stationary:
    network, found = circuit._network, solved.truncation
    rows = reported(network)
    further = max(_ROUNDING, solved.error - found.error)
    spread, species = np.sqrt(found.variance), len(network.names)
    # A count that is nearly always zero has a spread far above its mean, and an error that is not.
    spread[:species] = np.minimum(spread, 2 * np.maximum(found.mean, found.variance))[:species]
    mean_errors = found.mean_error + further * spread
    variance_errors = found.variance_error + further * found.variance
    mean, variance, mean_error, variance_error = (
        {name: float(values[row]) for name, row in rows.items()}
        for values in (found.mean, found.variance, mean_errors, variance_errors)
    )
    fano = {name: variance[name] / mean[name] if mean[name] > 0 else None for name in rows}
    fano_error = {
        name: value and (variance_error[name] + value * mean_error[name]) / mean[name]
        for name, value in fano.items()
    }
    states, probability = _visible(found, len(network.visible))
    undefined = undefined_warnings([name for name in rows if not math.isfinite(mean[name])])
    return Stationary(
        _circuit=circuit,
        warnings=(*solved.warnings, *undefined),
        method="cme",
        mean=mean,
        variance=variance,
        fano=fano,
        mean_error=mean_error,
        fano_error=fano_error,
        converged=solved.trusted and solved.error <= tolerance,
        states=len(found.counts),
        covariance=_covariance(found, rows, circuit.target),
        marginals={
            name: marginal(states[:, column], probability)
            for column, name in enumerate(network.visible)
        },
        _joint=_Remembered(
            network.visible,
            states,
            probability,
            network.names,
            _next_guess(found, guess, tolerance),
        ),
    )


def _covariance(
    found: Truncation, rows: dict[str, int], target: str | None
) -> dict[str, dict[str, float]]:
    chosen = sorted(rows, key=lambda name: name != target)[:MOST_COVARIANCES]
    names = [name for name in rows if name in chosen]
    return by_pair(names, found.covariance([rows[name] for name in names]))


def _next_guess(found: Truncation, guess: Guess, tolerance: float) -> Guess:
    covariance = found.covariance()
    wanted = 0.5 * tolerance
    return Guess(
        guess.peaks, covariance, corners(covariance, found.outline(wanted), found.bulk(wanted))
    )


def _visible(found: Truncation, species: int) -> tuple[Integers, Floats]:
    """The distribution with the noise sources summed out."""
    states = found.counts[:, :species].astype(np.int64)
    if species == found.counts.shape[1]:
        return states, found.probability
    states, group = distinct(states)
    return states, totals(group, found.probability)
