"""The evidence, and its Monte Carlo error from the islands' lineages."""

import numpy as np

from ....lifecycle.method import Method

# With fewer effective lineages than this, every island founds a new one.
_FEWEST_LINEAGES = 30


class Evidence:
    """As for a run's likelihood, the variance is the sum of the squares of what each lineage has gained in weight."""

    def __init__(self, owner: Method, islands: int, rows: int) -> None:
        self.by_row = owner.array("evidence/log_evidence", (rows,))
        self.errors = owner.array("evidence/log_evidence_se", (rows,))
        self._sums = owner.array("work/evidence", (2,), 0.0)  # the logarithm, and its variance
        self._founders = owner.array("work/founders", (islands,), np.arange(islands), np.int64)
        self._gains = owner.array("work/gains", (islands,), 0.0)

    def reweigh(self, before: np.ndarray, after: np.ndarray) -> None:
        """Take in a change of the islands' log-weights."""
        totals = [np.logaddexp.reduce(logs) for logs in (before, after)]
        gains = np.bincount(
            self._founders, np.exp(after - totals[1]) - np.exp(before - totals[0]), len(before)
        )
        self._sums += totals[1] - totals[0], gains @ (2 * self._gains + gains)
        self._gains += gains

    def inherit(self, ancestors: np.ndarray) -> None:
        self._founders[:] = self._founders[ancestors]
        shares = np.bincount(self._founders) / len(ancestors)
        if shares @ shares * _FEWEST_LINEAGES > 1:
            self._found_lineages()

    def _found_lineages(self) -> None:
        self._founders[:] = np.arange(len(self._founders))
        self._gains[:] = 0

    def reset(self) -> None:
        self._sums[:] = 0
        self._found_lineages()

    def record(self, row: int) -> None:
        self.by_row[row] = self._sums[0]
        self.errors[row] = np.sqrt(abs(self._sums[1]))
