"""Source for SIMD kernels, which advance many runs at once, with the whole circuit written out."""

from collections.abc import Sequence

from circuitwk.exact.gillespie.codegen import lane_steps as lines
from circuitwk.exact.gillespie.codegen.lane_schedule import scheduled_kernel
from circuitwk.exact.gillespie.codegen.lane_steps import block
from circuitwk.exact.gillespie.codegen.program import Program

_AVERAGE = '''\
def kernel(state, streams, c, sums, steps, sampled):
    """Fire `steps` reactions in every run, and integrate each quantity over time.

    Of every TURN steps, `sampled` count towards the integrals. The PARTS of a group take turns,
    so that the processor can work on one while another waits for a result.
    """
    align_stack()
{constants}
    for group in range(len(state)):
        x, words, totals = state[group], streams[group], sums[group]
        stream = load(words, 0), load(words, PARTS)  # The first part's generators serve all.
        phase = np.int64(words[0, 0]) % TURN
        for _ in range(steps):
            phase = (phase + GOLDEN_STEP) & (TURN - 1)
            word, stream = random_word(stream)
            for part in range(state.shape[2] // LANES):
{load}
{rates}
                if not (trusted and everywhere({usual})) and not everywhere({signs}):
                    return group

                # Nothing fires if the total is 0, infinite or NaN, so that can wait for a sample.
                if anywhere(phase < sampled):
                    # A state counts for its expected holding time, which needs no random number.
                    weight = 1.0 / total
                    if not everywhere((total > LEAST_RATE) & (total < np.inf)):
                        if not everywhere(total < np.inf):
                            return group
                        weight = where(total > LEAST_RATE, weight, 0.0)
                        add_to(totals, IDLE * PARTS + part, where(weight == 0.0, 1.0, 0.0))
                    add_to(totals, ELAPSED * PARTS + part, weight)
{integrate}

                pick = fma(one_to_two(word), total, negative(total))
                word = quarter_turn(word)
{fire}
{store}
        store(words, 0, stream[0])
        store(words, PARTS, stream[1])
    return SOUND
'''

_COURSE = '''\
def kernel(state, streams, c, sums, clocks, times, out, schedule, steps):
    """Advance group after group until each has halted, for at most `steps` steps in all."""
    align_stack()
{constants}
    for group in range(len(state)):
        x, words, clock = state[group], streams[group], clocks[group]
        time, due, halted = load(clock, TIME), load(clock, DUE), load(clock, HALTED)
        stream = load(words, 0), load(words, 1)
{load}
        going, faulty, done = anywhere(halted == 0.0), False, 0
        while going and done < steps:
            number, stream = uniform(stream)
            logarithm = log_of_positive(number)
{rates}
            time = time + absolute(logarithm / total)
            if anywhere((time >= due) | (({usual} & trusted) ^ True)):
                faulty = not everywhere({signs} | (halted > 0.0))
                if faulty:
                    break
                if anywhere(time >= due):
{record}

            # In a run that has halted, the pick is infinite and no reaction fires.
            number, stream = uniform(stream)
            pick = fma(number, total, halted)
{fire}
            done += 1
{watch}
{store}
        store(words, 0, stream[0])
        store(words, 1, stream[1])
        store(clock, TIME, where(halted == 0.0, time, load(clock, TIME)))
        store(clock, STEPS, load(clock, STEPS) + where(halted == 0.0, done, 0.0))
        steps -= done
        if faulty:
            return group
    return SOUND
'''


def lane_kernel(program: Program, notes: Sequence[str] = ()) -> str:
    """The function `kernel`. It needs `load`. `notes` are comments to put above the rates."""
    if program.scheduled:
        return scheduled_kernel(program)
    chains = lines.summing_chains(program, program.steady)
    # A time course keeps its state in registers, and a long run fetches it for each step.
    place, outer, inner = ("{}", 2, 3) if program.timed else ("{} * PARTS + part", 4, 4)
    loading = [f"x{i} = load(x, {place.format(i)})" for i in range(program.row_count)]
    constants, usual, signs = lines.checks(program)
    parts = {
        "constants": block(1, constants),
        "rates": block(inner, lines.rate_lines(program, chains, notes)),
        "usual": usual,
        "signs": signs,
        "fire": block(inner, lines.firing_lines(program, chains), lines.follower_lines(program)),
        "store": block(outer, lines.store_lines(program, place)),
    }
    if program.averaged:
        integrals = lines.integral_lines(program, place)
        return _AVERAGE.format(**parts, load=block(outer, loading), integrate=block(5, integrals))
    return _COURSE.format(
        **parts,
        load=block(outer, loading, lines.conserved_lines(program), lines.watch_values(program)),
        record=block(5, lines.record_lines(program)),
        watch=block(3, lines.watch_lines(program)),
    )
