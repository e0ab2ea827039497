"""What `large_islands` does, for small islands whose particles are single floats: eight islands at a time.

Eight islands are transposed into a tile, so that tile[j * WIDTH + lane] belongs to particle j of the
island in that lane. Lanes never mix, so an island's numbers do not depend on its company. Spare
lanes repeat the block's last island.
"""

import math

import numpy as np

from ..kernels.access import gather, load, load_whole, on_stack, prefetch, scatter, store_whole
from ..kernels.compiler import inline, kernel
from ..kernels.elementary import log
from ..kernels.folds import lane_count
from ..kernels.lanes import WIDTH, Vector, count_from, floats, fma, half_words, truncate, where
from ..kernels.streams import SELECT_PARTICLES, first_uniforms
from ..kernels.weights import LEAST_PIVOT, exponentiate, mean_and_variance
from ..selection import NO_SELECTION, epsilon_of
from .records import Block, Particles, Rule, Selected, columns

LARGEST_SIZE = 32
_ROOM = (LARGEST_SIZE + 1) * WIDTH


@inline
def _get(tile: np.ndarray, j: int) -> Vector:
    return load_whole(tile, j * WIDTH, WIDTH)


@inline
def _put(tile: np.ndarray, j: int, value: Vector) -> None:
    store_whole(tile, j * WIDTH, value)


@inline
def _tile_of(values: np.ndarray, first: int) -> Vector:
    return load(values, first, values[len(values) - 1])


@inline
def _rests(epsilons: np.ndarray, rows: Vector) -> Vector:
    """Which islands carry their weights on, without selection."""
    places = on_stack(WIDTH, np.int64)
    _put(places, 0, rows)
    return gather(epsilons, 0, places) <= NO_SELECTION


@inline
def _prefetch_rows(arrays: tuple, rows: np.ndarray, first: int, size: int) -> None:
    starts = on_stack(WIDTH, np.int64)
    _put(starts, 0, _tile_of(rows, first) * size)
    j = 0
    while j < size:
        for lane in range(WIDTH):
            prefetch(arrays, starts[lane] + j)
        j += WIDTH


@kernel
def select_particles(key: int, held: Particles, out: Selected, step: int, block: Block) -> None:
    """Systematic resampling, for rules that redraw everyone or no one."""
    (particles, weights, epsilons), ancestors = held, out.ancestors
    islands, sources, size = block.islands, block.sources, weights.shape[1]
    old, tile = on_stack(WIDTH, np.int64), on_stack(_ROOM, np.float64)
    starts, marks = on_stack(_ROOM, np.uint32), on_stack(_ROOM, np.uint32)
    for first in range(0, len(islands), WIDTH):
        _prefetch_rows((weights, particles), sources, first + 2 * WIDTH, size)
        _put(old, 0, _tile_of(sources, first) * size)
        resting, mass = _rests(epsilons, _tile_of(sources, first)), floats(0.0)
        for j in range(size):
            weight = where(resting, 1.0, gather(weights, j, old))
            _put(tile, j, weight)
            mass += weight
        # With equal weights, and halfway between them, everyone is their own ancestor.
        position = where(resting, 0.5, first_uniforms(key, _tile_of(islands, first), step, SELECT_PARTICLES))
        scale = size / mass
        # Each parent marks the place of its first offspring, and has the places up to the next mark.
        for j in range(size):
            start = where(_get(tile, j) > 0.0, where(position < size, position, size), size)
            _put(starts, j, truncate(start) * WIDTH + count_from(0))
            _put(marks, j, half_words(0))
            position = fma(_get(tile, j), scale, position)
        for j in range(size):
            for lane in range(WIDTH):
                marks[starts[np.uint64(j * WIDTH + lane)]] = j
        for lane in range(min(WIDTH, len(islands) - first)):
            parent, own, start = np.uint32(0), ancestors[np.uint64(first + lane)], (first + lane) * size
            for j in range(size):
                own[j] = parent = max(parent, marks[np.uint64(j * WIDTH + lane)])
                out.states[np.uint64(start + j)] = particles[np.uint64(old[lane] + parent)]


@inline
def _moments(weights: np.ndarray | None, values: np.ndarray, size: int) -> tuple[Vector, ...]:
    """As `kernels.weights.moments`: means, variances, and the sums of the weights and of their squares."""
    centre = _get(values, 0)
    if weights is not None:
        for j in range(size - 1, -1, -1):
            centre = where(_get(weights, j) < LEAST_PIVOT, centre, _get(values, j))
    mass, squares, first, second = floats(0.0), floats(0.0), floats(0.0), floats(0.0)
    for j in range(size):
        weight, deviation = floats(1.0), _get(values, j) - centre
        if weights is not None:
            weight = _get(weights, j)
            deviation = where(weight > 0.0, deviation, 0.0)
        mass, squares = mass + weight, fma(weight, weight, squares)
        first, second = first + weight * deviation, fma(weight * deviation, deviation, second)
    mean, variance = mean_and_variance(centre, first, second, mass)
    return mean, where(variance < 0.0, 0.0, variance), mass, squares


@kernel
def weigh_particles(
    rule: Rule,
    held: Particles,
    table: np.ndarray,
    block: Block,
    x: np.ndarray,
    log_potentials: np.ndarray,
    log_bound: float,
) -> bool:
    """False if a potential was NaN or +inf, or if a mean is NaN."""
    (particles, weights, epsilons), at = held, columns(1)
    rows, sources, size = block.rows, block.sources, weights.shape[1]
    values, logs, linear = (
        on_stack(_ROOM, np.float64),
        on_stack(_ROOM, np.float64),
        on_stack(_ROOM, np.float64),
    )
    new, old, reports = on_stack(WIDTH, np.int64), on_stack(WIDTH, np.int64), on_stack(WIDTH, np.int64)
    peaks, sound = on_stack(WIDTH, np.float64), True
    for first in range(0, len(rows), WIDTH):
        _prefetch_rows((weights, particles), rows, first, size)
        _prefetch_rows((table,), rows, first + WIDTH, table.shape[1])
        for lane in range(WIDTH):
            new[lane] = min(first + lane, len(rows) - 1) * size
        _put(reports, 0, _tile_of(rows, first) * table.shape[1])
        for j in range(size):
            _put(values, j, gather(x, j, new))
            _put(logs, j, gather(log_potentials, j, new))
        resting = _rests(epsilons, _tile_of(sources, first))
        if lane_count(resting):
            _put(old, 0, _tile_of(sources, first) * size)
            for j in range(size):
                _put(linear, j, where(resting, gather(weights, j, old), 0.0))
                _put(logs, j, _get(linear, j) + _get(logs, j))
            exponentiate(linear[: size * WIDTH], 0.0, linear, None)
            mean, variance, prior_mass, _ = _moments(linear, values, size)
        else:
            mean, variance, prior_mass, _ = _moments(None, values, size)
        scatter(table, at.predictive, reports, mean)
        scatter(table, at.predictive + 1, reports, variance)

        peak = floats(-math.inf)
        for j in range(size):
            peak = where(_get(logs, j) > peak, _get(logs, j), peak)
        # An island that has lost its weight goes on with equal ones, and counts for nothing.
        alive = peak > -math.inf
        sound &= lane_count(where(alive, mean, 0.0) <= math.inf) == WIDTH
        for j in range(size):
            _put(logs, j, _get(logs, j) - where(alive, peak, 0.0))
        exponentiate(logs[: size * WIDTH], 0.0, linear, None)
        mean, variance, mass, squares = _moments(linear, values, size)
        sound &= lane_count(mass < math.inf) == WIDTH
        scatter(table, at.log_potential, reports, peak + log(where(alive, mass / prior_mass, 1.0)))
        scatter(table, at.ess, reports, where(alive, mass * mass / squares, 1.0))
        scatter(table, at.filtered, reports, where(alive, mean, 0.0))
        scatter(table, at.filtered + 1, reports, where(alive, variance, 0.0))

        _put(peaks, 0, peak)
        for lane in range(min(WIDTH, len(rows) - first)):
            row = np.uint64(rows[np.uint64(first + lane)])
            epsilon = epsilon_of(rule.code, rule.least_ess, table[row, at.ess], peaks[lane], log_bound)
            epsilons[row] = epsilon if peaks[lane] > -math.inf else NO_SELECTION
            kept = logs if epsilons[row] == NO_SELECTION else linear
            for j in range(size):
                weights[row, j] = kept[np.uint64(j * WIDTH + lane)]
                particles[np.uint64(np.int64(row) * size + j)] = x[np.uint64(new[lane] + j)]
            if peaks[lane] == -math.inf:
                weights[row] = 0.0
    return sound
