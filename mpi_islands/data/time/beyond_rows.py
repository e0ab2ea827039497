"""Times other than those of the rows: the start, and the steps of a forecast."""

import re
import shlex
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..series import Series
from . import calendars, dates

_DAY = np.timedelta64(86_400_000_000, "us")


class Future(NamedTuple):
    """A forecast of so many `steps`, at these `times` if they are given."""

    steps: int = 0
    times: tuple[str, ...] = ()


NO_FORECAST = Future()


def calendar_dates(labels: np.ndarray | None) -> np.ndarray | None:
    """The dates that rows are labelled with; None for years, counters and dates that could not be told."""
    is_dated = labels is not None and re.match(r"\d{4}-\d\d-\d\d", labels[0])
    return labels.astype("datetime64[us]") if labels is not None and is_dated else None


def _how_to_time(series: Series) -> str:
    if series.time_column is None:
        return ", which it can only if every row has its own"
    return f": add --time-column {shlex.quote(series.time_column)}"


def dates_to_times(series: Series, moments: np.ndarray, what: str) -> np.ndarray:
    """Dates on the axis of `step.time`, which counts days."""
    first = calendar_dates(None if series.dates is None else series.dates[:1])
    if first is None:
        raise InputError(f"{what} is given in dates, but the rows of {series.source} have none. Give numbers")
    if series.times is None:
        raise InputError(
            f"{what} is given in dates, so the model must see the rows' dates{_how_to_time(series)}"
        )
    return (moments - first[0]) / _DAY + series.times[0]


def _time(series: Series, text: str, flag: str, options: DataOptions) -> float:
    is_dated = calendar_dates(None if series.dates is None else series.dates[:1]) is not None
    is_compact_date = is_dated and re.fullmatch(r"(1[5-9]|2[01])\d{6}", text)
    with suppress(ValueError):
        if not is_compact_date and np.isfinite(float(text)):
            return float(text)
    moment = dates.given_date(text, flag, options.date_order)
    return float(dates_to_times(series, np.array([moment]), flag)[0])


def describe(series: Series, time: float) -> str:
    """A time as the user knows it, with its date if there is one."""
    first = calendar_dates(None if series.dates is None or series.times is None else series.dates[:1])
    if first is None or abs(time) > 1e6:
        return f"{time:.10g}"
    return f"{_as_dates(series, first, np.array([time]))[0]} (day {time:.10g})"


def _as_dates(series: Series, known: np.ndarray, times: np.ndarray) -> np.ndarray:
    milliseconds = np.round((times - series.timeline().times[0]) * 86_400_000)
    return dates.as_text(known[0] + milliseconds.astype("timedelta64[ms]"))


def axis_hint(series: Series) -> str:
    return ". Without --time-column, the rows are at 0, 1, 2 and so on" if series.times is None else ""


def with_start(series: Series, options: DataOptions, own: tuple[str, str] | None = None) -> Series:
    """That of --start-time, or else its `own`: what a message calls it, and its text."""
    label, text = own or ("--start-time", options.start_time)
    if text is None:
        return series
    start = _time(series, text, label, options)
    first = series.timeline().times[0]
    if not start < first:
        where = f"before the first row, at {describe(series, first)}"
        raise InputError(f"{label} must be {where}, not {text}{axis_hint(series)}")
    return replace(series, start=start)


def _given_future(series: Series, options: DataOptions, texts: tuple[str, ...]) -> np.ndarray:
    future = np.array([_time(series, text, "--forecast-times", options) for text in texts])
    last = series.timeline().times[-1]
    if (wrong := np.diff(future, prepend=last) <= 0).any():
        raise InputError(
            f"--forecast-times must ascend from after the last row, at {describe(series, last)}, "
            f"and {texts[wrong.argmax()]} does not{axis_hint(series)}"
        )
    return future


def _numbered_future(series: Series, future: np.ndarray) -> np.ndarray | None:
    """Labels for rows that are labelled with numbers, such as years."""
    try:
        numbers = np.array([] if series.dates is None else series.dates[-100:], float)
    except ValueError:
        return None
    if not len(numbers):
        return None
    if series.times is None:
        gap = calendars.usual(np.diff(numbers)) if len(numbers) > 1 else 1
        future = numbers[-1] + gap * (future - (len(series.lines) - 1))
    return np.array([f"{value:.15g}" for value in future])


def _last_gap(series: Series) -> float:
    times = series.timeline().times
    if len(times) > 1:
        return times[-1] - times[-2]
    return 1.0 if series.start is None else times[0] - series.start


def with_future(series: Series, options: DataOptions, wanted: Future) -> Series:
    """Add the times past the last row. Every run predicts one step, which is the first of any forecast."""
    times = series.timeline().times
    count = max(1, wanted.steps)
    known = calendar_dates(None if series.dates is None else series.dates[-400:])
    if known is not None and count > 1_000_000:
        known = None  # past the last year that can be written
    if wanted.times:
        future = _given_future(series, options, wanted.times)
    elif known is not None and series.times is not None:
        future = dates_to_times(series, calendars.following(known, count), "")
    else:
        future = times[-1] + _last_gap(series) * np.arange(1, count + 1)
    labels = None
    if known is None:
        labels = _numbered_future(series, future)
    elif series.times is not None and series.dates is not None:
        labels = _as_dates(series, series.dates[:1].astype("datetime64[us]"), future)
    elif not wanted.times:
        labels = dates.as_text(calendars.following(known, count))
    return replace(series, future=future, future_dates=labels, forecasts=bool(wanted.steps))


def future_note(series: Series) -> str | None:
    """What to say if steps past the last row have no covariates of their own."""
    if series.table is None:
        if series.covariates is not None and series.forecasts:
            return "the forecast repeats the last row's covariates; --covariate-data can give future ones"
        return None
    end = series.table.times[-1]
    if series.future is None or series.future[-1] <= end + series.table.slack:
        return None
    what = "forecast" if series.forecasts else "prediction past the last row"
    return f"{series.table.source} ends at {describe(series, end)}; the {what} repeats its last covariates"
