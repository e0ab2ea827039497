"""Moving lanes between arrays and registers."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import INT32, WIDE, WIDTH, Lanes, call, pick, splat


def _is_row(array: Any) -> bool:
    return array.ndim == 1 and array.layout == "C"


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address of array[start], and how many values remain from there."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]]), builder.sub(builder.extract_value(array.shape, 0), values[1])


def _at_least(builder: Any, remaining: Any, count: int) -> Any:
    return builder.icmp_signed(">=", remaining, remaining.type(count))


def _put(builder: Any, vector: Any, address: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)


def _loader(array: Any, count: int) -> Any:
    lanes = Lanes(array.dtype, count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, remaining = _locate(context, builder, signature, values)
        address = builder.bitcast(first, lanes.llvm.as_pointer())
        result = cgutils.alloca_once(builder, lanes.llvm)
        with builder.if_else(_at_least(builder, remaining, count), likely=True) as (whole, partial):
            with whole:
                builder.store(builder.load(address, align=1), result)
            with partial:
                ends = splat(builder, remaining, count)
                inside = builder.icmp_signed("<", ends.type(list(range(count))), ends)
                name = f"llvm.masked.load.v{count}{lanes.llvm.element.intrinsic_name}.p0"
                padding = splat(builder, values[2], count)
                builder.store(call(builder, name, lanes.llvm, address, INT32(1), inside, padding), result)
        return builder.load(result)

    return (lanes(array, types.intp, array.dtype), generate) if _is_row(array) else None


@intrinsic
def load(typing: Any, array: Any, start: Any, fill: Any) -> Any:
    """array[start : start + WIDTH], with `fill` in the lanes past the end."""
    return _loader(array, WIDTH)


@intrinsic
def load_wide(typing: Any, array: Any, start: Any, fill: Any) -> Any:
    """As `load`, for WIDE lanes."""
    return _loader(array, WIDE)


def _store_part(builder: Any, vector: Any, address: Any, remaining: Any) -> None:
    """Fewer lanes than the vector has, half by half: AMD's masked store is several times slower."""
    while half := vector.type.count // 2:
        low, high = (pick(builder, range(at, at + half), vector) for at in (0, half))
        fits, before = _at_least(builder, remaining, half), builder.block
        with builder.if_then(fits):
            _put(builder, low, address)
            after = builder.block
        vector = builder.phi(low.type)
        vector.add_incoming(low, before)
        vector.add_incoming(high, after)
        stored = builder.select(fits, remaining.type(half), remaining.type(0))
        address, remaining = builder.gep(address, [stored]), builder.sub(remaining, stored)


@intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Put the lanes into the array from `start` on, leaving out those past the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, remaining = _locate(context, builder, signature, values)
        with builder.if_else(_at_least(builder, remaining, value.count), likely=True) as (whole, partial):
            with whole:
                _put(builder, values[2], address)
            with partial:
                _store_part(builder, values[2], address, remaining)
        return context.get_dummy_value()

    fits = _is_row(array) and array.dtype == value.element
    return (types.none(array, types.intp, value), generate) if fits else None


@intrinsic
def prefetch(typing: Any, arrays: Any, index: Any) -> Any:
    """Ask for the cache line at a flat index, which need not exist, of each array in a tuple."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for kind, array in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            address = builder.gep(context.make_array(kind)(context, builder, array).data, [values[1]])
            line = builder.bitcast(address, cgutils.voidptr_t)
            call(builder, "llvm.prefetch.p0", ir.VoidType(), line, INT32(0), INT32(3), INT32(1))
        return context.get_dummy_value()

    return types.none(arrays, types.intp), generate


@intrinsic(prefer_literal=True)
def load_whole(typing: Any, array: Any, start: Any, count: Any) -> Any:
    """A constant number of lanes from array[start], all of which must exist."""
    lanes = Lanes(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _locate(context, builder, signature, values)[0]
        return builder.load(builder.bitcast(address, lanes.llvm.as_pointer()), align=1)

    return (lanes(array, types.intp, count), generate) if _is_row(array) else None


@intrinsic
def store_whole(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """As `store`, where the array has room for every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _put(builder, values[2], _locate(context, builder, signature, values)[0])
        return context.get_dummy_value()

    fits = _is_row(array) and array.dtype == value.element
    return (types.none(array, types.intp, value), generate) if fits else None


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> Iterator[tuple[Any, Any]]:
    first = _locate(context, builder, signature, values)[0]
    offsets = context.make_array(signature.args[2])(context, builder, values[2]).data
    for lane in map(INT32, range(WIDTH)):
        yield lane, builder.gep(first, [builder.load(builder.gep(offsets, [lane]))])


@intrinsic
def gather(typing: Any, array: Any, start: Any, offsets: Any) -> Any:
    """The values that lie offsets[0], ..., offsets[7] places after `start`, in a contiguous array seen flat."""
    lanes = Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = lanes.llvm(ir.Undefined)
        for lane, address in _addresses(context, builder, signature, values):
            vector = builder.insert_element(vector, builder.load(address), lane)
        return vector

    return (lanes(array, types.intp, offsets), generate) if array.layout == "C" else None


@intrinsic
def scatter(typing: Any, array: Any, start: Any, offsets: Any, value: Any) -> Any:
    """The reverse of `gather`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, address in _addresses(context, builder, signature, values):
            builder.store(builder.extract_element(values[3], lane), address)
        return context.get_dummy_value()

    fits = array.layout == "C" and value == Lanes(array.dtype)
    return (types.none(array, types.intp, offsets, value), generate) if fits else None


@intrinsic(prefer_literal=True)
def on_stack(typing: Any, length: Any, kind: Any) -> Any:
    """An uninitialised row of a constant length, which lives until the function that made it returns."""
    row = types.Array(kind.instance_type, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(row.dtype), length.literal_value)
        data.align = 64
        array, step = context.make_array(row)(context, builder), values[0].type(row.dtype.bitwidth // 8)
        context.populate_array(
            array, data=data, shape=values[:1], strides=[step], itemsize=step, meminfo=None
        )
        return array._getvalue()

    return row(length, kind), generate
