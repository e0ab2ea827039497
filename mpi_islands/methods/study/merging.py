"""Tells whether two study files belong to one study, and joins the parts of a job array."""

import json

import numpy as np

from ...data.series import Series
from ...errors import InputError
from ...lifecycle.changes import data_change, option_change, source_change, table_change
from ...options import DataOptions
from ...storage.result import Result, read

BY_RUN = (
    "estimates/predictive_mean",
    "estimates/filtered_mean",
    "estimates/log_likelihood",
    "interactions/count",
    "performance/seconds",
)


def load_study(path: str) -> Result:
    study = read(path)
    if study.kind != "study":
        raise InputError(f"{path} exists, and holds a {study.kind}, not a study")
    return study


def difference(study: Result, config: dict, source: str, series: Series) -> str | None:
    """How a study differs from one with this configuration. Files may have moved, if they are unchanged."""

    def comparable(options: dict) -> dict:
        defaults = json.loads(json.dumps(DataOptions().plain()))  # for options that an older release lacked
        return (
            defaults
            | options
            | {"data": None, "covariate_data": None, "model": options["model"].rpartition(":")[2]}
        )

    stored = Series.stored(study)
    return (
        option_change(comparable(study.config), comparable(config), "the option")
        or source_change(study.model_source, source)
        or data_change(stored, series)
        or data_change(series, stored)
        or table_change(stored, series, whole=True)
    )


def merge(paths: list[str]) -> Result:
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
