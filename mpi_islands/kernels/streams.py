"""Counter-based random streams.

A stream is named by (key, island, step, tag), and its numbers are a pure function of that name. The
four words of Philox's counter are the position in the stream, the logical island, the step and the tag.
"""

import math

import numpy as np

from .access import load_whole, load_wide, on_stack, prefetch, store, store_whole
from .compiler import helper, inline, kernel
from .elementary import ONE_BITS, log, sine_cosine
from .lanes import (
    WIDE,
    WIDTH,
    Vector,
    as_floats,
    as_words,
    count_from,
    floats,
    fma,
    half_words,
    halves,
    join,
    sqrt,
)
from .philox import philox

Stream = tuple[int, int, int, int]

# A tag is a purpose plus the number of earlier draws for that purpose in the step.
MUTATE, SELECT_PARTICLES, SELECT_ISLANDS, OBSERVE, START, PERTURB, TRACE = (k << 28 for k in range(7))

# Eight counters give a run of 16 values: their first words, then their second words.
_RUN = 2 * WIDTH
_BATCH = 512


def stream_key(seed: int, *path: int) -> int:
    """The 64-bit key of one run: a hash of the seed and, say, the replicate."""
    return int(
        np.random.SeedSequence(seed % 2**64, spawn_key=path).generate_state(1, np.uint64).view(np.int64)[0]
    )


def generator(seed: int, *path: int) -> np.random.Generator:
    """For the few draws that a method makes outside its filters. The seed may be a key."""
    return np.random.Generator(np.random.Philox(key=stream_key(seed, *path) % 2**64))


@inline
def _two_runs(key: int, step: int, tag: int, islands: tuple, starts: tuple) -> tuple[Vector, Vector]:
    """The first words and the second words of two runs, each named by its island and its first position."""
    steps, tags = half_words(step), half_words(tag)
    positions = join(count_from(starts[0] >> 1), count_from(starts[1] >> 1))
    owners = join(half_words(islands[0]), half_words(islands[1]))
    return philox(key, positions, owners, join(steps, steps), join(tags, tags))


@inline
def unit(bits: Vector) -> Vector:
    """The top 52 bits as the midpoint of one of 2^52 cells: never 0, never 1."""
    return as_floats((bits >> 12) | ONE_BITS) - (1 - 2.0**-53)


@helper
def uniforms(stream: Stream, out: np.ndarray) -> None:
    key, island, step, tag = stream
    start = 0
    while len(out) - start > _RUN:
        first, second = _two_runs(key, step, tag, (island, island), (start, start + _RUN))
        (a, c), (b, d) = halves(unit(first)), halves(unit(second))
        store(out, start, join(join(a, b), join(c, d)))
        start += 2 * _RUN
    if start < len(out):
        run = philox(key, count_from(start >> 1), half_words(island), half_words(step), half_words(tag))
        store(out, start, unit(join(*run)))


@inline
def first_uniforms(key: int, islands: Vector, step: int, tag: int) -> Vector:
    """The first value that `uniforms` gives for each of eight islands."""
    return unit(philox(key, half_words(0), half_words(islands), half_words(step), half_words(tag))[0])


@kernel
def fill_uniform(key: int, islands: np.ndarray, step: int, tag: int, out: np.ndarray) -> None:
    """Part i of `out` gets uniforms on (0, 1) from the stream of islands[i]."""
    length = len(out) // len(islands)
    for row in range(len(islands)):
        uniforms((key, islands[row], step, tag), out[row * length : (row + 1) * length])


@inline
def _box_muller(log_uniform: Vector, bits: Vector, means: Vector, sd: float) -> Vector:
    # Doubling an angle within pi/4 of zero covers half the circle; the lowest bit picks the half.
    sine, cosine = sine_cosine((unit(bits) - 0.5) * (math.pi / 2))
    radius = as_floats(as_words(sqrt(log_uniform * -2.0) * sd) ^ (bits << 63))
    return fma(join(radius, radius), join((cosine - sine) * (cosine + sine), (sine + sine) * cosine), means)


@inline
def _next_run(row: int, start: int, length: int) -> tuple[int, int]:
    return (row, start + _RUN) if start + _RUN < length else (row + 1, 0)


@kernel
def fill_normal(
    key: int,
    islands: np.ndarray,
    step: int,
    tag: int,
    mean: float,
    factors: np.ndarray,
    sd: float,
    out: np.ndarray,
) -> None:
    """Part i of `out` gets normal draws from the stream of islands[i].

    Unless `factors` is empty, each draw's mean is multiplied by its own. A batch of runs, from however
    many islands, goes through three short loops, which the processor overlaps better than one long one.
    """
    length, last = len(out) // len(islands), len(islands) - 1
    radii, angles = on_stack(_BATCH, np.float64), on_stack(_BATCH, np.float64)
    row, start = 0, 0
    while row <= last and length:
        count, here = 0, (row, start)
        while count < _BATCH and here[0] <= last:
            there = _next_run(*here, length)
            for line in range(0, 2 * _RUN, WIDTH):
                prefetch((factors, out), here[0] * length + here[1] + line)
            owners = islands[np.uint64(here[0])], islands[np.uint64(min(there[0], last))]
            first, second = _two_runs(key, step, tag, owners, (here[1], there[1]))
            store_whole(radii, count, unit(first))
            store_whole(angles, count, as_floats(second))
            count, here = count + WIDE, _next_run(*there, length)
        for i in range(0, count, WIDE):
            store_whole(radii, i, log(load_whole(radii, i, WIDE)))
        for i in range(0, count, WIDTH):
            at, means = row * length + start, join(floats(mean), floats(mean))
            if len(factors):
                means *= load_wide(factors, at, 0.0)
            # What an island's last run has too many is overwritten by the next island.
            store(
                out,
                at,
                _box_muller(load_whole(radii, i, WIDTH), as_words(load_whole(angles, i, WIDTH)), means, sd),
            )
            row, start = _next_run(row, start, length)
            if row > last:
                break
