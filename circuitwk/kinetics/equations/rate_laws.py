"""One rate law, evaluated at once for all the reactions that have its shape."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from circuitwk.kinetics.equations.derivatives import gradient, hill_slope
from circuitwk.model.evaluate import CONTINUOUS
from circuitwk.model.expression import ZERO, Call, Count, Expr, Number, Param, add, call, walk
from circuitwk.model.printing import COMPARISONS
from circuitwk.model.shapes import Shape, slot
from circuitwk.support.frozen import Floats

_OPERATIONS: dict[str, Callable[..., Any]] = {**CONTINUOUS, "hill_slope": hill_slope}
_PAIRS = {"add": np.add, "mul": np.multiply}
_ZERO_AT_ZERO = ("div", "falling", "neg", "abs", "sqrt", "sin", "tanh", "step", "floor", "ceil")


class ArrayProgram:
    """Expressions over one shape's slots, as a list of array operations with no repeats."""

    def __init__(self, expressions: Sequence[Expr], counts: int, constants: int) -> None:
        self._counts = counts
        self._inputs = counts + constants
        self._steps: list[tuple[Callable[..., Any], tuple[int, ...]]] = []
        places: dict[object, int] = {}
        self._outputs = [self._place(expr, places) for expr in expressions]

    def _place(self, expr: Expr, places: dict[object, int]) -> int:
        if isinstance(expr, Count | Param):
            return slot(expr) + (self._counts if isinstance(expr, Param) else 0)
        if id(expr) not in places:
            if isinstance(expr, Call):
                args = tuple(self._place(arg, places) for arg in expr.args)
                paired = _PAIRS.get(expr.op) if len(args) == 2 else None
                key: object = (expr.op, args)
                step = (paired or _OPERATIONS[expr.op], args)
            else:
                value = np.float64(expr.value if isinstance(expr, Number) else np.nan)
                key, step = expr, (lambda: value, ())
            if key not in places:
                places[key] = self._inputs + len(self._steps)
                self._steps.append(step)
            places[id(expr)] = places[key]
        return places[id(expr)]

    def __call__(self, counts: Floats, constants: Floats) -> list[Any]:
        """Each argument has a row for each slot, and a column for each reaction."""
        values = [*counts, *constants]
        for operation, args in self._steps:
            values.append(operation(*[values[arg] for arg in args]))
        return [values[place] for place in self._outputs]


class Law:
    """A shape with its value, its slopes, and the switches at which it may have none."""

    def __init__(self, shape: Shape) -> None:
        self.template = shape.template
        self.members = shape.members
        self.species = shape.species.T.copy()
        self.constants = shape.constants.T.copy()
        found = gradient(shape.template)
        self.derivatives = [found.get(f"x{k}", ZERO) for k in range(len(self.species))]
        switches = list(_switches(shape.template))
        self.smooth = not switches
        self.affine = self.smooth and not any(
            isinstance(node, Count) for slope in self.derivatives for node in walk(slope)
        )
        slots = len(self.species), len(self.constants)
        self.value = ArrayProgram([shape.template], *slots)
        self.slopes = ArrayProgram(self.derivatives, *slots)
        self.switches = ArrayProgram(switches, *slots)

    def slope_signs(self, constants: Floats) -> list[Floats]:
        """The sign that each slope has at all positive counts, or NaN if its form does not tell."""

        def sign(node: Expr) -> Any:
            if isinstance(node, Param):
                return np.sign(constants[self.constants[slot(node)]])
            if not isinstance(node, Call):
                return np.sign(node.value) if isinstance(node, Number) else 1.0
            parts = np.array(np.broadcast_arrays(*map(sign, node.args)))
            match node.op:
                case "neg":
                    return -parts[0]
                case "mul" | "div":
                    return parts.prod(axis=0)
                case "add":
                    total = parts.sum(axis=0)
                    return np.where(abs(total) == abs(parts).sum(axis=0), np.sign(total), np.nan)
                case "exp" | "logistic":
                    return 1.0
                case "pow" | "sqrt":
                    return np.where(parts[0] > 0, 1.0, np.nan)
                case "activate" | "repress" | "hill_slope":
                    value = parts[2] if node.op == "hill_slope" else 1.0
                    return np.where((parts[:2] > 0).all(axis=0), value, np.nan)
            return np.nan

        return [np.broadcast_to(sign(slope), len(self.members)) for slope in self.derivatives]

    def vanishes(self, absent: Any, constants: Floats) -> Any:
        """For each member, whether its rate is zero whatever the species that are present do."""

        def zero(node: Expr) -> Any:
            if isinstance(node, Count):
                return absent[self.species[slot(node)]]
            if isinstance(node, Param):
                return constants[self.constants[slot(node)]] == 0
            if not isinstance(node, Call):
                return False
            if node.op in _ZERO_AT_ZERO:
                return zero(node.args[0])
            if node.op in ("pow", "activate"):
                return zero(node.args[0]) & positive(node.args[-1])
            if node.op == "mul":
                return _OPERATIONS["add"](*(zero(arg) * 1 for arg in node.args)) > 0
            if node.op in ("add", "max", "if"):
                parts = node.args[1:] if node.op == "if" else node.args
                return _OPERATIONS["mul"](*(zero(arg) * 1 for arg in parts)) > 0
            return False

        def positive(node: Expr) -> Any:
            if isinstance(node, Param):
                return constants[self.constants[slot(node)]] > 0
            return isinstance(node, Number) and node.value > 0

        return zero(self.template)


def _switches(template: Expr) -> Iterator[Expr]:
    """Expressions whose signs say which smooth piece of a rate law is in force."""
    for node in walk(template):
        if not isinstance(node, Call):
            continue
        if node.op in COMPARISONS or node.op in ("min", "max"):
            for first, second in itertools.combinations(node.args, 2):
                yield add(first, call("neg", second))
        elif node.op in ("abs", "step", "if", "not"):
            yield node.args[0]
        elif node.op in ("and", "or"):
            yield from node.args
        elif node.op in ("floor", "ceil"):
            yield call("sin", call("mul", Number(np.pi), node.args[0]))
