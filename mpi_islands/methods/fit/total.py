"""The evidence of all rows, from an importance sample."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ...parameters.space import Space
from .importance import Sample

_FEWEST_EFFECTIVE = 50
_HEAVIEST_TAIL = 0.7  # Pareto's k (Vehtari, Simpson, Gelman, Yao and Gabry, 2024)
_PRIOR_BATCH = 1000
_MOST_BATCHES = 100
_ENOUGH_ACCEPTED = 10_000


class Estimate(NamedTuple):
    """A logarithm and its standard error, which is NaN if it is withheld."""

    value: float
    error: float


def _tail_index(weights: np.ndarray) -> float:
    """Pareto's k of the largest weights. From 0.5 on their variance is infinite."""
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = largest[largest > largest[0]] - largest[0]
    return stats.genpareto.fit(excess / excess.mean(), 0.3, floc=0)[0] if len(excess) > 4 else 0.0


def _error_of_the_mean(weights: np.ndarray) -> float:
    """From an upper bound of their variance. A sample that lacks the rare large weights understates it."""
    squares = (weights - weights.mean()) ** 2
    count = len(weights)
    return math.sqrt((squares.mean() + 2 * squares.std() / math.sqrt(count)) / (count - 1))


def total_of(sample: Sample) -> tuple[Estimate, str]:
    """Also why the error is withheld, if it is."""
    count = len(sample.log_weights)
    effective = sample.effective_number()
    if not effective:
        return Estimate(np.nan, np.nan), f"none of its {count:,} points had a likelihood"
    value = float(special.logsumexp(sample.log_weights) - math.log(count))
    if effective < _FEWEST_EFFECTIVE:
        return Estimate(value, np.nan), f"its {count:,} points are worth only {effective:.0f}"
    weights = np.exp(sample.log_weights - value)
    # The tail of weights that are nearly equal has a shape too, but does no harm.
    if effective < count / 2 and (index := _tail_index(weights)) > _HEAVIEST_TAIL:
        return Estimate(value, np.nan), f"a few of its points have most of the weight (Pareto k {index:.2f})"
    return Estimate(value, _error_of_the_mean(weights)), ""


def accepted_share(space: Space, random: np.random.Generator) -> Estimate:
    """Of the prior, by the model. It is taken as 1 if the first batch of draws has no refusal."""
    accepted = 0
    tried = 0
    while accepted < _ENOUGH_ACCEPTED and tried < _MOST_BATCHES * _PRIOR_BATCH:
        positions = space.scattered(_PRIOR_BATCH, random)
        values = space.values(positions[space.log_prior(positions) > -np.inf])
        # A draw beyond the range of floats is no refusal.
        accepted += _PRIOR_BATCH - sum(not space.accepts(row) for row in values)
        tried += _PRIOR_BATCH
        if accepted == tried:
            break
    if accepted < _FEWEST_EFFECTIVE:
        return Estimate(math.log(max(accepted, 1) / tried), np.nan)
    return Estimate(math.log(accepted / tried), math.sqrt(1 / accepted - 1 / tried))
