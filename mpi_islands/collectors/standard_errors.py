"""Monte Carlo standard errors from one run, by grouping the islands into lineages.

Islands that descend from different ancestors some steps back are nearly independent, so the error of
an estimate shows in how far each lineage's contribution lies from its share. Two generations of
ancestors are followed at once: the older defines the lineages, and the younger replaces it when too
few of them survive. Lineages are dealt into a bounded number of bundles. Each rank adds up its own
islands by bundle, in integers, so that the sums over ranks are exact.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..filtering.collector import Collector, Context
from ..filtering.records import (
    KINDS_OF_WEIGHTS,
    PRIOR_IN_ESTIMATES,
    PRIOR_SHARE,
    SHARE,
    Islands,
    columns,
    group,
)
from ..kernels.access import on_stack
from ..kernels.compiler import Bound, inline, kernel
from ..models.base import Step
from ..parallel.world import World
from ..storage.state import Arrays, steps_first
from .reliability import doubtful_rows

FEWEST_ISLANDS = 8
# Effective numbers of lineages: below the first no error is given; below the second the younger
# generation takes over, once it is SHORTEST_LAG steps old.
FEWEST_LINEAGES = 3.0
ENOUGH_LINEAGES = 40.0
SHORTEST_LAG = 5
_OLDER, _YOUNGER, _SPARE = range(3)
# Powers of two. With many states, the means use fewer bundles, since each costs a sum for each state.
_BUNDLES = 128
_BUNDLES_FOR_MANY = 32
_MANY_STATES = 4
_ONE = 2.0**61
_YOUNGER_GAIN = KINDS_OF_WEIGHTS  # the row of totals after those of `Islands.own`
# The step at which the younger generation was born, the effective number of lineages, and the
# variance of the log-likelihood so far.
_TALLY = np.dtype([("born", float), ("effective", float), ("variance", float)])


class Lineages(NamedTuple):
    founders: np.ndarray  # by generation and island: its ancestor in that generation
    gains: np.ndarray  # by generation and bundle: the share that potentials, not selection, have brought it
    tally: np.ndarray  # one _TALLY
    families: np.ndarray  # by island: the lineage that it founds. Several may found one together
    enough: float  # as ENOUGH_LINEAGES


class Sums(NamedTuple):
    """By group, and last by bundle."""

    totals: np.ndarray  # of each of the four weights, then of the younger generation's gain
    deviations: np.ndarray  # weighted, of the islands' means from each estimate, in its standard deviations


@inline
def _inherit(step: int, ancestors: np.ndarray, lineages: Lineages) -> None:
    founders, gains, tally = lineages.founders, lineages.gains, lineages.tally[0]
    renew = step - tally.born >= SHORTEST_LAG and tally.effective < lineages.enough
    for generation in range(int(renew), 2):
        for i in range(len(ancestors)):
            founders[_SPARE, i] = founders[generation, ancestors[i]]
        for i in range(len(ancestors)):
            founders[generation - renew, i] = founders[_SPARE, i]
    if renew:
        tally.born = step
        for i in range(len(ancestors)):
            founders[_YOUNGER, i] = lineages.families[i]
        for i in range(min(len(ancestors), _BUNDLES)):
            gains[_OLDER, i], gains[_YOUNGER, i] = gains[_YOUNGER, i], 0.0


@inline
def _of_group(lineages: Lineages, k: int) -> Lineages:
    """The rows of the groups' lineages lie end to end."""
    founders, gains = lineages.founders[3 * k : 3 * k + 3], lineages.gains[2 * k : 2 * k + 2]
    return Lineages(founders, gains, lineages.tally[k:], lineages.families, lineages.enough)


@inline
def _add_own(
    own: np.ndarray, reports: np.ndarray, groups: Islands, founders: np.ndarray, sums: Sums, step: int
) -> None:
    (totals, deviations), count, width = sums, founders.shape[1], sums.deviations.shape[1] // 2
    totals[:], deviations[:], at = 0, 0, columns(width)
    for row in range(len(own)):
        k = 0 if len(totals) == 1 else own[row] // count
        older, younger = founders[3 * k, own[row] - k * count], founders[3 * k + 1, own[row] - k * count]
        for kind in range(KINDS_OF_WEIGHTS):
            totals[k, kind, older & (_BUNDLES - 1)] += np.int64(groups.own[kind, row] * _ONE)
        gain = groups.own[SHARE, row] - groups.own[PRIOR_SHARE, row]
        totals[k, _YOUNGER_GAIN, younger & (_BUNDLES - 1)] += np.int64(gain * _ONE)
    mask = (_BUNDLES if width <= _MANY_STATES else _BUNDLES_FOR_MANY) - 1
    for c in range(2 * width):  # there are estimates only where there is one group
        kind, state = c // width, c % width
        mean, variance = groups.estimates[0, step, kind, 0, state], groups.estimates[0, step, kind, 1, state]
        weights, column = (
            groups.own[PRIOR_IN_ESTIMATES + kind],
            (at.filtered if kind else at.predictive) + state,
        )
        scale = _ONE / math.sqrt(variance)
        for row in range(len(own) if 0 < variance < math.inf else 0):
            if weights[row] > 0:
                deviation = weights[row] * (reports[row, column] - mean)
                deviations[0, c, founders[_OLDER, own[row]] & mask] += np.int64(deviation * scale)


@inline
def _concentration(totals: np.ndarray) -> float:
    """One over the effective number of bundles."""
    squares = 0.0
    for total in totals:
        squares += (total / _ONE) ** 2
    return squares


@inline
def _errors_of_means(
    islands: Islands, totals: np.ndarray, deviations: np.ndarray, step: int, out: np.ndarray
) -> None:
    """The jackknife's: from how far an estimate would move if each bundle in turn were left out."""
    width, bundles, left = len(deviations) // 2, deviations.shape[1], on_stack(_BUNDLES, np.float64)
    for kind in range(2):
        weights = totals[PRIOR_IN_ESTIMATES + kind]
        for j in range(bundles):
            rest = _ONE
            for i in range(j, len(weights), bundles):
                rest -= weights[i]
            left[j] = 1 / rest
        is_known = _concentration(weights) * FEWEST_LINEAGES < 1
        for state in range(width):
            squares, variance = 0.0, islands.estimates[step, kind, 1, state]
            for j in range(bundles):
                squares += (deviations[kind * width + state, j] * left[j]) ** 2
            out[kind * width + state] = math.sqrt(squares * variance) if is_known else math.nan


@inline
def _error_of_likelihood(lineages: Lineages, totals: np.ndarray) -> float:
    gains, tally, growth = lineages.gains, lineages.tally[0], 0.0
    for j in range(totals.shape[1]):
        gain = (totals[SHARE, j] - totals[PRIOR_SHARE, j]) / _ONE
        growth += gain * (2 * gains[_OLDER, j] + gain)
        gains[_OLDER, j] += gain
        gains[_YOUNGER, j] += totals[_YOUNGER_GAIN, j] / _ONE
    concentration = _concentration(totals[SHARE])
    tally.effective = 1 / concentration
    # Once one island has all the weight, the error has no upper bound that the run could show.
    tally.variance += growth / (1 - concentration) ** 2 if concentration < 0.5 else math.nan
    trusted = concentration * FEWEST_LINEAGES < 1 and tally.variance > -1e-20
    return math.sqrt(abs(tally.variance)) if trusted else math.nan


@kernel
def _record(
    own: np.ndarray,
    reports: np.ndarray,
    groups: Islands,
    lineages: Lineages,
    sums: Sums,
    errors: np.ndarray,
    step: int,
    adds: bool,
    concludes: bool,
) -> None:
    """errors[k, step] gets those of the predictive means, of the filtered means and of the log-likelihood."""
    if adds:
        for k in range(len(errors)):
            if step and groups.records[k, step - 1].interactions > 0:
                _inherit(step, groups.ancestors[k], _of_group(lineages, k))
        _add_own(own, reports, groups, lineages.founders, sums, step)
    for k in range(len(errors) if concludes else 0):
        if sums.deviations.shape[1]:
            _errors_of_means(group(groups, k), sums.totals[k], sums.deviations[k], step, errors[k, step])
        errors[k, step, -1] = _error_of_likelihood(_of_group(lineages, k), sums.totals[k])


class StandardErrors(Collector):
    """Where blocks are coupled, the islands of each of these `families` depend on each other, and found one lineage."""

    needs_each_row = False

    def __init__(self, families: np.ndarray | None = None) -> None:
        self._families = families

    def attach(self, context: Context) -> None:
        groups, count = context.groups.ancestors.shape
        self._width = context.width
        families = (np.arange(count) if self._families is None else self._families).astype(np.uint32)
        enough = ENOUGH_LINEAGES if self._families is None else float(families[-1] + 1) / 2
        founders = np.tile(families, (3 * groups, 1))
        gains = np.zeros((2 * groups, count))
        tally = np.array([(0, count, 0)] * groups, _TALLY)
        self._by_group = np.full((groups, context.steps, 2 * context.width + 1), np.nan)
        self._errors = self._by_group[0]
        context.state.shared |= {
            "lineages": founders,
            "lineage_gains": gains,
            "lineage_state": tally.view(float),
        }
        context.state.by_step["standard_errors"] = steps_first(self._by_group)
        has_estimates = context.steps > len(context.problem.timeline)
        means = 2 * context.width if has_estimates else 0
        bundles = min(count, _BUNDLES if context.width <= _MANY_STATES else _BUNDLES_FOR_MANY)
        shapes = (groups, 5, min(count, _BUNDLES)), (groups, means, bundles)
        self._sums = np.zeros(sum(map(math.prod, shapes)), np.int64)
        self._gains = gains
        sums = Sums(*map(np.reshape, np.split(self._sums, [math.prod(shapes[0])]), shapes))
        exchange = context.exchange
        lineages = Lineages(founders, gains, tally, families, enough)
        self._record = Bound(
            _record, exchange.own, exchange.reports, context.groups, lineages, sums, self._by_group
        )
        self._world = exchange.world
        self._is_first = True
        self._particles = count * context.options.island_size
        self._possible = count >= FEWEST_ISLANDS

    def record(self, step: Step, redrawn: bool) -> None:
        if not self._possible:
            return
        if self._is_first:  # a checkpoint of format 1 has a gain for each lineage, not each bundle
            self._is_first = False
            beyond = np.arange(_BUNDLES, self._gains.shape[1])
            np.add.at(self._gains.T, beyond % _BUNDLES, self._gains.T[beyond])
            self._gains[:, beyond] = 0
        self._record.call(step.index, True, self._world.size == 1)
        if self._world.size > 1:
            self._world.add_integers(self._sums)
            self._record.call(step.index, False, True)

    def record_rows(self, steps: Iterator[Step], redrawn: bool) -> None:
        """With one reduction over the ranks for all."""
        if not self._possible:
            return
        by_step = {}
        for step in steps:
            self._record.call(step.index, True, False)
            by_step[step.index] = self._sums.copy()
        sums = np.array(list(by_step.values()))
        self._world.add_integers(sums)
        for index, total in zip(by_step, sums, strict=True):
            self._sums[:] = total
            self._record.call(index, False, True)

    def of_log_likelihoods(self) -> np.ndarray:
        """Each group's, at the last step. NaN if it should not be believed."""
        errors = self._by_group[:, :, -1]
        return np.where(doubtful_rows(errors, self._particles).any(axis=1), np.nan, errors[:, -1])

    def outputs(self, steps: int) -> Arrays:
        return {
            "estimates/predictive_mean_se": self._errors[: steps + 1, : self._width],
            "estimates/filtered_mean_se": self._errors[:steps, self._width : -1],
            "estimates/log_likelihood_se": self._errors[:steps, -1],
        }


def record_together(collectors: Sequence[StandardErrors], step: Step, world: World) -> None:
    """As `record` of each, with one reduction over the ranks for all."""
    if world.size == 1 or not collectors[0]._possible:
        for own in collectors:
            own.record(step, False)
        return
    for own in collectors:
        own._record.call(step.index, True, False)
    sums = np.array([own._sums for own in collectors])
    world.add_integers(sums)
    for own, total in zip(collectors, sums, strict=True):
        own._sums[:] = total
        own._record.call(step.index, False, True)
