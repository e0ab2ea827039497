"""`run --from`: the model, the data and the parameters of an earlier result."""

import json
import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from ...analysis.formatting import listed
from ...analysis.view import Estimated
from ...data.panel.panel import Panel, stored_parameters
from ...data.series import Series
from ...data.time.beyond_rows import NO_FORECAST, Future
from ...errors import InputError
from ...lifecycle.changes import data_change
from ...lifecycle.method import Request
from ...lifecycle.panel_setup import PanelSetup, obtain_panel, prepare_panel
from ...lifecycle.resuming import vet_model
from ...lifecycle.setup import Setup, prepare
from ...models.base import Model
from ...models.builtin.base import is_built_in
from ...models.fields import replayed
from ...models.recipe import split
from ...options.declaration import flag
from ...options.shared import DataOptions, ModelOptions, Options
from ...parallel.world import agreed
from ...storage.record import Record
from ...storage.state import Arrays
from . import departures
from .options import RunOptions

_MANY_ISLANDS = {"islands": 500, "island_size": 500}  # so that many draws are used


def _model(stored: Record, source: str, estimated: Estimated, own: ModelOptions) -> ModelOptions:
    """With the file's parameters, then its estimates, then those given."""
    own = own.with_defaults({"model": stored.config["model"]})
    # Of a posterior, one draw stands in while the model is tried.
    estimates = {
        name: float(values.flat[-1])
        for name, values in estimated.values.items()
        if not _is_among(name, own.param)
    }
    if isinstance(own.model, Model):  # an instance brings the parameters that were not estimated
        return replace(own, param=estimates | own.param)
    texts = json.loads(stored.model_replay)
    if texts is None:
        raise InputError(
            f"the model of {source} was made in Python from values that a file cannot hold. Pass it as model="
        )
    return replace(own, param=replayed(texts, stored.config["param"]) | estimates | own.param)


def _is_as_stored(value: Any, stored: Any) -> bool:
    """Arrays and tables that are given in Python are not stored."""
    return stored is not None and isinstance(value, str | int | tuple | list | dict) and value == stored


def _data(stored: Record, source: str, own: DataOptions) -> tuple[DataOptions, bool]:
    """Also whether they are the file's own rows, as they are unless others are given.

    A data file is then read as that one's was.
    """
    earlier = DataOptions().plain()
    earlier |= {name: value for name, value in stored.config.items() if name in earlier}
    if own.given == {"blocks"} and own.blocks in ("each", "all") and earlier["blocks"]:
        return DataOptions.pick(earlier | {"blocks": own.blocks}), True
    if "steps" in own.given or not isinstance(own.data, str | os.PathLike | None):
        return own, False
    if "data" in own.given:
        return own.with_defaults(earlier | {"steps": None, "data_seed": None}), False
    if "data_seed" in own.given or (own.given and earlier["data"] is not None):
        return own.with_defaults(earlier), False
    as_stored = DataOptions.pick(earlier)
    for name in sorted(own.given):
        if not _is_as_stored(getattr(own, name), getattr(as_stored, name)):
            raise InputError(
                f"{flag(name)} needs --data: {source} has its rows only as they were filtered, and names no data file"
            )
    return as_stored, True


def _over_the_posterior(
    posterior: Arrays, options: Options[RunOptions]
) -> tuple[Options[RunOptions], Arrays]:
    """Give each island a draw. The draws have the data's weight already, so the islands count equally."""
    fixed = options.model.param
    names = [name for name in posterior if not _is_among(name, fixed)]
    if not names:
        return options, {}
    filter_options = options.filter.with_defaults({"across": "independent"})
    if filter_options.across != "independent":
        raise agreed(
            InputError("--from a fit needs --across independent: selection would count the data twice")
        )
    if not filter_options.sizes_are_given:
        filter_options = filter_options.with_defaults(_MANY_ISLANDS)
    wanted = filter_options.islands * options.own.replicates
    evenly_spread = ((np.arange(wanted) + 0.5) * posterior[names[0]].size / wanted).astype(int)
    chosen = evenly_spread.reshape(filter_options.islands, options.own.replicates).T
    draws = {name: posterior[name].ravel()[chosen] for name in names}
    return replace(options, filter=filter_options), draws


def _unseen_rows(fit: Record, source: str, series: Series) -> str | None:
    """A warning if some of the rows are not those of the fit."""
    fitted = Series.stored(fit)
    if data_change(series, fitted) is None:
        return None
    effect = (
        "they inform the states but not the parameters, so this is not the Bayesian answer for these data"
    )
    if data_change(fitted, series) is not None:
        return f"the draws of {source} were fitted to other rows than these: {effect}. For that, fit them"
    new = len(series.lines) - len(fitted.lines)
    return (
        f"the draws of {source} have not seen the last {new:,} of these rows: {effect}. For that, fit all the "
        "rows; a checkpoint of smc2 takes the new ones with `resume --data`"
    )


class _Earlier(NamedTuple):
    source: str
    record: Record
    estimated: Estimated
    data: DataOptions
    has_the_rows: bool


def _read(request: Request[RunOptions]) -> _Earlier:
    options = request.options
    earlier = options.own.from_
    source = "the result" if isinstance(earlier, Record) else os.fspath(earlier)
    view = request.look_at(earlier)
    estimated = view.estimated()
    if estimated is None:
        kind = view.record.kind
        raise InputError(f"--from takes the result of `maximize` or `fit`, and {source} is of kind {kind}")
    if estimated.are_draws:
        options.data.require_one_series("--from a fit")
    if "model" not in options.model.given:
        vet_model(f"cannot use the model of {source} (name it with --model)", view.record)
    return _Earlier(source, view.record, estimated, *_data(view.record, source, options.data))


def _warn_of_changes(setup: Setup, earlier: _Earlier, given: Collection[str], series: Series) -> None:
    """`given` are the names of --param."""
    source = earlier.source
    setup.other_inputs.append(source)
    warnings = list(departures.of_the_model(source, earlier.record, setup.config["model"]))
    if overruled := [name for name in earlier.estimated.values if _is_among(name, given)]:
        warnings.append(
            f"--param or --config sets {listed(overruled)}, in place of what {source} has estimated"
        )
    if not earlier.has_the_rows:
        warnings += departures.of_the_data(source, earlier.record, earlier.data, series)
    for warning in warnings:
        setup.warn(warning)


def _by_name(panel: Panel, earlier: _Earlier, name: str, values: np.ndarray) -> np.ndarray:
    """The `values` of the earlier units, for those of the panel."""
    places = {str(unit): place for place, unit in enumerate(earlier.record["unit"])}
    for unit in panel.names:
        if unit in places and not np.isnan(values[places[unit]]):
            continue
        if name not in earlier.estimated.values:
            raise InputError(
                f"{earlier.source} has no value of {name} for the unit {unit!r}. Give --unit-table or --param"
            )
        spare = [] if unit in places else sorted(places.keys() - set(panel.names))
        nearest = get_close_matches(unit, spare, n=1, cutoff=0.4)
        mend = (
            f"It has one for {nearest[0]!r}, which the data lack"
            if nearest
            else "Give data without that unit"
        )
        raise InputError(f"{earlier.source} has no estimate of {name} for the unit {unit!r}. {mend}")
    return values[[places[unit] for unit in panel.names]]


def _is_among(name: str, names: Collection[str]) -> bool:
    """An element is, if its vector is."""
    field, place = split(name)
    return any(split(other) in ((field, place), (field, ())) for other in names)


def _with_own_values(panel: Panel, earlier: _Earlier, options: Options[RunOptions]) -> Panel:
    """In rising order of precedence: the earlier table of units, a new one, the estimates, and --param.

    A new table overrules --param, as in any run.
    """
    given = options.model.param
    has_a_new_table = "unit_table" in options.data.given
    estimates = {name: v for name, v in earlier.estimated.values.items() if not _is_among(name, given)}
    notices = list(panel.notices)
    if has_a_new_table and (ignored := [name for name in panel.parameters if name in estimates]):
        notices.append(
            f"--unit-table's values of {', '.join(ignored)} are ignored, since {earlier.source} has estimates"
        )
    if has_a_new_table and (in_both := [name for name in panel.parameters if _is_among(name, given)]):
        notices.append(f"--unit-table gives each unit its own {', '.join(in_both)}, in place of --param")
    parameters = {
        name: values
        for name, values in panel.parameters.items()
        if name not in estimates and (has_a_new_table or not _is_among(name, given))
    }
    lacking = {
        name: values
        for name, values in stored_parameters(earlier.record).items()
        if not _is_among(name, [*parameters, *given, *estimates])
    }
    for name, values in (lacking | estimates).items():
        if values.ndim:
            parameters[name] = _by_name(panel, earlier, name, values)
    return replace(panel, parameters=parameters, notices=notices, is_from_files=False)


def prepare_panel_from(request: Request[RunOptions], future: Future = NO_FORECAST) -> PanelSetup:
    world = request.world
    options = request.options
    earlier = world.on_root(lambda: _read(request))
    # While the model is tried, one unit's value stands in for each own parameter.
    values = {name: own[np.isfinite(own)][:1] for name, own in earlier.estimated.values.items()}
    chosen = world.everywhere(
        lambda: _model(earlier.record, earlier.source, Estimated(values, False), options.model)
    )

    def panel() -> Panel:
        found = Panel.stored(earlier.record) if earlier.has_the_rows else obtain_panel(chosen, earlier.data)
        if found.coupling and earlier.has_the_rows and earlier.data.blocks != earlier.record.config["blocks"]:
            from ...data.panel.coupled import in_blocks

            found = found.coupled_by(in_blocks(found.coupling, found, earlier.data.blocks, []))
        return _with_own_values(found, earlier, options)

    setup = prepare_panel(world, chosen, earlier.data, options.job.quiet, world.on_root(panel), future=future)
    _warn_of_changes(setup, earlier, options.model.param, setup.panel.series[0])
    for warning in world.on_root(lambda: list(_changes_of_the_units(setup, earlier))):
        setup.warn(warning)
    return setup


def _changes_of_the_units(setup: PanelSetup, earlier: _Earlier) -> Iterator[str]:
    source, stored, estimated, data, has_the_rows = earlier
    panel = setup.panel
    had_units = "unit" in stored
    if had_units:
        yield from departures.of_the_units(source, stored, data, panel, estimated.values)
    if not has_the_rows:
        yield from departures.of_the_coupling(source, stored, data, panel)
    if has_the_rows or is_built_in(setup.problem.model):
        return
    if had_units:
        yield from departures.of_the_numbers(source, stored, setup)
        before = Panel.stored(stored)
        by_name = dict(zip(before.names, before.series, strict=True))
    else:
        by_name = dict.fromkeys(panel.names, Series.stored(stored))
    pairs = zip(panel.names, panel.series, strict=True)
    yield from departures.of_the_calendar(
        source, [(f" in unit {name!r}", by_name[name], now) for name, now in pairs if name in by_name]
    )


def prepare_from(request: Request[RunOptions], future: Future) -> tuple[Setup, Options[RunOptions], Arrays]:
    """Also the options to run with, and any draws of the parameters, by replicate and island."""
    world = request.world
    options = request.options
    earlier = world.on_root(lambda: _read(request))
    source, stored, estimated, data, has_the_rows = earlier
    series = Series.stored(stored) if has_the_rows else None
    chosen = world.everywhere(lambda: _model(stored, source, estimated, options.model))
    setup = prepare(world, chosen, data, options.job.quiet, series, future)
    _warn_of_changes(setup, earlier, options.model.param, setup.series)
    if not (has_the_rows or is_built_in(setup.problem.model) or "unit" in stored):
        for text in departures.of_the_calendar(source, [("", Series.stored(stored), setup.series)]):
            setup.warn(text)
    path = None if isinstance(options.own.from_, Record) else os.path.abspath(source)
    options = replace(options, own=replace(options.own, from_=path))
    if not estimated.are_draws:
        return setup, options, {}
    if series is None and (warning := _unseen_rows(stored, source, setup.series)):
        setup.warn(warning)
    return setup, *_over_the_posterior(estimated.values, options)
