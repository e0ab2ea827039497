"""The islands as a population of their own: their weights and their selection. Alike on every rank."""

import math
from functools import partial

import numpy as np

from ..kernels.access import gather, load, on_stack, prefetch, store, store_whole
from ..kernels.compiler import inline, kernel
from ..kernels.folds import lane_count, lane_sum
from ..kernels.lanes import WIDTH, floats, fma, where
from ..kernels.resampling import INDEX, SCHEME_CODES, Workspace, workspace
from ..kernels.streams import SELECT_ISLANDS
from ..kernels.weights import add, exponentiate, maximum, pool, subtract, total
from ..options import FilterOptions
from ..selection import INDEPENDENT, NO_SELECTION, RULE_CODES, keep_factor, select
from .reports import LOG_POTENTIAL, MOMENTS, PARTICLE_ESS

# Rows of `Archipelago.weights`. LOG and RELATIVE are relative to the largest weight; the others sum
# to 1. A share is an island's part in the likelihood, and a vote its part in the means, before and
# after the step's potential. The two differ only for independent islands, whose votes are equal.
LOG, RELATIVE, PRIOR_SHARE, SHARE, PRIOR_VOTE, VOTE = range(6)
# Columns of `Archipelago.records`. KEEP is the rule's decision, and MASS the sum of RELATIVE.
INCREMENT, ISLAND_ESS, TOTAL_ESS, ALIVE, INTERACTIONS, KEEP, MASS = range(7)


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


@kernel
def _weigh(
    rule: int,
    least_ess: float,
    reports: np.ndarray,
    weights: np.ndarray,
    records: np.ndarray,
    estimates: np.ndarray,
    step: int,
    table: np.ndarray,
    slots: np.ndarray,
    log_bound: float,
) -> bool:
    islands, record, logs = len(slots), records[step], weights[LOG]
    _transpose(table, slots, reports)
    if step == 0 or records[step - 1, KEEP] != NO_SELECTION:
        prior_mass = float(islands)
        logs[:], weights[SHARE], weights[VOTE] = 0.0, 1 / islands, 1 / islands
    else:
        prior_mass = records[step - 1, MASS]
    add(logs, reports[LOG_POTENTIAL], logs)
    peak = maximum(logs)
    if peak == -math.inf:
        return False
    subtract(logs, peak, logs)
    exponentiate(logs, 0.0, weights[RELATIVE], None)
    alive = np.int64(0)
    for i in range(0, islands, WIDTH):
        alive += np.int64(lane_count(load(logs, i, -math.inf) > -math.inf))
    mass, squares, spread = total(weights[RELATIVE]), floats(0.0), floats(0.0)
    for i in range(0, islands, WIDTH):
        store(weights[PRIOR_SHARE], i, load(weights[SHARE], i, 0.0))
        store(weights[PRIOR_VOTE], i, load(weights[VOTE], i, 0.0))
        relative = load(weights[RELATIVE], i, 0.0)
        share = vote = relative * (1 / mass)
        if rule == INDEPENDENT:
            vote = where(load(logs, i, -math.inf) > -math.inf, 1 / alive, 0.0)
        store(weights[SHARE], i, share)
        store(weights[VOTE], i, vote)
        squares = fma(relative, relative, squares)
        spread += vote * vote / load(reports[PARTICLE_ESS], i, 1.0)
    ess = mass * mass / lane_sum(squares)
    record[INCREMENT] = peak + math.log(mass / prior_mass)
    record[ISLAND_ESS], record[TOTAL_ESS], record[ALIVE], record[MASS] = (
        ess,
        1 / lane_sum(spread),
        alive,
        mass,
    )
    record[KEEP] = keep_factor(rule, least_ess, ess, peak, log_bound)
    pool(reports[MOMENTS:], weights[PRIOR_VOTE], estimates[step, 0])
    pool(reports[MOMENTS + 2 * estimates.shape[3] :], weights[VOTE], estimates[step, 1])
    return True


@kernel
def _select(
    key: int, step: int, scheme: int, keep: float, weights: np.ndarray, ancestors: np.ndarray, work: Workspace
) -> int:
    return select(keep, weights[RELATIVE], scheme, (key, 0, step, SELECT_ISLANDS), ancestors, work, ())


class Archipelago:
    """`estimates` is indexed by step, then predictive or filtered, then mean or variance, then state.

    `reports` holds the last table's columns as rows, with the islands in logical order.
    """

    def __init__(self, method: FilterOptions, width: int, steps: int, key: int) -> None:
        self.weights = np.zeros((6, method.islands))
        self.reports = np.zeros((MOMENTS + 4 * width, method.islands))
        self.records = np.zeros((steps, 7))
        self.estimates = np.zeros((steps, 2, 2, width))
        self.ancestors = np.empty(method.islands, INDEX)
        self._key, self._scheme = key, SCHEME_CODES[method.resampling]
        rule = RULE_CODES[method.across], method.across_threshold * method.islands
        self._weigh = partial(_weigh, *rule, self.reports, self.weights, self.records, self.estimates)
        self._work = workspace(method.islands)

    def weigh(self, step: int, table: np.ndarray, slots: np.ndarray, log_bound: float) -> bool:
        """Multiply in the islands' potentials and record the estimates. False if no weight is left."""
        return self._weigh(step, table, slots, log_bound)

    def select(self, step: int) -> bool:
        """Select among the islands weighed at `step`. True if `ancestors` has anything new to say."""
        keep = self.records.item(step, KEEP)
        if keep == NO_SELECTION:
            return False
        count = _select(self._key, step, self._scheme, keep, self.weights, self.ancestors, self._work)
        self.records[step, INTERACTIONS] = count
        return count > 0
