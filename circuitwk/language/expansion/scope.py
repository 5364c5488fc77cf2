"""Looks names up and writes laws out, turning written expressions into those of the model."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from circuitwk.language import limits
from circuitwk.language.diagnostics.advice import decimal_comma
from circuitwk.language.diagnostics.problems import Problems, already_reported, each
from circuitwk.language.diagnostics.unknown import unknown_function, unknown_name
from circuitwk.language.expansion.names import BUILT_IN, Names
from circuitwk.language.expansion.terms import Term, combine, shown
from circuitwk.language.parsing.syntax import (
    Invocation,
    Law,
    Module,
    Name,
    Node,
    Noise,
    Operation,
    Quantity,
)
from circuitwk.language.parsing.text import spelling
from circuitwk.language.units import dimensions
from circuitwk.model.expression import FUNCTIONS, Call, Count, Number, Param, Time
from circuitwk.model.printing import format_number
from circuitwk.support.errors import InputError, Location, Problem

_RUNAWAY = "Look for laws or modules that each use the next one several times."
_PARTS = "parts in one expression"
_MOST_WORK_ON_EXPRESSION = 5 * limits.EXPRESSION_SIZE
"""Constants are worked out as they are read, so a runaway law may never show in a size."""


class Context(NamedTuple):
    """What names mean inside a law, a module, a cascade or a rate."""

    local: Mapping[str, Term] = {}
    reactants: tuple[tuple[str, int], ...] | None = None
    depth: int = 0


TOP = Context()


def count_of(species: str) -> Term:
    return Term(Count(species), dimensions.COUNT, varies=True)


class Scope:
    """The global names of one circuit, filled in as their definitions are read."""

    def __init__(self, names: Names, problems: Problems) -> None:
        self.names = names
        self.problems = problems
        self.has_volume = "volume" in names.headings
        self.terms: dict[str, Term] = {"time": Term(Time(), dimensions.TIME, varies=True)}
        self.literals: dict[str, Quantity] = {}
        """Numbers with units. They become hidden parameters, as the volume may change."""
        self._work = 0
        self._work_before_expression = 0
        self._unknown: dict[Name, Problem] = {}

    def spend(self, work: int, at: Location) -> None:
        self._work += work
        if self._work > limits.EXPANSION:
            limits.enforce(self._work, limits.EXPANSION, "parts in a whole circuit", at, _RUNAWAY)

    def keep(self, node: Node, context: Context = TOP) -> Term:
        """Read an expression that goes into the model, and count its whole size."""
        before = self._work
        term = self.read(node, context)
        self.spend(max(0, term.size - (self._work - before)), node.at)
        return term

    def constant(self, node: Node, role: str, context: Context = TOP, remedy: str = "") -> Term:
        term = self.keep(node, context)
        if term.varies:
            remedy = remedy or "Use only numbers and parameters here."
            raise InputError(f"{role} cannot depend on a species or on time.", node.at, remedy)
        return term

    def species(self, name: Name, context: Context = TOP) -> str:
        expr = self._look_up(name, context, as_species=True).expr
        if isinstance(expr, Count):
            return expr.name
        if spelling(name.text) in context.local:
            message = f"'{name.text}' must be a species, but it stands for '{shown(expr)}'."
            raise InputError(message, name.at, "Pass the name of a species for it.")
        remedy = "Declare it with 'species' instead, or use it only in the rate."
        raise InputError(f"'{name.text}' is not a species.", name.at, remedy)

    def read(self, node: Node, context: Context) -> Term:
        self.spend(1, node.at)
        if isinstance(node, Name):
            return self._look_up(node, context)
        if isinstance(node, Quantity):
            return self._quantity(node)
        if context.depth == 0:
            self._work_before_expression = self._work
        elif self._work - self._work_before_expression > _MOST_WORK_ON_EXPRESSION:
            limits.enforce(math.inf, limits.EXPRESSION_SIZE, _PARTS, node.at, _RUNAWAY)
        if context.depth >= limits.NESTING:
            limits.enforce(context.depth + 1, limits.NESTING, "levels in one expression", node.at)
        inner = Context(context.local, context.reactants, context.depth + 1)
        if isinstance(node, Invocation):
            return self._invoke(node, inner)
        parts = each(lambda arg: self.read(_unmarked(arg), inner), node.args)
        if node.op == "add":
            return _sum(node, parts)
        return self._product(node, parts) if node.op == "mul" else combine(node.op, parts, node.at)

    def _look_up(self, name: Name, context: Context, as_species: bool = False) -> Term:
        key = spelling(name.text)
        if term := context.local.get(key) or self.terms.get(key):
            return term
        declared = self.names.values.get(key)
        if isinstance(declared, Noise):
            remedy = "It acts on the reactions listed after 'on', and cannot be used elsewhere."
            raise InputError(f"'{name.text}' is a noise term.", name.at, remedy)
        if declared:
            raise already_reported()
        if name not in self._unknown:  # the search for a near name is too slow to repeat
            known = [*context.local, *self.names.values, *self.terms]
            self._unknown[name] = unknown_name(name, known, self.names, as_species)
        raise InputError([self._unknown[name]])

    def _quantity(self, node: Quantity) -> Term:
        if node.unit is None:
            return Term(Number(node.value))
        name = f"{format_number(node.value)} [{node.unit.text}]"
        self.literals.setdefault(name, node)
        return Term(Param(name), dimensions.of_unit(node.unit, self.has_volume))

    def _product(self, node: Operation, parts: list[Term]) -> Term:
        factors: list[Term] = []
        for arg, part in zip(node.args, parts, strict=True):
            if _unmarked(arg) is arg:
                factors.append(part)
                continue
            top = factors[0] if len(factors) == 1 else combine("mul", factors, node.at)
            self._doubt_fraction(top, _unmarked(arg))
            factors = [combine("div", (top, part), node.at)]
        return factors[0] if len(factors) == 1 else combine("mul", factors, node.at)

    def _doubt_fraction(self, top: Term, bottom: Node) -> None:
        """`1/60 [1/min]` is a time, which is seldom meant; `log(2)/20 [min]` is a sound rate."""
        if not (isinstance(top.expr, Number) and isinstance(bottom, Quantity) and bottom.unit):
            return
        if not bottom.unit.is_time:
            number, unit = format_number(bottom.value), bottom.unit.text
            self.problems.warn(
                f"The unit [{unit}] belongs to {number} alone, so it is divided by too. If it is "
                f"the unit of the whole fraction, write {shown(top.expr)} [{unit}] / {number}.",
                bottom.at,
            )

    def _invoke(self, node: Invocation, context: Context) -> Term:
        name = node.name.text
        if law := self.names.laws.get(spelling(name)):
            local = self.bind(law, node, context)
            with self.inside(node):
                return self.read(law.value, context._replace(local=local))
        if name not in BUILT_IN:
            raise InputError([unknown_function(node.name, self.names)])
        _check_count(node, FUNCTIONS.get(name, 1), _SIGNATURES.get(name, "x"))
        if name == "if":
            test = self.read(node.args[0], context)
            if isinstance(test.expr, Number):
                return self.read(node.args[1 if test.expr.value else 2], context)
            parts = [test, *each(lambda arg: self.read(arg, context), node.args[1:])]
        else:
            parts = each(lambda arg: self.read(arg, context), node.args)
        if name == "mass_action":
            return _mass_action(parts[0], context.reactants, node.at)
        if name in ("min", "max") and len(parts) > 2 and _mixes_commas(node):
            self.problems.warn(
                f"'{name}' has {len(parts)} arguments. {decimal_comma(node.at)}", node.at
            )
        return combine(name, parts, node.at)

    def bind(self, definition: Law | Module, use: Invocation, context: Context) -> dict[str, Term]:
        """What the arguments of a law or a module stand for in one use of it."""
        names = [argument.text for argument in definition.arguments]
        _check_count(use, len(names), ", ".join(names))
        values = each(lambda arg: self.read(arg, context), use.args)
        return dict(zip(map(spelling, names), values, strict=True))

    @contextmanager
    def inside(self, use: Invocation) -> Iterator[None]:
        """Add the place of use to mistakes found in the body of a law or a module."""
        try:
            yield
        except InputError as error:
            note = f"In '{use.name.text}', used at {use.at}."
            raise InputError(_annotated(problem, note) for problem in error.problems) from None


_SIGNATURES = {
    **dict.fromkeys(("activate", "repress"), "x, K, n"),
    **dict.fromkeys(("min", "max"), "a, b, ..."),
    "logistic": "x, x0, slope",
    "if": "test, a, b",
    "mass_action": "k",
}


def _annotated(problem: Problem, note: str) -> Problem:
    lines = [*(problem.remedy or "").split("\n  ")[:3], note]
    return replace(problem, remedy="\n  ".join(filter(None, lines)))


def _unmarked(node: Node) -> Node:
    return node.args[0] if isinstance(node, Operation) and node.op in ("minus", "over") else node


def _sum(node: Operation, parts: list[Term]) -> Term:
    numbers = all(isinstance(part.expr, Number) for part in parts)
    for position, arg in enumerate(node.args):
        if _unmarked(arg) is not arg:
            part = parts[position]
            parts[position] = combine("neg", [part], arg.at)
            if not numbers and isinstance(part.expr, Number) and part.expr.value:
                parts[position] = part._replace(expr=Call("neg", (part.expr,)))  # prints as x - 2
    return combine("add", parts, node.at)


def _mixes_commas(node: Invocation) -> bool:
    written = node.at.text[node.at.column - 1 :][: node.at.length]
    return ", " in written and decimal_comma(node.at) is not None


def _check_count(use: Invocation, wanted: int | None, signature: str) -> None:
    given = len(use.args)
    if given == wanted or (wanted is None and given >= 2):
        return
    takes = (
        "1 argument" if wanted == 1 else f"{'2 or more' if wanted is None else wanted} arguments"
    )
    remedy = f"Write {use.name.text}({signature})."
    if given > (wanted or 0) and (comma := decimal_comma(use.at)):
        remedy += f" {comma}"
    raise InputError(f"'{use.name.text}' takes {takes}, not {given}.", use.name.at, remedy)


def _mass_action(
    constant: Term, reactants: tuple[tuple[str, int], ...] | None, at: Location
) -> Term:
    if reactants is None:
        remedy = "Write it after the '@' of a reaction; to a module, pass the constant alone."
        raise InputError("'mass_action' has no reactants here.", at, remedy)
    factors = [constant]
    for name, number in reactants:
        limits.enforce(number, limits.MASS_ACTION_ORDER, "like molecules in mass action", at)
        falling = count_of(name), Term(Number(float(number)))
        factors.append(falling[0] if number == 1 else combine("falling", falling, at))
    return combine("mul", factors, at)
