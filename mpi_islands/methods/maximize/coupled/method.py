"""Searches on coupled units by iterated block filtering, and then the finish, in all parameters at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from ....analysis.blocks import inflation_by_spread, term_datasets
from ....analysis.likelihoods import log_mean
from ....analysis.units import total_over_units
from ....calling.determinism import draws_nothing
from ....lifecycle.method import Contents, Request
from ....lifecycle.panel_setup import PanelSetup
from ....lifecycle.teams import Teams
from ....parameters.per_unit import own_names
from ....parameters.unit_space import UnitSpace
from ....storage.state import Arrays
from ...coupled_likelihood import CoupledLikelihood, of_noisy_terms
from ..asked_profiles import refuse_own_profiles
from ..finish import FILTERS_OF_THE_BEST, LARGER
from ..method import Maximize
from ..options import MaximizeOptions
from ..search import prepared_panel
from ..surface import Surface
from . import datasets

_MOST_UNITS_TRIED = 8  # at whose values the model must draw nothing
_MOST_OF_OWN_PARAMETERS = 3  # warnings


class CoupledMaximize(Maximize):
    """From `_make_stages` on, its space has a copy of each own parameter for every unit."""

    setup: PanelSetup
    _likelihood: CoupledLikelihood

    @classmethod
    def begin(cls, request: Request[MaximizeOptions]) -> Self:
        return cls(prepared_panel(request), request.options, None)

    def _make_likelihood(self, names: tuple[str, ...], samples: np.ndarray) -> CoupledLikelihood:
        return CoupledLikelihood(self, names, samples)

    def _most_rounds(self) -> int | None:
        setup = self.setup
        own = self.world.everywhere(lambda: own_names(self._space, self.options.own.per_unit, "--search"))
        self._of_units = UnitSpace(self._space, own, setup.panel.names, setup.models.parameters)
        return self._rounds_for(len(self._of_units.names))

    def _make_stages(self) -> None:
        space = self._of_units
        self.config["per_unit"] = list(space.own)
        self.world.everywhere(lambda: refuse_own_profiles(self._profiles, space.own))
        self._space = space
        self._likelihood = self._likelihood.over(space)
        self._names = self._likelihood.names
        plan = self._plan
        self._plan = replace(
            plan,
            likelihood=self._likelihood,
            priors=dict(zip(space.names, space.priors, strict=True)),
            steps={own: step for name, step in plan.steps.items() for own in space.copies(name)},
            initial_values=[own for name in plan.initial_values for own in space.copies(name)],
            shares=[[space.names[k] for k in shares.columns] for shares in space.shares],
        )
        base = self._surface
        effort = base.effort._replace(
            is_costly=True
        )  # a polish would gain far less than the blocks' bias costs
        self._surface = Surface(
            space, self._names, base.held, effort, [base.scales[k] for k in space.origins]
        )
        super()._make_stages()

    def _draws_nothing(self, rows: np.ndarray) -> bool:
        """Each unit that is tried has its own rows and values."""
        likelihood = self._likelihood
        places = likelihood.places
        coupled = likelihood.coupled

        def in_unit(unit: int) -> bool:
            problem = replace(likelihood.problem, timeline=self.setup.panel.series[unit].timeline())
            values = coupled.with_columns(rows[:, places])[:, unit, :-1]
            return draws_nothing(problem, likelihood.recipe, coupled.variation.names, values)

        units = np.unique(np.linspace(0, len(places) - 1, _MOST_UNITS_TRIED).astype(int))
        return self.world.on_root(lambda: all(map(in_unit, units)))

    def advance(self, teams: Teams) -> None:
        super().advance(teams)
        sizes = self._plan.options
        larger = replace(sizes, island_size=LARGER * sizes.island_size)
        filters = FILTERS_OF_THE_BEST
        if self._found.peaks[0].height.error == 0:  # the model draws nothing
            larger = replace(sizes, islands=1, island_size=1)
            filters = 2
        self._terms = self._likelihood.repeated_terms(
            self, teams, self._found.peaks[0].values, larger, filters
        )

    def _warnings(self, contents: Arrays) -> Iterator[str]:
        """They stay few, however many units there are."""
        space = self._of_units
        of_own = tuple(f"{name} of " for name in space.own)
        texts = list(super()._warnings(contents))
        if self._rounds == 0 and len(self.setup.coupling.blocks) > 1:
            yield (
                "without the finish, each block judges its values of the parameters by its own rows alone. A "
                "parameter that acts through what a unit sends, as g does in step.coupled(g * x), is then NOT "
                "estimated: its value is noise, and spoils the others. If there is one, give --rounds above 0, or "
                "write a shared one as g * step.coupled(x)"
            )
        passed_over = [text for text in texts if text.startswith(of_own)][_MOST_OF_OWN_PARAMETERS:]
        yield from (text for text in texts if text not in passed_over)
        if passed_over:
            yield f"{len(passed_over):,} more own parameter(s) ended by a bound"
        yield from of_noisy_terms(self.setup.coupling, self._terms)

    def result(self, teams: Teams) -> Contents:
        arrays = datasets.by_unit(super().result(teams).datasets, self._of_units)
        whole = self._terms[np.isfinite(self._terms).all(axis=1)]
        terms, errors = log_mean(whole.T if len(whole) else self._terms.T)
        arrays |= term_datasets(terms[None], errors[None], len(self.setup.panel))
        if len(whole) == len(self._terms):
            inflation = inflation_by_spread(whole)
            arrays = datasets.with_score(arrays, *total_over_units(terms, errors * np.sqrt(inflation)))
        return Contents(arrays, {})
