"""The lines of one step of a lane kernel: the rates, their running sums, and the firing."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from circuitwk.exact.gillespie.notation import lane_source
from circuitwk.exact.gillespie.program import Program
from circuitwk.model.expression import Call, Count, Expr, Param, species_in, walk

_SLOW = {"div", "pow", "activate", "repress", "logistic", "exp", "log", "sqrt"}


def source(expr: Expr) -> str:
    return lane_source(expr, "x{}".format, "c{}".format)


def summing_order(program: Program) -> list[int]:
    """Quick rates first, and reactions with like effects side by side, which saves selections."""
    slow = [any(isinstance(e, Call) and e.op in _SLOW for e in walk(r)) for r in program.rates]
    left, order = list(range(len(slow))), []
    last: dict[int, int] = {}
    while left:
        _, _, j = min((slow[j], len(_differences(last, program.changes[j])), j) for j in left)
        left.remove(j)
        order.append(j)
        last = program.changes[j]
    return order


def rate_lines(program: Program, order: Sequence[int], notes: Sequence[str]) -> Iterator[str]:
    """Reaction j gets its rate `aj`, and `sumj`: that and the rates summed before it."""
    rates = program.rates
    for k, law in enumerate(program.tabled):
        count, row = species_in(law)[0], len(program.nodes.constants) + k
        yield f"if c{row} > 0.0 and everywhere({count} < TABLE_LENGTH):"
        yield f"    law{k} = look_up(c, int(c{row}), {count})"
        yield "else:"
        yield f"    law{k} = {source(law)}"
    named = {law: f"law{k}" for k, law in enumerate(program.tabled)}
    before = "0.0"
    for j in order:
        yield from (f"# {note}" for note in notes[j : j + 1])
        match rates[j]:
            case Call("mul", (Param() as constant, *factors)) if rates[j] not in named:
                first = source(constant)
                rest = " * ".join(_with_laws(factor, named) for factor in factors)
                yield f"a{j}, sum{j} = {first} * ({rest}), fma({first}, {rest}, {before})"
            case rate:
                yield f"a{j} = {_with_laws(rate, named)}"
                yield f"sum{j} = {before} + a{j}"
        before = f"sum{j}"
    varies = any(isinstance(node, Count) for rate in rates for node in walk(rate))
    yield f"total = {before}" if varies else f"total = {before} + 0.0 * x0"


def _with_laws(expr: Expr, named: dict[Expr, str]) -> str:
    return lane_source(expr, "x{}".format, "c{}".format, named)


def firing_lines(program: Program, order: Sequence[int]) -> Iterator[str]:
    """Each species' step starts at 0, and is set anew wherever it differs from the next one's."""
    yield "# The reaction that fires is the first whose running sum lies above the pick."
    moved: set[int] = set()
    for j, after in reversed(list(pairwise([*order, None]))):
        assert j is not None
        change = program.changes[j]
        for i in _differences(change, {} if after is None else program.changes[after]):
            otherwise = f"step{i}" if i in moved else "0.0"
            yield f"step{i} = where(pick < sum{j}, {change.get(i, 0)}.0, {otherwise})"
            moved.add(i)
    yield from (f"x{i} = x{i} + step{i}" for i in sorted(moved))
    for rows in program.bursts:
        earlier = order[: order.index(rows.reaction)]
        yield f"fires = (pick < sum{rows.reaction})" + (
            f" & (pick >= sum{earlier[-1]})" if earlier else ""
        )
        yield "number, stream = uniform(stream)"
        size, count = f"geometric(number, x{rows.row})", f"x{rows.species}"
        if rows.burst.kind == "poisson":
            size = f"poisson(where(fires, number, 0.0), x{rows.row}, x{rows.row + 1})"
        yield f"{count} = where(fires, {count} + {size}, {count})"


def _differences(one: dict[int, int], other: dict[int, int]) -> list[int]:
    return sorted(i for i in one.keys() | other.keys() if one.get(i) != other.get(i))
