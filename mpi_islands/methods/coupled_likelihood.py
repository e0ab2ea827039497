"""The block filter's likelihood of coupled units, which every method asks for as it would for a single series'."""

import copy
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ..analysis.units import total_over_units
from ..calling.failures import Failures
from ..calling.problem import Problem
from ..calling.survey import Survey
from ..collectors.covariance import BlockCovariance
from ..collectors.standard_errors import StandardErrors
from ..errors import Extinction
from ..filtering.block_filter import BlockFilter
from ..filtering.pairing import bundles_of
from ..kernels.streams import stream_key
from ..lifecycle.coupled_setup import coupled_of, is_idle, survey_of_a_unit, try_on_root
from ..lifecycle.method import Method
from ..lifecycle.panel_setup import PanelSetup
from ..lifecycle.team import Team
from ..lifecycle.teams import Tasks, Teams
from ..models.coupling import Coupling
from ..options.shared import FilterOptions
from ..parallel.world import World
from ..parameters.unit_space import UnitSpace
from .likelihood import Estimates, Likelihood

_COLLAPSED = 1.5  # the standard deviation of a block's log-likelihood, between filters
_MOST_NAMED = 3


class Terms(NamedTuple):
    """By row of values and block. Where one is -inf, the others may be NaN."""

    log_likelihoods: np.ndarray
    errors: np.ndarray


class CoupledLikelihood(Likelihood):
    """`places` has, by unit and parameter of the model, the column of a row of values that holds it."""

    _setup: PanelSetup

    def __init__(self, owner: Method, names: tuple[str, ...], samples: np.ndarray) -> None:
        self._idle_in_a_unit: Sequence[str] = ()
        super().__init__(owner, names, samples)
        setup = self._setup
        self.coupled = setup.world.everywhere(lambda: coupled_of(setup, self.problem, self.recipe, names))
        self.places = np.tile(np.arange(len(names)), (len(setup.panel), 1))
        try_on_root(setup, self.coupled, np.array([self.usual_values(), samples[0]])[:, self.places])
        if idle := setup.world.on_root(lambda: list(filter(self._is_idle, self._idle_in_a_unit))):
            super()._note_idle(idle)

    def _note_idle(self, names: Sequence[str]) -> None:
        self._idle_in_a_unit = names

    def _is_idle(self, name: str) -> bool:
        column = self.names.index(name)
        rows = np.tile(self.usual_values(), (2, 1))
        rows[:, column] = self._samples[:, column].min(), self._samples[:, column].max()
        return is_idle(self.coupled, *rows[:, self.places])

    def _survey(self, problem: Problem, names: tuple[str, ...], samples: np.ndarray) -> Survey:
        return survey_of_a_unit(problem, self._setup.recipe, names, samples)

    def _known_obstacle(self, names: tuple[str, ...]) -> None:
        """Single numbers are no way out."""

    def warn_of_failure(self, failures: Iterable[str]) -> None:
        if cause := next(filter(None, failures), None):
            self._setup.warn(
                "at some values the model failed. With coupled units that costs weight in every block that it reaches, "
                "and an exception in `transition` costs its whole island, so the likelihood there may be far too low. "
                f"To rule a particle out, return -inf from log_potential. The first failure: {cause}"
            )

    def by_numbers(self) -> Likelihood:
        return self

    def over(self, space: UnitSpace) -> "CoupledLikelihood":
        """The same as a function of that space's names, and then of its own further ones."""
        further = self.names[len(space.base.names) :]
        other = copy.copy(self)
        other.names = (*space.names, *further)
        beyond = np.tile(len(space.names) + np.arange(len(further)), (len(space.columns), 1))
        other.places = np.hstack([space.columns, beyond])
        other._samples = np.hstack(
            [self._samples[:, space.origins], self._samples[:, len(space.base.names) :]]
        )
        return other

    def holding(self, held: Mapping[str, Any]) -> Likelihood:
        """Only shared parameters can be held."""
        other: Any = super().holding(held)
        other.coupled = self.coupled.holding(other._variation.recipe, list(held))
        is_kept = ~np.isin(self.names, list(held))
        other.places = (is_kept.cumsum() - 1)[self.places[:, is_kept[self.places[0]]]]
        return other

    def _filter(
        self,
        values: np.ndarray,
        options: FilterOptions,
        key: int,
        first: int,
        with_errors: bool,
        world: World,
    ) -> BlockFilter:
        coupled = self.coupled
        calls = coupled.calls(key, options.island_size, Failures(len(values)))
        calls.set_values(coupled.with_columns(values[:, self.places]), options.islands, first)
        blocks = len(coupled.coupling.blocks)
        bundles = bundles_of(options.islands, blocks)
        collectors = (
            [StandardErrors(bundles if blocks > 1 else None), BlockCovariance(blocks, bundles)]
            if with_errors
            else []
        )
        return BlockFilter(coupled, options, calls, key, world, collectors, filters=len(values), first=first)

    def by_block(
        self,
        team: Team,
        values: np.ndarray,
        options: FilterOptions,
        key: int,
        first: int = 0,
        with_errors: bool = False,
    ) -> tuple[Estimates, Terms]:
        """What `estimate` gives, and the blocks' terms."""
        run = team.hold(partial(self._filter, values, options, key, first, with_errors))
        with suppress(Extinction):
            team.drive(run)
        terms = run.log_likelihoods()
        errors = np.full(terms.shape, np.nan)
        inflation = np.ones(len(terms))
        if with_errors:
            of_blocks, covariance = cast(tuple[StandardErrors, BlockCovariance], run.collectors)
            errors = np.where(np.isfinite(terms), of_blocks.of_log_likelihoods().reshape(terms.shape), np.nan)
            inflation = covariance.inflation(errors)
        failure = run.first_failure()
        assert run.calls.failures
        totals, of_totals = total_over_units(terms, errors * np.sqrt(inflation)[:, None])
        has_failed = run.calls.failures.groups > 0
        return Estimates(totals, np.where(has_failed, np.nan, of_totals), has_failed, failure), Terms(
            terms, errors
        )

    def estimate(
        self,
        team: Team,
        values: np.ndarray,
        options: FilterOptions,
        key: int,
        first: int = 0,
        with_errors: bool = False,
    ) -> Estimates:
        return self.by_block(team, values, options, key, first, with_errors)[0]

    def repeated_terms(
        self, owner: Method, teams: Teams, values: np.ndarray, options: FilterOptions, filters: int
    ) -> np.ndarray:
        """By filter and block, at one row of values. They are kept in the owner's state."""
        name = f"blocks-{zlib.crc32(values.tobytes())}-{options.island_size}"
        terms = owner.array(f"work/{name}", (filters, len(self.coupled.coupling.blocks)))

        def turn(team: Team, task: int) -> None:
            key = stream_key(owner.seed, task, *b"blocks")
            terms[task] = self.by_block(team, values[None], options, key)[1].log_likelihoods[0]

        teams.share(Tasks(name, (~np.isnan(terms).all(axis=1)).astype(int), 1, [terms], turn), options)
        return terms


def collapsed_blocks(coupling: Coupling, blocks: np.ndarray, evidence: list[str]) -> Iterator[str]:
    """The warning for those of some `blocks`, the worst first, that have several units."""
    texts = [
        f"{coupling.title(block)}, where {text}"
        for block, text in zip(blocks.tolist(), evidence, strict=True)
        if coupling.sizes[block] > 1
    ]
    if len(texts) > _MOST_NAMED:
        texts[_MOST_NAMED:] = [f"and {len(texts) - _MOST_NAMED:,} more"]
    if texts:
        yield (
            f"the weights collapse in {'; '.join(texts)}. The weights of a block's units multiply, so its likelihood "
            "is too low and its estimates are rough. Use smaller --blocks, or many more particles"
        )


def of_noisy_terms(coupling: Coupling, terms: np.ndarray) -> Iterator[str]:
    """The same, from the `repeated_terms`."""
    has_died = (terms == -np.inf).any(axis=0)
    whole = terms[np.isfinite(terms).all(axis=1)]
    noises = np.where(has_died, np.inf, whole.std(axis=0, ddof=1) if len(whole) > 1 else 0.0)
    blocks = np.argsort(-noises, kind="stable")[: np.sum(noises > _COLLAPSED)]
    evidence = [
        "filters lose every particle" if has_died[k] else f"filters differ by {noises[k]:.1f} log units"
        for k in blocks
    ]
    return collapsed_blocks(coupling, blocks, evidence)
