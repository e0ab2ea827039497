"""Weights and weighted moments of one population: the particles of an island, or the islands."""

import math
from typing import Any

import numpy as np

from .access import load, load_wide, prefetch, store
from .compiler import inline, kernel
from .elementary import exp_of_negative
from .folds import lane_max, lane_sum
from .lanes import WIDE, WIDTH, floats, fma, where

# Deviations from a member of at least this weight are small enough to square and sum in one pass.
LEAST_PIVOT = 0.01


@inline
def maximum(values: np.ndarray) -> float:
    """The largest value that is not NaN."""
    largest = floats(-math.inf)
    for i in range(0, len(values), WIDTH):
        chunk = load(values, i, -math.inf)
        largest = where(chunk > largest, chunk, largest)
    return lane_max(largest)


@kernel
def are_sound(states: np.ndarray, log_potentials: np.ndarray) -> bool:
    """No state is NaN, and no log-potential NaN or +inf."""
    faults = floats(0.0)
    for i in range(0, len(states), WIDTH):
        faults = where(load(states, i, 0.0) <= math.inf, faults, 1.0)
    for i in range(0, len(log_potentials), WIDTH):
        faults = where(load(log_potentials, i, 0.0) < math.inf, faults, 1.0)
    return lane_max(faults) == 0.0


@inline
def total(values: np.ndarray) -> float:
    running = load_wide(values, 0, 0.0)
    for i in range(WIDE, len(values), WIDE):
        running += load_wide(values, i, 0.0)
    return lane_sum(running)


@inline
def add(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(a), WIDE):
        store(out, i, load_wide(a, i, 0.0) + load_wide(b, i, 0.0))


@inline
def subtract(values: np.ndarray, shift: float, out: np.ndarray) -> None:
    for i in range(0, len(values), WIDE):
        store(out, i, load_wide(values, i, 0.0) - shift)


@inline
def exponentiate(log_weights: np.ndarray, peak: float, out: np.ndarray, soon: tuple | None) -> None:
    """out = exp(log_weights - peak). Meanwhile the rows in `soon` are brought into cache."""
    for i in range(0, len(log_weights), WIDE):
        if soon is not None:
            prefetch(soon, i)
            prefetch(soon, i + WIDTH)
        store(out, i, exp_of_negative(load_wide(log_weights, i, 0.0) - peak))


@inline
def mean_and_variance(centre: Any, first: Any, second: Any, mass: float) -> tuple[Any, Any]:
    """From the weighted sums of the deviations from `centre` and of their squares."""
    shift = first * (1 / mass)
    return centre + shift, second * (1 / mass) - shift * shift


@inline
def moments(
    weights: np.ndarray | None, values: np.ndarray, out: np.ndarray, width: int
) -> tuple[float, float]:
    """Weighted means into out[:width] and variances into out[width : 2 * width].

    `values` is flat, `width` numbers for each weight. The largest weight is 1, and None stands for equal
    ones. A value of weight zero is ignored, even an infinite one. Returns the sum of the weights and
    that of their squares.
    """
    pivot = 0
    if weights is not None:
        while weights[pivot] < LEAST_PIVOT and pivot + 1 < len(weights):
            pivot += 1
    sums, squares, first, second = floats(0.0), floats(0.0), floats(0.0), floats(0.0)
    if width == 1:
        centre = values[pivot]
        for i in range(0, len(values), WIDTH):
            weighted = deviation = load(values, i, centre) - centre
            if weights is not None:
                weight = load(weights, i, 0.0)
                deviation = where(weight > 0.0, deviation, 0.0)
                weighted = weight * deviation
                sums, squares = sums + weight, fma(weight, weight, squares)
            first, second = first + weighted, fma(weighted, deviation, second)
        mass = len(values) if weights is None else lane_sum(sums)
        out[0], variance = mean_and_variance(centre, lane_sum(first), lane_sum(second), mass)
        out[1] = 0.0 if variance < 0 else variance
        return mass, mass if weights is None else lane_sum(squares)
    count = len(values) // width
    mass = sum_of_squares = float(count)
    if weights is not None:
        for i in range(0, count, WIDTH):
            weight = load(weights, i, 0.0)
            sums, squares = sums + weight, fma(weight, weight, squares)
        mass, sum_of_squares = lane_sum(sums), lane_sum(squares)
    for column in range(0, width, WIDTH):
        centres = load(values, pivot * width + column, 0.0)
        first, second = floats(0.0), floats(0.0)
        for i in range(count):
            share = 1.0 if weights is None else weights[i]
            if share > 0:
                # Lanes past the end of the row hold the next row; the stores below leave them out.
                deviation = load(values, i * width + column, 0.0) - centres
                first += deviation * share
                second = fma(deviation * share, deviation, second)
        means, variances = mean_and_variance(centres, first, second, mass)
        store(out[:width], column, means)
        store(out[width : 2 * width], column, where(variances < 0.0, 0.0, variances))
    return mass, sum_of_squares


@kernel
def row_moments(weights: np.ndarray, values: np.ndarray, width: int, out: np.ndarray) -> None:
    """`moments` for each row of the three arrays."""
    for row in range(len(weights)):
        moments(weights[row], values[row], out[row], width)
