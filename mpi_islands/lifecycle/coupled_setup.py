"""What a job on coupled units does before any work: it puts them together, and tries the model on all at once."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..calling.audit import ThoroughAuditor
from ..calling.coupled import Coupled
from ..calling.failures import Failures
from ..calling.probe import faults_as_input
from ..calling.problem import Problem
from ..calling.survey import Survey, survey
from ..calling.units import UnitModels
from ..calling.variation import numbers_by_field, trial_values
from ..errors import Extinction, InputError, RunError
from ..filtering.block_filter import BlockFilter
from ..models.fields import parameter_fields
from ..models.recipe import Recipe
from ..options.shared import FilterOptions
from ..parallel.world import World
from .panel_setup import PanelSetup

_TINY_FILTER = FilterOptions(islands=2, island_size=40, across="bootstrap", within="bootstrap")
_ROWS_IN_A_TRIAL = 3
_UNITS_IN_A_TRIAL = 100


def survey_of_a_unit(problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> Survey:
    """A parameter that is idle in this one unit may act through its neighbours; see `is_idle`."""
    if not parameter_fields(problem.model):  # it cannot be made anew
        return Survey(problem.layout)
    found = survey(problem, recipe, names, samples)
    if found.oddity:
        raise InputError(f"{type(problem.model).__name__} cannot take coupled units, since {found.oddity}")
    return found


def _tiny_filter(coupled: Coupled, values: np.ndarray | None) -> BlockFilter:
    sets = coupled.with_columns(values)
    calls = coupled.calls(0, _TINY_FILTER.island_size, None if values is None else Failures(len(sets)))
    calls.set_values(sets, _TINY_FILTER.islands)
    return BlockFilter(coupled, _TINY_FILTER, calls, 0, World(), filters=len(sets))


def is_idle(coupled: Coupled, one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two sets of values, by unit and parameter, give the same likelihoods at every row."""
    runs = [_tiny_filter(coupled, values[None]) for values in (one, other)]
    try:
        for step in range(runs[0].total_steps):
            for run in runs:
                run.advance()
            first, second = (run.groups.records["increment"][:, step] for run in runs)
            if not np.array_equal(first, second):
                return False
    except RunError:
        return False
    return True


def coupled_of(setup: PanelSetup, problem: Problem, recipe: Recipe, varied: tuple[str, ...] = ()) -> Coupled:
    panel = setup.panel
    timelines = {name: series.timeline() for name, series in zip(panel.names, panel.series, strict=True)}
    return Coupled.of(problem, recipe, varied, setup.models, timelines, setup.coupling)


def try_all_units(
    coupled: Coupled,
    values: np.ndarray | None = None,
    rows: int = _ROWS_IN_A_TRIAL,
    units: int = _UNITS_IN_A_TRIAL,
) -> None:
    """A tiny filter takes the first `rows`, and every call is compared with plain numbers in so many `units`.

    `values` are by filter, unit and varied parameter. With those, a failure of the model is no error.
    """
    tried = replace(coupled, auditor=ThoroughAuditor(len(coupled.problem.timeline), units))
    run = _tiny_filter(tried, values)
    with faults_as_input(), suppress(Extinction):
        for _ in range(min(rows, run.total_steps)):
            run.advance()


def _warnings_of_a_trial(coupled: Coupled, values: np.ndarray | None) -> Iterator[str]:
    try_all_units(coupled, values)
    title = type(coupled.problem.model).__name__
    if not coupled.coupler.was_used and _were_accepted(coupled, values):
        yield (
            f"in a trial of the first rows, {title} did not call step.coupled. If it never does, the coupling has "
            "no effect"
        )
    if "log_potential" in coupled.coupler.across_blocks:
        yield (
            f"{title}.log_potential uses step.coupled across blocks, but an observation informs only its own block. "
            "The other units' states learn nothing from it, and the bias may be large. Put such units into one block"
        )


def try_on_root(setup: PanelSetup, coupled: Coupled, values: np.ndarray | None = None) -> None:
    for text in setup.world.on_root(lambda: list(_warnings_of_a_trial(coupled, values))):
        setup.warn(text)


def _were_accepted(coupled: Coupled, values: np.ndarray | None) -> bool:
    """By the model, in all units of some filter."""
    variation = coupled.variation
    by_filter = coupled.with_columns(values)[:, :, :-1]
    return any(all(variation.recipe.accepts(variation.names, row) for row in rows) for rows in by_filter)


def at_fixed_values(setup: PanelSetup) -> Coupled:
    """For a job that varies no parameter. The table of units gives the values to try the model at."""
    table = setup.models.parameters
    samples = np.column_stack([np.empty((len(setup.panel), 0)), *table.values()])
    samples = samples[np.unique(np.linspace(0, len(samples) - 1, 4).astype(int))]
    found = setup.world.on_root(lambda: survey_of_a_unit(setup.problem, setup.recipe, tuple(table), samples))
    if found.fault:
        setup.world.raise_together(InputError(found.fault))
    problem = replace(setup.problem, layout=found.layout)
    return setup.world.everywhere(lambda: coupled_of(setup, problem, found.applied_to(setup.recipe)))


def obstacles_of_coupled_units(setup: PanelSetup) -> dict[str, str | None]:
    """By field of numbers, the error that a job would give if it varied that field, as far as a trial shows."""
    found: dict[str, str | None] = {}
    for field, names in numbers_by_field(setup.recipe).items():
        table = {name: own for name, own in setup.models.parameters.items() if name not in names}
        without = replace(setup, models=UnitModels(setup.recipe, table, None))
        values = trial_values(setup.recipe, names)[:2, None].repeat(len(setup.panel), axis=1)
        found[field] = None
        try:
            try_all_units(coupled_of(without, setup.problem, setup.recipe, names), values, units=4)
        except InputError as error:
            found[field] = str(error)
    return found
