"""Turns the Lark tree of one statement into syntax. Lark trees go no further than this."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from lark import Token, Tree

from circuitwk.language import limits
from circuitwk.language.diagnostics.advice import decimal_comma
from circuitwk.language.parsing import syntax
from circuitwk.language.parsing.syntax import Invocation, Name, Node, Operation, Quantity, Statement
from circuitwk.language.parsing.text import SUPERSCRIPTS
from circuitwk.language.units.parser import Unit, read_unit
from circuitwk.model.printing import COMPARISONS
from circuitwk.support.errors import InputError, Location, did_you_mean

_BINARY = {sign: op for op, sign in COMPARISONS.items()}
_BINARY |= {"≤": "le", "≥": "ge", "≠": "ne", "^": "pow", "**": "pow", "and": "and", "or": "or"}
_NOISE_FORM = "Write 'strength c, lifetime tau' or 'cv 0.2, lifetime tau' after the colon."
_CYCLE_FORM = "Write: cycle phase: length 40, cv 0.1, keep off, on"
_OBSERVE_FORM = "Write 'observe spots = m, efficiency 0.8' or 'observe light = 2 * p, error 5'."
_FLAGS = ("waits", "snapshot", "cancellable")
_EVENT_FORM = "The options are as in: when X < 2, priority 1, waits, snapshot, cancellable: X = 9"
_DELAY_FORM = "Write 'after 5' for a fixed delay, or 'after 5, steps 3'."


def _span(first: Location, last: Location) -> Location:
    end = last.column + last.length if last.line == first.line else len(first.text) + 1
    return Location(first.file, first.line, first.column, end - first.column, first.text)


def _string(token: Token | None) -> str:
    return token[1:-1] if token else ""


def _power(base: Node, exponent: Node) -> Node:
    """As in print, the unit of `10^-3 [nM]` belongs to the whole power of ten."""
    at = _span(base.at, exponent.at)
    match base, exponent:
        case Quantity(10, None), Quantity(n, Unit() as unit) if n.is_integer() and abs(n) <= 300:
            return Quantity(float(f"1e{n:.0f}"), unit, at)
    return Operation("pow", (base, exponent), at)


class StatementBuilder:
    """Has a method for each statement and each kind of expression in the grammar."""

    def __init__(self, locate: Callable[[int, int], Location], whole: Location) -> None:
        self._locate = locate
        self._whole = whole
        self._depth = 0
        self.units: list[Unit] = []

    def build(self, tree: Tree[Token]) -> list[Statement]:
        trees: list[Any] = tree.children if tree.data == "several" else [tree]
        return [getattr(self, f"_{part.data}")(*part.children) for part in trees]

    def _at(self, token: Token) -> Location:
        return self._locate(token.start_pos or 0, len(token))

    def _unit(self, token: Token) -> Unit:
        self.units.append(read_unit(str(token), self._at(token)))
        return self.units[-1]

    def _names(self, tree: Any) -> tuple[Name, ...]:
        return tuple(map(self._name, tree.children)) if tree else ()

    def _nodes(self, tree: Any) -> tuple[Node, ...]:
        return tuple(map(self._node, tree.children)) if tree else ()

    def _title(self, text: Token) -> Statement:
        return syntax.Heading("circuit", _string(text), self._whole)

    def _time_unit(self, _: Token, text: Token) -> Statement:
        unit = self._unit(text)
        if not unit.is_time:
            remedy = "Write, for example, time_unit [h], [min] or [s]."
            raise InputError(f"'{unit.text}' is not a unit of time.", self._at(text), remedy)
        if text.type == "NAME":
            remedy = f"Write: time_unit [{text}]"
            raise InputError("A unit stands in square brackets.", self._at(text), remedy)
        return syntax.Heading("time_unit", unit, self._whole)

    def _volume(self, value: Any) -> Statement:
        return syntax.Heading("volume", self._node(value), self._whole)

    def _role(self, role: Token, name: Token) -> Statement:
        return syntax.Heading(str(role), self._name(name), self._whole)

    def _include(self, path: Token) -> Statement:
        return syntax.Include(_string(path), self._at(path))

    def _parameter(self, name: Token, value: Any, note: Token | None) -> Statement:
        return syntax.Declaration("parameter", self._name(name), self._node(value), _string(note))

    def _species(self, name: Token, value: Any, note: Token | None) -> Statement:
        start = self._node(value) if value else None
        return syntax.Declaration("species", self._name(name), start, _string(note))

    def _let(self, name: Token, value: Any, note: Token | None) -> Statement:
        return syntax.Declaration("let", self._name(name), self._node(value), _string(note))

    def _law(self, name: Token, arguments: Any, value: Any, _: Token | None) -> Statement:
        return syntax.Law(self._name(name), self._names(arguments), self._node(value))

    def _module(self, name: Token, arguments: Any, _: Token | None) -> Statement:
        return syntax.Module(self._name(name), self._names(arguments))

    def _cascade(self, name: Token, source: Token, length: Any, note: Token | None) -> Statement:
        names = self._name(name), self._name(source)
        return syntax.Cascade(*names, self._node(length), _string(note))

    def _use(self, name: Token, arguments: Any) -> Statement:
        return self._call(name, arguments)

    def _options(
        self, options: Iterable[Any], what: str, keys: tuple[str, ...], form: str
    ) -> dict[str, Node]:
        """Settings such as `cv 0.2, lifetime 8`, each at most once."""
        given: dict[str, Node] = {}
        for key, *value in (option.children for option in options):
            if key not in keys:
                remedy = did_you_mean(key, keys) or form
                raise InputError(f"{what} has no '{key}'.", self._at(key), remedy)
            if key in given or not value:
                fault = "is given twice" if value else "needs a value"
                raise InputError(f"'{key}' {fault}.", self._at(key), form)
            given[str(key)] = self._node(value[0])
        return given

    def _noise(self, name: Token, subjects: Any, *options: Any) -> Statement:
        keys = ("strength", "cv", "lifetime", "levels")
        given: dict[Any, Node] = self._options(options, "A noise term", keys, _NOISE_FORM)
        levels, lifetime = given.pop("levels", None), given.pop("lifetime", None)
        if len(given) != 1 or lifetime is None:
            message = "A noise term needs a lifetime, and either a strength or a cv."
            raise InputError(message, self._whole, _NOISE_FORM)
        if levels and "strength" in given:
            remedy = "Give the source a cv: cv 0.6, lifetime 45, levels 200"
            raise InputError("A strength already fixes the number of levels.", levels.at, remedy)
        names = self._name(name), self._names(subjects)
        return syntax.Noise(*names, *given.popitem(), lifetime, levels)

    def _cycle(self, name: Token, *settings: Any) -> Statement:
        options = []
        keep: list[Any] = []
        for setting in settings:
            if keep and setting.data == "name":
                keep.append(self._node(setting))
            else:
                options.append(setting)
                if setting.children[0] == "keep" and setting.data == "option":
                    keep.append(self._node(setting.children[1]))
        given = self._options(options, "A cycle", ("length", "cv", "keep"), _CYCLE_FORM)
        if "length" not in given:
            raise InputError("A cycle needs a length.", self._whole, _CYCLE_FORM)
        if keep and not isinstance(keep[0], Name):
            raise InputError("'keep' takes the names of species.", keep[0].at, _CYCLE_FORM)
        return syntax.Cycle(self._name(name), given["length"], given.get("cv"), tuple(keep))

    def _regulation(self, regulators: Any, reactions: Any) -> Statement:
        return syntax.Regulation(self._names(regulators), self._names(reactions), self._whole)

    def _observe(self, column: Token, value: Any, *options: Any) -> Statement:
        given = self._options(options, "An observation", ("efficiency", "error"), _OBSERVE_FORM)
        name = Name(_string(column) if column.type == "STRING" else str(column), self._at(column))
        return syntax.Observe(name, self._node(value), given.get("efficiency"), given.get("error"))

    def _delay(self, time: Any, *options: Any) -> syntax.Delay:
        given = self._options(options, "A delay", ("steps",), _DELAY_FORM)
        return syntax.Delay(self._node(time), given.get("steps"))

    def _event(self, kind: Token, condition: Any, *parts: Any) -> Statement:
        pairs = (part.children for part in parts if part.data == "assignment")
        changes = tuple((self._name(name), self._node(value)) for name, value in pairs)
        options = [part for part in parts if part.data != "assignment"]
        flags = [part for part in options if part.data == "name" and part.children[0] in _FLAGS]
        rest = (part for part in options if part not in flags)
        priority = self._options(rest, "An event", ("priority",), _EVENT_FORM).get("priority")
        test, names = self._node(condition), tuple(str(flag.children[0]) for flag in flags)
        return syntax.Event(
            "at" if kind == "at" else "when", test, changes, self._whole, priority, names
        )

    def _reaction(
        self,
        label: Token | None,
        left: Any,
        arrow: Token,
        right: Any,
        rates: Any,
        delay: Any,
        _: Token | None,
    ) -> Statement:
        reactants = tuple(self._term(*part.children) for part in left.children)
        products = tuple(self._term(*p.children) for p in right.children if p.data == "term")
        bursts = tuple(self._burst(*p.children) for p in right.children if p.data == "burst")
        name = self._name(label) if label else None
        reaction = syntax.Reaction(
            name,
            reactants,
            products,
            bursts,
            self._nodes(rates),
            self._whole,
            self._node(delay) if delay else None,
        )
        self._check_directions(reaction, arrow)
        return reaction

    def _check_directions(self, reaction: syntax.Reaction, arrow: Token) -> None:
        reversible = arrow.type == "BOTH_WAYS"
        if not (reaction.reactants or reaction.products or reaction.bursts):
            remedy = "Name a species on one side of the arrow: -> X makes X, and X -> removes it."
            raise InputError("This reaction has no species.", self._at(arrow), remedy)
        if reversible and (reaction.bursts or reaction.delay):
            what = "A burst" if reaction.bursts else "A delayed reaction"
            remedy = "Write the two directions as two reactions."
            raise InputError(f"{what} cannot be reversed.", self._at(arrow), remedy)
        if len(reaction.rates) == 1 + reversible:
            return
        at = _span(reaction.rates[0].at, reaction.rates[-1].at)
        if reversible:
            message = "A reversible reaction has two rates, since its noise depends on both."
            remedy = "Write: a <-> b @ forward, backward"
        else:
            message = "A reaction with '->' has one rate."
            remedy = "For a reversible one, write: a <-> b @ forward, backward"
        raise InputError(message, at, decimal_comma(at) or remedy)

    def _term(self, number: Token | None, name: Token) -> syntax.Term:
        if number is None:
            return syntax.Term(1, self._name(name))
        value = float(number)
        limits.enforce(value, limits.COEFFICIENT, "molecules in one term", self._at(number))
        if value < 1 or not value.is_integer():
            raise InputError(
                "A reaction takes and makes whole molecules, one or more.",
                self._at(number),
                f"For a random number with this mean, write: -> poisson({number}) {name}",
            )
        return syntax.Term(int(value), self._name(name))

    def _burst(self, kind: Token, mean: Any, name: Token) -> syntax.Burst:
        if kind not in ("geometric", "poisson"):
            remedy = did_you_mean(kind, ("geometric", "poisson"))
            remedy = remedy or f"Write geometric(mean) {name} or poisson(mean) {name}."
            raise InputError(f"'{kind}' is not a kind of burst.", self._at(kind), remedy)
        parts = self._node(mean), self._name(name)
        return syntax.Burst("poisson" if kind == "poisson" else "geometric", *parts)

    def _node(self, tree: Tree[Token]) -> Any:
        self._depth += 1
        limits.enforce(self._depth, limits.NESTING, "levels in one expression", self._whole)
        node = getattr(self, f"_{tree.data}")(*tree.children)
        self._depth -= 1
        return node

    def _name(self, token: Token) -> Name:
        at = self._at(token)
        limits.enforce(len(token), limits.NAME_LENGTH, "characters in a name", at)
        return Name(str(token), at)

    def _number(self, digits: Token, unit: Token | None) -> Node:
        value, at = float(digits), self._at(digits)
        if math.isinf(value) or (value == 0 and re.match(r"[0.]*[1-9]", digits)):
            remedy = "Numbers other than 0 lie between about 1e-308 and 1e308."
            raise InputError(f"This number is too {'large' if value else 'small'}.", at, remedy)
        if unit is None:
            return Quantity(value, None, at)
        return Quantity(value, self._unit(unit), _span(at, self._at(unit)))

    def _call(self, token: Token, arguments: Any) -> Invocation:
        name, args = self._name(token), self._nodes(arguments)
        return Invocation(name, args, _span(name.at, args[-1].at) if args else name.at)

    def _unary(self, sign: Token, operand: Any) -> Node:
        node = self._node(operand)
        at = _span(self._at(sign), node.at)
        if sign == "-" and isinstance(node, Quantity):
            return Quantity(0.0 - node.value, node.unit, at)
        return node if sign == "+" else Operation("neg" if sign == "-" else "not", (node,), at)

    def _binary(self, left: Any, sign: Token, right: Any) -> Node:
        first, second = self._node(left), self._node(right)
        if _BINARY[str(sign)] == "pow":
            return _power(first, second)
        return Operation(_BINARY[str(sign)], (first, second), _span(first.at, second.at))

    def _raised(self, base: Any, digits: Token, unit: Token | None) -> Node:
        node = self._node(base)
        return _power(node, self._number(digits.update(value=digits.translate(SUPERSCRIPTS)), unit))

    def _sum(self, *parts: Any) -> Node:
        return self._chain("add", "-", "minus", parts)

    def _product(self, *parts: Any) -> Node:
        return self._chain("mul", "/", "over", parts)

    def _chain(self, op: str, inverse: str, mark: str, parts: tuple[Any, ...]) -> Node:
        nodes = [self._node(parts[0])]
        for sign, tree in zip(parts[1::2], parts[2::2], strict=True):
            node = self._node(tree)
            nodes.append(Operation(mark, (node,), node.at) if sign == inverse else node)
        return Operation(op, tuple(nodes), _span(nodes[0].at, nodes[-1].at))
