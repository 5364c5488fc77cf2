"""Source for kernels that advance many runs at once, with the whole circuit written out."""

from collections.abc import Iterable, Iterator, Sequence
from textwrap import indent

from circuitwk.exact.gillespie.codegen.lane_steps import (
    conserved_lines,
    firing_lines,
    rate_lines,
    source,
    summing_chains,
)
from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.model.expression import Call, Count, Expr, Param, walk
from circuitwk.model.shapes import slot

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
def kernel(state, streams, c, clocks, times, out, steps):
    """Advance group after group until each has halted, for at most `steps` steps in all."""
    align_stack()
{constants}
    for group in range(len(state)):
        x, words, clock = state[group], streams[group], clocks[group]
        time, due, halted = load(clock, TIME), load(clock, DUE), load(clock, HALTED)
        stream = load(words, 0), load(words, 1)
{load}
{load_watches}
        going, faulty, done = anywhere(halted == 0.0), False, 0
        while going and done < steps:
            number, stream = uniform(stream)
            logarithm = log_of_positive(number)
{rates}
            time = time - logarithm / total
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
        store(clock, FIRINGS, load(clock, FIRINGS) + where(halted == 0.0, done, 0.0))
        steps -= done
        if faulty:
            return group
    return SOUND
'''

_KEEPS_SIGN = {"add", "mul", "div", "pow", "falling", "min", "max", "sqrt", "activate", "repress"}
_NEVER_NEGATIVE = {"exp", "abs", "step", "logistic", "lt", "le", "gt", "ge", "eq", "ne"}


def lane_kernel(program: Program, notes: Sequence[str] = ()) -> str:
    """The function `kernel`. It needs `load`. `notes` are comments to put above the rates."""
    rates, chains = program.rates, summing_chains(program)
    values = [source(quantity) for quantity in program.nodes.expressions[len(rates) :]]
    rows = range(len(program.variables) + 2 * len(program.bursts))
    # A time course keeps its state in registers, and a long run fetches it for each step.
    place, outer, inner = ("{}", 2, 3) if program.timed else ("{} * PARTS + part", 4, 4)
    at = place.format
    store_counts = [f"store(x, {at(i)}, x{i})" for i in range(len(program.network.names))]
    constants, usual, signs = _checks(program)
    parts = {
        "constants": _block(1, constants),
        "load": _block(outer, [f"x{i} = load(x, {at(i)})" for i in rows], conserved_lines(program)),
        "rates": _block(inner, rate_lines(program, chains, notes)),
        "usual": usual,
        "signs": signs,
        "fire": _block(inner, firing_lines(program, chains)),
        "store": _block(outer, store_counts),
    }
    if program.timed:
        return _COURSE.format(**parts, **_course_parts(values, store_counts))
    return _AVERAGE.format(**parts, integrate=_block(5, _integrals(values)))


def _block(depth: int, *groups: Iterable[str]) -> str:
    return indent("\n".join(line for lines in groups for line in lines), "    " * depth)


def _all(tests: Sequence[str]) -> str:
    return " & ".join(f"({test})" for test in tests) or "True"


def _checks(program: Program) -> tuple[list[str], str, str]:
    """Most rates cannot be negative unless a constant is, so the usual step need not test them."""
    rates, species = program.rates, len(program.network.names)
    safe = [rate for rate in rates if _keeps_sign(rate, species)]
    relied_on = sorted({slot(e) for rate in safe for e in walk(rate) if isinstance(e, Param)})
    constants = [
        f"c{k} = c[{k}]" for k in range(len(program.nodes.constants) + len(program.tabled))
    ]
    constants += [
        "# With these constants, most rates need no test of their sign.",
        f"trusted = {_all([f'c{k} >= 0.0' for k in relied_on])}",
    ]
    signs = [f"a{j} >= 0.0" for j in range(len(rates))]
    doubtful = [sign for sign, rate in zip(signs, rates, strict=True) if rate not in safe]
    finite = ["total < np.inf"] if program.timed else []
    return constants, _all([*finite, *doubtful]), _all([*finite, *signs])


def _keeps_sign(expr: Expr, species: int) -> bool:
    if not isinstance(expr, Call):
        return not isinstance(expr, Count) or slot(expr) < species
    if expr.op == "if":
        return all(_keeps_sign(arg, species) for arg in expr.args[1:])
    keeps = expr.op in _KEEPS_SIGN and all(_keeps_sign(arg, species) for arg in expr.args)
    return keeps or expr.op in _NEVER_NEGATIVE


def _integrals(values: Sequence[str]) -> Iterator[str]:
    for k, value in enumerate(values):
        yield f"at = (FIRST_QUANTITY + {3 * k}) * PARTS + part"
        yield f"distance = {value} - load(totals, at)"
        yield "add_to(totals, at + PARTS, weight * distance)"
        yield "add_to(totals, at + 2 * PARTS, weight * distance * distance)"


def _course_parts(watches: Sequence[str], store_counts: Sequence[str]) -> dict[str, str]:
    record = [
        *store_counts,
        "store(clock, ARRIVAL, time)",
        "going = record(x, clock, times, out[group], done)",
        "due, halted = load(clock, DUE), load(clock, HALTED)",
    ]
    changed = " | ".join(f"({value} != watched{k})" for k, value in enumerate(watches))
    halt = [
        "store(clock, STOP, where(changed, time, load(clock, STOP)))",
        "store(clock, DUE, where(changed, time, due))",
    ]
    watch = [f"changed = ({changed}) & (halted == 0.0)", "if anywhere(changed):"]
    return {
        "load_watches": _block(2, [f"watched{k} = {value}" for k, value in enumerate(watches)]),
        "record": _block(5, record),
        "watch": f"{_block(3, watch)}\n{_block(4, halt, record)}" if watches else "",
    }
