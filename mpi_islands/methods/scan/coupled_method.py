"""A scan of coupled units. All share the values of a point."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.blocks import term_datasets
from ...collectors.standard_errors import FEWEST_ISLANDS
from ...lifecycle.memory import check_bytes
from ...lifecycle.method import Contents, Request
from ...lifecycle.panel_setup import PanelSetup
from ...lifecycle.team import Team
from ...lifecycle.teams import Teams
from ..coupled_likelihood import CoupledLikelihood, Terms, collapsed_blocks
from ..likelihood import Estimates
from .method import Scan
from .options import ScanOptions
from .panel_method import PanelScan


class CoupledScan(Scan):
    setup: PanelSetup
    _likelihood: CoupledLikelihood

    @classmethod
    def _prepared(cls, request: Request[ScanOptions], samples: Sequence[Mapping[str, float]]) -> PanelSetup:
        return PanelScan._prepared(request, samples)

    def _make_likelihood(self, names: tuple[str, ...], samples: np.ndarray) -> CoupledLikelihood:
        return CoupledLikelihood(self, names, samples)

    def _begin_work(self, sweeps: int) -> None:
        super()._begin_work(sweeps)
        shape = sweeps, len(Terms._fields), self._together, len(self.setup.coupling.blocks)
        check_bytes(self.world, 32 * math.prod(shape), "the results of all points and blocks")
        self._terms = self.array("work/terms", shape)

    def _by_sweep(self) -> list[np.ndarray]:
        return [*super()._by_sweep(), self._terms]

    def _estimated(self, team: Team, task: int, values: np.ndarray, key: int) -> Estimates:
        found, terms = self._likelihood.by_block(team, values, self.filter_options, key, with_errors=True)
        self._terms[task, :, : len(values)] = terms
        return found

    def result(self, teams: Teams) -> Contents:
        coupling = self.setup.coupling
        contents = super().result(teams)
        totals = contents.datasets["estimates/log_likelihood"]
        terms, errors = self._terms.swapaxes(0, 1).reshape(2, -1, len(coupling.blocks))[:, : len(totals)]
        has_errors = self.filter_options.islands >= FEWEST_ISLANDS and not any(self._failures)
        if has_errors and np.isfinite(totals).any():
            blocks = np.flatnonzero(np.isnan(errors[np.nanargmax(totals)]))
            evidence = ["the best point has no standard error"] * len(blocks)
            for text in collapsed_blocks(coupling, blocks, evidence):
                self.setup.warn(text)
        contents.datasets.update(term_datasets(terms, errors, coupling.units))
        return contents
