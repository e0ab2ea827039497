"""What `islands` does, for small islands whose particles are single floats: eight islands at a time.

A tile gives each island a lane, so that tile[j * WIDTH + lane] belongs to its particle j. Lanes never
mix, so an island's numbers do not depend on its company. Spare lanes repeat the block's last island.
"""

import math

import numpy as np

from ..kernels.access import gather, load, on_stack, prefetch, scatter, store
from ..kernels.compiler import inline, kernel
from ..kernels.elementary import log
from ..kernels.folds import lane_count
from ..kernels.lanes import WIDTH, Vector, floats, fma, where
from ..kernels.streams import SELECT_PARTICLES, first_uniforms
from ..kernels.table import LOG_POTENTIAL, MOMENTS, PARTICLE_ESS
from ..kernels.weights import LEAST_PIVOT, exponentiate, mean_and_variance
from ..selection import NO_SELECTION, keep_factor

LARGEST_SIZE = 32
_ROOM = (LARGEST_SIZE + 1) * WIDTH


@inline
def _offsets(rows: np.ndarray, first: int, stride: int, out: np.ndarray) -> None:
    """Where the tile's rows start, in an array with rows of this length."""
    for lane in range(WIDTH):
        out[lane] = rows[np.uint64(min(first + lane, len(rows) - 1))] * stride


@inline
def _carries_weights(keeps: np.ndarray, rows: np.ndarray, first: int) -> Vector:
    places = on_stack(WIDTH, np.int64)
    _offsets(rows, first, 1, places)
    return gather(keeps, 0, places) <= NO_SELECTION


@inline
def _prefetch_rows(arrays: tuple, rows: np.ndarray, first: int, size: int) -> None:
    for row in rows[first : first + WIDTH]:
        for j in range(0, size, WIDTH):
            prefetch(arrays, row * size + j)


@kernel
def select_particles(
    key: int,
    step: int,
    block: np.ndarray,
    keeps: np.ndarray,
    weights: np.ndarray,
    particles: np.ndarray,
    ancestors: np.ndarray,
    out: np.ndarray,
) -> None:
    """Systematic resampling, for rules that redraw everyone or no one. `particles` and `out` are flat."""
    islands, sources, size = block[0], block[2], weights.shape[1]
    old, tile, marks = on_stack(WIDTH, np.int64), on_stack(_ROOM, np.float64), on_stack(_ROOM, np.uint32)
    for first in range(0, len(islands), WIDTH):
        _prefetch_rows((weights, particles), sources, first + 2 * WIDTH, size)
        _offsets(sources, first, size, old)
        # With equal weights, and halfway between them, everyone is their own ancestor.
        resting, mass = _carries_weights(keeps, sources, first), floats(0.0)
        position = where(resting, 0.5, first_uniforms(key, load(islands, first, 0), step, SELECT_PARTICLES))
        for j in range(size):
            weight = where(resting, 1.0, gather(weights, j, old))
            store(tile, j * WIDTH, weight)
            mass += weight
        scale = size / mass
        for j in range(0, size * WIDTH, WIDTH):
            weight = load(tile, j, 0.0)
            inside = (weight > 0.0) & (position > 0.0) & (position < size)
            store(tile, j, where(inside, position, size))
            position = fma(weight, scale, position)
        # Each parent marks the place of its first offspring, and has the places up to the next mark.
        marks[: (size + 1) * WIDTH] = 0
        for j in range(size):
            for lane in range(WIDTH):
                marks[np.uint64(np.int64(tile[np.uint64(j * WIDTH + lane)]) * WIDTH + lane)] = j
        for lane in range(min(WIDTH, len(islands) - first)):
            parent, own, start = np.uint32(0), ancestors[np.uint64(first + lane)], (first + lane) * size
            for j in range(size):
                own[j] = parent = max(parent, marks[np.uint64(j * WIDTH + lane)])
                out[np.uint64(start + j)] = particles[np.uint64(old[lane] + parent)]


@inline
def _moments(weights: np.ndarray, values: np.ndarray) -> tuple[Vector, Vector, Vector, Vector]:
    """As `kernels.weights.moments`: means, variances, and the sums of the weights and of their squares."""
    centre = floats(0.0)
    for j in range(len(values) - WIDTH, -1, -WIDTH):
        centre = where(load(weights, j, 0.0) < LEAST_PIVOT, centre, load(values, j, 0.0))
    mass, squares, first, second = floats(0.0), floats(0.0), floats(0.0), floats(0.0)
    for j in range(0, len(values), WIDTH):
        weight = load(weights, j, 0.0)
        deviation = where(weight > 0.0, load(values, j, 0.0) - centre, 0.0)
        mass, squares = mass + weight, fma(weight, weight, squares)
        first, second = first + weight * deviation, fma(weight * deviation, deviation, second)
    mean, variance = mean_and_variance(centre, first, second, mass)
    return mean, where(variance < 0.0, 0.0, variance), mass, squares


@kernel
def weigh_particles(
    rule: int,
    least_ess: float,
    log_bound: float,
    block: np.ndarray,
    log_potentials: np.ndarray,
    x: np.ndarray,
    keeps: np.ndarray,
    weights: np.ndarray,
    particles: np.ndarray,
    table: np.ndarray,
) -> bool:
    """`particles` is flat. False if a potential was NaN or +inf, or if a mean is NaN."""
    rows, sources, size = block[1], block[2], weights.shape[1]
    length, sound = size * WIDTH, True
    values, logs = on_stack(_ROOM, np.float64)[:length], on_stack(_ROOM, np.float64)[:length]
    linear = on_stack(_ROOM, np.float64)[:length]
    new, offsets, reports = on_stack(WIDTH, np.int64), on_stack(WIDTH, np.int64), on_stack(WIDTH, np.int64)
    for first in range(0, len(rows), WIDTH):
        _prefetch_rows((weights, particles), rows, first, size)
        _prefetch_rows((table,), rows, first + WIDTH, table.shape[1])
        for lane in range(WIDTH):
            new[lane] = min(first + lane, len(rows) - 1) * size
        _offsets(rows, first, table.shape[1], reports)
        for j in range(size):
            store(values, j * WIDTH, gather(x, j, new))
            store(logs, j * WIDTH, gather(log_potentials, j, new))
        carried = _carries_weights(keeps, sources, first)
        if lane_count(carried):
            _offsets(sources, first, size, offsets)
            for j in range(size):
                prior = where(carried, gather(weights, j, offsets), 0.0)
                store(linear, j * WIDTH, prior)
                store(logs, j * WIDTH, prior + load(logs, j * WIDTH, 0.0))
            exponentiate(linear, 0.0, linear, None)
        else:
            linear[:] = 1.0
        mean, variance, prior_mass, _ = _moments(linear, values)
        scatter(table, MOMENTS, reports, mean)
        scatter(table, MOMENTS + 1, reports, variance)

        peak = floats(-math.inf)
        for j in range(0, length, WIDTH):
            peak = where(load(logs, j, 0.0) > peak, load(logs, j, 0.0), peak)
        # An island that has lost its weight goes on with equal ones, and counts for nothing.
        alive = peak > -math.inf
        sound &= lane_count(where(alive, mean, 0.0) <= math.inf) == WIDTH
        for j in range(0, length, WIDTH):
            store(logs, j, load(logs, j, 0.0) - where(alive, peak, 0.0))
        exponentiate(logs, 0.0, linear, None)
        mean, variance, mass, squares = _moments(linear, values)
        sound &= lane_count(mass < math.inf) == WIDTH
        scatter(table, LOG_POTENTIAL, reports, peak + log(where(alive, mass / prior_mass, 1.0)))
        scatter(table, PARTICLE_ESS, reports, where(alive, mass * mass / squares, 1.0))
        scatter(table, MOMENTS + 2, reports, where(alive, mean, 0.0))
        scatter(table, MOMENTS + 3, reports, where(alive, variance, 0.0))

        peaks = on_stack(WIDTH, np.float64)
        store(peaks, 0, peak)
        for lane in range(min(WIDTH, len(rows) - first)):
            row = np.uint64(rows[np.uint64(first + lane)])
            keep = keep_factor(rule, least_ess, table[row, PARTICLE_ESS], peaks[lane], log_bound)
            keeps[row] = keep if peaks[lane] > -math.inf else NO_SELECTION
            kept = logs if keeps[row] == NO_SELECTION else linear
            for j in range(size):
                weights[row, j] = kept[np.uint64(j * WIDTH + lane)]
                particles[np.uint64(np.int64(row) * size + j)] = x[np.uint64(new[lane] + j)]
            if peaks[lane] == -math.inf:
                weights[row] = 0.0
    return sound
