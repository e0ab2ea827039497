"""From a checkpoint back to a model and data that are known to be those it was made with."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._version import VERSION
from ..data.series import Series
from ..errors import InputError
from ..models.definitions import defines_model
from ..models.fields import replayed
from ..models.loading import BUILT_IN, describe, origin, read_source, source_path
from ..options import DataOptions, JobOptions
from ..parallel.world import World, agreed
from ..storage.paths import fresh_name, remove_partials
from ..storage.result import Result, read
from .changes import data_change, option_change, source_change, table_change
from .destinations import Resumed
from .setup import Setup, log, prepare


def _refuse(refusal: str, change: str | None) -> None:
    if change:
        raise InputError(f"{refusal}: {change}")


def _read(path: str) -> Result:
    stored = read(path)
    if stored.kind != "checkpoint":
        mend = (
            "Repeat the `study` command" if stored.kind == "study" else "Name the file given to --checkpoint"
        )
        raise InputError(f"{path} is the result of a {stored.kind}, not a checkpoint. {mend}")
    return stored


def vet_model(refusal: str, stored: Result, given: Any = None) -> None:
    """Compare the source of the model that is `given`, or else named in the file, with the stored one.

    None of it runs before then, and a file that only the result names must be seen to define the model.
    """
    model, place = stored.config["model"] if given is None else given, None
    if not isinstance(model, str):
        found = describe(model) if not isinstance(model, type) else origin(model)
        if not isinstance(model, type):
            _refuse(refusal, option_change(stored.config["param"], found["param"], "the parameter"))
        name, source = found["model"], found["source"]
    elif model in BUILT_IN:
        name, source = model, ""
    elif not stored.model_source or "<locals>" in model:
        raise InputError(f"the model {model} cannot be imported. In Python: resume(checkpoint, model=...)")
    else:
        try:
            place = source_path(model)
        except InputError as error:
            raise InputError(f"{refusal}: {error}. If the model has moved, give --model") from None
        name, source = model, read_source(place)
    was, now = (text.rpartition(":")[2] for text in (stored.config["model"], name))
    _refuse(refusal, f"the model was {was} and is now {now}" if was != now else None)
    _refuse(refusal, source_change(stored.model_source, source))
    if place is not None:
        if given is None and not defines_model(source, now):
            _refuse(refusal, f"{place} does not define a model {now}, so it was not run")
        log.warning(f"importing the model {now} from {place}", extra={"plain": True})


def _rows(path: str, old: Series, options: DataOptions, extending: bool) -> Series:
    """The stored rows, or the longer data that start with them. Either has the stored covariate table."""
    from ..data.reader import read_series

    if not extending and (options.data is None or not os.path.exists(options.data)):
        gone = [f"{options.data} is gone; going on with the rows in the checkpoint"] if options.data else []
        return replace(old, notices=gone)
    new = read_series(replace(options, covariate_data=old.table), len(old.columns) or None)
    new = replace(new, start=old.start, table=old.table)
    if old.table is not None:
        new = replace(new, covariate_names=old.covariate_names, covariates=old.table.at(new.timeline().times))
    change, is_longer = data_change(old, new), len(new.lines) > len(old.lines)
    _refuse(
        f"cannot resume {path}",
        change
        and change + ". With --demean, new rows change every earlier one" * (options.demean and is_longer),
    )
    if is_longer and not extending:
        return replace(
            old, notices=[f"{options.data} has new rows, which are left out; --data takes them in"]
        )
    return new if is_longer else old


def _series(path: str, stored: Result, given: Mapping[str, Any]) -> Series:
    from ..data.covariates import covering, with_table

    old = Series.stored(stored)
    options = DataOptions.pick(stored.config | given | {"steps": None, "data_seed": None})
    series = _rows(path, old, options, "data" in given)
    if old.table is None:
        _refuse(f"cannot resume {path}", "it had no covariate table" if "covariate_data" in given else None)
        return series
    source = options.covariate_data
    if "covariate_data" not in given and (source is None or not os.path.exists(source)):
        gone = [f"{source} is gone; going on with the covariates in the checkpoint"] * bool(source)
        return replace(
            series, table=covering(series, old.table, old.covariate_names), notices=series.notices + gone
        )
    # Only the user's word lets the table change past the rows that have been filtered.
    renewed, new = "covariate_data" in given or "data" in given, with_table(series, options)
    _refuse(f"cannot resume {path}", table_change(old, new, whole=not renewed))
    return new if renewed else series


def _job(path: str, stored: Result, given: Mapping[str, Any], needs_output: bool) -> JobOptions:
    job = JobOptions.pick(
        {"checkpoint": path, "checkpoint_every": stored.config["checkpoint_every"], **given}
    )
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


def reopen(
    world: World, path: str, given: Mapping[str, Any], needs_output: bool
) -> tuple[Setup, JobOptions, Resumed]:
    stored = world.on_root(lambda: _read(path))
    model = given.get("model", stored.config["model"])
    world.on_root(lambda: vet_model(f"cannot resume {path}", stored, given.get("model")))
    series = world.on_root(lambda: _series(path, stored, given))
    # An instance brings its own parameters, which have just been compared.
    parameters = json.loads(stored.model_replay) if isinstance(model, str | type) else {}
    if parameters is None:
        text = "its model was made in Python from values that a file cannot hold. Use resume(checkpoint, model=...)"
        raise agreed(InputError(f"cannot resume {path}: {text}"))
    parameters = replayed(parameters, stored.config["param"])
    setup = prepare(
        world, {**stored.config, "quiet": False, **given, "model": model, "param": parameters}, series
    )
    world.everywhere(
        lambda: _refuse(
            f"cannot resume {path}",
            option_change(stored.config["param"], setup.config["param"], "the parameter"),
        )
    )
    if (release := stored.versions["mpi_islands"]) != VERSION:
        setup.tell(
            f"the checkpoint is from release {release}, whose random draws may differ from those of {VERSION}: "
            "the result is as valid, but need not have the bits of an unbroken job"
        )
    return setup, world.on_root(lambda: _job(path, stored, given, needs_output)), Resumed(path, stored)
