"""Observations ready to be filtered, with what is known of their origin."""

import os
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..models.coupling import LikeNeighbours
from ..models.covariates import CovariateTable
from ..models.timeline import Timeline
from ..options.shared import DataOptions
from ..storage.record import Record


@dataclass(frozen=True)
class Series:
    """`lines` gives each row's line in its file, from 1, and 0 for one that --fill-gaps added.

    `dates` labels the rows, if the file did. `time_column` is the value of that option which would make them times.
    `spare` has the names in --where that the file lacks, and "--table" if it has only one: they are for the table
    of covariates. It is None if no file was read.
    """

    source: str
    columns: tuple[str, ...]
    observations: np.ndarray
    lines: np.ndarray
    times: np.ndarray | None = None
    dates: np.ndarray | None = None
    covariate_names: tuple[str, ...] = ()
    covariates: np.ndarray | None = None
    notices: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    start: float | None = None
    table: CovariateTable | None = None
    future: np.ndarray | None = None  # the times of the steps past the last row
    future_dates: np.ndarray | None = None
    forecasts: bool = False  # those steps were asked for
    time_column: str | None = None
    spare: frozenset[str] | None = None
    unit: int = 0  # its number in a panel
    coupler: LikeNeighbours | None = None  # for trying a model on this unit alone

    def timeline(self) -> Timeline:
        steps = len(self.observations)
        return Timeline(
            self.observations,
            np.arange(steps, dtype=float) if self.times is None else self.times,
            np.empty((steps, 0)) if self.covariates is None else self.covariates,
            self.covariate_names,
            self.table,
            self.start,
            np.empty(0) if self.future is None else self.future,
            self.unit,
            self.coupler,
        )

    def span(self) -> tuple[float, float]:
        """The time of the start, or else of the first row, and that of the last row."""
        times = self.timeline().times
        return times[0] if self.start is None else self.start, times[-1]

    def place(self, step: int) -> str:
        """A step as the user knows it."""
        date = "" if self.dates is None else f", {self.dates[step]}"
        if not self.lines[step]:
            return f"step {step} (absent from {self.source}{date})"
        return f"step {step} (row {self.lines[step]} of {self.source}{date})"

    def rows(self, keep: np.ndarray | slice) -> "Series":
        arrays = {
            name: getattr(self, name) for name in ("observations", "lines", "times", "dates", "covariates")
        }
        return replace(self, **{name: a[keep].copy() for name, a in arrays.items() if a is not None})

    def datasets(self) -> dict[str, np.ndarray]:
        found = {
            "column": np.array(self.columns, str),
            "data/observations": self.observations,
            "data/row": self.lines,
            "data/time": self.timeline().times,
        }
        if self.dates is not None:
            found["data/date"] = self.dates
        if self.covariates is not None:
            found |= {"covariate": np.array(self.covariate_names, str), "data/covariates": self.covariates}
        if self.start is not None:
            found["data/start_time"] = np.array(self.start)
        if self.table is not None:
            found |= {"data/table_time": self.table.times, "data/table_row": self.table.lines}
            found["data/table_covariates"] = self.table.values
        if self.forecasts and self.future is not None:
            found["data/forecast_time"] = self.future
        if self.forecasts and self.future_dates is not None:
            found["data/forecast_date"] = self.future_dates
        return found

    @classmethod
    def stored(cls, record: Record) -> "Series":
        """The reverse of `datasets`, but for the future."""
        datasets = record.datasets
        config = record.config
        table = None
        if "data/table_time" in datasets:
            source = os.path.basename(config["covariate_data"] or "covariate_data")
            times, values, lines = (datasets[f"data/table_{name}"] for name in ("time", "covariates", "row"))
            table = CovariateTable(times, values, config["interpolation"] == "linear", lines, source)
        times = datasets["data/time"]
        # Times that were given in Python are not in the configuration.
        is_timed = config["time_column"] not in (None, "none") or (times != np.arange(len(times))).any()
        return cls(
            record.data_source,
            tuple(datasets["column"].tolist()),
            datasets["data/observations"],
            datasets["data/row"],
            times if is_timed or record.attrs.get("timed") else None,
            datasets.get("data/date"),
            tuple(map(str, datasets.get("covariate", ()))),
            datasets.get("data/covariates"),
            start=float(datasets["data/start_time"]) if "data/start_time" in datasets else None,
            table=table,
        )


def observation_names(count: int) -> tuple[str, ...]:
    """Names for columns that came without any."""
    return ("y",) if count == 1 else tuple(f"y{k}" for k in range(count))


def _differences(values: np.ndarray) -> np.ndarray:
    """Each value less the last one present before it."""
    out = np.full(values.shape, np.nan)
    for column, record in zip(values.T, out.T, strict=True):
        present = np.flatnonzero(~np.isnan(column))
        record[present[1:]] = np.diff(column[present])
    return out


def _refuse_any(series: Series, wrong: np.ndarray, values: np.ndarray, names: tuple, reason: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        where = f"row {series.lines[row]} of {series.source}, column {names[column]!r}"
        raise InputError(f"{where}: {values[row, column]:g} {reason}")


def transformed(series: Series, options: DataOptions) -> Series:
    """Apply --drop-missing, --transform and --demean, in that order, and check what is left."""
    values = series.observations
    _refuse_any(series, np.isinf(values), values, series.columns, "cannot be an observation")
    if options.drop_missing:
        series = series.rows(~np.isnan(values).all(axis=1))
        values = series.observations
    if options.transform in ("log", "log-return"):
        reason = "has no logarithm. If it marks a missing value, name it with --missing"
        _refuse_any(series, values <= 0, values, series.columns, reason)
        values = np.log(values)
    if options.transform in ("diff", "log-return"):
        scale = 100 if options.transform == "log-return" else 1
        series = series.rows(slice(1, None))
        values = scale * _differences(values)[1:]
    if len(values) == 0:
        raise InputError(f"no rows of {series.source} are left to filter")
    if options.demean:
        values = values - np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    if series.covariates is not None:
        reason = "cannot be a covariate: they must be present and finite in every row"
        _refuse_any(
            series, ~np.isfinite(series.covariates), series.covariates, series.covariate_names, reason
        )
    return replace(series, observations=np.ascontiguousarray(values))
