"""Expressions and reactions in the notation of the circuit language."""

from circuitwk.model.expression import Call, Count, Expr, Number, Param, Phase, Time
from circuitwk.model.network import Event, Network, Reaction

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}


def format_number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    text = repr(float(value))
    return text.removesuffix(".0")


def format_expression(expr: Expr) -> str:
    """An expression with no more parentheses than it needs. Mass action is written out."""
    return _format(expr)[0]


def format_equation(reaction: Reaction) -> str:
    """The two sides of a reaction, such as `r -> r + p`."""

    def terms(side: tuple[tuple[str, int], ...]) -> list[str]:
        return [name if number == 1 else f"{number} {name}" for name, number in side]

    bursts = [f"{b.kind}({format_expression(b.mean)}) {b.species}" for b in reaction.bursts]
    left, right = terms(reaction.reactants), terms(reaction.products) + bursts
    return f"{' + '.join(left)} -> {' + '.join(right)}".strip()


def format_delays(network: Network) -> dict[int, str]:
    """Such as `after T, steps 3`, by the position of each delayed reaction."""
    return {
        delay.reaction: f"after {format_expression(delay.time)}"
        + ("" if delay.fixed else f", steps {len(delay.species)}")
        for delay in network.delays
    }


def reaction_name(reaction: Reaction) -> str:
    """What to call a reaction in a message: its label, or else its equation."""
    return reaction.label or format_equation(reaction)


def format_event(event: Event) -> str:
    options = [] if event.priority is None else [f"priority {format_expression(event.priority)}"]
    options += [flag for flag in ("waits", "snapshot", "cancellable") if getattr(event, flag)]
    changes = (f"{name.name} = {format_expression(value)}" for name, value in event.assignments)
    head = ", ".join([format_expression(event.condition), *options])
    return f"{event.kind} {head}: {', '.join(changes)}"


def _at_least(level: int, expr: Expr) -> str:
    text, own = _format(expr)
    return text if own >= level else f"({text})"


def _format(expr: Expr) -> tuple[str, int]:
    match expr:
        case Number(value):
            text = format_number(value)
            return text, _SIGN if text.startswith("-") else _ATOM
        case Count(name) | Param(name) | Phase(name):
            return name, _ATOM
        case Time():
            return "time", _ATOM
        case Call("add", (first, *rest)):
            return _at_least(_SUM, first) + "".join(map(_next_term, rest)), _SUM
        case Call("mul", (first, *rest)):
            factors = [_at_least(_PRODUCT, first), *map(_next_factor, rest)]
            return " * ".join(factors), _PRODUCT
        case Call("div", (top, bottom)):
            return f"{_at_least(_PRODUCT, top)} / {_at_least(_SIGN, bottom)}", _PRODUCT
        case Call("neg", (operand,)):
            return f"-{_at_least(_POWER, operand)}", _SIGN
        case Call("pow", (base, exponent)):
            return f"{_at_least(_ATOM, base)}^{_at_least(_POWER, exponent)}", _POWER
        case Call("falling", (base, Number(order))):
            name = _at_least(_ATOM, base)
            factors = [name, *(f"({name} - {k})" for k in range(1, int(order)))]
            return " * ".join(factors), _PRODUCT
        case Call("not", (operand,)):
            return f"not {_at_least(_NOT, operand)}", _NOT
        case Call("and" | "or" as op, (left, right)):
            level = _AND if op == "and" else _OR
            return f"{_at_least(level, left)} {op} {_at_least(level + 1, right)}", level
        case Call(op, (left, right)) if op in COMPARISONS:
            sides = _at_least(_SUM, left), _at_least(_SUM, right)
            return f" {COMPARISONS[op]} ".join(sides), _COMPARISON
    return f"{expr.op}({', '.join(map(format_expression, expr.args))})", _ATOM


def _next_term(term: Expr) -> str:
    if isinstance(term, Call) and term.op == "neg":
        return f" - {_at_least(_PRODUCT, term.args[0])}"
    return f" + {_at_least(_PRODUCT, term)}"


def _next_factor(factor: Expr) -> str:
    falling = isinstance(factor, Call) and factor.op == "falling"
    return _at_least(_PRODUCT if falling else _SIGN, factor)
