"""From a checkpoint back to a model and data that are known to be those it was made with."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._version import VERSION
from ..data.panel.panel import Panel
from ..data.series import Series
from ..data.time.beyond_rows import Future
from ..errors import InputError
from ..models.definitions import defines_model
from ..models.fields import replayed
from ..models.loading import BUILT_IN, describe, origin, read_source, source_path
from ..options.declaration import flag
from ..options.shared import DataOptions, JobOptions, ModelOptions, Options
from ..parallel.world import World, agreed
from ..parameters.placeholders import parameter_names
from ..storage.paths import fresh_name, remove_partials
from ..storage.record import Record
from .changes import data_change, option_change, panel_change, source_change, table_change
from .destinations import Resumed
from .panel_setup import obtain_panel, prepare_panel
from .setup import SINGLE_NUMBERS, UNITS_APART, Setup, log, prepare


def _refuse(refusal: str, change: str | None) -> None:
    if change:
        raise InputError(f"{refusal}: {change}")


def vet_model(refusal: str, stored: Record, given: Any = None) -> None:
    """Compare the source of the model that is `given`, or else named in the file, with the stored one.

    None of it runs before then, and a file that only the result names must be seen to define the model.
    """
    model = stored.config["model"] if given is None else given
    place = None
    if not isinstance(model, str):
        found = origin(model) if isinstance(model, type) else describe(model)
        if "param" in found:
            _refuse(refusal, option_change(stored.config["param"], found["param"], "the parameter"))
        name = found["model"]
        source = found["source"]
    elif model in BUILT_IN:
        name = model
        source = ""
    elif not stored.model_source or "<locals>" in model:
        raise InputError(f"the model {model} cannot be imported. In Python: resume(checkpoint, model=...)")
    else:
        try:
            place = source_path(model)
        except InputError as error:
            raise InputError(f"{refusal}: {error}. If the model has moved, give --model") from None
        name = model
        source = read_source(place)
    was, now = (text.rpartition(":")[2] for text in (stored.config["model"], name))
    if was != now:
        _refuse(refusal, f"the model was {was} and is now {now}")
    _refuse(refusal, source_change(stored.model_source, source))
    if place is not None:
        if given is None and not defines_model(source, now):
            _refuse(refusal, f"{place} does not define a model {now}, so it was not run")
        log.warning(f"importing the model {now} from {place}", extra={"plain": True})


def _rows(path: str, old: Series, options: DataOptions, extending: bool, is_older: bool) -> Series:
    """The stored rows, or the longer data that start with them. Either has the stored covariate table.

    If the checkpoint `is_older` than this release, a file that has not changed may be read in another way.
    """
    from ..data.reader import read_series

    if not extending and (options.data is None or not os.path.exists(options.data)):
        gone = [f"{options.data} is gone; going on with the rows in the checkpoint"] if options.data else []
        return replace(old, notices=gone)
    if options.data is None:
        raise InputError(f"cannot resume {path} with --until: it names no data file. Give the longer data")
    try:
        new = read_series(replace(options, covariate_data=old.table), len(old.columns) or None)
    except InputError as error:
        if extending or not is_older:
            raise
        return replace(
            old, notices=[f"going on with the rows in the checkpoint, though this release says: {error}"]
        )
    if is_older and old.dates is not None and not extending:
        new = replace(new, dates=None)
    new = replace(new, start=old.start, table=old.table)
    if old.table is not None:
        new = replace(new, covariate_names=old.covariate_names, covariates=old.table.at(new.timeline().times))
    is_longer = len(new.lines) > len(old.lines)
    change = data_change(old, new)
    if change and options.demean and is_longer:
        change += ". With --demean, new rows change every earlier one"
    if change and is_older and not extending:
        change += (
            ". If the file is as it was, the older release misread it. Move it away to go on with those rows"
        )
    _refuse(f"cannot resume {path}", change)
    if extending and not is_longer and options.until is not None:
        return replace(
            old, notices=[f"there is no new row up to {options.until}; a later --until takes more in"]
        )
    if is_longer and not extending:
        return replace(
            old, notices=[f"{options.data} has new rows, which are left out; --data takes them in"]
        )
    return new if is_longer else old


def _series(path: str, stored: Record, options: DataOptions) -> Series:
    from ..data.covariates import covering, with_table

    old = Series.stored(stored)
    options = replace(options, steps=None, data_seed=None)
    has_new_data = bool({"data", "until"} & options.given)
    has_new_table = "covariate_data" in options.given
    series = _rows(path, old, options, has_new_data, stored.versions["mpi_islands"] != VERSION)
    if old.table is None:
        if has_new_table:
            _refuse(f"cannot resume {path}", "it had no covariate table")
        return series
    source = options.covariate_data
    if not has_new_table and (source is None or not os.path.exists(source)):
        notices = list(series.notices)
        if source:
            notices.append(f"{source} is gone; going on with the covariates in the checkpoint")
        return replace(series, table=covering(series, old.table, old.covariate_names), notices=notices)
    # Only the user's word lets the table change past the rows that have been filtered.
    is_renewed = has_new_table or has_new_data
    new = with_table(series, options)
    _refuse(f"cannot resume {path}", table_change(old, new, whole=not is_renewed))
    return new if is_renewed else series


def _panel(refusal: str, stored: Record, chosen: ModelOptions, options: DataOptions) -> Panel:
    """The stored one. If its files are all there, they must still give it."""
    if options.given:
        _refuse(
            refusal, f"a panel takes no new rows, so {flag(min(options.given))} does not apply. Run it again"
        )
    old = Panel.stored(stored)
    if not stored.is_from_files:
        return old
    paths = filter(None, [options.data, options.covariate_data, options.unit_table, options.coupling])
    if gone := [path for path in paths if not os.path.exists(path)]:
        return replace(old, notices=[f"{gone[0]} is gone; going on with the data in the checkpoint"])
    _refuse(refusal, panel_change(old, obtain_panel(chosen, options)))
    return old


def _with_stored_parameters(refusal: str, stored: Record, chosen: ModelOptions) -> ModelOptions:
    """An instance brings its own parameters, which have been compared."""
    texts = json.loads(stored.model_replay) if isinstance(chosen.model, str | type) else {}
    if texts is None:
        text = "its model was made in Python from values that a file cannot hold. Use resume(checkpoint, model=...)"
        raise agreed(InputError(f"{refusal}: {text}"))
    return replace(chosen, param=replayed(texts, stored.config["param"]))


def reopen(world: World, resumed: Resumed, options: Options, future: Future) -> Setup:
    """`options` are the checkpoint's, but for those that are marked as given."""
    stored = resumed.stored
    refusal = f"cannot resume {resumed.path}"
    given_model = options.model.model if "model" in options.model.given else None
    world.on_root(lambda: vet_model(refusal, stored, given_model))
    chosen = _with_stored_parameters(refusal, stored, options.model)
    setup: Setup
    if options.data.is_panel:
        world.everywhere(lambda: parameter_names(chosen))
        panel = world.on_root(lambda: _panel(refusal, stored, chosen, options.data))
        setup = prepare_panel(world, chosen, options.data, options.job.quiet, panel, future=future)
    else:
        series = world.on_root(lambda: _series(resumed.path, stored, options.data))
        setup = prepare(world, chosen, options.data, options.job.quiet, series, future)
    setup.single_numbers = stored.config.get(SINGLE_NUMBERS)
    setup.units_apart = stored.config.get(UNITS_APART, "the checkpoint has filtered each unit alone")
    change = option_change(stored.config["param"], setup.config["param"], "the parameter")
    world.everywhere(lambda: _refuse(refusal, change))
    if (release := stored.versions["mpi_islands"]) != VERSION:
        setup.tell(
            f"the checkpoint is from release {release}, whose random draws may differ from those of {VERSION}: "
            "the result is as valid, but need not have the bits of an unbroken job"
        )
    return setup


def resumed_job(stored: Record, job: JobOptions, needs_output: bool) -> JobOptions:
    """Name the output, and remove what a killed job left half written. Call it on rank 0."""
    if job.output is None and needs_output:
        output = stored.config["output"]
        if output is None or not Path(output).parent.is_dir():
            output = fresh_name(stored.command)
        if os.path.lexists(output) and not job.overwrite:
            output = fresh_name(Path(output).with_suffix(""))
        job = replace(job, output=output)
    for name in filter(None, [job.checkpoint, job.output]):
        remove_partials(name)
    return job
