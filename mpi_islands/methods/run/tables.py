"""A run as a table, with a row for each replicate and step, and then for each step of a forecast."""

import numpy as np

from ...analysis.tables import Table, column_name, unused_name
from ...storage.record import Record

_BY_STATE = (
    "filtered_mean",
    "filtered_mean_se",
    "filtered_var",
    "predictive_mean",
    "predictive_mean_se",
    "predictive_var",
    "smoothed_mean",
    "smoothed_var",
    "filtered_quantiles",
)
_BY_STEP = (
    "estimates/log_likelihood",
    "estimates/log_likelihood_se",
    "interactions/island_ess",
    "interactions/particle_ess",
)


def with_future(run: Record, name: str) -> np.ndarray:
    """The "time" or "date" of each row, then of each step of a forecast if they are known."""
    return np.concatenate([run[path] for path in (f"data/{name}", f"data/forecast_{name}") if path in run])


def _column(run: Record, values: np.ndarray, first: int = 0) -> np.ndarray:
    """Values by step, or by replicate and step, from step `first` on. The other steps are empty."""
    replicates, steps = run["estimates/log_likelihood"].shape
    length = steps + len(run.datasets.get("horizon", ()))
    empty = "" if values.dtype.kind == "U" else np.nan
    padded = np.full((replicates, length), empty, np.result_type(values, np.float64))
    padded[:, first : first + values.shape[-1]] = values
    is_whole = values.shape[-1] == length
    return padded.ravel().astype(values.dtype) if is_whole else padded.ravel()


def _columns(run: Record, name: str, axis: str) -> Table:
    """Of an estimate that the run may have: one for each state or observed column, and each level of quantiles."""
    if f"estimates/{name}" not in run:
        return {}
    steps = len(run["data/time"])
    values = run[f"estimates/{name}"]
    first = steps if name.startswith("forecast") else 0
    if not first:
        values = values[:, :steps]  # without the prediction past the last row
    by_title = {name: values}
    if name.endswith("quantiles"):
        stem = name.removesuffix("s")
        by_title = {f"{stem}_{level:g}": values[:, :, q] for q, level in enumerate(run["quantile"])}
    table: Table = {}
    for k, label in enumerate(run[axis]):
        for title, part in by_title.items():
            title = unused_name(column_name(title, label, len(run[axis])), table)
            table[title] = _column(run, part[:, :, k], first)
    return table


def _places(run: Record) -> Table:
    replicates, steps = run["estimates/log_likelihood"].shape
    replicate, step = np.indices((replicates, steps + len(run.datasets.get("horizon", ()))))
    table = {"replicate": replicate.ravel(), "step": step.ravel()}
    for name in "time", "date":
        if f"data/{name}" in run:
            table[name] = _column(run, with_future(run, name))
    return table


def _estimates(run: Record) -> Table:
    table: Table = {}
    for name in _BY_STATE:
        table |= _columns(run, name, "state")
    for path in _BY_STEP:
        table[path.rpartition("/")[2]] = _column(run, run[path])
    for name in "low", "median", "high", "rank":
        table |= _columns(run, f"check_{name}", "column")
    table["interactions"] = _column(run, run["interactions/count"])
    for name in "mean", "var", "quantiles":
        table |= _columns(run, f"forecast_{name}", "state")
        table |= _columns(run, f"forecast_observation_{name}", "column")
    return table


def by_step(run: Record) -> Table:
    table = _places(run)
    estimates = _estimates(run)
    for name, values in zip(run["column"].tolist(), run["data/observations"].T, strict=True):
        table[unused_name(name, table | estimates)] = _column(run, values)
    return table | estimates
