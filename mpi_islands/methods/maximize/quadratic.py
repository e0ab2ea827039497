"""A quadratic through noisy log-likelihoods, by least squares that give little weight to points that it cannot fit."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

_DEEPEST = 1e30  # deeper drops are scaled to this, since their squares would overflow
_REWEIGHINGS = 3
_FREEDOM = 4  # of the Student law that the residuals are taken to have
_RIDGE = 0.5  # holds the curvature towards 0 as firmly as so many points would


class Quadratic(NamedTuple):
    """About a centre: slope · z − z · curvature · z / 2, and a constant.

    `scatter` is the standard deviation of a point about it, and `slope_covariance` the error of its slope.
    `curvature_error` is about that of the curvature along any one direction.
    """

    slope: np.ndarray
    curvature: np.ndarray
    scatter: float
    slope_covariance: np.ndarray
    curvature_error: float

    def rise(self, z: np.ndarray) -> float:
        return float(self.slope @ z - z @ self.curvature @ z / 2)


def terms(dimensions: int) -> int:
    return (dimensions + 1) * (dimensions + 2) // 2


def usual_square(dimensions: int) -> float:
    """The squared length that few standard normal points exceed."""
    return dimensions + 2 * math.sqrt(2 * dimensions) + 1


def nearness(z: np.ndarray) -> np.ndarray:
    """A weight for each point. What a quadratic misses grows with the cube of the distance."""
    usual = usual_square(z.shape[1])
    return (usual / np.maximum((z**2).sum(axis=1), usual)) ** 3


def _softened(heights: np.ndarray, depth: float) -> np.ndarray:
    """Drops from the top. Past a knee they count by their logarithm, and a point without likelihood by a large one."""
    drops = heights.max() - heights
    knee = depth + 2 * np.median(drops[np.isfinite(drops)])
    beyond = np.log(np.clip(drops / knee, 1, np.e))
    return np.minimum(drops, knee) + knee * beyond


def fit_quadratic(
    z: np.ndarray, heights: np.ndarray, weights: np.ndarray, groups: np.ndarray, depth: float
) -> Quadratic:
    """The points `z` are about standard normal. Each of the `groups` has a constant of its own, and a living point.

    Drops of less than `depth` are always taken as they are.
    """
    dimensions = z.shape[1]
    members = groups[:, None] == np.unique(groups)
    drops = np.empty(len(z))
    for own in members.T:
        drops[own] = _softened(heights[own], depth)
    drops /= max(1.0, drops.max() / _DEEPEST)
    rows, columns = np.triu_indices(dimensions)
    products = z[:, rows] * z[:, columns] * np.where(rows == columns, 0.5, 1)
    design = np.column_stack([z, products, members])
    ridge = np.zeros(design.shape[1]) + 1e-9
    ridge[dimensions : dimensions + len(rows)] = _RIDGE * terms(dimensions) / len(z)
    robust = weights
    for _ in range(_REWEIGHINGS + 1):
        weighed = design * robust[:, None]
        factor = linalg.cho_factor(weighed.T @ design + np.diag(ridge), check_finite=False)
        coefficients = linalg.cho_solve(factor, weighed.T @ drops, check_finite=False)
        squares = weights * (drops - design @ coefficients) ** 2
        left_over = max(1 - design.shape[1] / weights.sum(), 0.2)
        variance = (robust / weights) @ squares / weights.sum() / left_over + 1e-24
        robust = weights * np.minimum(1, (_FREEDOM + 1) / (_FREEDOM + squares / variance))
    errors = variance * linalg.cho_solve(factor, np.eye(len(ridge)), check_finite=False)
    curvature = np.zeros((dimensions, dimensions))
    curvature[rows, columns] = coefficients[dimensions : dimensions + len(rows)]
    curvature[columns, rows] = curvature[rows, columns]
    of_the_diagonal = errors.diagonal()[dimensions + np.flatnonzero(rows == columns)]
    return Quadratic(
        -coefficients[:dimensions],
        curvature,
        float(np.sqrt(variance)),
        errors[:dimensions, :dimensions],
        float(np.sqrt(of_the_diagonal.mean())) if len(of_the_diagonal) else np.nan,
    )
