"""Counter-based random streams: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

A stream is named by (key, island, step, tag), and its numbers are a pure function of that name. The
counter's four words are the position in the stream, the logical island, the step and the tag.
"""

import math

import numpy as np

from .compiler import inline, kernel
from .elementary import ONE_BITS, log, sine_cosine
from .lanes import WIDTH, Vector, as_floats, as_words, count_from, fma, load, sqrt, store, words

Stream = tuple[int, int, int, int]

# A tag is a purpose plus the number of earlier draws for that purpose in the step.
MUTATE, SELECT_PARTICLES, SELECT_ISLANDS, OBSERVE = (purpose << 28 for purpose in range(4))

_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)


def stream_key(seed: int, *path: int) -> int:
    """The 64-bit key of one run: a hash of the seed and, say, the replicate."""
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64).view(np.int64)[0])


@inline
def _round(state: tuple[Vector, ...]) -> tuple[Vector, ...]:
    # Only the low half of each word counts; the high half is dropped where it would matter.
    c0, c1, c2, c3, k0, k1 = state
    p0, p1 = (c0 & _LOW) * _MULTIPLIERS[0], (c2 & _LOW) * _MULTIPLIERS[1]
    c0, c2 = (p1 >> _HALF) ^ (c1 ^ k0), (p0 >> _HALF) ^ (c3 ^ k1)
    return c0, p1, c2, p0, k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]


@inline
def philox(key: int, c0: Vector, c1: Vector, c2: Vector, c3: Vector) -> tuple[Vector, Vector]:
    """Two 64-bit words for each counter, given as lanes or as single uint64s."""
    state = c0, c1, c2, c3, np.uint64(key), np.uint64(key) >> _HALF
    # Ten rounds, written out because LLVM does not unroll a loop over them.
    state = _round(_round(_round(_round(_round(state)))))
    c0, c1, c2, c3, _, _ = _round(_round(_round(_round(_round(state)))))
    return (c0 << _HALF) | (c1 & _LOW), (c2 << _HALF) | (c3 & _LOW)


@inline
def _bits(stream: Stream, start: int) -> tuple[Vector, Vector]:
    """The 16 words of a stream from position `start`, a multiple of 16."""
    key, island, step, tag = stream
    return philox(key, count_from(start >> 1), words(island), words(step), words(tag))


@inline
def _unit(bits: Vector) -> Vector:
    """The top 52 bits as the midpoint of one of 2^52 cells: never 0, never 1."""
    return as_floats((bits >> 12) | ONE_BITS) - (1 - 2.0**-53)


@inline
def one_uniform(stream: Stream) -> float:
    """The first value that `uniforms` gives."""
    key, island, step, tag = stream
    bits, _ = philox(key, np.uint64(0), np.uint64(island), np.uint64(step), np.uint64(tag))
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def uniforms(stream: Stream, out: np.ndarray) -> None:
    for start in range(0, len(out), 2 * WIDTH):
        first, second = _bits(stream, start)
        store(out, start, _unit(first))
        store(out, start + WIDTH, _unit(second))


@kernel
def fill_uniform(key: int, islands: np.ndarray, step: int, tag: int, out: np.ndarray) -> None:
    """Part i of `out` gets uniforms on (0, 1) from the stream of islands[i]."""
    length = len(out) // len(islands)
    for row in range(len(islands)):
        uniforms((key, islands[row], step, tag), out[row * length : (row + 1) * length])


@inline
def _box_muller(
    log_uniform: Vector, bits: Vector, mean: float, sd: float, out: np.ndarray, start: int
) -> None:
    # Doubling an angle within pi/4 of zero covers half the circle; the lowest bit picks the half.
    sine, cosine = sine_cosine((_unit(bits) - 0.5) * (math.pi / 2))
    radius = as_floats(as_words(sqrt(log_uniform * -2.0) * sd) ^ (bits << 63))
    store(out, start, fma(radius, (cosine - sine) * (cosine + sine), mean))
    store(out, start + WIDTH, fma(radius, (sine + sine) * cosine, mean))


@kernel
def fill_normal(
    key: int, islands: np.ndarray, step: int, tag: int, mean: float, sd: float, out: np.ndarray
) -> None:
    """Part i of `out` gets normal draws from the stream of islands[i]."""
    length = len(out) // len(islands)
    for row in range(len(islands)):
        values, stream = out[row * length : (row + 1) * length], (key, islands[row], step, tag)
        # Three short loops overlap better in the processor than one long one, and give the same bits.
        whole = len(values) & -2 * WIDTH if len(values) >= 8 * WIDTH else 0
        for start in range(0, whole, 2 * WIDTH):
            first, second = _bits(stream, start)
            store(values, start, _unit(first))
            store(values, start + WIDTH, as_floats(second))
        for start in range(0, whole, 2 * WIDTH):
            store(values, start, log(load(values, start, 1.0)))
        for start in range(0, whole, 2 * WIDTH):
            angles = as_words(load(values, start + WIDTH, 0.0))
            _box_muller(load(values, start, 0.0), angles, mean, sd, values, start)
        for start in range(whole, len(values), 2 * WIDTH):
            first, second = _bits(stream, start)
            _box_muller(log(_unit(first)), second, mean, sd, values, start)
