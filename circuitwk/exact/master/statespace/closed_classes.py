"""Whether a circuit has one closed class, so that only the states around its peak matter."""

from collections.abc import Iterator

import numpy as np

from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.size import Guess
from circuitwk.exact.master.statespace.space import Walker
from circuitwk.model.conservation import conservation_laws
from circuitwk.support.frozen import Floats, Integers

_SHORT, _LONG = 200, 3000
_NEARBY = 50
_EASILY_LISTED = 500_000


def nearest_state(chain: Chain, counts: Floats) -> Integers:
    """A state close to these counts, to which the start can lead."""
    return Walker(chain).approach(chain.start(), counts.round(), np.ones(len(counts)), _LONG)


def recurrent_state(chain: Chain, guess: Guess) -> Integers | None:
    """A state near the peak that the circuit always comes back to, or None if that is in doubt.

    The test is whether there is a way back from the extremes, such as the loss of a species.
    """
    if len(guess.peaks) > 1:
        return None
    start = chain.start()
    peak = guess.peaks[0] if guess.peaks else start[:-1].astype(float)
    walker = Walker(chain)
    even = np.ones(len(peak))
    home = walker.approach(start, peak.round(), even, _SHORT)

    def leads(state: Integers, goal: Integers) -> bool:
        return np.array_equal(walker.approach(state, goal[:-1].astype(float), even, _LONG), goal)

    def extremes(state: Integers, highest: Floats) -> Iterator[Integers]:
        yield walker.approach(state, 0 * even, even, _SHORT)
        for axis in np.eye(len(peak)):
            yield walker.approach(state, 0 * even, axis, _SHORT)
            yield walker.approach(state, highest, axis, _SHORT)

    above = home[:-1] + _NEARBY + 10 * np.sqrt(home[:-1]).round()
    if not all(leads(far, home) for far in extremes(home, above)):
        return None
    if leads(home, start):
        return home

    # The start is left for good, perhaps for one of several closed classes. Listing every state on
    # the way decides that, so the ways are only sampled if there are too many states to list.
    widths = np.maximum(guess.outline.max(axis=0), start[:-1]) + 1
    widths[[law.dependent for law in chain.network.derived(conservation_laws)]] = 1
    if np.log(widths).sum() < np.log(_EASILY_LISTED):
        return None
    beside = (home[:-1] + gap * axis for axis in np.eye(len(peak)) for gap in (1, 2, 3))
    if not all(leads(walker.approach(start, goal, even, _SHORT), home) for goal in beside):
        return None
    highest = (2 * (start.sum() + home.sum()) + _NEARBY) * even
    for far in extremes(start, highest):
        # What can multiply without limit, and cannot be made anew, may never die out.
        endless = np.any((far[:-1] >= highest) & (home[:-1] == 0))
        if not leads(far, home) or (endless and not leads(home, far)):
            return None
    return home
