"""`simulate`, which draws data from a model on one process."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.export import write_csv
from ..analysis.tables import Table, unused_name
from ..calling import simulate as simulation
from ..calling.probe import probe
from ..calling.problem import Problem
from ..calling.units import UnitModels
from ..data.panel.panel import Panel
from ..data.series import Series, observation_names
from ..data.time.beyond_rows import calendar_dates
from ..errors import InputError, IslandsError
from ..lifecycle.coupled_setup import at_fixed_values
from ..lifecycle.panel_setup import (
    as_given,
    at_a_unit,
    obtain_panel,
    prepare_panel,
    unit_key,
    unit_models,
    warnings_of_sharing,
)
from ..lifecycle.setup import computing, log, unobserved_rows
from ..models.base import Model
from ..models.loading import load_model, load_recipe
from ..models.recipe import Recipe
from ..options.shared import DataOptions, ModelOptions
from ..parallel.world import World
from ..storage.paths import check_writable
from .examining import with_config


def _simulated_rows(data: DataOptions, direct: frozenset[str]) -> DataOptions:
    """A configuration file's data give the rows only if it has times or covariates, and --steps is not given.

    `direct` names the options that did not come from that file.
    """
    if "data" in direct and "steps" in direct:
        raise InputError("--data gives the times to simulate at, so it cannot go with --steps")
    of_time = data.unit_column, data.time_column, data.covariate, data.start_time, data.covariate_data
    is_timed = any(value is not None for value in of_time)
    if data.data is None or "data" in direct or (is_timed and "steps" not in direct):
        return data
    data.require_one_series("--steps")
    kept = ["steps", "data_seed", "start_time"]
    if data.covariate_data is not None:
        kept += ["covariate_data", "covariate", "interpolation"]
    return DataOptions.pick({name: getattr(data, name) for name in kept})


def _simulated_table(rows: Series, columns: tuple[str, ...], observations: np.ndarray) -> dict[str, Any]:
    """The observations have the names in `columns`, if those are names, and as many."""
    table: dict[str, Any] = {"step": np.arange(len(observations))}
    if calendar_dates(rows.dates) is not None:
        table["date"] = rows.dates
    elif rows.dates is not None:
        table["time"] = rows.dates if rows.times is None else rows.times
    if rows.covariates is not None and rows.table is None:
        table.update(zip(rows.covariate_names, rows.covariates.T, strict=True))
    if len(columns) != observations.shape[1] or any(map(str.isdecimal, columns)):
        columns = observation_names(observations.shape[1])
    table.update(zip(columns, observations.T, strict=True))
    return table


def _of_one_series(model: Model, rows: Series, data: DataOptions, seed: int, with_states: bool) -> Table:
    path, observations = simulation.simulate(model, rows.timeline(), seed)
    names = probe(model, replace(rows, observations=observations).timeline()).names
    return _as_table(names, rows, path, observations, data, with_states)


def _as_table(
    names: tuple[str, ...],
    rows: Series,
    path: np.ndarray,
    observations: np.ndarray,
    data: DataOptions,
    with_states: bool,
) -> Table:
    table = _simulated_table(rows, data.column, observations)
    if with_states:
        table |= {f"true_{name}": states for name, states in zip(names, path.T, strict=False)}
    return table


def _warn_of_sharing(chosen: ModelOptions, recipe: Recipe, model: Model, rows: Series) -> None:
    timeline = replace(rows, observations=simulation.simulate(model, rows.timeline(), 0)[1]).timeline()
    for text in warnings_of_sharing(chosen, Problem(recipe.model, probe(model, timeline), timeline), recipe):
        log.warning(text)


def _of_independent_units(
    models: UnitModels, panel: Panel, data: DataOptions, with_states: bool
) -> list[Table]:
    tables = []
    for unit, (name, rows) in enumerate(zip(panel.names, panel.series, strict=True)):
        try:
            seed = unit_key(data.data_seed or 0, name)
            tables.append(_of_one_series(models.of(unit), rows, data, seed, with_states))
        except IslandsError as error:
            raise type(error)(f"unit {name!r}: {error}") from error.__cause__
    return tables


def _observed_columns(chosen: ModelOptions, panel: Panel) -> int:
    """As the first unit shows that can draw its first row without its true neighbours."""
    errors = []
    for unit, series in enumerate(panel.series):
        try:
            model = load_model(chosen.model, at_a_unit(chosen, panel, unit).param)
            return simulation.simulate(model, series.rows(slice(1)).timeline(), 0)[1].shape[1]
        except IslandsError as error:
            errors.append(error)
    raise errors[0]


def _of_coupled_units(
    chosen: ModelOptions, panel: Panel, data: DataOptions, with_states: bool
) -> list[Table]:
    unseen = np.full((len(panel.series[0].lines), _observed_columns(chosen, panel)), np.nan)
    series = tuple(replace(own, observations=unseen, columns=()) for own in panel.series)
    setup = prepare_panel(World(), chosen, data, stored=replace(panel, series=series, notices=[]))
    paths, observations = at_fixed_values(setup).simulate(data.data_seed or 0)
    names = setup.problem.layout.names
    return [
        _as_table(names, *own, data, with_states)
        for own in zip(panel.series, paths, observations, strict=True)
    ]


def _of_a_panel(chosen: ModelOptions, data: DataOptions, with_states: bool) -> Table:
    """A long table, at the units and times of the data."""
    panel = obtain_panel(chosen, replace(data, transform="none", drop_missing=False), 0)
    for text in panel.notices:
        log.warning(text)
    recipe = load_recipe(chosen.model, at_a_unit(chosen, panel, 0).param)
    models = unit_models(recipe, as_given(chosen), panel)
    if panel.coupling:
        tables = _of_coupled_units(chosen, panel, data, with_states)
    else:
        tables = _of_independent_units(models, panel, data, with_states)
        _warn_of_sharing(chosen, recipe, models.of(0), panel.series[0])
    long = {title: np.concatenate([table[title] for table in tables]) for title in tables[0]}
    return {unused_name(panel.column, long): np.repeat(panel.names, np.diff(panel.edges))} | long


def simulate(given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    given = {name: value for name, value in given.items() if value is not None}
    with_states = given.pop("states", False)
    output = given.pop("output", None)
    overwrite = given.pop("overwrite", False)
    if "seed" in given:
        given.setdefault("data_seed", given.pop("seed"))
    values = with_config(given)
    chosen = ModelOptions.pick(values)
    data = _simulated_rows(DataOptions.pick(values), frozenset(given))
    if output is not None:
        check_writable(
            output, overwrite, inputs=(data.data, data.covariate_data, data.unit_table, data.coupling)
        )
    with computing():
        if data.is_panel:
            table = _of_a_panel(chosen, data, with_states)
        else:
            model = load_model(chosen.model, chosen.param)
            table = _of_one_series(model, unobserved_rows(data), data, data.data_seed or 0, with_states)
    if output is not None:
        write_csv(table, output)
    return table
