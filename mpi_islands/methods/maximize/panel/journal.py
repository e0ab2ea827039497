"""The journal of a panel's search. It keeps only a summary of what was asked, which would outweigh the answers."""

import numpy as np

from ....kernels.streams import stream_key
from ....lifecycle.method import Method
from ....lifecycle.teams import Teams
from ....options.shared import FilterOptions
from ...filter_requests import Request
from ...likelihood import Likelihood
from ...unit_sweeps import UnitSweeps
from ..journal import Journal

_GOLDEN = 0.6180339887  # its multiples spread evenly from 0 to 1


def _summary(requests: list[Request]) -> np.ndarray:
    """Sums with unequal weights, which change with any unit, setting or value, and with their order."""
    settings = np.array([(own.unit, len(own.values), *own.settings) for own in requests], float)
    values = abs(np.vstack([own.values for own in requests]))
    weighed = [table * (np.arange(1, len(table) + 1)[:, None] * _GOLDEN % 1) for table in (settings, values)]
    return np.concatenate([table.sum(axis=0) for table in weighed])


class PanelJournal(Journal):
    def __init__(
        self, owner: Method, likelihood: Likelihood, options: FilterOptions, key: int, sweeps: UnitSweeps
    ) -> None:
        super().__init__(owner, likelihood, options, key)
        self._unit_sweeps = sweeps

    def _answer(self, teams: Teams, requests: list[Request]) -> np.ndarray:
        number = self._batches
        self._batches += 1
        count = sum(len(own.values) for own in requests)
        _, answers = self._entered(
            teams, number, {"asked": _summary(requests), "answers": np.full(count, np.nan)}
        )
        self._unit_sweeps.answer(teams, f"batch-{number}", requests, stream_key(self._key, number), answers)
        self.filters += count
        return answers.copy()
