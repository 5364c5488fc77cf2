"""The dependency-graph kernel that follows real time, with delays, thinning and cell divisions.

For a rate that reads the clock, the tree holds its bound over the present window. Such a reaction
is only a candidate when it is chosen, and fires with probability rate / bound.
"""

from typing import Any

import numpy as np
from numba import njit

from circuitwk.exact.gillespie.runtime.draws import uniform
from circuitwk.exact.gillespie.runtime.elementary import log_of_positive
from circuitwk.exact.gillespie.runtime.graph import Array, choose, fire, integrate, set_rate
from circuitwk.exact.gillespie.runtime.lanes import INNER, inlined, where
from circuitwk.exact.gillespie.runtime.layout import (
    CLOCK_PHASE,
    CLOCK_TIME,
    DUE,
    ELAPSED,
    EVERY_NODE,
    EXIT,
    EXIT_REACTION,
    EXIT_TIME,
    EXTRA_SPANS,
    HALTED,
    MISSES,
    NO_NODE,
    PHASE_NODES,
    REACHED,
    SOUND,
    SPAN,
    STEPS,
    STOP,
    TIME,
    WINDOW_NODES,
    Features,
)
from circuitwk.exact.gillespie.runtime.record import record
from circuitwk.exact.gillespie.runtime.schedule import (
    divide,
    enter,
    find_exit,
    least,
    leave,
    next_span,
    phase_at,
    since_start,
    window,
)


def following(node: Any, features: Features) -> Any:
    """The kernel around a function `node(k, x, c, starts, reads)`.

    The features are constants to Numba, which leaves out the code of those that are not used.
    """
    delayed, thinned, cycling, averaged, birth, clock_row, first_bound, window_steps = features

    @inlined
    def set_clock(x: Array, which: int, time: float) -> None:
        """Set what rates read as now (0), or as the start (1) or the end (2) of the window."""
        x[clock_row + CLOCK_TIME + which] = since_start(time)
        if cycling:
            x[clock_row + CLOCK_PHASE + which] = phase_at(time, x[birth], x[birth + 1])

    @njit(**INNER)
    def value_at(k: int, time: float, x: Array, c: Array, starts: Array, reads: Array) -> float:
        set_clock(x, 0, time)
        return node(k, x, c, starts, reads)

    @njit(inline="always", **INNER)
    def run(
        state: Array,
        streams: Array,
        c: Array,
        sums: Array,
        clocks: Array,
        times: Array,
        out: Array,
        schedule: Any,
        steps: int,
        graph: Any,
    ) -> int:
        starts, reads, spans, changes, bursts, affected, links, tree, values, since = graph
        rings, delays, reactions = schedule[1], schedule[2], len(spans) - EXTRA_SPANS
        for group in range(len(state)):
            x, words, clock = state[group, :, 0], streams[group, :, 0], clocks[group, :, 0]
            totals, queues = sums[group, :, 0], schedule[0][group]
            if clock[HALTED] or steps <= 0:
                continue
            stream = words[0], words[1]
            time = began = start = clock[TIME]
            done, reaction, full, sound = 0, reactions + EVERY_NODE, False, True
            end, renew, last_step = np.inf, True, 0
            if delayed:
                find_exit(0, clocks[group], queues, len(rings))
            while True:
                division = x[birth] + x[birth + 1] if cycling else np.inf
                if thinned and renew:
                    if done:
                        clock[SPAN] = next_span(
                            clock[SPAN], start, end, tree[1], 0.5 * window_steps
                        )
                    covered, end = window(time, clock[SPAN], least(clock[STOP], division))
                    start, renew, last_step = time, False, done + window_steps
                    set_clock(x, 1, time)
                    set_clock(x, 2, covered)
                for k in affected[spans[reaction, 2] : spans[reaction, 3]]:
                    value = node(k, x, c, starts, reads)
                    if k < reactions:
                        fits = set_rate(tree, k, value)
                        if thinned:  # An infinite bound only calls for a shorter window.
                            fits = (links[k, 0] > 0) | ((value >= 0.0) & (value < np.inf))
                        sound &= fits
                    elif thinned and k >= first_bound:
                        x[links[k, 0]] = value
                    elif averaged:
                        if done:
                            integrate(totals, k - reactions, values[k], time - since[k])
                        values[k], since[k] = value, time
                    else:
                        if done and value != values[k] and time > 0.0:
                            clock[STOP] = clock[DUE] = time
                        values[k] = value
                triggered = clock[STOP] <= time
                if not (sound or triggered):
                    clock[TIME] = time
                    return group
                if (done == steps or full) and not triggered:
                    clock[TIME] = time
                    clock[STEPS] += done
                    break

                number, stream = uniform(stream)
                before, horizon = time, division
                time += where(triggered, 0.0, abs(log_of_positive(number) / tree[1]))
                if delayed:
                    horizon = least(horizon, clock[EXIT_TIME])
                if thinned:
                    usable = (done < last_step) & (tree[1] < np.inf)
                    horizon = least(horizon, where(usable, end, before))
                candidate = True
                if delayed or thinned or cycling:
                    candidate = time < horizon
                    time = least(time, horizon)
                if averaged and cycling:
                    number, stream = uniform(stream)
                    moment = before + number * (least(time, clock[STOP]) - before)
                    row = reactions + PHASE_NODES
                    for k in affected[spans[row, 2] : spans[row, 3]]:
                        integrate(totals, k - reactions, values[k], before - since[k])
                        values[k], since[k] = value_at(k, moment, x, c, starts, reads), before
                if time >= clock[DUE]:
                    clock[REACHED] = time
                    if not record(state[group], clocks[group], times, out[group], done):
                        time = where(clock[STOP] < np.inf, clock[STOP], before)
                        break

                done += 1
                if candidate:
                    number, stream = uniform(stream)
                    reaction = choose(tree, number * tree[1])
                    if thinned and links[reaction, 0]:
                        rate = value_at(links[reaction, 0], time, x, c, starts, reads)
                        sound = rate >= 0.0
                        number, stream = uniform(stream)
                        if not number * tree[len(tree) // 2 + reaction] < rate:
                            reaction = reactions + NO_NODE
                elif delayed and clock[EXIT_TIME] <= time:
                    reaction = rings[int(clock[EXIT]), EXIT_REACTION]
                    leave(1, clocks[group], queues, rings)
                elif cycling and division <= time:
                    words[0], words[1] = stream
                    divide(1, birth, state[group], streams[group], clocks[group], queues, schedule)
                    stream = words[0], words[1]
                    reaction, renew = reactions + EVERY_NODE, True
                elif thinned:
                    for k in range(reactions):
                        if links[k, 0]:
                            rate = value_at(links[k, 0], time, x, c, starts, reads)
                            sound &= (rate >= 0.0) & (rate < np.inf)
                    reaction, renew = reactions + WINDOW_NODES, True

                if (thinned or cycling) and reaction >= reactions:
                    clock[MISSES] += 1.0
                    continue
                stream = fire(reaction, x, stream, spans, changes, bursts)
                if delayed and links[reaction, 1]:
                    clock[REACHED], queue = time, np.intp(links[reaction, 1]) - 1
                    full = enter(1, queue, delays[queue], clocks[group], queues, rings)

            if averaged:
                for k in range(reactions, first_bound):
                    integrate(totals, k - reactions, values[k], time - since[k])
                totals[ELAPSED] += time - began
            steps = 0 if full else steps - done
            words[0], words[1] = stream
            for k in range(len(tree)):
                tree[k] = 0.0
        return SOUND

    return run
