"""Source for kernels that advance many runs at once, with the whole circuit written out."""

from collections.abc import Iterable, Sequence
from textwrap import indent

from circuitwk.exact.gillespie.lane_steps import firing_lines, rate_lines, source, summing_order
from circuitwk.exact.gillespie.program import Program
from circuitwk.model.expression import Call, Count, Expr, Param, walk
from circuitwk.model.shapes import slot

_AVERAGE = '''\
def kernel(state, streams, c, sums, steps, sampled):
    """Fire `steps` reactions in every run, and integrate each quantity over time.

    Of every TURN steps, `sampled` count towards the integrals.
    """
    align_stack()
{constants}
    for group in range(len(state)):
        x, words, totals = state[group], streams[group], sums[group]
{load}
        elapsed, idle = load(totals, ELAPSED), load(totals, IDLE)
{load_sums}
        faulty, phase = False, np.int64(words[0, 0]) % TURN
        for _ in range(steps):
{rates}
            if not (trusted and everywhere({usual} & (total > LEAST_RATE))):
                faulty = not everywhere({sound})
                if faulty:
                    break
                idle = where(total > LEAST_RATE, idle, idle + 1.0)
                total = where(total > LEAST_RATE, total, np.inf)

            # A state counts for its expected holding time, which needs no random number.
            phase = (phase + GOLDEN_STEP) & (TURN - 1)
            if phase < sampled:
                weight = 1.0 / total
                elapsed = elapsed + weight
{integrate}

            number, stream = uniform(stream)
            pick = number * total
{fire}
{store}
        store(totals, ELAPSED, elapsed)
        store(totals, IDLE, idle)
{store_sums}
        if faulty:
            return group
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
{load}
{load_watches}
        going, faulty, done = anywhere(halted == 0.0), False, 0
        while going and done < steps:
{rates}
            if not (trusted and everywhere({usual})):
                faulty = not everywhere({sound} | (halted > 0.0))
                if faulty:
                    break

            number, stream = uniform(stream)
            time = time - log_of_positive(number) / total
            if anywhere(time >= due):
{record}

            # In a run that has halted, the pick is infinite and no reaction fires.
            number, stream = uniform(stream)
            pick = fma(number, total, halted)
{fire}
            done += 1
{watch}
{store}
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
    rates, order = program.rates, summing_order(program)
    quantities = program.nodes.expressions[len(rates) :]
    rows = range(len(program.variables) + 2 * len(program.bursts))
    store_counts = [f"store(x, {i}, x{i})" for i in range(len(program.network.names))]
    constants, usual, sound = _checks(program, rates)
    parts = {
        "constants": _block(1, constants),
        "load": _block(
            2,
            [f"x{i} = load(x, {i})" for i in rows],
            ["stream = load(words, 0), load(words, 1)"],
        ),
        "rates": _block(3, rate_lines(program, order, notes)),
        "usual": usual,
        "sound": sound,
        "fire": _block(3, firing_lines(program, order)),
        "store": _block(2, store_counts, [f"store(words, {k}, stream[{k}])" for k in range(2)]),
    }
    values = [source(quantity) for quantity in quantities]
    if program.timed:
        return _COURSE.format(**parts, **_course_parts(values, store_counts))
    return _AVERAGE.format(**parts, **_average_parts(values))


def _block(depth: int, *groups: Iterable[str]) -> str:
    return indent("\n".join(line for lines in groups for line in lines), "    " * depth)


def _all(tests: Sequence[str]) -> str:
    return " & ".join(f"({test})" for test in tests) or "True"


def _checks(program: Program, rates: Sequence[Expr]) -> tuple[list[str], str, str]:
    """Most rates cannot be negative unless a constant is, so the usual step need not test them."""
    species = len(program.network.names)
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
    return constants, _all(["total < np.inf", *doubtful]), _all(["total < np.inf", *signs])


def _keeps_sign(expr: Expr, species: int) -> bool:
    if not isinstance(expr, Call):
        return not isinstance(expr, Count) or slot(expr) < species
    if expr.op == "if":
        return all(_keeps_sign(arg, species) for arg in expr.args[1:])
    keeps = expr.op in _KEEPS_SIGN and all(_keeps_sign(arg, species) for arg in expr.args)
    return keeps or expr.op in _NEVER_NEGATIVE


def _average_parts(values: Sequence[str]) -> dict[str, str]:
    loads, steps, stores = [], [], []
    for k, value in enumerate(values):
        for offset, name in enumerate((f"reference{k}", f"first{k}", f"second{k}")):
            row = f"FIRST_QUANTITY + {3 * k + offset}"
            loads.append(f"{name} = load(totals, {row})")
            stores += [f"store(totals, {row}, {name})"] if offset else []
        steps += [
            f"distance = {value} - reference{k}",
            f"first{k} = fma(weight, distance, first{k})",
            f"second{k} = fma(weight, distance * distance, second{k})",
        ]
    return {
        "load_sums": _block(2, loads),
        "integrate": _block(4, steps),
        "store_sums": _block(2, stores),
    }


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
        "record": _block(4, record),
        "watch": f"{_block(3, watch)}\n{_block(4, halt, record)}" if watches else "",
    }
