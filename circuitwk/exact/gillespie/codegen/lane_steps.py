"""The lines of one step of a lane kernel: the rates, their running sums, and the firing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from circuitwk.exact.gillespie.codegen.notation import lane_source
from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.model.expression import Call, Count, Expr, Param, species_in, walk

_SLOW = {"div", "pow", "activate", "repress", "logistic", "exp", "log", "sqrt"}
_LONGEST_SINGLE_CHAIN = 6

Chains = Sequence[Sequence[int]]


def source(expr: Expr) -> str:
    return lane_source(expr, "x{}".format, "c{}".format)


def summing_chains(program: Program) -> Chains:
    """The reactions in a few chains, each summed by itself so that none waits for another."""
    order = _summing_order(program)
    length = math.ceil(len(order) ** 0.5) if len(order) > _LONGEST_SINGLE_CHAIN else len(order)
    return [order[k : k + length] for k in range(0, len(order), length)]


def _summing_order(program: Program) -> list[int]:
    """Quick rates first, and reactions with like effects side by side, which saves selections."""
    slow = [any(isinstance(e, Call) and e.op in _SLOW for e in walk(r)) for r in program.rates]
    left, order = list(range(len(slow))), []
    last: dict[int, int] = {}
    while left:
        _, _, j = min((slow[j], len(_differences(last, program.free_changes[j])), j) for j in left)
        left.remove(j)
        order.append(j)
        last = program.free_changes[j]
    return order


def rate_lines(program: Program, chains: Chains, notes: Sequence[str]) -> Iterator[str]:
    """Reaction j gets its rate `aj`, and `sumj`: that and the rates before it in its chain."""
    rates = program.rates
    for k, law in enumerate(program.tabled):
        count, row = species_in(law)[0], len(program.nodes.constants) + k
        yield f"if c{row} > 0.0 and everywhere({count} < TABLE_LENGTH):"
        yield f"    law{k} = look_up(c, int(c{row}), {count})"
        yield "else:"
        yield f"    law{k} = {source(law)}"
    named = {law: f"law{k}" for k, law in enumerate(program.tabled)}
    for chain in chains:
        for before, j in zip([None, *chain], chain, strict=False):
            if notes:
                yield f"# {notes[j]}"
            match rates[j]:
                case rate if before is None:
                    yield f"a{j} = sum{j} = {_with_laws(rate, named)}"
                case Call("mul", (Param() as constant, *factors)) if rates[j] not in named:
                    first = source(constant)
                    rest = " * ".join(_with_laws(factor, named) for factor in factors)
                    yield f"a{j}, sum{j} = {first} * ({rest}), fma({first}, {rest}, sum{before})"
                case rate:
                    yield f"a{j} = {_with_laws(rate, named)}"
                    yield f"sum{j} = sum{before} + a{j}"
    total = " + ".join(f"sum{chain[-1]}" for chain in chains)
    varies = any(isinstance(node, Count) for rate in rates for node in walk(rate))
    yield f"total = {total}" if varies else f"total = {total} + 0.0 * x0"


def _with_laws(expr: Expr, named: dict[Expr, str]) -> str:
    return lane_source(expr, "x{}".format, "c{}".format, named)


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
    for rows in program.bursts:
        earlier = order[: order.index(rows.reaction)]
        yield f"fires = reached{rows.reaction}" + (f" ^ reached{earlier[-1]}" if earlier else "")
        yield "number, stream = uniform(stream)"
        size, count = f"geometric(number, x{rows.row})", f"x{rows.species}"
        if rows.burst.kind == "poisson":
            size = f"poisson(where(fires, number, 0.0), x{rows.row}, x{rows.row + 1})"
        yield f"{count} = where(fires, {count} + {size}, {count})"
    for i, others in program.followers.items():
        yield f"x{i} = conserved{i} - ({_weighted(others)})"


def conserved_lines(program: Program) -> Iterator[str]:
    for i, others in program.followers.items():
        yield f"conserved{i} = x{i} + {_weighted(others)}"


def _weighted(weights: Mapping[int, int]) -> str:
    return " + ".join(f"{weight}.0 * " * (weight != 1) + f"x{i}" for i, weight in weights.items())


def _differences(one: dict[int, int], other: dict[int, int]) -> list[int]:
    return sorted(i for i in one.keys() | other.keys() if one.get(i) != other.get(i))
