"""SIMD for Numba: a type that holds one number for each of several runs, called its lanes.

Arithmetic on it becomes LLVM vector instructions, which LLVM maps to whatever the processor has.
Unlike a loop left to the compiler, it stays vectorised whatever the rate laws are. Plain numbers
mix with lanes, and every function here also works on plain numbers alone.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

REAL, BITS, TRUTH = types.float64, types.uint64, types.boolean
Value = Any  # A plain number, or lanes of them.
Build = Callable[..., Any]  # Takes an LLVM builder and values, and emits instructions.

# Kernels allocate nothing, so they can do without reference counts, which are slow.
INNER = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
inlined = njit(forceinline=True, **INNER)


class Lanes(types.Type):
    def __init__(self, kind: Any, width: int) -> None:
        self.kind, self.width = kind, width
        super().__init__(f"Lanes({kind}, {width})")


@register_model(Lanes)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.kind).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def widest(kind: Any, *given: Any) -> Any:
    """The type of this kind with as many lanes as any of the given types."""
    widths = [each.width for each in given if isinstance(each, Lanes)]
    return Lanes(kind, widths[0]) if widths else kind


def kind_of(*given: Any) -> Any:
    return next((each.kind for each in given if isinstance(each, Lanes)), given[0])


def spread(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A value as the wanted type: a plain number is copied into every lane."""
    if isinstance(given, Lanes):
        return value
    value = context.cast(builder, value, given, kind_of(wanted))
    if not isinstance(wanted, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, wanted.width)(None))


def lanewise(build: Build, kinds: Sequence[Any], result: Any, *given: Any) -> tuple[Any, Build]:
    """The signature and code of `build(builder, *values)`, for arguments of these kinds."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = [widest(kind, *given) for kind in kinds]
        triples = zip(values, signature.args, wanted, strict=True)
        return build(builder, *(spread(context, builder, *triple) for triple in triples))

    return widest(result, *given)(*given), code


def define(function: Any, on_reals: Any, on_bits: Any, result: Any = None) -> None:
    """Give lanes a binary operator, as one LLVM instruction for reals and one for the rest."""

    def plan(left: Any, right: Any) -> tuple[Any, Build]:
        kind = kind_of(left, right)
        build = on_reals if kind == REAL else on_bits
        return lanewise(build, (kind, kind), result or kind, left, right)

    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, Lanes) or isinstance(right, Lanes):
            return plan(left, right)[0].return_type
        return None

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return plan(*signature.args)[1](context, builder, signature, values)

    type_callable(function)(lambda context: typer)
    lower_builtin(function, Lanes, Lanes)(code)
    for plain in (types.Number, types.Boolean):
        lower_builtin(function, Lanes, plain)(code)
        lower_builtin(function, plain, Lanes)(code)


def comparison(sign: str) -> Build:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, left, right: compare(builder, sign, left, right)


define(operator.add, ir.IRBuilder.fadd, ir.IRBuilder.add)
define(operator.sub, ir.IRBuilder.fsub, ir.IRBuilder.sub)
define(operator.mul, ir.IRBuilder.fmul, ir.IRBuilder.mul)
define(operator.truediv, ir.IRBuilder.fdiv, None)
define(operator.and_, None, ir.IRBuilder.and_)
define(operator.or_, None, ir.IRBuilder.or_)
define(operator.xor, None, ir.IRBuilder.xor)
define(operator.lshift, None, ir.IRBuilder.shl)
define(operator.rshift, None, ir.IRBuilder.lshr)
for word, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    define(getattr(operator, word), comparison(sign), None, TRUTH)


def shaped(element: Any, value: Any) -> Any:
    """The LLVM type with this element and the lanes of a value."""
    vector = isinstance(value.type, ir.VectorType)
    return ir.VectorType(element, value.type.count) if vector else element


def call(builder: Any, name: str, *values: Any) -> Any:
    """Call a function whose result has the type of its arguments."""
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def instruction(name: str) -> Build:
    """One of LLVM's own functions, which work on all lanes at once."""

    def build(builder: Any, *values: Any) -> Any:
        lanes = f"v{values[0].type.count}" if isinstance(values[0].type, ir.VectorType) else ""
        return call(builder, f"llvm.{name}.{lanes}f64", *values)

    return build


def library(name: str) -> Build:
    """A function of the C library, called for one lane after another."""

    def build(builder: Any, *values: Any) -> Any:
        result = values[0]
        if not isinstance(result.type, ir.VectorType):
            return call(builder, name, *values)
        for lane in map(cgutils.int32_t, range(result.type.count)):
            one = call(builder, name, *(builder.extract_element(value, lane) for value in values))
            result = builder.insert_element(result, one, lane)
        return result

    return build


def unary(build: Build, kind: Any = REAL, result: Any = REAL) -> Any:
    return intrinsic(lambda _, x: lanewise(build, [kind], result, x))


sqrt, absolute = unary(instruction("sqrt")), unary(instruction("fabs"))
floor, ceil = unary(instruction("floor")), unary(instruction("ceil"))
library_sin, library_cos = unary(library("sin")), unary(library("cos"))
tanh = unary(library("tanh"))
negative = unary(lambda builder, x: builder.fneg(x))
as_bits = unary(lambda builder, x: builder.bitcast(x, shaped(ir.IntType(64), x)), REAL, BITS)
as_real = unary(lambda builder, x: builder.bitcast(x, shaped(ir.DoubleType(), x)), BITS, REAL)


@intrinsic
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z, rounded once."""
    return lanewise(instruction("fma"), [REAL] * 3, REAL, x, y, z)


@intrinsic
def where(_: Any, test: Any, yes: Any, no: Any) -> Any:
    """In each lane, `yes` if the test holds and `no` if not, without a branch."""
    return lanewise(ir.IRBuilder.select, [TRUTH, REAL, REAL], REAL, test, yes, no)


def over_lanes(sign: str, pattern: int, usual: bool) -> Any:
    """A question about a test in all lanes. Code is laid out for the usual answer."""

    def plan(_: Any, test: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            packed = ir.IntType(getattr(test, "width", 1))
            holds = builder.icmp_unsigned(sign, builder.bitcast(values[0], packed), packed(pattern))
            return call(builder, "llvm.expect.i1", holds, cgutils.bool_t(usual))

        return TRUTH(test), code

    return intrinsic(plan)


everywhere, anywhere = over_lanes("==", -1, usual=True), over_lanes("!=", 0, usual=False)


@intrinsic
def lane_bits(_: Any, test: Any) -> Any:
    """A whole number with a bit for each lane in which the test holds."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(test.width)), ir.IntType(64))

    return types.int64(test), code


@intrinsic
def set_bits(_: Any, word: Any) -> Any:
    """How many of the 64 bits of a plain number are 1."""
    return types.int64(word), lambda context, builder, signature, values: builder.ctpop(values[0])


def row_pointer(context: Any, builder: Any, signature: Any, values: Any, lanes: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    rows = builder.bitcast(start, context.get_value_type(lanes).as_pointer())
    return builder.gep(rows, [values[1]])


def loader(width: int) -> Any:
    """A function `load(table, row)`, which reads a contiguous table as rows of this many lanes."""

    @intrinsic
    def load(_: Any, table: Any, row: Any) -> Any:
        lanes = Lanes(table.dtype, width)

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(row_pointer(context, builder, signature, values, lanes), align=8)

        return lanes(table, types.intp), code

    return load


@intrinsic
def store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], row_pointer(context, builder, signature, values, lanes), align=8)

    return types.void(table, types.intp, lanes), code


@intrinsic
def add_to(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = row_pointer(context, builder, signature, values, lanes)
        builder.store(builder.fadd(builder.load(place, align=8), values[2]), place, align=8)

    return types.void(table, types.intp, lanes), code


@intrinsic
def look_up(_: Any, numbers: Any, start: Any, counts: Any) -> Any:
    """In each lane, `numbers[start + count]`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = row_pointer(context, builder, signature, values, REAL)
        result, places = values[2], builder.fptosi(values[2], shaped(cgutils.int32_t, values[2]))
        for lane in map(cgutils.int32_t, range(counts.width)):
            place = builder.zext(builder.extract_element(places, lane), cgutils.intp_t)
            result = builder.insert_element(result, builder.load(builder.gep(table, [place])), lane)
        return result

    return counts(numbers, types.intp, counts), code


@intrinsic
def align_stack(_: Any) -> Any:
    """Keep lanes that overflow the registers from straddling two cache lines, which is slow."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        anchor = cgutils.alloca_once(builder, cgutils.int8_t)
        anchor.align = 64
        builder.asm(ir.FunctionType(ir.VoidType(), [anchor.type]), "", "r", [anchor], True)

    return types.void(), code
