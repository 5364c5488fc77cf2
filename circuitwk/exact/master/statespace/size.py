"""Where the states probably lie and how many there are, before any of them is listed."""

import math
from dataclasses import dataclass

import numpy as np

from circuitwk.exact.hints import Hints
from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.mode_search import find_modes, pushes_outward
from circuitwk.exact.master.statespace.region import ellipsoid
from circuitwk.model.conservation import conservation_laws
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats
from circuitwk.support.words import significant

DEFAULT_TOLERANCE = 1e-8
MOST_STATES = 5_000_000


@dataclass(frozen=True, eq=False)
class Guess:
    peaks: tuple[Floats, ...]
    covariance: Floats
    """Around the first peak."""
    outline: Floats
    """Points around every peak, or around all the counts that the rate equations reach."""
    runaway: int | None = None
    """A species that grows without limit, if only from beyond some threshold."""


def too_large(what: str, most: int) -> LimitError:
    return LimitError(
        f"The master equation needs {what}, and the limit is {most:,} states.",
        remedy="Use `simulate` instead, or try a looser tolerance or a smaller volume.",
    )


def check_size(chain: Chain, guess: Guess, most: int) -> tuple[float, float]:
    """About how many states the guess holds, and how many values its widest species takes.

    Raises if that is clearly more than `most`.
    """
    chain.check_counts(guess.outline.max(axis=0))
    states, longest = _estimate(chain, guess)
    if states > 1.5 * most:
        rounded = significant(float(f"{states:.1e}"), 2)
        raise too_large(f"about {rounded} states", most)
    return states, longest


def first_guess(chain: Chain, hints: Hints, tolerance: float) -> Guess:
    start = np.array(chain.circuit._initial, float)
    peaks, runaway = hints.stable_states, None
    if not peaks and len(chain.drifts):
        modes = find_modes(chain)
        peaks, runaway = modes.peaks, modes.runaway
    elif peaks and pushes_outward(chain, peaks[0]):
        runaway = find_modes(chain).runaway
    places = [np.maximum(peak, 0) for peak in peaks] or [start]
    covariances = [np.diag(place + 0.1) for place in places]
    for position, covariance in enumerate(hints.covariances):
        if np.isfinite(covariance).all():
            covariances[position] = covariance
    radius = math.sqrt(2 * math.log(300 / tolerance))
    clouds = [ellipsoid(*peak, radius) for peak in zip(places, covariances, strict=True)]
    if not peaks and runaway is None and hints.extent is not None:
        clouds += [np.array([0 * start, hints.extent + radius * np.sqrt(hints.extent)])]
    return Guess(tuple(places[: len(peaks)]), covariances[0], np.vstack(clouds), runaway)


def _estimate(chain: Chain, guess: Guess) -> tuple[float, float]:
    start = np.array(chain.circuit._initial, float)
    laws = chain.network.derived(conservation_laws)
    pools = [law for law in laws if min(law.weights.values()) > 0]
    totals = [sum(w * start[i] for i, w in law.weights.items()) for law in pools]
    high = guess.outline.max(axis=0)
    for law, total in zip(pools, totals, strict=True):
        for i, weight in law.weights.items():
            high[i] = min(high[i], total // weight)
    single = len(guess.peaks) == 1
    widths = np.maximum(high - (guess.outline.min(axis=0) if single else 0), 0) + 1
    widths[[law.dependent for law in laws]] = 1
    longest = float(widths.max())

    logarithm = float(np.log(widths).sum())
    wide = np.flatnonzero(widths > 8)
    if single and len(wide):
        covariance = guess.covariance[np.ix_(wide, wide)] + np.eye(len(wide))
        tilt = np.linalg.slogdet(covariance)[1] - np.log(np.abs(covariance.diagonal())).sum()
        ball = len(wide) * math.log(math.pi / 4) / 2 - math.lgamma(len(wide) / 2 + 1)
        logarithm += max(tilt / 2, -10) + 0.8 * ball
    # A few molecules shared among many forms, such as a promoter's, have few arrangements.
    for law, total in zip(pools, totals, strict=True):
        forms = len(law.weights)
        ways = math.lgamma(total + forms) - math.lgamma(total + 1) - math.lgamma(forms)
        members = list(law.weights)
        logarithm += min(0.0, ways - float(np.log(widths[members]).sum()))
        widths[members] = 1
    return max(math.exp(min(logarithm, 700)), longest) * chain.phases, longest
