"""Before the chains run: roughly where the posterior is, and its shape.

A normal law is moved towards the posterior by importance sampling, with the weights tempered so that
many draws count. Each generation can narrow it severalfold in any direction, so it finds scales that
differ by orders of magnitude, and ridges.
"""

import numpy as np

from ....kernels.streams import generator
from ....parameters.space import Space
from ..importance import Evaluate
from ..shape import Shape, tempering_step

_SEARCH = 2**20  # in place of a chain's number, in keys
_MOST_GENERATIONS = 40
_REPEATS = 8
_LADDER = 0.0, 2.3, -2.3, 4.6, -4.6, 9.2, -9.2


def candidates(space: Space, seed: int, attempt: int) -> np.ndarray:
    """The model's own values, the priors' medians, draws from them, and powers of ten where they are vague."""
    medians = space.at_levels(np.full(len(space.names), 0.5))
    own = space.positions(space.models_own_values())
    is_vague = np.ptp(space.at_levels(np.full((2, len(medians)), [[0.25], [0.75]])), axis=0) > 6
    is_vague &= [not prior.is_free for prior in space.priors]
    ladder = [np.where(is_vague, rung, medians) for rung in _LADDER] if is_vague.any() else []
    draws = space.scattered(14 * 6**attempt, generator(seed, _SEARCH, attempt))
    return np.array([np.where(np.isnan(own), medians, own), medians, *ladder, *draws])


def _robust_variance(values: np.ndarray) -> float:
    """Of the upper half: poor values have a long tail below."""
    middle, high = np.quantile(np.maximum(values, -1e150), [0.5, 0.84])
    return (high - middle) ** 2 if middle > -1e150 else np.inf


def locate(space: Space, best: np.ndarray, evaluate: Evaluate, seed: int, warmup: int) -> Shape:
    """From the `best` of the candidates. The shorter the warm-up, the fewer generations there may be."""
    size = len(best)
    settled = 0
    count = 32 + 8 * size
    shape = Shape(best, np.diag(space.spreads / 2))
    for generation in range(min(_MOST_GENERATIONS, warmup // 10)):
        drawn = shape.centre + shape.normals(count, generator(seed, _SEARCH, 100 + generation))
        estimates = evaluate(
            f"generation-{generation}", np.vstack([drawn, np.tile(shape.centre, (_REPEATS, 1))])
        )
        gaps = drawn - shape.centre
        repeats = estimates[count:][np.isfinite(estimates[count:])]
        gains = estimates[:count] + space.log_prior(drawn) + shape.squared_lengths(gaps) / 2
        alive = np.isfinite(gains)
        if alive.sum() < 3:
            shape = Shape(shape.centre, shape.root / 4)
            continue
        gaps = gaps[alive]
        logs = gains[alive] - gains[alive].max()
        power = tempering_step(np.zeros(len(logs)), logs, 1.0, min(count / 4, 0.7 * len(logs)))
        weights = np.exp(logs * power)
        weights /= weights.sum()
        # About the old centre, so that the law stretches along the way that it is travelling.
        kept = size / (size + 2 / (weights @ weights))
        covariance = (1 - kept) * (gaps.T * weights) @ gaps + kept * shape.root @ shape.root.T
        shape = Shape.of(shape.centre + weights @ gaps, covariance)
        # It has settled once what is left to learn is no more than the filters' noise.
        noise = repeats.var(ddof=1) if len(repeats) > 2 else 0.0
        settled = settled + 1 if _robust_variance(gains) < 1 + size / 4 + min(noise, 100) else 0
        if settled == 3:
            break
    return shape
