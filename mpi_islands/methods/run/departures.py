"""Warnings of what a run `--from` a result does otherwise than that job did, perhaps against the user's wish."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from ...analysis.formatting import listed
from ...calling.trial import trial
from ...data.panel.panel import Panel, stored_parameters
from ...data.series import Series
from ...lifecycle.changes import weights_change
from ...lifecycle.panel_setup import PanelSetup
from ...models.fields import same
from ...options.declaration import flag
from ...options.shared import DataOptions
from ...storage.record import Record

# Data that are given in Python do not inherit these options, which change the rows.
_OF_THE_READING = ("transform", "demean", "missing", "fill_gaps", "drop_missing")
_MOST_TRIED = 3  # units, for whether their numbers matter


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


def _changed_units(stored: Record, before: np.ndarray, panel: Panel, now: np.ndarray) -> list[str]:
    """Among those that both have."""
    earlier = dict(zip(stored["unit"].tolist(), before.tolist(), strict=True))
    pairs = zip(panel.names, now.tolist(), strict=True)
    return [repr(unit) for unit, value in pairs if earlier.get(unit, value) != value]


def _of_the_starts(source: str, stored: Record, panel: Panel) -> Iterator[str]:
    if panel.series[0].start is None:
        return
    if "units/start_time" not in stored.datasets:
        yield f"the table of units gives each a start_time, and {source} was made without one"
        return
    starts = np.array([own.start for own in panel.series])
    if moved := _changed_units(stored, stored["units/start_time"], panel, starts):
        yield f"{len(moved):,} unit(s) ({listed(moved)}) start at other times than in {source}"


def of_the_units(
    source: str, stored: Record, data: DataOptions, panel: Panel, estimated: Collection[str]
) -> Iterator[str]:
    if "start_time" not in data.given:
        yield from _of_the_starts(source, stored, panel)
    if "unit_table" in data.given:
        return
    has_changed = f"the table of units has changed since {source} was made"
    before = stored_parameters(stored)
    for name, values in panel.parameters.items():
        if name in estimated:
            continue
        if name not in before:
            yield f"{has_changed}. Its new column {name} is used"
        elif changed := _changed_units(stored, before[name], panel, values):
            yield f"{has_changed}. Its new values of {name} are used for {listed(changed)}"


def of_the_coupling(source: str, stored: Record, data: DataOptions, panel: Panel) -> Iterator[str]:
    if "block" not in stored or "coupling" in data.given:
        return
    before = Panel.stored(stored)
    if change := weights_change(before, panel):
        yield f"since {source} was made, {change}"


def _day_zero(series: Series) -> str | None:
    """The date from which its times count, if they count from its first row."""
    if series.dates is None or (series.times is not None and series.times[0] != 0):
        return None
    label = str(series.dates[0])
    if series.times is not None and not label.strip("0."):  # its times were given as numbers, from 0
        return None
    return label


def of_the_calendar(source: str, pairs: Iterable[tuple[str, Series, Series]]) -> Iterator[str]:
    """Each of the `pairs` has the words that name a series, and that series as it was and as it is."""
    for name, before, now in pairs:
        was, has_become = _day_zero(before), _day_zero(now)
        if was and has_become and was != has_become:
            yield (
                f"step.time and step.index count from {has_become}{name}, and in {source} from {was}. If the model "
                "has a trend or a season, its estimates do not hold here: keep the first rows, or give times as numbers"
            )
            return


class _NoNumber:
    """In place of a unit's number. Any use of it fails."""

    def _fail(self, *_: object) -> NoReturn:
        raise TypeError

    __eq__ = __ne__ = __hash__ = __bool__ = __str__ = _fail


def of_the_numbers(source: str, stored: Record, setup: PanelSetup) -> Iterator[str]:
    """Estimates follow a unit's name, but `step.unit` is its place in the file."""
    names = setup.panel.names
    numbers = {name: number for number, name in enumerate(stored["unit"].tolist())}
    moved = [unit for unit in setup.panel.longest_first() if numbers.get(names[unit], unit) != unit]
    for unit in moved[:_MOST_TRIED]:
        problem = setup.problem_of(unit)
        without = replace(problem, timeline=replace(problem.timeline, unit=_NoNumber()))  # type: ignore[arg-type]
        make = partial(setup.models.of, unit)
        if not same(*(trial(own, make, is_safe=True).results for own in (problem, without))):
            yield (
                f"the model uses step.unit, and {len(moved):,} unit(s) have other numbers than in {source}: "
                f"{names[unit]!r} has {unit}, and had {numbers[names[unit]]}"
            )
            return
