"""The islands as a population of their own: their weights and their selection. Alike on every rank."""

import math

import numpy as np

from ..kernels.access import gather, load, on_stack, store, store_whole
from ..kernels.compiler import Bound, inline, kernel
from ..kernels.elementary import exp_of_negative
from ..kernels.folds import lane_count, lane_max, lane_sum
from ..kernels.lanes import WIDTH, floats, fma, where
from ..kernels.resampling import INDEX, SCHEME_CODES, Workspace, workspace
from ..kernels.streams import SELECT_ISLANDS
from ..options.shared import FilterOptions
from ..selection import ESS, INDEPENDENT, NO_SELECTION, RULE_CODES, epsilon_of, is_usual, select
from .records import (
    IN_ESTIMATES,
    KINDS_OF_WEIGHTS,
    PRIOR_IN_ESTIMATES,
    PRIOR_SHARE,
    SHARE,
    STEP_RECORD,
    Islands,
    IslandWeights,
    Rule,
    group,
    island_weights,
)


@inline
def _multiply(logs: np.ndarray, table: np.ndarray, slots: np.ndarray) -> float:
    """Take the islands' potentials into their log-weights, and return the largest."""
    rows, largest = on_stack(WIDTH, np.int64), floats(-math.inf)
    for i in range(0, len(slots), WIDTH):
        store_whole(rows, 0, load(slots, i, slots[0]) * table.shape[1])
        later = load(logs, i, -math.inf) + gather(table, 0, rows)
        store(logs, i, later)
        largest = where(later > largest, later, largest)
    return lane_max(largest)


@inline
def _weigh_group(
    rule: Rule, islands: Islands, step: int, table: np.ndarray, slots: np.ndarray, log_bound: float
) -> bool:
    weights, record, count = island_weights(islands.weights), islands.records[step], len(slots)
    is_fresh = step == 0 or islands.records[step - 1].epsilon != NO_SELECTION
    prior_mass = float(count) if is_fresh else islands.records[step - 1].mass
    if is_fresh:
        weights.log[:] = 0.0
    peak = _multiply(weights.log, table, slots)
    if peak == -math.inf:
        record.increment, record.epsilon, record.mass, weights.relative[:] = -math.inf, NO_SELECTION, 1.0, 0.0
        return False
    alive, sums, squares = np.int64(0), floats(0.0), floats(0.0)
    for i in range(0, count, WIDTH):
        logs = load(weights.log, i, -math.inf) - peak
        relative = exp_of_negative(logs)
        store(weights.log, i, logs)
        store(weights.relative, i, relative)
        alive += np.int64(lane_count(logs > -math.inf))
        sums, squares = sums + relative, fma(relative, relative, squares)
    mass = lane_sum(sums)
    record.increment, record.mass, record.alive = peak + math.log(mass / prior_mass), mass, alive
    record.island_ess = mass * mass / lane_sum(squares)
    record.epsilon = epsilon_of(rule.code, rule.least_ess, record.island_ess, peak, log_bound)
    return True


@inline
def _share_out(rule: Rule, groups: Islands, own: np.ndarray, step: int, is_prior: bool) -> None:
    """This rank's weights, as `step` left them or, if `is_prior`, after any selection that followed it."""
    count = groups.ancestors.shape[1]
    shares = groups.own[PRIOR_SHARE if is_prior else SHARE]
    in_estimates = groups.own[PRIOR_IN_ESTIMATES if is_prior else IN_ESTIMATES]
    if len(groups.records) == 1 and rule.code != INDEPENDENT:  # the usual case, without a branch in the loop
        relative, record = island_weights(groups.weights[0]).relative, groups.records[0, step]
        is_equal, scale = is_prior and (step < 0 or record.epsilon != NO_SELECTION), 1 / record.mass
        for row in range(len(own)):
            shares[row] = in_estimates[row] = 1 / count if is_equal else relative[np.uint64(own[row])] * scale
        return
    for row in range(len(own)):
        k = own[row] // count
        record, weights, i = groups.records[k, step], island_weights(groups.weights[k]), own[row] - k * count
        if is_prior and (step < 0 or record.epsilon != NO_SELECTION):
            shares[row] = in_estimates[row] = 1 / count
            continue
        shares[row] = in_estimates[row] = weights.relative[i] * (1 / record.mass)
        if rule.code == INDEPENDENT:
            in_estimates[row] = 1 / record.alive if weights.log[i] > -math.inf else 0.0


@kernel
def _weigh(
    rule: Rule,
    groups: Islands,
    own: np.ndarray,
    step: int,
    table: np.ndarray,
    slots: np.ndarray,
    log_bound: float,
) -> int:
    """Returns 0 if no group has any weight left, 2 if any is about to select, and otherwise 1."""
    count, outcome = groups.ancestors.shape[1], 0
    _share_out(rule, groups, own, step - 1, True)
    for k in range(len(groups.records)):
        if _weigh_group(rule, group(groups, k), step, table, slots[k * count : (k + 1) * count], log_bound):
            outcome = max(outcome, 1 if groups.records[k, step].epsilon == NO_SELECTION else 2)
    _share_out(rule, groups, own, step, False)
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
    """`own` are the islands, if any, whose weights `groups.own` is to hold."""

    def __init__(
        self,
        options: FilterOptions,
        width: int,
        steps: int,
        key: int,
        own: np.ndarray,
        groups: int,
        first: int,
    ) -> None:
        count = options.islands
        self.groups = Islands(
            weights=np.zeros((groups, len(IslandWeights._fields), count)),
            own=np.zeros((KINDS_OF_WEIGHTS, len(own))),
            ancestors=np.empty((groups, count), INDEX),
            records=np.zeros((groups, steps), STEP_RECORD),
            estimates=np.zeros((groups, steps, 2, 2, width)),
        )
        rule = Rule(RULE_CODES[options.across], options.across_threshold * count)
        self._weigh = Bound(_weigh, rule, self.groups, own)
        # Between meetings, the weights are carried on.
        carrying = rule if options.across == "independent" else Rule(ESS, 0.0)
        self._weigh_only = Bound(_weigh, carrying, self.groups, own)
        self._every = options.across_every
        select = _select_as_usual if is_usual(options.across, options.resampling) else _select_by_any_scheme
        self._select = Bound(
            select, key, first, SCHEME_CODES[options.resampling], self.groups, workspace(count)
        )
        self.may_select = True
        self._are_equal = options.across == "independent"

    def set_key(self, key: int) -> None:
        self._select.set_key(key)

    def weigh(self, step: int, table: np.ndarray, slots: np.ndarray, log_bound: float) -> bool:
        """Multiply in the islands' potentials. False if no weight is left."""
        weigh = self._weigh_only if (step + 1) % self._every else self._weigh
        outcome = weigh.call(step, table, slots, log_bound)
        self.may_select = outcome == 2
        return outcome > 0

    def select(self, step: int) -> bool:
        """Select among the islands weighed at `step`. True if any island was redrawn."""
        return self.may_select and self._select.call(step)

    def are_dead(self, islands: np.ndarray, step: int) -> np.ndarray:
        """Which islands, counted over all groups, come into `step` without any weight."""
        if step == 0:
            return np.zeros(len(islands), bool)
        groups, within = np.divmod(islands, self.groups.ancestors.shape[1])
        logs = island_weights(self.groups.weights.swapaxes(0, 1)).log[groups, within]
        return (logs == -math.inf) & (self.groups.records["epsilon"][groups, step - 1] == NO_SELECTION)

    def in_estimates(self, step: int, number: int = 0) -> np.ndarray:
        """The weights of all islands of one group after `step`, which this also enters for a checkpoint."""
        weights = island_weights(self.groups.weights[number])
        record = self.groups.records[number, step]
        equal = (weights.log > -math.inf) / record["alive"]
        weights.in_estimates[:] = equal if self._are_equal else weights.relative * (1 / record["mass"])
        return weights.in_estimates

    def ancestors(self) -> np.ndarray:
        """The logical index of each island's parent."""
        within = self.groups.ancestors
        return (within + np.arange(0, within.size, within.shape[1], dtype=INDEX)[:, None]).ravel()
