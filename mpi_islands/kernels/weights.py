"""Weights and weighted moments of one population: the particles of an island, or the islands."""

import math

import numpy as np

from .compiler import inline, kernel
from .elementary import exp
from .lanes import WIDTH, floats, fma, lane_max, lane_sum, load, store, where


@inline
def maximum(values: np.ndarray) -> float:
    """The largest value that is not NaN."""
    largest = floats(-math.inf)
    for i in range(0, len(values), WIDTH):
        chunk = load(values, i, -math.inf)
        largest = where(chunk > largest, chunk, largest)
    return lane_max(largest)


@inline
def total(values: np.ndarray) -> float:
    running = floats(0.0)
    for i in range(0, len(values), WIDTH):
        running += load(values, i, 0.0)
    return lane_sum(running)


@inline
def add(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDTH):
        store(out, i, load(a, i, 0.0) + load(b, i, 0.0))


@inline
def subtract(values: np.ndarray, shift: float, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDTH):
        store(out, i, load(values, i, 0.0) - shift)


@inline
def exponentiate(log_weights: np.ndarray, peak: float, out: np.ndarray) -> tuple[float, float]:
    """out = exp(log_weights - peak). Returns its sum and its effective sample size."""
    sums, squares = floats(0.0), floats(0.0)
    for i in range(0, len(out), WIDTH):
        weight = exp(load(log_weights, i, -math.inf) - peak)
        store(out, i, weight)
        sums += weight
        squares = fma(weight, weight, squares)
    mass = lane_sum(sums)
    return mass, mass * mass / lane_sum(squares)


@inline
def moments(weights: np.ndarray, mass: float, values: np.ndarray, out: np.ndarray, width: int) -> None:
    """Weighted means into out[:width] and variances into out[width : 2 * width].

    `values` is flat, `width` numbers for each weight; `mass` is the sum of the weights. A value of
    weight zero is ignored, even an infinite one.
    """
    # Deviations from a member that carries weight are small enough to square and sum in one pass.
    pivot = 0
    while weights[pivot] * (100.0 * len(weights)) < mass:
        pivot += 1
    scale = 1.0 / mass
    if width == 1:
        first, second = floats(0.0), floats(0.0)
        for i in range(0, len(weights), WIDTH):
            weight = load(weights, i, 0.0)
            deviation = where(weight > 0.0, load(values, i, 0.0) - values[pivot], 0.0)
            first += weight * deviation
            second = fma(weight * deviation, deviation, second)
        shift = lane_sum(first) * scale
        variance = lane_sum(second) * scale - shift * shift
        out[0], out[1] = values[pivot] + shift, 0.0 if variance < 0 else variance
        return
    for column in range(0, width, WIDTH):
        centre = load(values, pivot * width + column, 0.0)
        first, second = floats(0.0), floats(0.0)
        for i in range(len(weights)):
            if weights[i] > 0:
                # Lanes past the end of the row hold the next row; the stores below leave them out.
                deviation = load(values, i * width + column, 0.0) - centre
                first += deviation * weights[i]
                second = fma(deviation * weights[i], deviation, second)
        shifts = first * scale
        variances = second * scale - shifts * shifts
        store(out[:width], column, centre + shifts)
        store(out[width : 2 * width], column, where(variances < 0.0, 0.0, variances))


@kernel
def row_moments(weights: np.ndarray, values: np.ndarray, width: int, out: np.ndarray) -> None:
    """`moments` for each row of the three arrays."""
    for row in range(len(weights)):
        moments(weights[row], total(weights[row]), values[row], out[row], width)


@kernel
def pool(table: np.ndarray, rows: np.ndarray, weights: np.ndarray, column: int, out: np.ndarray) -> None:
    """Means out[0] and variances out[1] of a mixture, summed in the order of `rows`.

    Component i has weights[i]; its means, then its variances, start at table[rows[i], column].
    """
    width = out.shape[1]
    for k in range(width):
        mean = variance = 0.0
        for i in range(len(rows)):
            if weights[i] > 0:
                mean += weights[i] * table[rows[i], column + k]
        for i in range(len(rows)):
            if weights[i] > 0:
                row = table[rows[i]]
                variance += weights[i] * (row[column + width + k] + (row[column + k] - mean) ** 2)
        out[0, k], out[1, k] = mean, variance
