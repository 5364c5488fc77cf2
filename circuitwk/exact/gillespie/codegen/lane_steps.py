"""The lines of one step of a SIMD kernel: the rates, their running sums, and the firing."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from textwrap import indent

from circuitwk.exact.gillespie.codegen.notation import lane_source
from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.model.expression import Call, Count, Expr, Param, species_in, walk
from circuitwk.model.intervals import ANYTHING, NOT_NEGATIVE, Interval, enclose
from circuitwk.model.shapes import slot

_SLOW = {"div", "pow", "activate", "repress", "logistic", "exp", "log", "sqrt"}
_LONGEST_SINGLE_CHAIN = 6

Chains = Sequence[Sequence[int]]


def block(depth: int, *groups: Iterable[str]) -> str:
    return indent("\n".join(line for lines in groups for line in lines), "    " * depth)


def source(expr: Expr) -> str:
    return lane_source(expr, "x{}".format, "c{}".format)


def with_laws(program: Program, expr: Expr) -> str:
    """Source in which the parts that have tables are the variables that `rate_lines` sets."""
    named = {law: f"law{k}" for k, law in enumerate(program.tabled)}
    return lane_source(expr, "x{}".format, "c{}".format, named)


def checks(program: Program) -> tuple[list[str], str, str]:
    """The lines that load the constants, the usual test of the rates, and their full test.

    Most rates cannot be negative unless a constant is, so the usual step need not test them.
    """

    def leaf(node: Expr) -> Interval:
        set_by_events = isinstance(node, Count) and slot(node) >= len(program.network.names)
        return ANYTHING if set_by_events else NOT_NEGATIVE

    rates = {j: program.rates[j] for j in program.steady}
    safe = {j for j, rate in rates.items() if enclose(rate, leaf).low >= 0.0}
    relied_on = sorted({slot(e) for j in safe for e in walk(rates[j]) if isinstance(e, Param)})
    constants = [
        *(f"c{k} = c[{k}]" for k in range(len(program.nodes.constants) + len(program.tabled))),
        "# With these constants, most rates need no test of their sign.",
        f"trusted = {_all([f'c{k} >= 0.0' for k in relied_on])}",
    ]
    finite = ["total < np.inf"] if program.timed else []
    doubtful = [f"a{j} >= 0.0" for j in rates if j not in safe]
    return constants, _all([*finite, *doubtful]), _all([*finite, *(f"a{j} >= 0.0" for j in rates)])


def _all(tests: Sequence[str]) -> str:
    return " & ".join(f"({test})" for test in tests) or "True"


def summing_chains(program: Program, reactions: Sequence[int]) -> Chains:
    """The reactions in a few chains, each summed by itself so that none waits for another."""
    order = _summing_order(program, reactions)
    length = math.ceil(len(order) ** 0.5) if len(order) > _LONGEST_SINGLE_CHAIN else len(order)
    return [order[k : k + length] for k in range(0, len(order), length or 1)]


def _summing_order(program: Program, reactions: Sequence[int]) -> list[int]:
    """Quick rates first, and reactions with like effects side by side, which saves selections."""
    slow = [any(isinstance(e, Call) and e.op in _SLOW for e in walk(r)) for r in program.rates]
    left, order = list(reactions), []
    last: dict[int, int] = {}
    while left:
        _, _, j = min((slow[j], len(_differences(last, program.free_changes[j])), j) for j in left)
        left.remove(j)
        order.append(j)
        last = program.free_changes[j]
    return order


def rate_lines(program: Program, chains: Chains, notes: Sequence[str] = ()) -> Iterator[str]:
    """The laws that have tables, the `chain_lines`, and the `total` of these chains."""
    for k, law in enumerate(program.tabled):
        count, row = species_in(law)[0], len(program.nodes.constants) + k
        yield f"if c{row} > 0.0 and everywhere({count} < TABLE_LENGTH):"
        yield f"    law{k} = look_up(c, int(c{row}), {count})"
        yield "else:"
        yield f"    law{k} = {source(law)}"
    yield from chain_lines(program, chains, notes)
    sums = [f"sum{chain[-1]}" for chain in chains]
    varies = any(species_in(program.rates[j]) for chain in chains for j in chain)
    yield f"total = {' + '.join(sums if varies else [*sums, '0.0 * x0'])}"


def chain_lines(program: Program, chains: Chains, notes: Sequence[str] = ()) -> Iterator[str]:
    """Reaction j gets its rate `aj`, and `sumj`: that and the rates before it in its chain."""
    for chain in chains:
        for before, j in zip([None, *chain], chain, strict=False):
            if notes:
                yield f"# {notes[j]}"
            match rate := program.rates[j]:
                case _ if before is None:
                    yield f"a{j} = sum{j} = {with_laws(program, rate)}"
                case Call("mul", (Param() as constant, *factors)) if rate not in program.tabled:
                    first = source(constant)
                    rest = " * ".join(with_laws(program, factor) for factor in factors)
                    yield f"a{j}, sum{j} = {first} * ({rest}), fma({first}, {rest}, sum{before})"
                case _:
                    yield f"a{j} = {with_laws(program, rate)}"
                    yield f"sum{j} = sum{before} + a{j}"


def firing_lines(program: Program, chains: Chains) -> Iterator[str]:
    """Each reaction adds what its change has over the next one's, so the later ones cancel."""
    yield "# The reaction that fires is the first whose running sum lies above the pick."
    order = [j for chain in chains for j in chain]
    following = {j: program.free_changes[after] for j, after in pairwise(order)}
    for chain in chains:
        for j in chain:
            change, after = program.free_changes[j], following.get(j, {})
            yield f"reached{j} = pick < sum{j}"
            for i in _differences(change, after):
                step = change.get(i, 0) - after.get(i, 0)
                moved = f"x{i} {'+' if step > 0 else '-'} {abs(step)}.0"
                yield f"x{i} = where(reached{j}, {moved}, x{i})"
        if chain is not chains[-1]:
            yield f"pick = pick - sum{chain[-1]}"
    for j in dict.fromkeys(rows.reaction for rows in program.bursts if rows.reaction in order):
        yield f"fires = {fires(chains, j)}"
        yield from burst_lines(program, j)


def fires(chains: Chains, reaction: int) -> str:
    """The test, after the `firing_lines`, of whether it was this reaction that fired."""
    order = [j for chain in chains for j in chain]
    earlier = order[: order.index(reaction)]
    return f"reached{reaction}" + (f" ^ reached{earlier[-1]}" if earlier else "")


def burst_lines(program: Program, reaction: int) -> Iterator[str]:
    """Add a reaction's bursts in the lanes where `fires` holds."""
    for _, row, burst in (rows for rows in program.bursts if rows.reaction == reaction):
        yield "number, stream = uniform(stream)"
        size, count = f"geometric(number, x{row})", f"x{burst.species}"
        if burst.kind == "poisson":
            size = f"poisson(where(fires, number, 0.0), x{row}, x{row + 1})"
        yield f"{count} = where(fires, {count} + {size}, {count})"


def follower_lines(program: Program) -> Iterator[str]:
    for i, others in program.followers.items():
        yield f"x{i} = conserved{i} - ({_weighted(others)})"


def store_lines(program: Program, place: str = "{}") -> list[str]:
    return [f"store(x, {place.format(i)}, x{i})" for i in range(len(program.network.names))]


def _quantities(program: Program) -> list[str]:
    return [source(each) for each in program.nodes.expressions[len(program.rates) :]]


def integral_lines(program: Program, place: str) -> Iterator[str]:
    """Add this step's `weight` to the integrals. Of a pair's sum, only the square is needed."""
    values = _quantities(program)[: len(program.quantities) - len(program.pairs)]

    def row(k: int, which: int) -> str:
        return place.format(f"(FIRST_QUANTITY + {3 * k + which})")

    for k, value in enumerate(values):
        yield f"distance{k} = {value} - load(totals, {row(k, 0)})"
        yield f"add_to(totals, {row(k, 1)}, weight * distance{k})"
        yield f"add_to(totals, {row(k, 2)}, weight * distance{k} * distance{k})"
    for k, (a, b) in enumerate(program.pairs, len(values)):
        yield f"both = distance{a} + distance{b}"
        yield f"add_to(totals, {row(k, 2)}, weight * both * both)"


def record_lines(program: Program) -> list[str]:
    return [
        *store_lines(program),
        "store(clock, REACHED, time)",
        "going = record(x, clock, times, out[group], done)",
        "due, halted = load(clock, DUE), load(clock, HALTED)",
    ]


def watch_values(program: Program) -> list[str]:
    return [f"watched{k} = {value}" for k, value in enumerate(_quantities(program))]


def watch_lines(program: Program) -> Iterator[str]:
    """Halt the runs in which a part of an event's condition has changed, except in a burn-in."""
    if watches := _quantities(program):
        changed = " | ".join(f"({value} != watched{k})" for k, value in enumerate(watches))
        yield f"changed = ({changed}) & (halted == 0.0) & (time > 0.0)"
        yield "if anywhere(changed):"
        yield "    store(clock, STOP, where(changed, time, load(clock, STOP)))"
        yield "    store(clock, DUE, where(changed, time, due))"
        yield block(1, record_lines(program))


def conserved_lines(program: Program) -> Iterator[str]:
    for i, others in program.followers.items():
        yield f"conserved{i} = x{i} + {_weighted(others)}"


def _weighted(weights: Mapping[int, int]) -> str:
    return " + ".join(f"{weight}.0 * " * (weight != 1) + f"x{i}" for i, weight in weights.items())


def _differences(one: dict[int, int], other: dict[int, int]) -> list[int]:
    return sorted(i for i in one.keys() | other.keys() if one.get(i) != other.get(i))
