"""Whether the draws end where the filters fail, and not where the likelihood does.

A very noisy filter nearly always gives far too low a likelihood, so neither the draws nor the evidence reach there.
"""

from typing import NamedTuple

import numpy as np

from ...parameters.space import Space
from .importance import Evaluate

_AT_AN_EDGE = 3  # draws
_RUNS = 8  # at each
_FEWEST_DISTINCT = 30
_LARGEST_NOISE = 3.0  # the standard deviation of a log-likelihood
_FAR_BELOW = 2 * _LARGEST_NOISE
_TAIL = 0.05  # of the draws
_LARGEST_LOSS = 0.03  # of the posterior


class Edge(NamedTuple):
    """The outermost draws of one parameter, on its `side`: "below" or "above"."""

    column: int
    side: str
    draws: np.ndarray


def _may_hide_much(levels: np.ndarray) -> bool:
    """Whether the posterior would have a fair share past the draws, if the likelihood stayed as in their tail.

    `levels` are the prior's shares past each draw.
    """
    beyond, within_the_tail = np.quantile(levels, [0, _TAIL])
    return bool(_TAIL * beyond > _LARGEST_LOSS * (within_the_tail - beyond))


def _edges(space: Space, draws: np.ndarray) -> list[Edge]:
    distinct = np.unique(draws, axis=0)
    if len(distinct) < _FEWEST_DISTINCT:
        return []
    edges = []
    for column, prior in enumerate(space.priors):
        ordered = distinct[np.argsort(distinct[:, column], kind="stable")]
        levels = prior.level_of(draws[:, column])
        if _may_hide_much(levels):
            edges.append(Edge(column, "below", ordered[:_AT_AN_EDGE]))
        if _may_hide_much(1 - levels):
            edges.append(Edge(column, "above", ordered[::-1][:_AT_AN_EDGE]))
    return edges


def _noise(estimates: np.ndarray) -> float:
    """By draw and run. A filter that loses all its particles is left out: the others make up for it.

    So is a draw whose likelihood is far below its neighbours', since there the likelihood itself ends.
    """
    best = estimates.max(axis=1)
    alive = [row[np.isfinite(row)] for row in estimates[best >= best.max() - _FAR_BELOW]]
    variances = [row.var(ddof=1) for row in alive if len(row) > 1]
    return float(np.sqrt(np.mean(variances))) if variances else 0.0


def noisy_edge(space: Space, draws: np.ndarray, evaluate: Evaluate) -> str | None:
    """The noisiest, in words, if it is too noisy. The draws are positions."""
    edges = _edges(space, draws)
    if not edges:
        return None
    estimates = evaluate("edges", np.vstack([edge.draws for edge in edges]).repeat(_RUNS, axis=0))
    noises = [_noise(own) for own in estimates.reshape(len(edges), _AT_AN_EDGE, _RUNS)]
    if max(noises) <= _LARGEST_NOISE:
        return None
    column, side, outermost = edges[int(np.argmax(noises))]
    value = space.values(outermost[0])[column]
    return (
        f"the draws of {space.names[column]} end at {value:.3g}, where a filter's log-likelihood has a standard "
        f"deviation of {max(noises):.0f}. The posterior may go on {side} that, where the filters fail, and the "
        "evidence then is too low. Use more particles, or a prior that keeps away from there"
    )
