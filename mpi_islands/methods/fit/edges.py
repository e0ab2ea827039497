"""Whether the draws end where the filters fail, and not where the likelihood does.

A very noisy filter nearly always gives far too low a likelihood, so neither the draws nor the evidence reach there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...parameters.space import Space

# The log-likelihoods at positions, under a name, from filters that are so many times the usual size.
EvaluateLarger = Callable[[str, np.ndarray, int], np.ndarray]

_AT_AN_EDGE = 3  # draws
_RUNS = 8  # at each
_FEWEST_DISTINCT = 30
_LARGEST_NOISE = 3.0  # the standard deviation of a log-likelihood
_FAR_BELOW = 2 * _LARGEST_NOISE
_TAIL = 0.05  # of the draws
_LARGEST_LOSS = 0.015  # of the posterior: somewhat less than the usual error of an evidence
_LARGEST_UNSEEN_LOSS = 0.03  # where the filters are too noisy to look
# Where the filters are only fairly noisy, or often die, larger ones look past the edge.
_NOTABLE_NOISE = 1.2
_NOTABLE_DEATHS = 0.1  # of the filters
_VAST_LOSS = 0.5  # they look too where the prior past the edge could hold so much, as a log-uniform one can
_LARGE_LOSS = 0.1
_ENLARGEMENT = 8
_PROBES = 8
_BAND = _TAIL, 3 * _TAIL  # of the draws, from the edge inwards
_MOST_STEPS = 3
_LEAST_STEP = np.log(2)  # past the edge: it halves or doubles a positive parameter
_LEAST_FALL = np.log(4)  # past the edge. A normal likelihood falls more than 20-fold


class Edge(NamedTuple):
    """Of one parameter, on its `side`: "below" or "above".

    `draws` run from the edge inwards, and `levels` are the prior's shares past each.
    """

    column: int
    side: str
    draws: np.ndarray
    levels: np.ndarray

    def outermost(self, count: int) -> np.ndarray:
        """So many distinct draws."""
        firsts = np.unique(self.draws, axis=0, return_index=True)[1]
        return self.draws[np.sort(firsts)[:count]]

    def may_hide(self, share: float) -> bool:
        """Whether the posterior would have this share past the draws, if the likelihood stayed as in their tail."""
        beyond, within_the_tail = np.quantile(self.levels, [0, _TAIL])
        return bool(_TAIL * beyond > share * (within_the_tail - beyond))


def _edges(space: Space, draws: np.ndarray) -> list[Edge]:
    if len(np.unique(draws, axis=0)) < _FEWEST_DISTINCT:
        return []
    edges = []
    for column, prior in enumerate(space.priors):
        rising = draws[np.argsort(draws[:, column], kind="stable")]
        levels = prior.level_of(rising[:, column])
        edges += [
            Edge(column, "below", rising, levels),
            Edge(column, "above", rising[::-1], 1 - levels[::-1]),
        ]
    return [edge for edge in edges if edge.may_hide(_LARGEST_LOSS)]


def _noise(estimates: np.ndarray) -> float:
    """By draw and run. A filter that loses all its particles is left out: the others make up for it.

    So is a draw whose likelihood is far below its neighbours', since there the likelihood itself ends.
    """
    best = estimates.max(axis=1)
    alive = [row[np.isfinite(row)] for row in estimates[best >= best.max() - _FAR_BELOW]]
    variances = [row.var(ddof=1) for row in alive if len(row) > 1]
    return float(np.sqrt(np.mean(variances))) if variances else 0.0


def _differ_widely(first: np.ndarray, second: np.ndarray) -> bool:
    """Of two runs at each of some points."""
    both = np.isfinite(first) & np.isfinite(second)
    return bool(both.any() and np.median(abs(first[both] - second[both])) > _FAR_BELOW)


def _posterior_goes_on(space: Space, edge: Edge, evaluate: EvaluateLarger) -> bool:
    """Whether the likelihood levels off past the edge, high enough for the prior there to matter."""
    band = (np.linspace(*_BAND, _PROBES) * len(edge.draws)).astype(int)
    outermost = edge.outermost(_PROBES)
    end, start_of_band = edge.draws[[0, band[0]], edge.column]
    # Where few draws make a short tail, a step in proportion to it would show no fall in any likelihood.
    step = max(abs(end - start_of_band) / 2, min(_LEAST_STEP, space.spreads[edge.column]))

    def probed(name: str, points: np.ndarray) -> np.ndarray:
        return evaluate(f"edge-{edge.column}-{edge.side}-{name}", points, _ENLARGEMENT)

    in_the_band = special.logsumexp(probed("band", edge.draws[band]))

    def matters(height: float) -> bool:
        """The band holds a known share of the posterior, which is in proportion to prior times likelihood."""
        prior_of_band = edge.levels[band[-1]] - edge.levels[band[0]]
        relative_height = np.exp(min(height - in_the_band, 0))
        return bool(np.ptp(_BAND) * relative_height * edge.levels[0] > _LARGEST_LOSS * prior_of_band)

    last = special.logsumexp(probed("0", outermost))
    for steps in range(1, _MOST_STEPS + 1):
        past = outermost.copy()
        past[:, edge.column] = end - steps * step if edge.side == "below" else end + steps * step
        estimates = probed(str(steps), past)
        here = special.logsumexp(estimates)
        if not matters(here):
            # Where the likelihood had not yet begun to fall, these filters too may have failed. They are as noisy
            # beside a ridge, so that counts only if much is at stake.
            is_level = matters(last) and last > in_the_band - _LEAST_FALL and edge.may_hide(_LARGE_LOSS)
            return is_level and _differ_widely(estimates, probed("again", past))
        if here > last - _LEAST_FALL:
            return True
        last = here
    return False


def _in_words(space: Space, edge: Edge, where: str) -> str:
    value = space.values(edge.draws[0])[edge.column]
    return (
        f"the draws of {space.names[edge.column]} end at {value:.3g}, where {where}. The posterior may go on "
        f"{edge.side} that, where the filters fail, and the evidence then is too low. Use more particles, or a "
        "prior that keeps away from there"
    )


def noisy_edge(space: Space, draws: np.ndarray, evaluate: EvaluateLarger, first: int = 0) -> str | None:
    """One that the filters seem to have set, in words. The draws are positions. Columns count from `first`."""
    edges = [edge for edge in _edges(space, draws) if edge.column >= first]
    if not edges:
        return None
    points = np.vstack([edge.outermost(_AT_AN_EDGE) for edge in edges])
    estimates = evaluate("ends", points.repeat(_RUNS, axis=0), 1)
    by_edge = estimates.reshape(len(edges), _AT_AN_EDGE, _RUNS)
    noises = np.array([_noise(own) for own in by_edge])
    # The noise at one parameter's edge may be due to another, whose prior is then the one to name.
    are_vast = np.array([edge.may_hide(_VAST_LOSS) for edge in edges])
    for k in np.lexsort((-noises, ~are_vast)):
        edge, own, noise = edges[k], by_edge[k], noises[k]
        if noise > _LARGEST_NOISE and edge.may_hide(_LARGEST_UNSEEN_LOSS):
            return _in_words(
                space, edge, f"a filter's log-likelihood has a standard deviation of {noise:.0f}"
            )
        is_strained = noise > _NOTABLE_NOISE or np.isinf(own).mean() > _NOTABLE_DEATHS
        if (is_strained or are_vast[k]) and _posterior_goes_on(space, edge, evaluate):
            return _in_words(space, edge, "larger filters show that the likelihood levels off")
    return None
