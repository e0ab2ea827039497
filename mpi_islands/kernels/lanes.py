"""Several numbers at a time, as a Numba type.

Kernels state their vector arithmetic with this type instead of leaving it to the optimiser. The
order of every sum is then fixed by the source, and the last, partial vector of an array goes through
the same instructions as the others: a value cannot depend on its place in a block.

Sums use WIDTH lanes. Long chains of arithmetic use WIDE ones, which give the processor more to overlap.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH, WIDE = 8, 16
Vector = Any  # how annotations name a value of a Lanes type

FLOAT, FLAG = types.float64, types.boolean
INTEGER, WORD, HALF_WORD = types.int64, types.uint64, types.uint32
INT32 = ir.IntType(32)
_ELEMENTS = {
    FLOAT: ir.DoubleType(),
    INTEGER: ir.IntType(64),
    WORD: ir.IntType(64),
    HALF_WORD: INT32,
    FLAG: ir.IntType(1),
}


class Lanes(types.Type):
    def __init__(self, element: Any, count: int = WIDTH) -> None:
        self.element, self.count = element, count
        self.llvm = ir.VectorType(_ELEMENTS[element], count)
        super().__init__(name=f"Lanes({element}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def pick(builder: Any, places: Iterable[int], vector: Any, second: Any = None) -> Any:
    """The lanes at `places` of one LLVM vector, or of two laid end to end."""
    order = list(places)
    return builder.shuffle_vector(vector, second or vector, ir.VectorType(INT32, len(order))(order))


def splat(builder: Any, scalar: Any, count: int) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, 1)(ir.Undefined), scalar, INT32(0))
    return pick(builder, [0] * count, single)


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _widen(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return builder.trunc(value, lanes.llvm) if kind.element != lanes.element else value
    return splat(builder, context.cast(builder, value, kind, lanes.element), lanes.count)


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return call(builder, f"llvm.fmuladd.v{a.type.count}f64", a.type, a, b, c)


def _define(operation: Any, emit: Callable[..., Any], accepts: list[Any], result: Any = None) -> None:
    """Give a binary operator to lanes; a number on either side stands for copies of itself."""

    def lanes_of(*kinds: Any) -> Any:
        lanes, *others = {kind for kind in kinds if not isinstance(kind, types.Number)} or [None]
        return lanes if isinstance(lanes, Lanes) and lanes.element in accepts and not others else None

    def typer(left: Any, right: Any) -> Any:
        lanes = lanes_of(left, right)
        return lanes and Lanes(result or lanes.element, lanes.count)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = lanes_of(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind, lanes) for value, kind in pairs))

    type_callable(operation)(lambda context: typer)
    for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, f"f{name}" if a.type.element == _ELEMENTS[FLOAT] else name)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name in "add", "sub", "mul":
    for _prefix in "", "i":
        _define(getattr(operator, _prefix + _name), _arithmetic(_name), [FLOAT, INTEGER, WORD, HALF_WORD])
_define(operator.truediv, ir.IRBuilder.fdiv, [FLOAT])
_define(operator.lshift, ir.IRBuilder.shl, [WORD])
_define(operator.rshift, ir.IRBuilder.lshr, [WORD])
for _name in "and_", "or_", "xor":
    _define(getattr(operator, _name), getattr(ir.IRBuilder, _name), [WORD, HALF_WORD, FLAG])
_define(operator.lt, _comparison("<"), [FLOAT], FLAG)
_define(operator.le, _comparison("<="), [FLOAT], FLAG)
_define(operator.ge, _comparison(">="), [FLOAT], FLAG)
_define(operator.gt, _comparison(">"), [FLOAT], FLAG)


def elementwise(result: Any, given: tuple[Any, ...], wanted: tuple[Any, ...], emit: Any) -> Any:
    """The signature and code of an intrinsic from lanes, or numbers to be widened, to lanes of `result`."""
    count = max((kind.count for kind in given if isinstance(kind, Lanes)), default=WIDTH)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, (Lanes(element, count) for element in wanted), strict=True)
        return emit(builder, *(_widen(context, builder, *triple) for triple in triples))

    return Lanes(result, count)(*given), generate


@intrinsic
def floats(typing: Any, value: Any) -> Any:
    """Eight copies of a number."""
    return elementwise(FLOAT, (value,), (FLOAT,), lambda builder, a: a)


@intrinsic
def half_words(typing: Any, value: Any) -> Any:
    """The low 32 bits of lanes of integers, or eight copies of those of one integer."""
    return elementwise(HALF_WORD, (value,), (HALF_WORD,), lambda builder, a: a)


@intrinsic
def count_from(typing: Any, start: Any) -> Any:
    """The 32-bit integers start, start + 1, ..., start + 7."""
    return elementwise(HALF_WORD, (start,), (HALF_WORD,), lambda b, a: b.add(a, a.type(list(range(WIDTH)))))


def _reinterpret(value: Any, element: Any) -> Any:
    lanes = Lanes(element, value.count)
    return lanes(value), lambda context, builder, signature, values: builder.bitcast(values[0], lanes.llvm)


@intrinsic
def as_words(typing: Any, value: Any) -> Any:
    """The bits of floats."""
    return _reinterpret(value, WORD)


@intrinsic
def as_floats(typing: Any, value: Any) -> Any:
    """The floats that have these bits."""
    return _reinterpret(value, FLOAT)


@intrinsic
def join(typing: Any, first: Any, second: Any) -> Any:
    """The lanes of `first`, then those of `second`."""
    lanes = Lanes(first.element, 2 * first.count)
    return lanes(first, first), lambda context, b, signature, values: pick(b, range(lanes.count), *values)


@intrinsic
def halves(typing: Any, value: Any) -> Any:
    """The reverse of `join`."""
    half = value.count // 2

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [pick(builder, range(start, start + half), values[0]) for start in (0, half)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(Lanes(value.element, half), 2)(value), generate


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once where the processor can."""
    return elementwise(FLOAT, (a, b, c), (FLOAT,) * 3, _fma)


@intrinsic
def where(typing: Any, flags: Any, yes: Any, no: Any) -> Any:
    return elementwise(FLOAT, (flags, yes, no), (FLAG, FLOAT, FLOAT), ir.IRBuilder.select)


@intrinsic
def truncate(typing: Any, value: Any) -> Any:
    """The whole parts of floats below 2^31, as 32-bit integers."""
    lanes = Lanes(HALF_WORD, value.count)
    return lanes(value), lambda context, builder, signature, values: builder.fptosi(values[0], lanes.llvm)


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + ..., as Horner's scheme in x² over pairs of terms, which halves its chain."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        point, square = values[0], builder.fmul(values[0], values[0])
        terms = [splat(builder, c, x.count) for c in cgutils.unpack_tuple(builder, values[1])]
        pairs = [_fma(builder, terms[i + 1], point, terms[i]) for i in range(0, len(terms) - 1, 2)]
        *lower, result = pairs + terms[2 * len(pairs) :]
        for pair in reversed(lower):
            result = _fma(builder, result, square, pair)
        return result

    return x(x, coefficients), generate


def _unary(value: Any, name: str) -> Any:
    full_name = f"llvm.{name}.v{value.count}f64"
    return elementwise(FLOAT, (value,), (FLOAT,), lambda builder, a: call(builder, full_name, a.type, a))


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _unary(value, "sqrt")


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return _unary(value, "floor")


@intrinsic
def absolute(typing: Any, value: Any) -> Any:
    return _unary(value, "fabs")


@intrinsic
def exact_fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once on every processor, however slowly."""

    def emit(builder: Any, *operands: Any) -> Any:
        return call(builder, f"llvm.fma.v{operands[0].type.count}f64", operands[0].type, *operands)

    return elementwise(FLOAT, (a, b, c), (FLOAT,) * 3, emit)


@intrinsic
def wide(typing: Any, value: Any) -> Any:
    """WIDE copies of a number."""
    lanes = Lanes(FLOAT, WIDE)
    return lanes(value), lambda context, b, signature, values: _widen(context, b, values[0], value, lanes)


@intrinsic
def negated(typing: Any, flags: Any) -> Any:
    return flags(flags), lambda context, builder, signature, values: builder.not_(values[0])


@intrinsic
def from_integer_bits(typing: Any, value: Any) -> Any:
    """The reverse of `integer_bits`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.bitcast(values[0], Lanes(INTEGER, value.count).llvm), value.llvm)

    return value(value), generate


@intrinsic
def integer_bits(typing: Any, value: Any) -> Any:
    """Whole floats below 2^63 as int64, disguised as the floats that have those bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.fptosi(values[0], Lanes(INTEGER, value.count).llvm), value.llvm)

    return value(value), generate
