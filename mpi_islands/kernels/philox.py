"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), on lanes of counters."""

from typing import Any

from numba.extending import intrinsic

from .compiler import inline
from .lanes import HALF_WORD, WORD, Lanes, Vector, elementwise, pick

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85


@intrinsic
def _swapped(typing: Any, value: Any) -> Any:
    """The middle two of every four lanes change places."""
    places = [four + k for four in range(0, value.count, 4) for k in (0, 2, 1, 3)]
    return value(value), lambda context, builder, signature, values: pick(builder, places, values[0])


@intrinsic
def _swapped_high(typing: Any, value: Any, factor: Any) -> Any:
    """The upper halves of the products of 32-bit lanes and one number, as `_swapped` would order them."""

    def emit(builder: Any, lanes: Any, factors: Any) -> Any:
        pairs = Lanes(WORD, value.count // 2).llvm
        low, shift = pairs([2**32 - 1] * pairs.count), pairs([32] * pairs.count)
        both, wide_factors = builder.bitcast(lanes, pairs), builder.and_(builder.bitcast(factors, pairs), low)
        even, odd = (
            builder.bitcast(builder.mul(part, wide_factors), lanes.type)
            for part in (builder.and_(both, low), builder.lshr(both, shift))
        )
        places = (
            four + side + k for four in range(0, value.count, 4) for side in (0, value.count) for k in (1, 3)
        )
        return pick(builder, places, even, odd)

    return elementwise(HALF_WORD, (value, factor), (HALF_WORD, HALF_WORD), emit)


@intrinsic
def _words(typing: Any, high: Any, low: Any) -> Any:
    """64-bit words from their halves."""
    lanes = Lanes(WORD, high.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = (lane + half for lane in range(lanes.count) for half in (lanes.count, 0))
        return builder.bitcast(pick(builder, order, *values), lanes.llvm)

    return lanes(high, high), generate


@inline
def _round(state: tuple[Vector, ...]) -> tuple[Vector, ...]:
    # Putting a product's lanes back in order would cost an instruction. Instead c1 and c3 are always in
    # the other order than c0 and c2, and an even number of rounds restores both.
    c0, c1, c2, c3, k0, k1 = state
    m0, m1 = _MULTIPLIERS
    mixed = _swapped_high(c2, m1) ^ (c1 ^ k0), c2 * m1, _swapped_high(c0, m0) ^ (c3 ^ k1), c0 * m0
    return *mixed, k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]


@inline
def philox(key: int, c0: Vector, c1: Vector, c2: Vector, c3: Vector) -> tuple[Vector, Vector]:
    """Two 64-bit words for each counter, whose four 32-bit parts are given as lanes."""
    state = c0, _swapped(c1), c2, _swapped(c3), key, key >> 32
    # Ten rounds, written out because LLVM does not unroll a loop over them.
    state = _round(_round(_round(_round(_round(state)))))
    c0, c1, c2, c3, _, _ = _round(_round(_round(_round(_round(state)))))
    return _words(c0, _swapped(c1)), _words(c2, _swapped(c3))
