"""Monte Carlo standard errors from one run, by grouping the islands into lineages.

Islands that descend from different ancestors some steps back are nearly independent, so the error of
an estimate shows in how far each lineage's contribution lies from its share. Two generations of
ancestors are followed at once: the older defines the lineages, and the younger replaces it when too
few of them survive.
"""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..filtering.archipelago import PRIOR_SHARE, PRIOR_VOTE, SHARE, VOTE
from ..filtering.reports import MOMENTS
from ..kernels.access import load
from ..kernels.compiler import inline, kernel
from ..kernels.folds import lane_sum
from ..kernels.lanes import WIDTH, floats, fma
from ..models.base import Step
from .base import Arrays, Collector

if TYPE_CHECKING:
    from ..filtering.island_filter import IslandFilter

FEWEST_ISLANDS = 8
# Effective numbers of lineages: below the first no error is given; below the second the younger
# generation takes over, once it is SHORTEST_LAG steps old.
FEWEST_LINEAGES, ENOUGH_LINEAGES, SHORTEST_LAG = 3.0, 40.0, 5
_BORN, _LINEAGES, _VARIANCE = range(3)
_OLDER, _YOUNGER, _SPARE = range(3)


@inline
def _inherit(
    step: int, ancestors: np.ndarray, lineages: np.ndarray, gains: np.ndarray, state: np.ndarray
) -> None:
    renew = step - state[_BORN] >= SHORTEST_LAG and state[_LINEAGES] < ENOUGH_LINEAGES
    for generation in range(int(renew), 2):
        for i in range(len(ancestors)):
            lineages[_SPARE, i] = lineages[generation, ancestors[i]]
        for i in range(len(ancestors)):
            lineages[generation - renew, i] = lineages[_SPARE, i]
    if renew:
        state[_BORN] = step
        for i in range(len(ancestors)):
            lineages[_YOUNGER, i] = i
            gains[_OLDER, i], gains[_YOUNGER, i] = gains[_YOUNGER, i], 0.0


@inline
def _concentration(weights: np.ndarray, lineage: np.ndarray, totals: np.ndarray) -> float:
    """One over the effective number of lineages. `totals` gets the weight of each."""
    totals[:] = 0.0
    for i in range(len(weights)):
        totals[lineage[i]] += weights[i]
    squares = floats(0.0)
    for i in range(0, len(totals), WIDTH):
        total = load(totals, i, 0.0)
        squares = fma(total, total, squares)
    return lane_sum(squares)


@inline
def _jackknife(sums: np.ndarray, totals: np.ndarray) -> float:
    """The sum of squares of how far the estimate would move if each lineage in turn were left out."""
    squares = floats(0.0)
    for i in range(0, len(sums), WIDTH):
        move = load(sums, i, 0.0) / (1.0 - load(totals, i, 0.0))
        squares = fma(move, move, squares)
    return lane_sum(squares)


@kernel
def _record(
    independent: bool,
    ancestors: np.ndarray,
    weights: np.ndarray,
    reports: np.ndarray,
    estimates: np.ndarray,
    lineages: np.ndarray,
    gains: np.ndarray,
    state: np.ndarray,
    errors: np.ndarray,
    scratch: np.ndarray,
    step: int,
    changed: bool,
) -> None:
    if changed:
        _inherit(step, ancestors, lineages, gains, state)
    width, lineage = estimates.shape[3], lineages[_OLDER]
    sums, totals = scratch[0], scratch[1]
    for kind in range(2):  # predictive, then filtered
        votes = weights[VOTE if kind else PRIOR_VOTE]
        concentration = _concentration(votes, lineage, totals)
        for k in range(width):
            means, estimate = reports[MOMENTS + 2 * width * kind + k], estimates[step, kind, 0, k]
            sums[:] = 0.0
            for i in range(len(lineage)):
                if votes[i] > 0:
                    sums[lineage[i]] += votes[i] * (means[i] - estimate)
            error = math.sqrt(_jackknife(sums, totals))
            errors[step, width * kind + k] = error if concentration * FEWEST_LINEAGES < 1 else math.nan

    # A lineage's gain is the share of the weight that potentials, not selection, have brought it.
    growth = 0.0
    for i in range(len(lineage)):
        gain = weights[SHARE, i] - weights[PRIOR_SHARE, i]
        growth += gain * (2 * gains[_OLDER, lineage[i]] + gain)
        gains[_OLDER, lineage[i]] += gain
        gains[_YOUNGER, lineages[_YOUNGER, i]] += gain
    if independent:  # otherwise the shares are the votes
        concentration = _concentration(weights[SHARE], lineage, totals)
    state[_LINEAGES] = 1 / concentration
    # Once one island has all the weight, the error has no upper bound that the run could show.
    state[_VARIANCE] += growth / (1 - concentration) ** 2 if concentration < 0.5 else math.nan
    trusted = concentration * FEWEST_LINEAGES < 1 and state[_VARIANCE] > -1e-20
    errors[step, 2 * width] = math.sqrt(abs(state[_VARIANCE])) if trusted else math.nan


class StandardErrors(Collector):
    def attach(self, owner: IslandFilter) -> None:
        super().attach(owner)
        islands = owner.method.islands
        lineages = np.tile(np.arange(islands, dtype=np.uint32), (3, 1))
        gains, state = np.zeros((2, islands)), np.array([0.0, islands, 0.0])
        self._errors = np.full((owner.total_steps, 2 * owner.width + 1), np.nan)
        owner.memory |= {"lineages": lineages, "lineage_gains": gains, "lineage_state": state}
        owner.history["standard_errors"] = self._errors
        level = owner.archipelago
        watched = (
            owner.method.across == "independent",
            level.ancestors,
            level.weights,
            level.reports,
            level.estimates,
        )
        self._record = partial(
            _record, *watched, lineages, gains, state, self._errors, np.empty((2, islands))
        )

    def record(self, step: Step) -> None:
        if self.owner.method.islands >= FEWEST_ISLANDS:
            self._record(step.index, self.owner.islands_changed)

    def outputs(self, steps: int) -> Arrays:
        width = self.owner.width
        return {
            "estimates/predictive_mean_se": self._errors[: steps + 1, :width],
            "estimates/filtered_mean_se": self._errors[:steps, width:-1],
            "estimates/log_likelihood_se": self._errors[:steps, -1],
        }
