"""What a time course does on the rare steps that pass an output time or a stop."""

import numpy as np

from circuitwk.exact.gillespie.runtime.lanes import inlined
from circuitwk.exact.gillespie.runtime.layout import (
    DUE,
    HALTED,
    POINT,
    REACHED,
    STEPS,
    STOP,
    TIME,
)


@inlined  # Around a call, the kernel would keep its lanes in memory and not in registers.
def record(
    state: np.ndarray, clock: np.ndarray, times: np.ndarray, out: np.ndarray, steps: int
) -> bool:
    """Write each run's state at the output times before REACHED, and say if any run goes on.

    A run that would pass its STOP halts there. The firing that it drew is dropped, which is exact
    because waiting times have no memory. HALTED is then infinite, and DUE is NaN.
    """
    going = False
    for lane in range(clock.shape[1]):
        if clock[REACHED, lane] >= clock[DUE, lane]:
            stop, point = clock[STOP, lane], int(clock[POINT, lane])
            while times[point] < clock[REACHED, lane] and times[point] < stop:
                for row in range(out.shape[2]):
                    out[lane, point, row] = state[row, lane]
                point += 1
            clock[POINT, lane] = point
            clock[DUE, lane] = times[point] if times[point] < stop else stop
            if clock[REACHED, lane] >= stop:
                clock[TIME, lane], clock[HALTED, lane], clock[DUE, lane] = stop, np.inf, np.nan
                clock[STEPS, lane] += steps
        going |= clock[HALTED, lane] == 0.0
    return going
