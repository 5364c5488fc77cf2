"""The filter's figures: achieved, open-loop and optimal noise, the bound, and the gains."""

from typing import Any

import numpy as np

from circuitwk.kinetics.steady_state.fixed_point import CANCELLED, FixedPoint
from circuitwk.kinetics.steady_state.newton import solve
from circuitwk.linear.control.diagnosis import diagnose
from circuitwk.linear.control.lestas_bound import lvp_bound
from circuitwk.linear.control.observed import reached
from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.linear.control.results import Candidate, Filter
from circuitwk.linear.control.signed_graph import SignedGraph, choose_mediator
from circuitwk.linear.lna.decomposition import Share, ranked_shares
from circuitwk.linear.lna.stationary import Fluctuations

_FIGURES = ("fano_open_loop", "fano", "fano_wk", "fano_lvp", "burst_ratio", "gain", "gain_opt")
_MOST_LINKS = 10
_LEAST_LINK = 0.01
_MOST_CANDIDATES = 12
_CANDIDATE_WORK = 130_000
"""Candidates times the square of the number of species: each costs a Riccati equation."""

Figures = dict[str, float | str]
"""Each figure's value, or the reason that it has none."""


def describe_filter(
    point: FixedPoint,
    full: Fluctuations,
    signed: SignedGraph,
    roles: tuple[str, str | None],
    thorough: bool,
) -> Filter:
    target, mediator = roles
    reason = f"{mediator} was named as the mediator."
    if mediator is None:
        mediator, reason = choose_mediator(signed, point, target)
    mean = full.mean(target)
    system = ReducedSystem.of(full, target, mediator) if mediator else None
    figures: Figures
    if missing := without_fano(full, target):
        figures = dict.fromkeys(_FIGURES, missing)
    else:
        if mediator is None:
            figures = dict.fromkeys(_FIGURES, reason)
        elif system is None:
            figures = dict.fromkeys(_FIGURES, _why_no_system(full, target, mediator))
        else:
            figures = _figures(point, full, system, target, mediator)
        figures["fano"] = full.variance(target) / mean
        if mediator is None and not signed.loops:
            figures["fano_open_loop"] = figures["fano"]
    values: dict[str, Any] = {k: float(v) for k, v in figures.items() if not isinstance(v, str)}
    if "fano_wk" in values:
        values["fano_wk"] = min(values["fano_wk"], values["fano"])  # They can differ by rounding.
    if thorough and not missing:
        values |= _candidates(full, signed, target, mediator)
        if system is not None and system.estimator is not None:
            positive = any(loop.sign > 0 and mediator in loop.species for loop in signed.loops)
            values["diagnosis"] = diagnose(system, mean, values, positive)
            values["weakest_links"] = weakest_links(point, full, system)
    return Filter(
        target=target,
        mediator=mediator,
        mediator_reason=reason,
        reasons={key: text for key, text in figures.items() if isinstance(text, str)},
        _system=system if system is not None and system.senses else None,
        **values,
    )


def without_fano(full: Fluctuations, target: str) -> str:
    """Why the target has no Fano factor, or nothing if it has one."""
    mean = full.mean(target)
    if not np.isfinite(mean + full.variance(target)):
        return f"{target} has no derivative at this steady state."
    return "" if mean > 0 else f"{target} has a {'negative mean' if mean else 'mean of zero'}."


def _why_no_system(full: Fluctuations, target: str, mediator: str) -> str:
    for name in (target, mediator):
        if not full.variance(name) > 0:
            return f"{name} does not fluctuate at this steady state, so there is no filter."
    return (
        f"A conservation law ties {mediator} to {target}, so it is no separate signal."
        if target in full.network.index
        else f"{target} follows from {mediator} alone, so that is no separate signal."
    )


def _figures(
    point: FixedPoint, full: Fluctuations, system: ReducedSystem, target: str, mediator: str
) -> Figures:
    mean = full.mean(target)
    figures: Figures = {"fano_lvp": lvp_bound(point, target, mediator)}
    held = f"With {mediator} held at its mean, the rest of the circuit is not stable."
    variance = system.open_loop_variance()
    figures["fano_open_loop"] = held if variance is None else variance / mean
    figures["fano_wk"] = (
        system.estimator.variance / mean
        if system.estimator is not None
        else "The Riccati equation could not be solved accurately: the rates span too many decades."
    )
    response = system.static[0]
    if not np.isfinite(response).all():
        reason = "Another species integrates its input, so the response at ω = 0 is infinite."
        return figures | dict.fromkeys(("burst_ratio", "gain", "gain_opt"), reason)
    figures["burst_ratio"] = held if variance is None else _burst_ratio(full, system)
    figures["gain"] = response[0, 1]
    figures["gain_opt"] = _matching_gain(system, target, mediator)
    return figures


def _burst_ratio(full: Fluctuations, system: ReducedSystem) -> float | str:
    """Signal over noise at ω = 0, counting only the reactions' own noise."""
    response, weights = system.static
    noise = system.noise
    if full.network.noise:
        intrinsic = ~np.any([full.row(source.name) for source in full.network.noise], axis=0)
        noise = noise * intrinsic[system.species]  # A source's noise is on the diagonal of D.
    signal, background = ((weights @ noise) * weights).sum(axis=1)
    if not background > 1e-12 * (np.abs(weights[1]) @ np.abs(noise) @ np.abs(weights[1])):
        return "The signal carries no noise of its own at ω = 0."
    return max(signal, 0.0) / background * (response[1, 0] / response[0, 0]) ** 2


def _matching_gain(system: ReducedSystem, target: str, mediator: str) -> float | str:
    """The effective G_rp(0) for which H(0) = H_opt(0)."""
    (own, _), (sensing, decay) = system.static[0]
    best = system.estimator
    if best is None:
        return "There is no optimum to match."
    if sensing == 0:
        return f"{mediator} does not respond to a lasting change in {target}, so H(0) is 0."
    if own == 0 or decay == 0:
        return "The loop integrates, so H(0) is 1 at any gain."
    sizes = system.scale[:-1]
    estimate = solve(best.matrix, -best.gain[:, 0], sizes)[0]
    if abs(estimate * sensing) < CANCELLED:
        return 0.0
    gain = -estimate * own * decay / (1 - estimate * sensing)
    return gain if np.isfinite(gain) else "H_opt(0) is 1, which no finite gain gives."


def _candidates(
    full: Fluctuations, signed: SignedGraph, target: str, mediator: str | None
) -> dict[str, Any]:
    """The other carriers first, then the first step of a loop, then the rest of the loops."""
    firsts = (loop.species[1] for loop in signed.loops if len(loop.species) > 1 and signed.on_loops)
    names = [
        n for n in dict.fromkeys((*signed.carriers, *firsts, *signed.on_loops)) if n != mediator
    ]
    affordable = min(_MOST_CANDIDATES, _CANDIDATE_WORK // max(len(full.matrix), 1) ** 2)
    found = []
    for name in names[:affordable]:
        system = ReducedSystem.of(full, target, name)
        best, mean = system.estimator if system else None, full.mean(target)
        found.append(Candidate(name, best.variance / mean if best else None))
    found.sort(key=lambda candidate: np.inf if candidate.fano_wk is None else candidate.fano_wk)
    return {"candidates": tuple(found), "candidates_left_out": len(names) - len(found)}


def weakest_links(
    point: FixedPoint, full: Fluctuations, system: ReducedSystem
) -> tuple[Share, ...]:
    """The shares of the optimum's variance that come from steps which carry the signal.

    The estimator's error is driven by n_o - K n_p. Since K is optimal, a reaction's share is also
    the elasticity of the optimum in that reaction's noise.
    """
    best = system.estimator
    assert best is not None
    if not (best.variance > 0 and system.senses):
        return ()
    projection = system.columns(np.eye(len(full.matrix)))
    mixing = projection[:-1] - best.gain * projection[-1]
    adjoint = mixing.T @ best.lyapunov.adjoint(system.target[:-1]) @ mixing
    parts = full.noise_by_reaction(point, adjoint)
    downstream = reached(system.matrix[:-1, :-1].T, 0) - {0}
    signalling = system.columns(full.inputs(np.arange(len(parts))))[[*downstream, -1]].any(axis=0)
    shares = ranked_shares(point, parts * signalling / parts.sum())
    return shares[:_MOST_LINKS] if shares and shares[0].share >= _LEAST_LINK else ()
