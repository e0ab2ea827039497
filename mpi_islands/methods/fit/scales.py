"""Other coordinates for a mixture: those in which the priors are about standard normal.

A ridge that is straight in the values is bent and thinned by their logarithms, and far less by these.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...parameters.space import Space

_SCORES = np.linspace(-4, 4, 81)


class Scale(NamedTuple):
    """A map from a coordinate of the positions to scores. It is straight between its knots and beyond them.

    So its inverse and its slope are exact, whatever the prior, and however far out the posterior lies.
    """

    positions: np.ndarray
    scores: np.ndarray


PLAIN = Scale(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


def normal_scales(space: Space) -> list[Scale]:
    scales = []
    for prior in space.priors:
        positions, first = np.unique(prior.position_at(special.ndtr(_SCORES)), return_index=True)
        is_finite = np.isfinite(positions)
        scale = Scale(positions[is_finite], _SCORES[first[is_finite]])
        is_sound = len(scale.scores) > 1 and (np.diff(scale.scores) > 0).all()
        scales.append(scale if is_sound else PLAIN)
    return scales


def _along(x: np.ndarray, knots: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The height and the slope of a broken line."""
    piece = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    slope = (heights[piece + 1] - heights[piece]) / (knots[piece + 1] - knots[piece])
    return heights[piece] + slope * (x - knots[piece]), slope


def scores_of(positions: np.ndarray, scales: list[Scale]) -> tuple[np.ndarray, np.ndarray]:
    """Also the log of the Jacobian, for each row."""
    columns = [_along(x, scale.positions, scale.scores) for x, scale in zip(positions.T, scales, strict=True)]
    scores, slopes = zip(*columns, strict=True)
    return np.transpose(scores), np.log(slopes).sum(axis=0)


def positions_of(scores: np.ndarray, scales: list[Scale]) -> np.ndarray:
    pairs = zip(scores.T, scales, strict=True)
    return np.transpose([_along(x, scale.scores, scale.positions)[0] for x, scale in pairs])
