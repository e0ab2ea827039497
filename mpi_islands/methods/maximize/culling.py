"""Which searches by iterated filtering go on, and which give way."""

import math

import numpy as np

from ...lifecycle.teams import Teams
from .searches import Passes, gain

STRETCH = 3  # passes between two decisions
_FEWEST = 2  # that never give way


def not_far_behind(traces: dict[int, np.ndarray], dimensions: int) -> list[int]:
    """The searches that need not give way, the highest first, given the log-likelihoods of their passes.

    At most half give way at once, since an early lead says little. Those that have died do if any other lives.
    """
    levels = {k: np.median(trace[-3:]) for k, trace in traces.items()}
    order = sorted(levels, key=lambda k: -levels[k])
    if levels[order[0]] == -np.inf:
        return order
    safe = max(_FEWEST, math.ceil(len(order) / 2))
    least = levels[order[0]] - 5 - dimensions / 2
    return [k for place, k in enumerate(order) if levels[k] > least or (place < safe and levels[k] > -np.inf)]


def is_worth_going_on(log_likelihoods: np.ndarray, dimensions: int, stretch: int = STRETCH) -> bool:
    """Whether a search with these passes so far still climbs faster than the finish would."""
    rise, error = gain(log_likelihoods, stretch)
    return not rise < max(dimensions / 2, 2 * error)


def run_while_worthwhile(
    teams: Teams, searches: Passes, starts: np.ndarray, may_end_early: bool, stretch: int = STRETCH
) -> list[int]:
    """Returns the searches that have not given way, the highest first."""
    dimensions = len(searches.names)
    most = searches.log_likelihoods.shape[1] - 1
    passes = np.full(len(starts), stretch if may_end_early else most)
    kept = list(range(len(starts)))
    while True:
        searches.run(teams, starts, passes)
        traces = {k: searches.log_likelihoods[k, 1 : passes[k] + 1] for k in kept}
        kept = not_far_behind(traces, dimensions)
        going_on = [k for k in kept if passes[k] < most and is_worth_going_on(traces[k], dimensions, stretch)]
        if not going_on:
            return kept
        passes[going_on] = np.minimum(passes[going_on] + stretch, most)
