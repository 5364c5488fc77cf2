"""The G-matrix as formulas in the user's own names."""

from collections.abc import Mapping

from circuitwk.kinetics.equations.derivatives import hill_derivative_written_out
from circuitwk.kinetics.equations.structure import Kinetics
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import ONE, ZERO, Call, Count, Expr, Number, Param, add, call, mul
from circuitwk.model.printing import format_expression


def symbolic_response(circuit: Circuit) -> Mapping[str, Mapping[str, str]]:
    """∂(rate of change of row) / ∂(column) in the circuit language, noise terms at their means.

    A delayed reaction acts on its products here, however late.
    """
    network = circuit._network
    kinetics = network.derived(Kinetics)
    means: dict[Expr, Expr] = {Param(source.mean): ONE for source in network.noise}
    constants = [_tidy(constant, means) for constant in kinetics.anonymous.constants]
    counts = [Count(s.name) if not s.hidden else ONE for s in network.species]
    derivatives: list[tuple[int, int, Expr]] = []
    for law in kinetics.laws:
        for member, position in enumerate(law.members.tolist()):
            species = law.species[:, member].tolist()
            names: dict[Expr, Expr] = {Count(f"x{k}"): counts[s] for k, s in enumerate(species)}
            names |= {Param(f"c{k}"): constants[c] for k, c in enumerate(law.constants[:, member])}
            derivatives += [
                (position, column, _tidy(derivative, names))
                for column, derivative in zip(species, law.derivatives, strict=True)
                if column < len(network.visible) and derivative != ZERO
            ]
    terms: dict[str, dict[int, list[Expr]]] = {name: {} for name in network.visible}
    for position, column, derivative in sorted(derivatives, key=lambda entry: entry[0]):
        reaction = network.undelayed[position]
        steps = [(name, Number(step)) for name, step in reaction.change.items()]
        for name, step in [*steps, *((burst.species, burst.mean) for burst in reaction.bursts)]:
            terms[name].setdefault(column, []).append(_product(step, derivative))
    return {
        name: {network.names[k]: format_expression(_sum(row[k])) for k in sorted(row)}
        for name, row in terms.items()
    }


def _product(*factors: Expr) -> Expr:
    """A product with its sign and its numbers gathered in front, over one denominator."""
    number, above, below = 1.0, [], []
    pending = list(reversed(factors))
    while pending:
        match pending.pop():
            case Number(value):
                number *= value
            case Call("neg" | "mul" as op, args):
                number *= -1 if op == "neg" else 1
                pending += reversed(args)
            case Call("div", (top, bottom)):
                pending.append(top)
                below.append(bottom)
            case factor:
                above.append(factor)
    product, divisor = mul(Number(abs(number)), *above), mul(*below)
    product = product if divisor == ONE else call("div", product, divisor)
    return call("neg", product) if number < 0 else product


def _sum(terms: list[Expr]) -> Expr:
    """A sum whose leading minus sign needs no parentheses."""

    def negated(expr: Expr) -> Expr:
        if isinstance(expr, Call) and expr.op in ("mul", "div"):
            return Call(expr.op, (negated(expr.args[0]), *expr.args[1:]))
        return call("neg", expr)

    first, *rest = terms
    if isinstance(first, Call) and first.op == "neg":
        first = negated(first.args[0])
    return add(first, *rest)


def _tidy(expr: Expr, names: Mapping[Expr, Expr]) -> Expr:
    """Substitute names, and drop the factors of 1 that noise terms leave behind."""
    if not isinstance(expr, Call):
        return names.get(expr, expr)
    args = [_tidy(arg, names) for arg in expr.args]
    match expr.op:
        case "hill_derivative":
            return hill_derivative_written_out(*args)
        case "mul" | "div" | "neg":
            return _product(Call(expr.op, tuple(args)))
        case "add":
            return _sum(args)
    return Call(expr.op, tuple(args))
