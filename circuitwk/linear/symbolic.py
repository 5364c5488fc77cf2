"""The G-matrix as formulas in the user's own names."""

from collections.abc import Mapping

from circuitwk.linear.derivatives import hill_slope_written_out
from circuitwk.linear.kinetics import Kinetics
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import ONE, ZERO, Call, Count, Expr, Number, Param, add, call, mul
from circuitwk.model.printing import format_expression


def symbolic_response(circuit: Circuit) -> Mapping[str, Mapping[str, str]]:
    """∂(rate of change of row) / ∂(column) in the circuit language, with noise terms at their means."""
    network = circuit._network
    kinetics = network.derived(Kinetics)
    means = {Param(source.mean): ONE for source in network.noise}
    constants = [_tidy(constant, means) for constant in kinetics.anonymous.constants]
    counts = [Count(s.name) if not s.hidden else ONE for s in network.species]
    slopes: list[tuple[int, int, Expr]] = []
    for law in kinetics.laws:
        for member, position in enumerate(law.members.tolist()):
            species = law.species[:, member].tolist()
            names: dict[Expr, Expr] = {Count(f"x{k}"): counts[s] for k, s in enumerate(species)}
            names |= {Param(f"c{k}"): constants[c] for k, c in enumerate(law.constants[:, member])}
            slopes += [
                (position, column, _tidy(slope, names))
                for column, slope in zip(species, law.derivatives, strict=True)
                if column < len(network.visible) and slope != ZERO
            ]
    terms: dict[str, dict[int, list[Expr]]] = {name: {} for name in network.visible}
    for position, column, slope in sorted(slopes, key=lambda entry: entry[0]):
        reaction = network.reactions[position]
        steps = [(name, _number(step)) for name, step in reaction.change.items()]
        for name, step in [*steps, *((burst.species, burst.mean) for burst in reaction.bursts)]:
            terms[name].setdefault(column, []).append(_product(step, slope))
    return {
        name: {network.names[k]: format_expression(add(*row[k])) for k in sorted(row)}
        for name, row in terms.items()
    }


def _number(value: int) -> Expr:
    return Number(float(value)) if value >= 0 else call("neg", Number(-float(value)))


def _product(*factors: Expr) -> Expr:
    """A product with its signs gathered in front."""
    negative, plain = False, []
    for factor in factors:
        while isinstance(factor, Call) and factor.op == "neg":
            negative, factor = not negative, factor.args[0]
        plain.append(factor)
    return call("neg", mul(*plain)) if negative else mul(*plain)


def _tidy(expr: Expr, names: Mapping[Expr, Expr]) -> Expr:
    """Substitute names, and drop the factors of 1 that noise terms leave behind."""
    if not isinstance(expr, Call):
        return names.get(expr, expr)
    args = [_tidy(arg, names) for arg in expr.args]
    match expr.op:
        case "hill_slope":
            return hill_slope_written_out(*args)
        case "mul":
            return _product(*args)
        case "neg":
            return _product(_number(-1), args[0])
        case "add":
            return add(*args)
        case "div" if args[1] == ONE:
            return args[0]
    return Call(expr.op, tuple(args))
