"""A search for the peaks of the distribution, for when the linear theory offers none.

It follows the mean drift from the start and from scattered states, by pseudo-transient
continuation. The Jacobian is by differences across one molecule, so a rate needs no derivative.
"""

from dataclasses import dataclass

import numpy as np

from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.kinetics.equations.rate_equations import Equations
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

_STARTS = 24
_STEPS = 120
_ENDLESS = 1e13


@dataclass(frozen=True, eq=False)
class Modes:
    peaks: tuple[Floats, ...]
    """Where the drift comes to rest."""
    runaway: int | None
    """A species that the drift carries off without limit, from the start or from elsewhere."""


def find_modes(chain: Chain) -> Modes:
    with np.errstate(all="ignore"):
        starts = _scatter(chain)
        places, resting, jacobians = _pseudo_transient(chain, starts)
    peaks: list[Floats] = []
    free, anchor = _span(starts - starts[0]), (places if resting[0] else starts)[0]
    for rest, jacobian in zip(places[resting], jacobians[resting], strict=True):
        # Along a line with no drift, a search stays wherever it was put, which says nothing.
        _, pulls, axes = np.linalg.svd(jacobian @ free.T, full_matrices=False)
        flat = axes[pulls <= 1e-10 * np.abs(jacobian).max()] @ free
        place = np.maximum(rest - flat.T @ (flat @ (rest - anchor)), 0)
        if all(np.any(np.abs(place - peak) > 1 + np.sqrt(peak)) for peak in peaks):
            peaks.append(place)
    gone = places[places.max(axis=1) >= _ENDLESS]
    return Modes(tuple(peaks), int(np.argmax(gone[0])) if len(gone) else None)


def destination(chain: Chain, counts: Floats) -> Floats:
    """Where the drift leads from these counts. A species that runs away is infinite there."""
    with np.errstate(all="ignore"):
        place = _pseudo_transient(chain, counts[None])[0][0]
    return np.where(place >= _ENDLESS, np.inf, place)


def pushes_outward(chain: Chain, peak: Floats) -> bool:
    """A quick test for a runaway: whether one species, or all together, grow when far too many."""
    raised = np.vstack([np.eye(len(peak), dtype=bool), np.ones(len(peak), bool)])
    raised &= chain.drifts.any(axis=0)
    with np.errstate(all="ignore"):
        drift = _rates(chain, np.where(raised, 1e6 * (peak + 1), peak)) @ chain.drifts
    return bool(np.any(np.all((drift > 0) | ~raised, axis=1) & raised.any(axis=1)))


def _rates(chain: Chain, counts: Floats) -> Floats:
    """Species are the last axis of `counts`, and reactions that of the result."""
    equations = Equations.with_values(chain.network, chain.values)
    rates = equations.guarded_rates(counts.reshape(-1, counts.shape[-1]).T)
    rates = rates.T.reshape(*counts.shape[:-1], -1)
    return np.where((rates > 0) & (rates < np.inf), rates, 0.0)


def _scatter(chain: Chain) -> Floats:
    """The start, and states reached from it by firing reactions at random, many times each."""
    random = np.random.default_rng(0)
    places = np.tile(np.array(chain.circuit._initial, float), (_STARTS, 1))
    scale = np.geomspace(1, 1e5, _STARTS) + places.max()
    for _ in range(min(4 + 3 * len(chain.drifts), 40)):
        chances = (_rates(chain, places) > 0) * random.random((_STARTS, len(chain.drifts)))
        chosen = chances.argmax(axis=1)
        step = chain.drifts[chosen] * (chances.max(axis=1, keepdims=True) > 0)
        room = np.where(step < 0, places / -step, np.inf).min(axis=1)
        jump = (np.minimum(room, scale) * random.random(_STARTS) ** 0.5)[:, None] * step
        # A reaction cannot carry on to where its rate is zero.
        stopped = _rates(chain, places + jump)[np.arange(_STARTS), chosen] == 0
        places[1:] += (jump * ~stopped[:, None])[1:]
    return places


def _span(shifts: Floats) -> Floats:
    """Orthonormal rows that span these, which leaves out what is conserved."""
    _, lengths, axes = np.linalg.svd(shifts / (1 + np.abs(shifts).max(axis=1, keepdims=True)))
    return axes[: np.count_nonzero(lengths > 1e-8)]


def _pseudo_transient(chain: Chain, starts: Floats) -> tuple[Floats, np.ndarray, Floats]:
    """Where each start leads, whether it rests there even if pushed, and the Jacobian there."""
    places, identity = starts.copy(), np.eye(starts.shape[1])
    shift = np.full(len(places), np.nan)
    for _ in range(_STEPS):
        progress.checkpoint()
        width = np.maximum(0.5, 1e-6 * places)[:, :, None] * identity
        above, below = places[:, None] + width, np.maximum(places[:, None] - width, 0)
        rates = _rates(chain, np.concatenate([places[:, None], above, below], axis=1))
        drifts = rates @ chain.drifts
        drift, (up, down) = drifts[:, 0], np.split(drifts[:, 1:], 2, axis=1)
        jacobians = ((up - down) / (above - below).sum(axis=2)[:, :, None]).transpose(0, 2, 1)
        jacobians = np.nan_to_num(jacobians, posinf=0, neginf=0)
        fastest = np.abs(jacobians).max(axis=(1, 2))
        # A species that is absent and is not being made cannot invade, however well it would do.
        present = (places > 0) | (drift > 0)
        acting = jacobians * present[:, :, None] * present[:, None]
        growth = np.linalg.eigvals(acting).real.max(axis=1)
        shift = np.where(
            np.isnan(shift), fastest + np.abs(drift).max(axis=1) / (1 + places.max(1)), shift
        )
        # A step longer than an instability's time scale would run against the drift.
        shift = np.maximum.reduce([shift, 2 * growth, 1e-11 * fastest + 1e-100])
        step = np.linalg.solve(shift[:, None, None] * identity - acting, drift[:, :, None])[:, :, 0]
        allowed = np.where(step > 0, places + 1, 0.7 * places + 1e-3)
        excess = (np.abs(step) / allowed).max(axis=1)
        moving = (places.max(axis=1) < _ENDLESS) & np.isfinite(excess)
        places[moving] = np.maximum(places + step / np.maximum(excess, 1)[:, None], 0)[moving]
        shift *= np.clip(2 * excess, 0.2, 4)
        turnover = rates[:, 0] @ np.abs(chain.drifts)
        balanced = np.all((np.abs(drift) <= 1e-3 * turnover) | (places < 1e-3), axis=1)
        resting = moving & balanced & (excess < 1e-4) & (shift < 1e-8 * fastest + 1e-99)
        if np.all(resting | ~moving):
            break
    stable = np.linalg.eigvals(jacobians).real.max(axis=1) <= 1e-9 * fastest
    return places, resting & stable, jacobians
