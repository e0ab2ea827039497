"""The islands as a population of their own: their weights and their selection. Alike on every rank."""

import math

import numpy as np

from ..kernels.access import gather, load, on_stack, prefetch, store, store_whole
from ..kernels.compiler import Bound, inline, kernel
from ..kernels.folds import lane_count, lane_sum
from ..kernels.lanes import WIDTH, floats, fma, where
from ..kernels.resampling import INDEX, SCHEME_CODES, Workspace, workspace
from ..kernels.streams import SELECT_ISLANDS
from ..kernels.weights import add, exponentiate, maximum, pool, subtract, total
from ..options import FilterOptions
from ..selection import INDEPENDENT, NO_SELECTION, RULE_CODES, epsilon_of, is_usual, select
from .records import STEP_RECORD, Islands, IslandWeights, Rule, columns, group, island_weights


@inline
def _transpose(table: np.ndarray, slots: np.ndarray, reports: np.ndarray) -> None:
    """reports[column, i] = table[slots[i], column]"""
    rows, soon = on_stack(WIDTH, np.int64), on_stack(WIDTH, np.int64)
    for i in range(0, len(slots), WIDTH):
        store_whole(rows, 0, load(slots, i, slots[0]) * table.shape[1])
        store_whole(soon, 0, load(slots, i + 8 * WIDTH, slots[0]) * table.shape[1])
        for lane in range(WIDTH):
            prefetch((table,), soon[lane])
            prefetch((table,), soon[lane] + len(reports) - 1)
        for column in range(len(reports)):
            store(reports[column], i, gather(table, column, rows))


@inline
def _weigh_group(
    rule: Rule, islands: Islands, step: int, table: np.ndarray, slots: np.ndarray, log_bound: float
) -> bool:
    weights, reports, record = island_weights(islands.weights), islands.reports, islands.records[step]
    count, logs, at = len(slots), weights.log, columns(islands.estimates.shape[3])
    _transpose(table, slots, reports)
    if step == 0 or islands.records[step - 1].epsilon != NO_SELECTION:
        prior_mass = float(count)
        logs[:], weights.share[:], weights.in_estimates[:] = 0.0, 1 / count, 1 / count
    else:
        prior_mass = islands.records[step - 1].mass
    add(logs, reports[at.log_potential], logs)
    peak = maximum(logs)
    if peak == -math.inf:
        record.increment, record.epsilon, record.mass = -math.inf, NO_SELECTION, 1.0
        return False
    subtract(logs, peak, logs)
    exponentiate(logs, 0.0, weights.relative, None)
    alive = np.int64(0)
    for i in range(0, count, WIDTH):
        alive += np.int64(lane_count(load(logs, i, -math.inf) > -math.inf))
    mass, squares, spread = total(weights.relative), floats(0.0), floats(0.0)
    for i in range(0, count, WIDTH):
        store(weights.prior_share, i, load(weights.share, i, 0.0))
        store(weights.prior_in_estimates, i, load(weights.in_estimates, i, 0.0))
        relative = load(weights.relative, i, 0.0)
        share = in_estimates = relative * (1 / mass)
        if rule.code == INDEPENDENT:
            in_estimates = where(load(logs, i, -math.inf) > -math.inf, 1 / alive, 0.0)
        store(weights.share, i, share)
        store(weights.in_estimates, i, in_estimates)
        squares = fma(relative, relative, squares)
        spread += in_estimates * in_estimates / load(reports[at.ess], i, 1.0)
    record.increment, record.mass, record.alive = peak + math.log(mass / prior_mass), mass, alive
    record.island_ess, record.particle_ess = mass * mass / lane_sum(squares), 1 / lane_sum(spread)
    record.epsilon = epsilon_of(rule.code, rule.least_ess, record.island_ess, peak, log_bound)
    pool(reports[at.predictive :], weights.prior_in_estimates, islands.estimates[step, 0])
    pool(reports[at.filtered :], weights.in_estimates, islands.estimates[step, 1])
    return True


@kernel
def _weigh(
    rule: Rule, groups: Islands, step: int, table: np.ndarray, slots: np.ndarray, log_bound: float
) -> int:
    """Returns 0 if no group has any weight left, 2 if any is about to select, and otherwise 1."""
    count, outcome = groups.ancestors.shape[1], 0
    for k in range(len(groups.records)):
        if _weigh_group(rule, group(groups, k), step, table, slots[k * count : (k + 1) * count], log_bound):
            outcome = max(outcome, 1 if groups.records[k, step].epsilon == NO_SELECTION else 2)
    return outcome


@inline
def _select(key: int, first: int, scheme: int | None, groups: Islands, work: Workspace, step: int) -> bool:
    redrawn = False
    for k in range(len(groups.records)):
        islands = group(groups, k)
        record, weights = islands.records[step], island_weights(islands.weights)
        stream = key, first + k, step, SELECT_ISLANDS
        record.interactions = select(
            record.epsilon, weights.relative, scheme, stream, islands.ancestors, work, ()
        )
        redrawn |= record.interactions > 0
    return redrawn


@kernel
def _select_by_any_scheme(
    key: int, first: int, scheme: int, groups: Islands, work: Workspace, step: int
) -> bool:
    return _select(key, first, scheme, groups, work, step)


@kernel
def _select_as_usual(key: int, first: int, _: int, groups: Islands, work: Workspace, step: int) -> bool:
    return _select(key, first, None, groups, work, step)


class Archipelago:
    def __init__(
        self, options: FilterOptions, width: int, steps: int, key: int, groups: int = 1, first: int = 0
    ) -> None:
        count = options.islands
        self.groups = Islands(
            weights=np.zeros((groups, len(IslandWeights._fields), count)),
            reports=np.zeros((groups, columns(width).end, count)),
            ancestors=np.empty((groups, count), INDEX),
            records=np.zeros((groups, steps), STEP_RECORD),
            estimates=np.zeros((groups, steps, 2, 2, width)),
        )
        rule = Rule(RULE_CODES[options.across], options.across_threshold * count)
        self._weigh = Bound(_weigh, rule, self.groups)
        select = _select_as_usual if is_usual(options.across, options.resampling) else _select_by_any_scheme
        self._select = Bound(
            select, key, first, SCHEME_CODES[options.resampling], self.groups, workspace(count)
        )
        self._may_select = True

    def weigh(self, step: int, table: np.ndarray, slots: np.ndarray, log_bound: float) -> bool:
        """Multiply in the islands' potentials and record the estimates. False if no weight is left."""
        outcome = self._weigh.call(step, table, slots, log_bound)
        self._may_select = outcome == 2
        return outcome > 0

    def select(self, step: int) -> bool:
        """Select among the islands weighed at `step`. True if any island was redrawn."""
        return self._may_select and self._select.call(step)

    def ancestors(self) -> np.ndarray:
        """The logical index of each island's parent."""
        within = self.groups.ancestors
        return (within + np.arange(0, within.size, within.shape[1], dtype=INDEX)[:, None]).ravel()
