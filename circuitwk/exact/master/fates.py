"""Whether a circuit has one long-run fate, so that only the states around its peak matter."""

from collections.abc import Iterator

import numpy as np

from circuitwk.exact.master.chain import Chain
from circuitwk.exact.master.space import Walker
from circuitwk.support.frozen import Floats, Integers

_SHORT, _LONG = 200, 3000
_NEARBY = 12


def sole_fate(chain: Chain, start: Integers, peak: Floats) -> Integers | None:
    """A state near `peak` that the circuit always comes back to, or None if that is in doubt.

    The test is whether there is a way back from the extremes, such as the loss of a species.
    """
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

    if not all(leads(far, home) for far in extremes(home, home[:-1] + _NEARBY * even)):
        return None
    if leads(home, start):
        return home
    highest = (2 * (start.sum() + home.sum()) + _NEARBY) * even
    for far in extremes(start, highest):
        # What can multiply without limit, and cannot be made anew, may never die out.
        endless = np.any((far[:-1] >= highest) & (home[:-1] == 0))
        if not leads(far, home) or (endless and not leads(home, far)):
            return None
    return home
