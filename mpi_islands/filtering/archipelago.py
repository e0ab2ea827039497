"""The islands as a population of their own: their weights and their selection. Alike on every rank."""

import math

import numpy as np

from ..kernels.compiler import kernel
from ..kernels.resampling import INDEX, SCHEME_CODES, Workspace, workspace
from ..kernels.streams import SELECT_ISLANDS
from ..kernels.table import LOG_POTENTIAL, MOMENTS, PARTICLE_ESS
from ..kernels.weights import exponentiate, maximum, pool, subtract
from ..options import Method
from ..selection import INDEPENDENT, NO_SELECTION, RULE_CODES, keep_factor, select

# Rows of `Archipelago.weights`. LOG and RELATIVE are relative to the largest weight; the others sum
# to 1. A share is an island's part in the likelihood, and a vote its part in the means, before and
# after the step's potential. The two differ only for independent islands, whose votes are equal.
LOG, RELATIVE, PRIOR_SHARE, SHARE, PRIOR_VOTE, VOTE = range(6)
# Columns of `Archipelago.records`. KEEP is the rule's decision, and MASS the sum of RELATIVE.
INCREMENT, ISLAND_ESS, TOTAL_ESS, ALIVE, INTERACTIONS, KEEP, MASS = range(7)


@kernel
def _weigh(
    rule: int,
    least_ess: float,
    log_bound: float,
    step: int,
    table: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    records: np.ndarray,
    estimates: np.ndarray,
) -> bool:
    islands, record = len(slots), records[step]
    if step == 0 or records[step - 1, KEEP] != NO_SELECTION:
        prior_mass = float(islands)
        weights[LOG], weights[SHARE], weights[VOTE] = 0.0, 1 / islands, 1 / islands
    else:
        prior_mass = records[step - 1, MASS]
    for i in range(islands):
        weights[PRIOR_SHARE, i], weights[PRIOR_VOTE, i] = weights[SHARE, i], weights[VOTE, i]
        weights[LOG, i] += table[slots[i], LOG_POTENTIAL]
    peak = maximum(weights[LOG])
    if peak == -math.inf:
        return False
    mass, ess = exponentiate(weights[LOG], peak, weights[RELATIVE])
    subtract(weights[LOG], peak, weights[LOG])
    alive, squares = 0, 0.0
    for i in range(islands):
        alive += weights[LOG, i] > -math.inf
    for i in range(islands):
        weights[SHARE, i] = weights[VOTE, i] = weights[RELATIVE, i] * (1 / mass)
        if rule == INDEPENDENT:
            weights[VOTE, i] = (weights[LOG, i] > -math.inf) / alive
        squares += weights[VOTE, i] ** 2 / table[slots[i], PARTICLE_ESS]
    record[INCREMENT] = peak + math.log(mass / prior_mass)
    record[ISLAND_ESS], record[TOTAL_ESS], record[ALIVE], record[MASS] = ess, 1 / squares, alive, mass
    record[KEEP] = keep_factor(rule, least_ess, ess, peak, log_bound)
    pool(table, slots, weights[PRIOR_VOTE], MOMENTS, estimates[step, 0])
    pool(table, slots, weights[VOTE], MOMENTS + 2 * estimates.shape[3], estimates[step, 1])
    return True


@kernel
def _select(
    key: int, step: int, scheme: int, keep: float, weights: np.ndarray, ancestors: np.ndarray, work: Workspace
) -> int:
    return select(keep, weights[RELATIVE], scheme, (key, 0, step, SELECT_ISLANDS), ancestors, work)


class Archipelago:
    """`estimates` is indexed by step, then predictive or filtered, then mean or variance, then state."""

    def __init__(self, method: Method, width: int, steps: int, key: int) -> None:
        self.weights = np.zeros((6, method.islands))
        self.records = np.zeros((steps, 7))
        self.estimates = np.zeros((steps, 2, 2, width))
        self.ancestors = np.empty(method.islands, INDEX)
        self._key, self._scheme = key, SCHEME_CODES[method.resampling]
        self._rule = RULE_CODES[method.across], method.across_threshold * method.islands
        self._work = workspace(method.islands)

    def weigh(self, step: int, table: np.ndarray, slots: np.ndarray, log_bound: float) -> bool:
        """Multiply in the islands' potentials and record the estimates. False if no weight is left."""
        return _weigh(*self._rule, log_bound, step, table, slots, self.weights, self.records, self.estimates)

    def select(self, step: int) -> bool:
        """Select among the islands weighed at `step`. True if `ancestors` has anything new to say."""
        keep = self.records.item(step, KEEP)
        if keep == NO_SELECTION:
            return False
        count = _select(self._key, step, self._scheme, keep, self.weights, self.ancestors, self._work)
        self.records[step, INTERACTIONS] = count
        return count > 0
