"""Signs that a fit's draws lack a part of the posterior. Each is given in words, and the draws are positions."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...parameters.space import Space
from .importance import Sample
from .scales import normal_scales, scores_of

_LEVELS = np.r_[0.01, 0.05, np.arange(1, 10) / 10, 0.95, 0.99]
_LARGEST_DEVIANCE = 16.0  # four standard errors
_EDGE = 0.05  # the share of a prior that stands for what lies beyond it
_LARGEST_LOSS = 0.01
_MOST_STRAYS = 10
_FEWEST_DISTINCT = 100
_FAR = 2.0  # in widths of a 95% interval
_LARGEST_PULL = 4.5  # in standard deviations
_LEAST_LEARNT = 0.2  # a share of the prior's variance; a smaller one is lost in the draws' noise
_MOSTLY_PRIOR = 0.25  # the share of it that is left


def lost_to_rounding(space: Space, draws: np.ndarray) -> str | None:
    """A value that rounds to a bound of its prior is never drawn. That matters if the posterior reaches there."""
    for name, prior, drawn in zip(space.names, space.priors, draws.T, strict=True):
        below, above = prior.shares_beyond_floats()
        edge = _EDGE * (1 - below - above)
        at_the_foot = (drawn <= prior.position_at(below + edge)).mean()
        at_the_top = (drawn >= prior.position_at(1 - above - edge)).mean()
        for lost, near, bound in (below, at_the_foot, prior.low), (above, at_the_top, prior.high):
            if lost * near > _LARGEST_LOSS * edge:
                return (
                    f"{lost:.0%} of the prior of {name} is too near {bound:g} for floats to hold, and the posterior "
                    "reaches there, so its draws and the evidence lack that part. Give a prior with less mass there"
                )
    return None


def strays(space: Space, draws: np.ndarray) -> str | None:
    """A few draws that lie far from all others, and not merely in a heavy tail of the prior."""
    scores, _ = scores_of(draws, normal_scales(space))
    for k, name in enumerate(space.names):
        positions, first = np.unique(draws[:, k], return_index=True)
        if len(positions) < _FEWEST_DISTINCT:
            continue
        is_gap = _is_gap(positions) & _is_gap(scores[first, k])
        for before in np.flatnonzero(is_gap):
            count = min(before + 1, len(positions) - before - 1)
            if count <= _MOST_STRAYS:
                stray = first[before if count == before + 1 else before + 1]
                value = space.values(draws[stray])[k]
                return f"a few draws near {name}={value:.4g} lie far from all others, perhaps beside another mode"
    return None


def held_back(space: Space, draws: np.ndarray) -> str | None:
    """A parameter that the data pull far out in its prior, but hardly narrow.

    A noise that is fitted too can then take up the conflict, while a far higher mode lies where the data want it.
    In the prior's normal scores, a posterior with the variance v has a mean whose variance is 1 - v.
    """
    scores, _ = scores_of(draws, normal_scales(space))
    variances = scores.var(axis=0)
    pulls = abs(scores.mean(axis=0)) / np.sqrt(np.maximum(1 - variances, _LEAST_LEARNT))
    for k in np.flatnonzero((pulls > _LARGEST_PULL) & (variances > _MOSTLY_PRIOR)):
        value = np.median(space.values(draws)[:, k])
        return (
            f"the data conflict with the prior of {space.names[k]}, which holds it near {value:.3g}. The draws and the "
            "evidence may lack a far higher mode further out. Compare with a wider prior"
        )
    return None


def _is_gap(ordered: np.ndarray) -> np.ndarray:
    low, high = np.quantile(ordered, [0.025, 0.975])
    return np.diff(ordered) > _FAR * (high - low)


def disagreement(space: Space, sample: Sample, draws: np.ndarray, worths: Sequence[float]) -> str | None:
    """Where the sample and the draws differ most in the mass of a tail, if they do beyond chance.

    `worths` are, by parameter, the number of independent ones that they stand for.
    """
    is_alive = sample.log_weights > -np.inf
    weights = special.softmax(sample.log_weights[is_alive])
    columns = space.values(sample.positions[is_alive]).T, space.values(draws).T
    found = []
    for name, sampled, drawn, worth in zip(space.names, *columns, worths, strict=True):
        count = 1 / (1 / worth + weights @ weights)
        for level, edge in zip(_LEVELS, np.quantile(drawn, _LEVELS), strict=True):
            side, is_beyond = ("below", np.less) if level < 0.5 else ("above", np.greater)
            of_draws = is_beyond(drawn, edge).mean()
            of_sample = np.clip(weights @ is_beyond(sampled, edge), 0.5 / count, 1 - 0.5 / count)
            divergence = special.rel_entr([of_draws, 1 - of_draws], [of_sample, 1 - of_sample]).sum()
            text = (
                f"{of_draws:.0%} of the draws have {name} {side} {edge:.4g}, "
                f"but importance sampling puts {of_sample:.0%} of the posterior there"
            )
            found.append((2 * count * divergence, text))
    deviance, text = max(found)
    return text if deviance > _LARGEST_DEVIANCE else None
