"""Source for kernels that advance many runs at once, with the whole circuit written out."""

from collections.abc import Sequence
from textwrap import indent

from circuitwk.exact.gillespie.notation import lane_source
from circuitwk.exact.gillespie.program import Program
from circuitwk.model.expression import Call, Count, Expr, Param, walk
from circuitwk.model.shapes import slot

_AVERAGE = '''\
def kernel(state, streams, c, sums, steps):
    """Fire `steps` reactions in every run, and integrate each quantity over time."""
{constants}
    for group in range(len(state)):
        x, words, totals = state[group], streams[group], sums[group]
{load}
        elapsed, idle = load(totals, ELAPSED), load(totals, IDLE)
{load_sums}
        faulty = False
        for _ in range(steps):
{rates}
            if not (trusted and everywhere({usual} & (total > LEAST_RATE))):
                faulty = not everywhere({sound})
                if faulty:
                    break
                idle = where(total > LEAST_RATE, idle, idle + 1.0)
                total = where(total > LEAST_RATE, total, np.inf)

            # A state counts for its expected holding time, which needs no random number.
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
            time = time + absolute(log_of_positive(number) / total)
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
    reactions = len(program.changes)
    rates, quantities = program.nodes.expressions[:reactions], program.nodes.expressions[reactions:]
    rows = range(len(program.variables) + 2 * len(program.bursts))
    store_counts = [f"store(x, {i}, x{i})" for i in range(len(program.network.names))]
    constants, usual, sound = _checks(program, rates)
    parts = {
        "constants": _block(1, constants),
        "load": _block(
            2,
            [f"x{i} = load(x, {i})" for i in rows],
            ["stream = load(words, 0), load(words, 1), load(words, 2), load(words, 3)"],
        ),
        "rates": _block(3, _rates(rates, notes)),
        "usual": usual,
        "sound": sound,
        "fire": _block(3, _firing(program)),
        "store": _block(2, store_counts, [f"store(words, {k}, stream[{k}])" for k in range(4)]),
    }
    values = [_source(quantity) for quantity in quantities]
    if program.timed:
        return _COURSE.format(**parts, **_course_parts(values, store_counts))
    return _AVERAGE.format(**parts, **_average_parts(values))


def _source(expr: Expr) -> str:
    return lane_source(expr, "x{}".format, "c{}".format)


def _block(depth: int, *groups: Sequence[str]) -> str:
    return indent("\n".join(line for lines in groups for line in lines), "    " * depth)


def _all(tests: Sequence[str]) -> str:
    return " & ".join(f"({test})" for test in tests) or "True"


def _checks(program: Program, rates: Sequence[Expr]) -> tuple[list[str], str, str]:
    """Most rates cannot be negative unless a constant is, so the usual step need not test them."""
    species = len(program.network.names)
    safe = [rate for rate in rates if _keeps_sign(rate, species)]
    relied_on = sorted({slot(e) for rate in safe for e in walk(rate) if isinstance(e, Param)})
    constants = [f"c{k} = c[{k}]" for k in range(len(program.nodes.constants))]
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


def _rates(rates: Sequence[Expr], notes: Sequence[str]) -> list[str]:
    lines = []
    for j, rate in enumerate(rates):
        lines += [f"# {note}" for note in notes[j : j + 1]]
        lines.append(f"a{j} = {_source(rate)}")
    lines += ["sum0 = a0", *(f"sum{j} = sum{j - 1} + a{j}" for j in range(1, len(rates)))]
    varies = any(isinstance(node, Count) for rate in rates for node in walk(rate))
    return [*lines, f"total = sum{len(rates) - 1}" + ("" if varies else " + 0.0 * x0")]


def _firing(program: Program) -> list[str]:
    lines = ["# The reaction that fires is the first whose running sum lies above the pick."]
    for j, change in enumerate(program.changes):
        lines.append(f"above{j} = sum{j} > pick")
        lines.append(f"fires = above{j} ^ above{j - 1}" if j else "fires = above0")
        for i, step in change.items():
            lines.append(f"x{i} = where(fires, x{i} {'+-'[step < 0]} {abs(step)}.0, x{i})")
        for rows in (rows for rows in program.bursts if rows.reaction == j):
            size = f"geometric(number, x{rows.row})"
            if rows.burst.kind == "poisson":
                size = f"poisson(where(fires, number, 0.0), x{rows.row}, x{rows.row + 1})"
            count = f"x{rows.species}"
            lines.append("number, stream = uniform(stream)")
            lines.append(f"{count} = where(fires, {count} + {size}, {count})")
    return lines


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
        "integrate": _block(3, steps),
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
