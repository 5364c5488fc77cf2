"""Source for SIMD kernels with scheduled changes: fixed delays, cell divisions and thinning.

A step ends at the next firing or at the `horizon`, the next scheduled change, whichever is first.
With rates that read the clock, firings are drawn at the `ceiling`, a bound on the total rate, and
the pick falls beyond all the reactions as often as the true rates fall short of it.
"""

from collections.abc import Iterator

from circuitwk.exact.gillespie.codegen import lane_steps as lines
from circuitwk.exact.gillespie.codegen.lane_steps import Chains, block
from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.exact.gillespie.runtime.layout import CLOCK_PHASE, CLOCK_TIME
from circuitwk.model.expression import species_in

_WINDOW_STEPS = 16  # All lanes get new windows this often, so that no lane needs a branch.
_CANDIDATES = 24.0  # With so many in a window, a lane seldom reaches its end and has to wait.

_KERNEL = '''\
def kernel(state, streams, c, sums, clocks, times, out, schedule, steps):
    """Advance group after group until each has halted, or for `steps` steps, or to a full ring."""
    align_stack()
{constants}
    rings, delays = schedule[1], schedule[2]
    for group in range(len(state)):
        x, words, clock = state[group], streams[group], clocks[group]
        totals, queues = sums[group], schedule[0][group]
        time, due, halted = load(clock, TIME), load(clock, DUE), load(clock, HALTED)
        span, misses = load(clock, SPAN), load(clock, MISSES)
        stream = load(words, 0), load(words, 1)
{load}
        going, faulty, full, done = anywhere(halted == 0.0), False, False, 0
        while going and done < steps and not (faulty or full):
            last_step, ceiling = steps, span
{open_window}
            while going and done < last_step and not full:
                number, stream = uniform(stream)
                logarithm = log_of_positive(number)
{rates}
                if anywhere(({usual} & trusted) ^ True):
                    faulty = not everywhere({signs} | (halted > 0.0))
                    if faulty:
                        break
{horizon}
                before, time = time, time + absolute(logarithm / ceiling)
                candidate = time < horizon
                time = where(candidate, time, horizon)
{integrate}
                if anywhere(time >= due):
{record}
{clocked_rates}
                number, stream = uniform(stream)
                pick = where(candidate, fma(number, ceiling, halted), np.inf)
{fire}
                done += 1
{watch}
{close_window}
{store}
        store(words, 0, stream[0])
        store(words, 1, stream[1])
        store(clock, TIME, where(halted == 0.0, time, load(clock, TIME)))
        store(clock, STEPS, load(clock, STEPS) + where(halted == 0.0, done, 0.0))
        store(clock, SPAN, span)
        store(clock, MISSES, misses)
        steps -= done
        if faulty:
            return group
        if full:
            break
    return SOUND
'''


def scheduled_kernel(program: Program) -> str:
    """The function `kernel`. It needs `load`."""
    steady = lines.summing_chains(program, program.steady)
    clocked = lines.summing_chains(program, program.clocked)
    constants, usual, signs = lines.checks(program)
    watching = not program.averaged
    return _KERNEL.format(
        constants=block(1, constants),
        load=block(2, _loading(program), lines.watch_values(program) if watching else ()),
        open_window=block(3, _opening(program) if clocked else ()),
        rates=block(4, lines.rate_lines(program, steady)),
        usual=usual,
        signs=signs,
        horizon=block(4, _horizon(program)),
        integrate=block(4, _integrating(program) if program.averaged else ()),
        record=block(5, lines.record_lines(program)),
        clocked_rates=block(4, _clocked_rates(program, clocked) if clocked else ()),
        fire=block(4, _firing(program, [*steady, *clocked])),
        watch=block(4, lines.watch_lines(program) if watching else ()),
        close_window=block(
            3, [f"span = next_span(span, start, end, ceiling, {_CANDIDATES})"] if clocked else ()
        ),
        store=block(2, lines.store_lines(program)),
    )


def _loading(program: Program) -> Iterator[str]:
    yield from (f"x{i} = load(x, {i})" for i in range(program.clock_row))
    yield from lines.conserved_lines(program)
    if program.queues:
        yield "for lane in range(clock.shape[1]):"
        yield "    find_exit(lane, clock, queues, len(rings))"
        yield "exit_time = load(clock, EXIT_TIME)"


def _division(program: Program) -> str:
    return f"(x{program.birth_row} + x{program.birth_row + 1})"


def _clock(program: Program, which: int, time: str) -> Iterator[str]:
    """Set what rates read as now (0), or as the start (1) or the end (2) of the window."""
    row, birth = program.clock_row + which, program.birth_row
    yield f"x{row + CLOCK_TIME} = since_start({time})"
    if program.network.cycle:
        yield f"x{row + CLOCK_PHASE} = phase_at({time}, x{birth}, x{birth + 1})"


def _bound_lines(program: Program, reading_counts: bool) -> Iterator[str]:
    """The intermediate values that change with the counts, or those that last for a window."""
    changing = {f"x{i}" for i in range(len(program.network.names))}
    for row, expr in program.bounds.steps.items():
        if not changing.isdisjoint(species_in(expr)):
            changing.add(row.name)
        if (row.name in changing) == reading_counts:
            yield f"{row.name} = {lines.with_laws(program, expr)}"


def _opening(program: Program) -> Iterator[str]:
    limit = "load(clock, STOP)"
    if program.network.cycle:
        limit = f"least({limit}, {_division(program)})"
    yield f"start, last_step = time, min(steps, done + {_WINDOW_STEPS})"
    yield f"covered, end = window(time, span, {limit})"
    yield from _clock(program, 1, "time")
    yield from _clock(program, 2, "covered")
    yield from _bound_lines(program, reading_counts=False)


def _horizon(program: Program) -> Iterator[str]:
    ends = ["exit_time"] if program.queues else []
    yield from _bound_lines(program, reading_counts=True)
    yield "ceiling = " + " + ".join(["total", *map(lines.source, program.bounds.upper.values())])
    if (
        program.clocked
    ):  # The window ends with the cycle. Without a bound, a run waits for the next.
        ends.append("where(ceiling < np.inf, end, time)")
    elif program.network.cycle:
        ends.append(_division(program))
    yield f"horizon = least({', '.join(ends)})" if len(ends) > 1 else f"horizon = {ends[0]}"


def _integrating(program: Program) -> Iterator[str]:
    yield "weight = least(time, load(clock, STOP)) - before"
    yield "weight = where((halted == 0.0) & (weight < np.inf), weight, 0.0)"
    yield "add_to(totals, ELAPSED, weight)"
    if program.phase_quantities:
        yield "# The value at a random moment of the step has the mean of the whole step."
        yield "number, stream = uniform(stream)"
        yield from _clock(program, 0, "fma(number, weight, before)")
    yield from lines.integral_lines(program, "{}")


def _clocked_rates(program: Program, chains: Chains) -> Iterator[str]:
    yield from _clock(program, 0, "time")
    yield from lines.chain_lines(program, chains)
    sound = " & ".join(f"(a{j} >= 0.0) & (a{j} < np.inf)" for j in program.clocked)
    yield f"faulty = not everywhere({sound} | (halted > 0.0))"
    yield "if faulty:"
    yield "    break"


def _firing(program: Program, chains: Chains) -> Iterator[str]:
    yield from lines.firing_lines(program, chains)
    fired = [f"reached{chains[-1][-1]}", "(halted > 0.0)"]
    if program.queues:
        yield from _queueing(program, chains)
        fired.append("leaving")
    if program.clocked or program.network.cycle:
        yield f"misses = where({' | '.join(fired)}, misses, misses + 1.0)"
    yield from lines.follower_lines(program)
    if program.network.cycle:
        yield from _dividing(program)


def _queueing(program: Program, chains: Chains) -> Iterator[str]:
    queues = program.queues
    yield "leaving = (exit_time <= time) & (halted == 0.0)"
    for k, queue in enumerate(queues):
        yield f"entering{k} = {lines.fires(chains, queue.entry)}"
    moving = ["leaving", *(f"entering{k}" for k in range(len(queues)))]
    yield f"if anywhere({' | '.join(moving)}):"
    for k, queue in enumerate(queues):
        which = f" & (load(clock, EXIT) == {k}.0)" if len(queues) > 1 else ""
        changes = program.free_changes[queue.exit].items()
        yield f"    fires = leaving{which}"
        yield from (f"    x{i} = where(fires, x{i} + {step}.0, x{i})" for i, step in changes)
        yield from (f"    {line}" for line in lines.burst_lines(program, queue.exit))
    yield "    store(clock, REACHED, time)"
    yield "    leave(lane_bits(leaving), clock, queues, rings)"
    for k in range(len(queues)):
        yield f"    full |= enter(lane_bits(entering{k}), {k}, delays[{k}], clock, queues, rings)"
    yield "    exit_time = load(clock, EXIT_TIME)"


def _dividing(program: Program) -> Iterator[str]:
    birth = program.birth_row
    inside = [
        *lines.store_lines(program),
        "store(words, 0, stream[0])",
        "store(words, 1, stream[1])",
        f"divide(lane_bits(dividing), {birth}, x, words, clock, queues, schedule)",
        *(f"x{i} = load(x, {i})" for i in (*range(len(program.network.names)), birth, birth + 1)),
        "stream = load(words, 0), load(words, 1)",
        "exit_time, last_step = load(clock, EXIT_TIME), done",
    ]
    yield f"dividing = ({_division(program)} <= time) & (halted == 0.0)"
    yield "if anywhere(dividing):"
    yield block(1, inside)
