"""Where SMC² proposes to move its islands' parameters."""

import math

import numpy as np

from ..shape import Shape, effective_number


def shape_of(positions: np.ndarray, log_weights: np.ndarray) -> Shape:
    weights = np.exp(log_weights)
    centre = np.average(positions, axis=0, weights=weights)
    gaps = positions - centre
    covariance = np.average(gaps[:, :, None] * gaps[:, None], axis=0, weights=weights)
    # A handful of survivors cannot show the shape, so it keeps a little of the whole population's.
    kept = math.exp(-effective_number(log_weights) / len(centre))
    return Shape.of(centre, covariance + np.atleast_2d(np.cov(positions.T)) * kept)


def propose(
    positions: np.ndarray, shape: Shape, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Half are independent draws, and half are steps, some of them far shorter.

    Also the log of the ratio of the proposal's densities, back over forth.
    """
    count, width = positions.shape
    kinds = random.random(len(positions))
    is_independent = kinds < 0.5
    is_short = kinds > 0.85
    lengths = 1.7 / math.sqrt(width) * np.where(is_short, 300 ** -random.random(count), 1)
    walked = positions + lengths[:, None] * shape.normals(count, random)
    proposals = np.where(is_independent[:, None], shape.independent(count, random), walked)
    back_over_forth = shape.log_density(positions) - shape.log_density(proposals)
    return proposals, np.where(is_independent, back_over_forth, 0)
