"""A fit of coupled units: a single series' chains, in all parameters at once, on the block filter's likelihood."""

from typing import Self

import numpy as np

from ....errors import InputError
from ....lifecycle.method import Contents, Request
from ....lifecycle.panel_setup import PanelSetup, prepare_panel
from ....lifecycle.teams import Teams
from ....parallel.world import agreed
from ....parameters.per_unit import own_names
from ....parameters.unit_space import UnitSpace
from ...coupled_likelihood import CoupledLikelihood, of_noisy_terms
from ..options import FitOptions
from ..pmmh.method import Pmmh

_FILTERS_AT_THE_CENTRE = 8


class CoupledFit(Pmmh):
    setup: PanelSetup
    space: UnitSpace
    _likelihood: CoupledLikelihood
    for_more_precision = "Use a longer --warmup and more --draws"
    has_another_method = False

    @classmethod
    def begin(cls, request: Request[FitOptions]) -> Self:
        options = request.options
        if options.own.method == "smc2":
            raise agreed(InputError("--method smc2 cannot take coupled units. Use pmmh"))
        samples = cls.samples(request)
        setup = prepare_panel(request.world, options.model, options.data, options.job.quiet, samples=samples)
        return cls(setup, options, None)

    def _make_likelihood(self, may_share: bool) -> CoupledLikelihood:
        """From here on, the space has a copy of each own parameter for every unit."""
        base = self.space
        setup = self.setup
        own = self.world.everywhere(lambda: own_names(base, self.sampling.per_unit, "--prior"))
        self.config["per_unit"] = list(own)
        self.move_in(UnitSpace(base, own, setup.panel.names, setup.models.parameters))
        return CoupledLikelihood(self, base.names, base.samples()).over(self.space)

    def advance(self, teams: Teams) -> None:
        super().advance(teams)
        centre = self.space.values(self._kept(self._chains.positions).mean(axis=(0, 1)))
        self._terms = self._likelihood.repeated_terms(
            self, teams, centre, self._target.options, _FILTERS_AT_THE_CENTRE
        )

    def result(self, teams: Teams) -> Contents:
        for text in of_noisy_terms(self.setup.coupling, self._terms):
            self.setup.warn(text)
        datasets = self.space.by_unit(super().result(teams).datasets, "posterior", 2)
        if self.space.own:
            datasets["posterior/unit"] = np.array(self.setup.panel.names, str)
        return Contents(datasets, {})
