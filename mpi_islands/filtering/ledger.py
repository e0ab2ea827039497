"""The islands' weights and the estimates of several rows, found together once the ranks meet.

Between meetings no island is selected, so an island's weight at a row is the product of its own means so far. Only
sums over the islands need the other ranks, and those of all rows share their messages. The sums are of integers, and
each row has its own, so neither the ranks nor the number of rows that are taken together can show in the bits.
"""

from collections.abc import Iterator

import numpy as np

from ..kernels.arrays import exponentials
from ..options.shared import FilterOptions
from ..parallel.exchange import Exchange
from ..selection import NO_SELECTION, RULE_CODES, epsilon_of
from .estimator import places_of_estimates
from .pooling import pooled_moments
from .records import (
    IN_ESTIMATES,
    KINDS_OF_WEIGHTS,
    PRIOR_IN_ESTIMATES,
    PRIOR_SHARE,
    SHARE,
    Islands,
    columns,
    island_weights,
)

MOST_ROWS = 200
_MOST_VALUES = 2**21  # of reports


def rows_with_room(options: FilterOptions, held: int, width: int) -> int:
    """How many rows a ledger may hold. `held` is the most islands on any rank, so that all find the same."""
    in_a_row = held * columns(width).end
    return min(options.across_every, MOST_ROWS, max(1, _MOST_VALUES // in_a_row))


def ledger_bytes(options: FilterOptions, held: int, width: int) -> int:
    """Of the reports, of the weights with the arrays that finding them takes, and of each estimate's terms and sums."""
    estimates = 2 * width + 1
    for_an_island = columns(width).end + estimates + 28
    in_a_row = for_an_island * held + 10 * estimates
    return 8 * in_a_row * rows_with_room(options, held, width)


def _relative(logs: np.ndarray) -> np.ndarray:
    out = np.empty(logs.shape)
    exponentials(logs.reshape(-1), out.reshape(-1))
    return out


class Ledger:
    """It has room for `capacity` rows. It holds `count` of them, from the step `first` on."""

    def __init__(self, exchange: Exchange, islands: Islands, options: FilterOptions, capacity: int) -> None:
        self.capacity = capacity
        self.first = 0
        self.count = 0
        self._exchange = exchange
        self._islands = islands
        self._options = options
        self._width = islands.estimates.shape[3]
        self._at = at = columns(self._width)
        self._reports = np.zeros((exchange.held, capacity, at.end))
        self._weights = np.zeros((capacity, KINDS_OF_WEIGHTS, exchange.held))
        # Each island's log-weight before the first row and after each, less the largest on any rank: its peak.
        self._logs = np.zeros((capacity + 1, exchange.held))
        self._peaks = np.zeros(capacity)

        reports = self._reports.reshape(exchange.held, capacity * at.end)
        weights = self._weights.reshape(capacity * KINDS_OF_WEIGHTS, exchange.held)
        self._pooled = pooled_moments(exchange, reports, weights, places_of_estimates(self._width, capacity))

    def begin(self, step: int) -> None:
        """Before the first row is entered."""
        self.first = step
        is_fresh = step == 0 or self._islands.records["epsilon"][step - 1] != NO_SELECTION
        self._logs[0] = 0.0 if is_fresh else island_weights(self._islands.weights).log[self._exchange.own]

    def enter(self) -> None:
        """Keep the reports of this rank's islands, as the next row."""
        self._reports[:, self.count] = self._exchange.reports[: self._exchange.held]
        self.count += 1

    def settle(self, rows: int) -> int:
        """Record those of the first `rows` that leave any weight, and return their number. All ranks call this."""
        rows = self._multiply(rows)
        if rows:
            self._weigh(rows)
            self._estimate(rows)
            self._share_weights(rows)
        return rows

    def _multiply(self, rows: int) -> int:
        """Take the islands' means into their weights, until none is left.

        The largest is taken out at every row. Otherwise a row that is far off would swamp the later ones' digits.
        """
        for row in range(rows):
            logs = self._logs[row] + self._reports[:, row, self._at.log_potential]
            peak = self._peaks[row : row + 1]
            peak[:] = logs.max(initial=-np.inf)
            self._exchange.world.keep_largest(peak)
            if peak[0] == -np.inf:
                return row
            self._logs[row + 1] = logs - peak
        return rows

    def _weigh(self, rows: int) -> None:
        relative = _relative(self._logs[: rows + 1])
        is_alive = self._logs[: rows + 1] > -np.inf
        mass, squares, alive = self._totals(np.array([relative, relative * relative, is_alive]))

        records = self._islands.records[self.first :][:rows]
        records["increment"] = self._peaks[:rows] + np.log(mass[1:] / mass[:-1])
        records["mass"] = mass[1:]
        records["alive"] = alive[1:]
        records["island_ess"] = mass[1:] * mass[1:] / squares[1:]
        records["epsilon"] = NO_SELECTION

        shares = relative / mass[:, None]
        in_estimates = is_alive / alive[:, None] if self._options.across == "independent" else shares
        self._weights[:rows, PRIOR_SHARE] = shares[:-1]
        self._weights[:rows, SHARE] = shares[1:]
        self._weights[:rows, PRIOR_IN_ESTIMATES] = in_estimates[:-1]
        self._weights[:rows, IN_ESTIMATES] = in_estimates[1:]

    def _totals(self, terms: np.ndarray) -> np.ndarray:
        """Sums over the islands of all ranks, which are on the last axis. The terms are from 0 to 1."""
        scale = 2.0 ** (62 - self._options.islands.bit_length())
        rest, whole = np.modf(terms * scale)
        sums = np.array([whole, rest * scale]).astype(np.int64).sum(axis=-1)
        self._exchange.world.add_integers(sums)
        return (sums[0] + sums[1] / scale) / scale

    def _estimate(self, rows: int) -> None:
        # The weighted mean of this is one over the ESS of all particles.
        ess = self._reports[:, :rows, self._at.ess]
        ess[:] = self._weights[:rows, IN_ESTIMATES].T / ess
        moments = self._pooled().reshape(2, self.capacity, -1)[:, :rows]
        by_kind = moments[:, :, :-1].reshape(2, rows, 2, self._width)
        self._islands.estimates[self.first :][:rows] = by_kind.transpose(1, 2, 0, 3)
        self._islands.records["particle_ess"][self.first :][:rows] = 1 / moments[0, :, -1]

    def _share_weights(self, rows: int) -> None:
        """The Allgather, and what the rule across makes of it."""
        options = self._options
        step = self.first + rows - 1
        weights = island_weights(self._islands.weights)
        weights.log[:] = self._exchange.of_all_islands(self._logs[rows])
        exponentials(weights.log, weights.relative)
        if options.may_select_after(step):
            record = self._islands.records[step]
            least_ess = options.across_threshold * options.islands
            rule = RULE_CODES[options.across]
            record["epsilon"] = epsilon_of(rule, least_ess, record["island_ess"], 0.0, np.inf)

    def revisit(self, rows: int) -> Iterator[int]:
        """The steps of the settled rows. At each, this rank's reports and weights are again those of that step."""
        for row in range(rows):
            self._exchange.reports[: self._exchange.held] = self._reports[:, row]
            self._islands.own[:] = self._weights[row]
            yield self.first + row
