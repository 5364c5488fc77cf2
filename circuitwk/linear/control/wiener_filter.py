"""The filter's figures: achieved, open-loop and optimal noise, the bound, and the gains."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from circuitwk.kinetics.steady_state.fixed_point import CANCELLED, FixedPoint
from circuitwk.kinetics.steady_state.newton import solve
from circuitwk.linear.control.diagnosis import diagnose
from circuitwk.linear.control.lestas_bound import lvp_bound
from circuitwk.linear.control.reduction import ReducedSystem, reached
from circuitwk.linear.control.results import Candidate, Filter
from circuitwk.linear.control.signed_graph import SignedGraph, choose_mediator
from circuitwk.linear.lna.decomposition import Share, ranked_shares
from circuitwk.linear.lna.stationary import Fluctuations, among, embedded

_FIGURES = ("fano_open_loop", "fano", "fano_wk", "fano_lvp", "burst_ratio", "gain", "gain_opt")
_MOST_LINKS = 10
_MOST_CANDIDATES = 12
_CANDIDATE_WORK = 130_000
"""Candidates times the square of the number of species: each costs a Riccati equation."""

Figures = dict[str, float | str]
"""Each figure's value, or the reason that it has none."""


def describe_filter(
    point: FixedPoint,
    full: Fluctuations,
    wires: SignedGraph,
    roles: tuple[str, str | None],
    thorough: bool,
) -> Filter:
    target, mediator = roles
    reason = f"{mediator} was named as the mediator."
    if mediator is None:
        mediator, reason = choose_mediator(wires, point, target)
    index = point.equations.kinetics.network.index
    mean = float(point.counts[index[target]])
    pair = ReducedSystem.of(point, full, index[target], index[mediator]) if mediator else None
    figures: Figures
    if mean == 0:
        figures = dict.fromkeys(_FIGURES, f"{target} has a mean of zero.")
    else:
        if mediator is None:
            figures = dict.fromkeys(_FIGURES, reason)
        elif pair is None:
            figures = dict.fromkeys(_FIGURES, _no_pair(full, index, target, mediator))
        else:
            figures = _figures(point, pair, target, mediator)
        figures["fano"] = float(full.variances()[index[target]]) / mean
        if mediator is None and not wires.loops:
            figures["fano_open_loop"] = figures["fano"]
    values: dict[str, Any] = {k: float(v) for k, v in figures.items() if not isinstance(v, str)}
    if "fano_wk" in values:
        values["fano_wk"] = min(values["fano_wk"], values["fano"])  # They can differ by rounding.
    if thorough and mean > 0:
        values |= _candidates(point, full, wires, target, mediator)
        if pair is not None and pair.estimator is not None:
            positive = any(loop.sign > 0 and mediator in loop.species for loop in wires.loops)
            values["diagnosis"] = diagnose(pair, mean, values, positive)
            values["weakest_links"] = weakest_links(point, pair)
    return Filter(
        target=target,
        mediator=mediator,
        mediator_reason=reason,
        reasons={key: text for key, text in figures.items() if isinstance(text, str)},
        _pair=pair if pair is not None and pair.senses else None,
        **values,
    )


def _no_pair(full: Fluctuations, index: Mapping[str, int], target: str, mediator: str) -> str:
    variances = full.variances()
    for name in (target, mediator):
        if not variances[index[name]] > 0:
            return f"{name} does not fluctuate at this steady state, so there is no filter."
    return f"A conservation law ties {mediator} to {target}, so it is no separate signal."


def _figures(point: FixedPoint, pair: ReducedSystem, target: str, mediator: str) -> Figures:
    mean = point.counts[pair.species[0]]
    figures: Figures = {"fano_lvp": lvp_bound(point, target, mediator)}
    held = f"With {mediator} held at its mean, the rest of the circuit is not stable."
    variance = pair.open_loop_variance()
    figures["fano_open_loop"] = held if variance is None else variance / mean
    figures["fano_wk"] = (
        pair.estimator.variance / mean
        if pair.estimator is not None
        else "The Riccati equation could not be solved accurately: the rates span too many decades."
    )
    response = pair.static[0]
    if not np.isfinite(response).all():
        reason = "Another species integrates its input, so the response at ω = 0 is infinite."
        return figures | dict.fromkeys(("burst_ratio", "gain", "gain_opt"), reason)
    figures["burst_ratio"] = held if variance is None else _burst_ratio(point, pair)
    figures["gain"] = response[0, 1]
    figures["gain_opt"] = _matching_gain(pair, target, mediator)
    return figures


def _burst_ratio(point: FixedPoint, pair: ReducedSystem) -> float | str:
    """Signal over noise at ω = 0, counting only the reactions' own noise."""
    response, weights = pair.static
    noise, equations = pair.noise, point.equations
    if equations.kinetics.network.noise:
        intrinsic = point.rates * (equations.kinetics.hidden_source < 0)
        noise = among(equations.diffusion(intrinsic), pair.species)
    signal, background = ((weights @ noise) * weights).sum(axis=1)
    if not background > 1e-12 * (np.abs(weights[1]) @ np.abs(noise) @ np.abs(weights[1])):
        return "The signal carries no noise of its own at ω = 0."
    return max(signal, 0.0) / background * (response[1, 0] / response[0, 0]) ** 2


def _matching_gain(pair: ReducedSystem, target: str, mediator: str) -> float | str:
    """The effective G_rp(0) for which H(0) = H_opt(0)."""
    (own, _), (sensing, decay) = pair.static[0]
    best = pair.estimator
    if best is None:
        return "There is no optimum to match."
    if sensing == 0:
        return f"{mediator} does not respond to a lasting change in {target}, so H(0) is 0."
    if own == 0 or decay == 0:
        return "The loop integrates, so H(0) is 1 at any gain."
    sizes = pair.scale[:-1]
    estimate = solve(best.matrix, -best.gain, sizes)[0]
    if abs(estimate * sensing) < CANCELLED:
        return 0.0
    gain = -estimate * own * decay / (1 - estimate * sensing)
    return gain if np.isfinite(gain) else "H_opt(0) is 1, which no finite gain gives."


def _candidates(
    point: FixedPoint, full: Fluctuations, wires: SignedGraph, target: str, mediator: str | None
) -> dict[str, Any]:
    """The other carriers first, then the first step of a loop, then the rest of the loops."""
    index = point.equations.kinetics.network.index
    firsts = (loop.species[1] for loop in wires.loops if len(loop.species) > 1)
    names = [n for n in dict.fromkeys((*wires.carriers, *firsts, *wires.on_loops)) if n != mediator]
    affordable = min(_MOST_CANDIDATES, _CANDIDATE_WORK // max(len(point.moving), 1) ** 2)
    found = []
    for name in names[:affordable]:
        pair = ReducedSystem.of(point, full, index[target], index[name])
        best, mean = pair.estimator if pair else None, float(point.counts[index[target]])
        found.append(Candidate(name, best.variance / mean if best else None))
    found.sort(key=lambda candidate: np.inf if candidate.fano_wk is None else candidate.fano_wk)
    return {"candidates": tuple(found), "candidates_left_out": len(names) - len(found)}


def weakest_links(point: FixedPoint, pair: ReducedSystem) -> tuple[Share, ...]:
    """The shares of the optimum's variance that come from steps which carry the signal.

    The estimator's error is driven by n_o - K n_p. Since K is optimal, a reaction's share is also
    the elasticity of the optimum in that reaction's noise.
    """
    best, kinetics = pair.estimator, point.equations.kinetics
    assert best is not None
    others = len(best.gain)
    mixing = np.column_stack([np.eye(others), -best.gain])
    influence = mixing.T @ best.lyapunov.adjoint(np.eye(1, others)[0]) @ mixing
    weights = embedded(influence, pair.species, kinetics.size)
    parts = point.equations.noise_by_reaction(point.rates, weights)
    if not (best.variance > 0 and pair.senses):
        return ()
    downstream = reached(pair.matrix[:-1, :-1].T, 0) - {0}
    carrying = np.isin(kinetics.move_species, pair.species[[*downstream, -1]])
    signalling = np.isin(np.arange(kinetics.reactions), kinetics.move_reaction[carrying])
    return ranked_shares(point, parts * signalling / parts.sum())[:_MOST_LINKS]
