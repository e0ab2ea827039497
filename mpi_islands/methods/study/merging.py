"""Tells whether two study files belong to one study, and joins the parts of a job array."""

import json
import os

import numpy as np

from ...data.series import Series
from ...errors import InputError
from ...lifecycle.changes import data_change, option_change, source_change, table_change
from ...options.shared import DataOptions
from ...storage.paths import check_writable
from ...storage.record import Record, check_whole, read, write
from .datasets import BY_RUN, SCHEMA


def load_study(path: str) -> Record:
    study = read(path)
    if study.kind != SCHEMA.kind:
        raise InputError(f"{path} exists, and holds a {study.kind}, not a study")
    check_whole(study, SCHEMA, path)
    return study


def difference(study: Record, config: dict, source: str, series: Series) -> str | None:
    """How a study differs from one with this configuration. Files may have moved, if they are unchanged."""

    def comparable(options: dict) -> dict:
        defaults = json.loads(json.dumps(DataOptions().plain()))  # for options that an older release lacked
        without_paths = {"data": None, "covariate_data": None, "model": options["model"].rpartition(":")[2]}
        return defaults | {"across_every": [1]} | options | without_paths

    stored = Series.stored(study)
    return (
        option_change(comparable(study.config), comparable(config), "the option")
        or source_change(study.model_source, source)
        or data_change(stored, series)
        or data_change(series, stored)
        or table_change(stored, series, whole=True)
    )


def _joined(paths: list[str]) -> Record:
    whole = load_study(paths[0])
    for path in paths[1:]:
        part = load_study(path)
        found = difference(whole, part.config, part.model_source, Series.stored(part))
        if found:
            raise InputError(f"{path} and {paths[0]} are not parts of one study: {found}")
        done = part["cells/done"] == 1
        for name in (*BY_RUN, "cells/done"):
            whole[name][done] = part[name][done]
        whole["performance/wall_seconds"][...] += part["performance/wall_seconds"]
    whole.attrs["complete"] = bool(np.all(whole["cells/done"]))
    return whole


def merge_parts(paths: list[str], output: str | os.PathLike, overwrite: bool) -> Record:
    check_writable(output, overwrite)
    study = _joined(paths)
    write(study, SCHEMA, output, overwrite=True)
    if not study.complete:
        done = study["cells/done"]
        raise InputError(
            f"these parts hold {done.sum()} of {done.size} runs. They are in {output}, which `study` can finish"
        )
    return study
