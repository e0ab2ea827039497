"""Warnings of what a run `--from` a result does otherwise than that job did, perhaps against the user's wish."""

from collections.abc import Iterator

import numpy as np

from ...analysis.formatting import listed
from ...data.panel.panel import Panel, stored_parameters
from ...data.series import Series
from ...options.declaration import flag
from ...options.shared import DataOptions
from ...storage.record import Record

# Data that are given in Python do not inherit these options, which change the rows.
_OF_THE_READING = ("transform", "demean", "missing", "fill_gaps", "drop_missing")


def of_the_model(source: str, stored: Record, model: str) -> Iterator[str]:
    was, now = (name.rpartition(":")[2] for name in (stored.config["model"], model))
    if was != now:
        yield f"{source} has the parameters of the model {was}, and they are used for {now}"


def _had_times(stored: Record) -> bool:
    """Times that came as an array leave no option behind, but differ from a count of the rows."""
    times = stored["data/time"]
    counts_rows = times[0] == 0 and ((np.diff(times) == 1) | (times[1:] == 0)).all()
    return stored.config.get("time_column") not in (None, "none") or not counts_rows


def of_the_data(source: str, stored: Record, data: DataOptions, series: Series) -> Iterator[str]:
    """For rows that were read anew. `series` may be that of any unit."""
    used = ["time_column"] if series.times is None and _had_times(stored) else []
    used += [name for name in _OF_THE_READING if stored.config.get(name) not in (None, False, "none", [], ())]
    default = DataOptions()
    dropped = [
        flag(name)
        for name in used
        if name not in data.given and getattr(data, name) == getattr(default, name)
    ]
    if dropped:
        yield f"{source} was made with {', '.join(dropped)}, and this run is not. Give that again, unless you mean so"
    if len(stored.datasets.get("covariate", ())) and not series.covariate_names:
        yield f"{source} was made with covariates ({listed(stored['covariate'].tolist())}), and this run has none"
    if series.start is None:
        if stored.config.get("start_time") is not None:
            yield f"{source} was made with --start-time, and this run has none"
        elif "units/start_time" in stored.datasets:
            yield f"{source} was made with a start_time for each unit, and this run has none"


def _changed_units(stored: Record, before: np.ndarray, panel: Panel, now: np.ndarray | None) -> list[str]:
    """Among those that both have."""
    if now is None:
        return []
    earlier = dict(zip(stored["unit"].tolist(), before.tolist(), strict=True))
    pairs = zip(panel.names, now.tolist(), strict=True)
    return [repr(unit) for unit, value in pairs if earlier.get(unit, value) != value]


def of_the_units(source: str, stored: Record, data: DataOptions, panel: Panel) -> Iterator[str]:
    if "units/start_time" in stored.datasets and panel.series[0].start is not None:
        starts = np.array([own.start for own in panel.series])
        moved = _changed_units(stored, stored["units/start_time"], panel, starts)
        if moved and "start_time" not in data.given:
            yield f"{len(moved):,} unit(s) ({listed(moved)}) start at other times than in {source}"
    if "unit_table" in data.given:
        return
    for name, before in stored_parameters(stored).items():
        if changed := _changed_units(stored, before, panel, panel.parameters.get(name)):
            yield (
                f"the table of units has changed since {source} was made. "
                f"Its new values of {name} are used for {listed(changed)}"
            )
