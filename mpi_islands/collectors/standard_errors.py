"""Monte Carlo standard errors from one run, by grouping the islands into lineages.

Islands that descend from different ancestors some steps back are nearly independent, so the error of
an estimate shows in how far each lineage's contribution lies from its share. Two generations of
ancestors are followed at once: the older defines the lineages, and the younger replaces it when too
few of them survive.
"""

import math
from typing import NamedTuple

import numpy as np

from ..analysis.reliability import doubtful_rows
from ..filtering.collector import Collector, Context
from ..filtering.records import Islands, columns, group, island_weights
from ..kernels.access import load
from ..kernels.compiler import Bound, inline, kernel
from ..kernels.folds import lane_sum
from ..kernels.lanes import WIDTH, floats, fma
from ..models.base import Step
from ..storage.state import Arrays, steps_first

FEWEST_ISLANDS = 8
# Effective numbers of lineages: below the first no error is given; below the second the younger
# generation takes over, once it is SHORTEST_LAG steps old.
FEWEST_LINEAGES, ENOUGH_LINEAGES, SHORTEST_LAG = 3.0, 40.0, 5
_OLDER, _YOUNGER, _SPARE = range(3)
# The step at which the younger generation was born, the effective number of lineages, and the
# variance of the log-likelihood so far.
_TALLY = np.dtype([("born", float), ("effective", float), ("variance", float)])


class Lineages(NamedTuple):
    founders: np.ndarray  # by generation and island: its ancestor in that generation
    gains: np.ndarray  # by generation and founder: the share that potentials, not selection, have brought it
    tally: np.ndarray  # one _TALLY
    scratch: np.ndarray


@inline
def _inherit(step: int, ancestors: np.ndarray, lineages: Lineages) -> None:
    founders, gains, tally = lineages.founders, lineages.gains, lineages.tally[0]
    renew = step - tally.born >= SHORTEST_LAG and tally.effective < ENOUGH_LINEAGES
    for generation in range(int(renew), 2):
        for i in range(len(ancestors)):
            founders[_SPARE, i] = founders[generation, ancestors[i]]
        for i in range(len(ancestors)):
            founders[generation - renew, i] = founders[_SPARE, i]
    if renew:
        tally.born = step
        for i in range(len(ancestors)):
            founders[_YOUNGER, i] = i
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


@inline
def _record_group(
    independent: bool, islands: Islands, lineages: Lineages, errors: np.ndarray, step: int
) -> None:
    """errors[step] gets those of the predictive means, of the filtered means and of the log-likelihood."""
    if step and islands.records[step - 1].interactions > 0:
        _inherit(step, islands.ancestors, lineages)
    width, weights = islands.estimates.shape[3], island_weights(islands.weights)
    lineage, gains, tally = lineages.founders[_OLDER], lineages.gains, lineages.tally[0]
    sums, totals, at = lineages.scratch[0], lineages.scratch[1], columns(width)
    for kind in range(2):  # predictive, then filtered
        shares = weights.in_estimates if kind else weights.prior_in_estimates
        concentration = _concentration(shares, lineage, totals)
        for k in range(width):
            means = islands.reports[(at.filtered if kind else at.predictive) + k]
            estimate, sums[:] = islands.estimates[step, kind, 0, k], 0.0
            for i in range(len(lineage)):
                if shares[i] > 0:
                    sums[lineage[i]] += shares[i] * (means[i] - estimate)
            error = math.sqrt(_jackknife(sums, totals))
            errors[step, width * kind + k] = error if concentration * FEWEST_LINEAGES < 1 else math.nan

    growth = 0.0
    for i in range(len(lineage)):
        gain = weights.share[i] - weights.prior_share[i]
        growth += gain * (2 * gains[_OLDER, lineage[i]] + gain)
        gains[_OLDER, lineage[i]] += gain
        gains[_YOUNGER, lineages.founders[_YOUNGER, i]] += gain
    if independent:  # otherwise an island's share of the likelihood is its weight in the estimates
        concentration = _concentration(weights.share, lineage, totals)
    tally.effective = 1 / concentration
    # Once one island has all the weight, the error has no upper bound that the run could show.
    tally.variance += growth / (1 - concentration) ** 2 if concentration < 0.5 else math.nan
    trusted = concentration * FEWEST_LINEAGES < 1 and tally.variance > -1e-20
    errors[step, 2 * width] = math.sqrt(abs(tally.variance)) if trusted else math.nan


@kernel
def _record(
    independent: bool, groups: Islands, all_lineages: Lineages, errors: np.ndarray, step: int
) -> None:
    """The rows of the groups' lineages lie end to end."""
    founders, gains, tally, scratch = all_lineages
    for k in range(len(errors)):
        lineages = Lineages(founders[3 * k : 3 * k + 3], gains[2 * k : 2 * k + 2], tally[k:], scratch)
        _record_group(independent, group(groups, k), lineages, errors[k], step)


class StandardErrors(Collector):
    def attach(self, context: Context) -> None:
        (groups, count), self._width = context.groups.ancestors.shape, context.width
        founders, gains = (
            np.tile(np.arange(count, dtype=np.uint32), (3 * groups, 1)),
            np.zeros((2 * groups, count)),
        )
        tally = np.array([(0, count, 0)] * groups, _TALLY)
        self._by_group = np.full((groups, context.steps, 2 * context.width + 1), np.nan)
        self._errors = self._by_group[0]
        context.state.shared |= {
            "lineages": founders,
            "lineage_gains": gains,
            "lineage_state": tally.view(float),
        }
        context.state.by_step["standard_errors"] = steps_first(self._by_group)
        lineages = Lineages(founders, gains, tally, np.empty((2, count)))
        self._record = Bound(
            _record, context.options.across == "independent", context.groups, lineages, self._by_group
        )
        self._particles = count * context.options.island_size
        self._possible = count >= FEWEST_ISLANDS

    def record(self, step: Step, redrawn: bool) -> None:
        if self._possible:
            self._record.call(step.index)

    def of_log_likelihoods(self) -> np.ndarray:
        """Each group's, at the last step. NaN if it should not be believed."""
        errors = self._by_group[:, :, -1]
        return np.where([doubtful_rows(row, self._particles).any() for row in errors], np.nan, errors[:, -1])

    def outputs(self, steps: int) -> Arrays:
        return {
            "estimates/predictive_mean_se": self._errors[: steps + 1, : self._width],
            "estimates/filtered_mean_se": self._errors[:steps, self._width : -1],
            "estimates/log_likelihood_se": self._errors[:steps, -1],
        }
