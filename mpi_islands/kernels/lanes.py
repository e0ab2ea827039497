"""Eight numbers at a time, as a Numba type.

Kernels state their vector arithmetic with this type instead of leaving it to the optimiser. The
order of every sum is then fixed by the source, and the last, partial vector of an array goes through
the same instructions as the others: a value cannot depend on its place in a block.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Vector = Any  # how annotations name a value of a Lanes type

_INT32 = ir.IntType(32)
_ELEMENTS = {types.float64: ir.DoubleType(), types.uint64: ir.IntType(64), types.boolean: ir.IntType(1)}


class Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.llvm = ir.VectorType(_ELEMENTS[element], WIDTH)
        super().__init__(name=f"Lanes({element})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


FLOATS, WORDS, FLAGS = Lanes(types.float64), Lanes(types.uint64), Lanes(types.boolean)
_RAMP = ir.Constant(WORDS.llvm, list(range(WIDTH)))


def _splat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _widen(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    return _splat(builder, context.cast(builder, value, kind, lanes.element))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", FLOATS.llvm, a, b, c)


def _define(operation: Any, emit: Callable[..., Any], accepts: list[Lanes], result: Lanes | None) -> None:
    """Give a binary operator to lanes; a number on either side stands for eight copies of itself."""

    def lanes_of(*kinds: Any) -> Any:
        found = {kind for kind in kinds if not isinstance(kind, types.Number)}
        return found.pop() if len(found) == 1 and found <= set(accepts) else None

    def typer(left: Any, right: Any) -> Any:
        lanes = lanes_of(left, right)
        return lanes and (result or lanes)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = lanes_of(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind, lanes) for value, kind in pairs))

    type_callable(operation)(lambda context: typer)
    for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, f"f{name}" if a.type == FLOATS.llvm else name)(a, b)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name in "add", "sub", "mul":
    for _prefix in "", "i":
        _define(getattr(operator, _prefix + _name), _arithmetic(_name), [FLOATS, WORDS], None)
_define(operator.truediv, ir.IRBuilder.fdiv, [FLOATS], None)
_define(operator.lshift, ir.IRBuilder.shl, [WORDS], None)
_define(operator.rshift, ir.IRBuilder.lshr, [WORDS], None)
for _name in "and_", "or_", "xor":
    _define(getattr(operator, _name), getattr(ir.IRBuilder, _name), [WORDS, FLAGS], None)
_define(operator.lt, _comparison("<"), [FLOATS], FLAGS)
_define(operator.gt, _comparison(">"), [FLOATS], FLAGS)


def _function(result: Any, given: tuple[Any, ...], wanted: tuple[Lanes, ...], emit: Any) -> Any:
    """The signature and code of an intrinsic whose arguments are lanes, or numbers to be widened."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, wanted, strict=True)
        return emit(builder, *(_widen(context, builder, *triple) for triple in triples))

    return result(*given), generate


@intrinsic
def floats(typing: Any, value: Any) -> Any:
    """Eight copies of a number."""
    return _function(FLOATS, (value,), (FLOATS,), lambda builder, a: a)


@intrinsic
def words(typing: Any, value: Any) -> Any:
    """Eight copies of an unsigned integer."""
    return _function(WORDS, (value,), (WORDS,), lambda builder, a: a)


@intrinsic
def count_from(typing: Any, start: Any) -> Any:
    """The words start, start + 1, ..., start + 7."""
    return _function(WORDS, (start,), (WORDS,), lambda builder, a: builder.add(a, _RAMP))


@intrinsic
def as_words(typing: Any, value: Any) -> Any:
    """The bits of floats."""
    return _function(WORDS, (value,), (FLOATS,), lambda builder, a: builder.bitcast(a, WORDS.llvm))


@intrinsic
def as_floats(typing: Any, value: Any) -> Any:
    """The floats that have these bits."""
    return _function(FLOATS, (value,), (WORDS,), lambda builder, a: builder.bitcast(a, FLOATS.llvm))


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once where the processor can."""
    return _function(FLOATS, (a, b, c), (FLOATS,) * 3, _fma)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    name = f"llvm.sqrt.v{WIDTH}f64"
    return _function(FLOATS, (value,), (FLOATS,), lambda builder, a: _call(builder, name, a.type, a))


@intrinsic
def where(typing: Any, flags: Any, yes: Any, no: Any) -> Any:
    return _function(FLOATS, (flags, yes, no), (FLAGS, FLOATS, FLOATS), ir.IRBuilder.select)


@intrinsic
def any_lane(typing: Any, flags: Any) -> Any:
    name = f"llvm.vector.reduce.or.v{WIDTH}i1"
    return _function(types.boolean, (flags,), (FLAGS,), lambda b, a: _call(b, name, ir.IntType(1), a))


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for half in 4, 2, 1:
        low, high = (
            builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, half)(list(range(at, at + half))))
            for at in (0, half)
        )
        vector = combine(low, high)
    return builder.extract_element(vector, _INT32(0))


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    return _function(types.float64, (value,), (FLOATS,), lambda builder, a: _fold(builder, a, builder.fadd))


@intrinsic
def lane_max(typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return _fold(builder, vector, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

    return _function(types.float64, (value,), (FLOATS,), emit)


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + ..., as Horner's scheme in x² over pairs of terms, which halves its chain."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        point, square = values[0], builder.fmul(values[0], values[0])
        terms = [_splat(builder, c) for c in cgutils.unpack_tuple(builder, values[1])]
        pairs = [_fma(builder, terms[i + 1], point, terms[i]) for i in range(0, len(terms) - 1, 2)]
        *lower, result = pairs + terms[2 * len(pairs) :]
        for pair in reversed(lower):
            result = _fma(builder, result, square, pair)
        return result

    return FLOATS(x, coefficients), generate


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any]:
    """The address of array[start], how many values remain from there, and whether eight do."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    address = builder.bitcast(builder.gep(array.data, [values[1]]), FLOATS.llvm.as_pointer())
    remaining = builder.sub(builder.extract_value(array.shape, 0), values[1])
    return address, remaining, builder.icmp_signed(">=", remaining, remaining.type(WIDTH))


def _is_row(array: Any) -> bool:
    return array.dtype == types.float64 and array.ndim == 1 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, start: Any, fill: Any) -> Any:
    """array[start : start + 8], with `fill` in the lanes past the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, remaining, whole = _locate(context, builder, signature, values)
        result = cgutils.alloca_once(builder, FLOATS.llvm)
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(builder.load(address, align=8), result)
            with otherwise:
                inside = builder.icmp_signed("<", _RAMP, _splat(builder, remaining))
                name, padding = f"llvm.masked.load.v{WIDTH}f64.p0", _splat(builder, values[2])
                builder.store(_call(builder, name, FLOATS.llvm, address, _INT32(8), inside, padding), result)
        return builder.load(result)

    return (FLOATS(array, types.intp, types.float64), generate) if _is_row(array) else None


@intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """array[start : start + 8] = value, leaving out the lanes past the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, remaining, whole = _locate(context, builder, signature, values)
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(values[2], address, align=8)
            with otherwise:
                # One lane at a time: AMD's masked store is several times slower.
                done, first = (
                    builder.append_basic_block(),
                    builder.bitcast(address, ir.DoubleType().as_pointer()),
                )
                for lane in map(_INT32, range(WIDTH - 1)):
                    write = builder.append_basic_block()
                    builder.cbranch(
                        builder.icmp_signed(">", remaining, remaining.type(lane.constant)), write, done
                    )
                    builder.position_at_end(write)
                    builder.store(builder.extract_element(values[2], lane), builder.gep(first, [lane]))
                builder.branch(done)
                builder.position_at_end(done)
        return context.get_dummy_value()

    return (types.none(array, types.intp, FLOATS), generate) if _is_row(array) else None


@intrinsic
def store_copies(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """array[start : start + 8] = value, for an integer array that has room for all eight."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        copies = _splat(builder, values[2])
        builder.store(
            copies, builder.bitcast(builder.gep(data, [values[1]]), copies.type.as_pointer()), align=1
        )
        return context.get_dummy_value()

    return types.none(array, types.intp, array.dtype), generate
