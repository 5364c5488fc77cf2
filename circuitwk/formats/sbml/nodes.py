"""Neutral expressions as libSBML's formula trees, in which truth values are not numbers."""

from collections.abc import Mapping
from typing import Any

import libsbml

from circuitwk.formats.names import Names
from circuitwk.formats.sbml.dialect import LAWS
from circuitwk.formats.sbml.mathml import NODE_TYPES
from circuitwk.model.expression import ONE, ZERO, Call, Count, Expr, Number, Param, Phase, Time
from circuitwk.model.printing import COMPARISONS

_LOGIC = ("and", "or", "not")
_TYPES = NODE_TYPES | {
    "add": libsbml.AST_PLUS,
    "mul": libsbml.AST_TIMES,
    "neg": libsbml.AST_MINUS,
}


class Nodes:
    """Builds the formulas of one model, and defines each built-in law when it is first used."""

    def __init__(self, model: Any, ids: Mapping[str, str], taken: Names) -> None:
        self._model, self._ids, self._taken = model, ids, taken
        self.functions: dict[str, str] = {}

    def truth(self, expr: Expr) -> Any:
        match expr:
            case Call(op, args) if op in COMPARISONS:
                return _node(_TYPES[op], *map(self.number, args))
            case Call(op, args) if op in _LOGIC:
                return _node(_TYPES[op], *map(self.truth, args))
        return self.truth(Call("ne", (expr, ZERO)))

    def number(self, expr: Expr) -> Any:
        match expr:
            case Number(value):
                node = _node(libsbml.AST_REAL)
                node.setValue(float(value))
                return node
            case Count(name) | Param(name):
                return _named(libsbml.AST_NAME, self._ids[name])
            case Phase():
                raise AssertionError("The writer refuses a cell cycle.")
            case Time():
                return _named(libsbml.AST_NAME_TIME, "time")
            case Call("if", (test, yes, no)):
                pieces = self.number(yes), self.truth(test), self.number(no)
                return _node(libsbml.AST_FUNCTION_PIECEWISE, *pieces)
            case Call("sqrt", (operand,)):
                return _node(libsbml.AST_FUNCTION_ROOT, *map(self.number, (Number(2), operand)))
            case Call("falling", (base, Number(1.0))):
                return self.number(base)
        if expr.op in COMPARISONS or expr.op in _LOGIC:
            return self.number(Call("if", (expr, ONE, ZERO)))
        args = map(self.number, expr.args)
        if expr.op in LAWS:
            return _named(libsbml.AST_FUNCTION, self._function(expr.op), *args)
        return _node(_TYPES[expr.op], *args)

    def _function(self, op: str) -> str:
        if op not in self.functions:
            self.functions[op] = self._taken.fresh(op)
            definition = self._model.createFunctionDefinition()
            definition.setId(self.functions[op])
            definition.setMath(libsbml.parseL3Formula(LAWS[op]))
        return self.functions[op]


def _node(kind: int, *children: Any) -> Any:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node


def _named(kind: int, name: str, *children: Any) -> Any:
    node = _node(kind, *children)
    node.setName(name)
    return node
