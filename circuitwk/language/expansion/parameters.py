"""Reads parameters, `let` names, the volume and the time unit."""

from collections.abc import Iterable, Mapping

from circuitwk.language.expansion.scope import Scope
from circuitwk.language.expansion.terms import Term
from circuitwk.language.parsing import syntax
from circuitwk.language.parsing.includes import Statements
from circuitwk.language.parsing.syntax import Declaration, Name, Node, Quantity
from circuitwk.language.parsing.text import spelling
from circuitwk.language.units import dimensions
from circuitwk.language.units.conversion import VOLUME, Amount, Formulas, Rule, Scale, scale_of
from circuitwk.language.units.parser import Unit
from circuitwk.model.expression import Expr, Number, Param, parameters_in
from circuitwk.support.errors import InputError

_VOLUME_FORM = "Write 'volume 1 [fL]', or 'volume V' with 'param V = 1 [fL]'."


def clock_of(program: Statements, scope: Scope) -> Unit | None:
    """The time unit: the one stated, or else the first that the text uses."""
    if heading := scope.names.headings.get("time_unit"):
        assert isinstance(heading.value, Unit)
        return heading.value
    if len(program.clocks) > 1:
        first, second = (unit.text for unit in program.clocks[:2])
        scope.problems.warn(
            f"The circuit uses both [{first}] and [{second}] and states no time unit, so results "
            f"and numbers without a unit are in [{first}]. To choose, add: time_unit [{first}]"
        )
    return next(iter(program.clocks), None)


class Parameters:
    """`trials` replaces some definitions, to see whether their units fit the circuit."""

    def __init__(self, scope: Scope, clock: Unit | None, trials: Mapping[str, Unit]) -> None:
        self.clock = clock
        self._scope = scope
        self._trials = trials
        self._rules: dict[str, Rule] = {}
        self._volume: tuple[str, ...] = ()

    def define(self, wanted: Iterable[Node]) -> None:
        """Read every definition that these expressions need."""
        for declaration in self._scope.names.in_order(wanted):
            key = spelling(declaration.name.text)
            known = self._scope.terms.get(key)
            if known is None or known.varies:  # a cascade's last stage may be known only now
                with self._scope.problems.noting():
                    self._scope.terms[key] = self._read(declaration)

    def _read(self, declaration: Declaration) -> Term:
        name, node = declaration.name.text, declaration.value
        assert node is not None
        if declaration.kind == "let":
            return self._scope.keep(node)
        if name in self._trials:
            node = Quantity(1.0, self._trials[name], node.at)
        remedy = f"For a value that changes, write 'let {name} = ...'."
        self._rules[name], term = self.rule(node, "A parameter", remedy)
        dimension = term.dimension if term.dimension.written is not None else dimensions.BARE
        return Term(Param(name), dimension)

    def rule(self, node: Node, role: str, remedy: str = "") -> tuple[Rule, Term]:
        """The rule for a constant, with the unit in which it is shown and set."""
        if isinstance(node, Quantity) and node.unit:
            dimension = dimensions.of_unit(node.unit, self._scope.has_volume)
            return self._literal(node), Term(Param(f"{node.value:g} [{node.unit.text}]"), dimension)
        term = self._scope.constant(node, role, remedy=remedy)
        if isinstance(term.expr, Number):
            return Rule(Amount(term.expr.value), Scale(), node.at), term
        # A bare factor may hold any power of the time unit, so only that unit is sure to be right.
        states_unit = any(isinstance(n, Quantity) and n.unit for n in syntax.nodes_in(node))
        unsure = term.dimension.bare and not states_unit
        unit = dimensions.natural_unit(term.dimension, self.clock if unsure else None)
        return Rule(term.expr, scale_of(unit, self.clock), node.at), term

    def _literal(self, node: Quantity) -> Rule:
        scale = scale_of(node.unit, self.clock)
        return Rule(Amount(node.value, scale), scale, node.at)

    def read_volume(self) -> None:
        heading = self._scope.names.headings.get("volume")
        if heading is None:
            return
        node = heading.value
        assert isinstance(node, Name | Quantity)
        if isinstance(node, Quantity):
            name, rule = VOLUME, self._literal(node)
        else:
            self.define([node])
            expr = self._scope.keep(node).expr
            if not isinstance(expr, Param) or expr.name not in self._rules:
                raise InputError(f"'{node.text}' is not a parameter.", node.at, _VOLUME_FORM)
            name, rule = expr.name, self._rules[expr.name]
        if not (rule.scale.unit and rule.scale.unit.kind == (0, 1, 0)):
            raise InputError("The volume needs a unit of volume.", rule.at, _VOLUME_FORM)
        self._rules[name] = rule
        needed = self.behind([Param(name)])
        self._volume = (*(n for n in self.formulas.rules if n in needed and n != name), name)

    def behind(self, expressions: Iterable[Expr]) -> set[str]:
        """The parameters that these expressions read, directly or through others."""
        found: set[str] = set()
        pending = [name for expr in expressions for name in parameters_in(expr)]
        while pending:
            name = pending.pop()
            if name not in found:
                found.add(name)
                rule = self._rules.get(name)
                if rule and not isinstance(rule.source, Amount):
                    pending += parameters_in(rule.source)
        return found

    @property
    def formulas(self) -> Formulas:
        literals = {name: self._literal(node) for name, node in self._scope.literals.items()}
        return Formulas(literals | self._rules, self._volume)
