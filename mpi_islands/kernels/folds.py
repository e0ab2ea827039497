"""Operations across the lanes of one vector."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .lanes import INT32, WIDTH, WORD, pick


def _fold(value: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            vector = combine(builder, *(pick(builder, range(at, at + half), vector) for at in (0, half)))
        return builder.extract_element(vector, INT32(0))

    return value.element(value), generate


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    return _fold(value, ir.IRBuilder.fadd)


@intrinsic
def lane_max(typing: Any, value: Any) -> Any:
    return _fold(value, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def lane_count(typing: Any, flags: Any) -> Any:
    """How many lanes are true, unsigned."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(flags.count))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return WORD(flags), generate


@intrinsic
def lane_bits(typing: Any, flags: Any) -> Any:
    """The flags as the low bits of a word."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(flags.count)), ir.IntType(64))

    return WORD(flags), generate


@intrinsic
def running_max(typing: Any, value: Any, earlier: Any) -> Any:
    """Each of eight integers raised to the largest before it, `earlier` included; then copies of the last."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def larger(a: Any, b: Any) -> Any:
            return builder.select(builder.icmp_unsigned(">", a, b), a, b)

        vector, before = values
        for places in [0, 0, 2, 2, 4, 4, 6, 6], [0, 1, 1, 1, 4, 5, 5, 5], [0, 1, 2, 3, 3, 3, 3, 3]:
            vector = larger(vector, pick(builder, places, vector))
        results = larger(vector, before), larger(pick(builder, [WIDTH - 1] * WIDTH, vector), before)
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(value, 2)(value, value), generate
