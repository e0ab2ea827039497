"""`run --from`: the model, the data and the parameters of an earlier result."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data.series import Series
from ...errors import InputError
from ...lifecycle.resuming import vet_model
from ...lifecycle.setup import Setup, prepare
from ...models.base import Model
from ...models.fields import replayed
from ...models.recipe import split
from ...options import DataOptions, FilterOptions, ModelOptions, OutputOptions
from ...parallel.world import World, agreed
from ...storage.result import Result, read

_MANY_ISLANDS = {"islands": 500, "island_size": 500}  # so that many draws are used
_DATA_OPTIONS = set(DataOptions().plain())


def _estimates(stored: Result, source: str) -> dict[str, float]:
    if stored.kind == "maximize":
        return {name: float(stored[f"best/{name}"]) for name in stored.config["search"]}
    if stored.kind == "fit":  # one draw stands in while the model is tried
        return {name: float(stored[f"posterior/{name}"].flat[-1]) for name in stored.config["prior"]}
    raise InputError(f"--from takes the result of `maximize` or `fit`, and {source} is of kind {stored.kind}")


def _parameters(stored: Result, source: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The file's, then its estimates, then those given."""
    own, texts = ModelOptions.pick(options), json.loads(stored.model_replay)
    estimates = {
        name: value for name, value in _estimates(stored, source).items() if split(name)[0] not in own.param
    }
    if isinstance(own.model, Model):  # an instance brings the parameters that were not estimated
        return estimates | own.param
    if texts is None:
        raise InputError(
            f"the model of {source} was made in Python from values that a file cannot hold. Pass it as model="
        )
    return replayed(texts, stored.config["param"]) | estimates | own.param


def _data(stored: Result, options: Mapping[str, Any]) -> tuple[dict[str, Any], Series | None]:
    """The file's own rows, unless others are given. A data file is then read as that one's was."""
    earlier = {name: value for name, value in stored.config.items() if name in _DATA_OPTIONS}
    if not _DATA_OPTIONS & set(options):
        return earlier, Series.stored(stored)
    if "steps" in options or not isinstance(options.get("data", ""), str | os.PathLike):
        return {}, None
    return earlier | ({"steps": None, "data_seed": None} if "data" in options else {}), None


def _over_the_posterior(stored: Result, source: str, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Options that give each island a draw. The draws have the data's weight already, so the islands count equally."""
    fixed = ModelOptions.pick(options).param
    names = [name for name in stored.config["prior"] if name not in fixed and split(name)[0] not in fixed]
    if not names:
        return options
    if options.get("across", "independent") != "independent":
        raise agreed(
            InputError("--from a fit needs --across independent: selection would count the data twice")
        )
    options = {**({} if options["sizes_given"] else _MANY_ISLANDS), **options, "across": "independent"}
    shape, count = (
        (FilterOptions.pick(options).islands, OutputOptions.pick(options).replicates),
        stored[f"posterior/{names[0]}"].size,
    )
    chosen = (
        ((np.arange(shape[0] * shape[1]) + 0.5) * count / (shape[0] * shape[1])).astype(int).reshape(shape).T
    )
    draws = {f"parameters/{name}": stored[f"posterior/{name}"].ravel()[chosen] for name in names}
    origin = None if isinstance(options["from_"], Result) else os.path.abspath(source)
    return options | {"draws_by_island": draws | {"parameter": np.array(names)}, "from_": origin}


def prepare_from(world: World, options: Mapping[str, Any]) -> tuple[Setup, Mapping[str, Any]]:
    given = options["from_"]
    source = "the result" if isinstance(given, Result) else os.fspath(given)

    def on_root() -> tuple:
        stored = given if isinstance(given, Result) else read(source)
        _estimates(stored, source)
        if "model" not in options:
            vet_model(f"cannot use the model of {source} (name it with --model)", stored)
        return stored, *_data(stored, options)

    stored, data, series = world.on_root(on_root)
    chosen = {"model": stored.config["model"], **data, **options}
    setup = prepare(
        world, chosen | {"param": world.everywhere(lambda: _parameters(stored, source, chosen))}, series
    )
    setup.other_inputs.append(source)
    was, now = (config["model"].rpartition(":")[2] for config in (stored.config, setup.config))
    if was != now:
        setup.warn(f"{source} has the parameters of the model {was}, and they are used for {now}")
    if stored.config.get("start_time") is not None and setup.series.start is None:
        setup.warn(f"{source} was made with --start-time, and this run has none")
    return setup, _over_the_posterior(stored, source, options) if stored.kind == "fit" else options
