"""Times that have no row: a warning of them, and --fill-gaps. The clocks here ascend."""

import shlex
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..series import Series
from ..table import MOST_ROWS, Table, too_large
from .clock import Clock

JUMP = 1.9  # as a multiple of the usual gap
_MOST_FILLED = 4  # rows after filling, as a multiple of those before, up to which filling is advised
_LONGEST_HOLIDAY = 7  # days
_MOST_HOLIDAYS = 0.1  # as a share of the working days


class _Calendar(NamedTuple):
    """The rows' `places` among evenly spaced times, and the `step` of those: a number, a duration or months."""

    places: np.ndarray
    step: float | np.timedelta64

    @property
    def length(self) -> int:
        return int(self.places[-1]) + 1


def _is_month_end(moments: np.ndarray) -> np.ndarray:
    return (moments + np.timedelta64(1, "D")).astype("datetime64[M]") != moments.astype("datetime64[M]")


def _is_monthly(moments: np.ndarray) -> bool:
    if np.diff(moments).min() < np.timedelta64(28, "D"):
        return False
    offsets = moments - moments.astype("datetime64[M]")
    return bool((offsets == offsets[0]).all() or _is_month_end(moments).all())


def _are_plain_numbers(clock: Clock) -> bool:
    """Unlike labels, and codes such as 20104 or 2010.12, which jump at each new year though no row is absent."""
    if not clock.labels[0].replace(".", "").lstrip("-").isdecimal():
        return False
    for unit in 1, 10, 100, 1000:
        years, within = np.divmod(clock.times, unit)
        at_new_year = np.diff(years) != 0
        is_coded = unit > 1 or (within.any() and np.allclose(within * 100, (within * 100).round()))
        if is_coded and 1500 < years[0] <= years[-1] < 2200 and at_new_year.any():
            gaps = np.diff(clock.times)
            return bool(gaps[at_new_year].min() < JUMP * gaps.min())
    return True


def _calendar(clock: Clock) -> _Calendar | None:
    """None unless every gap is a multiple of the least, and that is no stray one."""
    if clock.direction != 1 or len(clock.times) < 2:
        return None
    if clock.moments is None and not _are_plain_numbers(clock):
        return None
    times = clock.times
    if clock.moments is not None:
        times = clock.moments.astype("datetime64[M]") if _is_monthly(clock.moments) else clock.moments
    gaps = np.diff(times)
    multiples = gaps / gaps.min()
    is_least = multiples < 1.5
    step = gaps.min() if clock.is_dated else gaps[is_least].mean()
    multiples = gaps / step
    slack = 1e-9 if clock.is_dated else 0.1  # decimal years are rounded, and their months differ
    if abs(multiples - multiples.round()).max() > slack or is_least.mean() < 0.2:
        return None
    return _Calendar(np.append(0, multiples.round().cumsum()).astype(int), step)


def _without_gaps(clock: Clock, calendar: _Calendar) -> Clock:
    every = np.arange(calendar.length)
    if clock.moments is None:
        times = np.interp(every, calendar.places, clock.times)
        labels = np.array([f"{time:.10g}" for time in times.tolist()], object)
        labels[calendar.places] = clock.labels
        return Clock(clock.column, times, labels.astype(str))
    first = clock.moments[0]
    if not _is_monthly(clock.moments):
        return Clock.of_moments(clock.column, first + every * calendar.step)
    months = first.astype("datetime64[M]") + every * calendar.step
    into_the_month = first - first.astype("datetime64[M]")
    moments = (months + 1).astype("datetime64[D]") - 1 + (first - first.astype("datetime64[D]"))
    if not _is_month_end(clock.moments).all():
        moments = np.minimum(months + into_the_month, moments)
    return Clock.of_moments(clock.column, moments.astype("datetime64[us]"))


def whole_clock(clock: Clock) -> Clock:
    """That of the rows which `filled` gives."""
    calendar = _calendar(clock)
    return clock if calendar is None else _without_gaps(clock, calendar)


def filled(series: Series, clock: Clock | None) -> Series:
    """With a row of missing values at each absent time."""
    if clock is None:
        raise InputError(f"--fill-gaps needs dates or times, and the rows of {series.source} have none")
    if len(series.lines) < 2:
        return series
    calendar = _calendar(clock)
    if calendar is None:
        raise InputError(
            f"--fill-gaps needs rows at evenly spaced dates or numbers, each once. Those of {series.source}, "
            f"from {clock.labels[0]} to {clock.labels[-1]}, are not"
        )
    absent = calendar.length - len(series.lines)
    if not absent:
        return series
    if calendar.length > MOST_ROWS:
        raise too_large(series.source, f"{calendar.length:,} rows with --fill-gaps")
    if series.covariates is not None:
        raise InputError(
            f"--fill-gaps would add {absent:,} row(s) to {series.source} that have no covariates. "
            "Those must then come from a table of their own"
        )
    whole = _without_gaps(clock, calendar)
    observations = np.full((calendar.length, series.observations.shape[1]), np.nan)
    observations[calendar.places] = series.observations
    lines = np.zeros(calendar.length, series.lines.dtype)
    lines[calendar.places] = series.lines
    first_absent = whole.labels[lines.argmin()]
    return replace(
        series,
        observations=observations,
        lines=lines,
        times=None if series.times is None else whole.times,
        dates=whole.labels,
        remarks=[*series.remarks, f"added {absent:,} missing row(s), the first being {first_absent}"],
    )


def _has_working_days(moments: np.ndarray) -> bool:
    """Whether some days of the week never have a row, and the others lack one only for a few short holidays."""
    days = moments.astype("datetime64[D]")
    seen = np.bincount((days.astype(int) + 3) % 7, minlength=7) > 0  # from Monday
    if seen.all() or (len(days) < 10 and seen[5:].any()):
        return False
    working_days = np.busday_count(days[0], days[-1], weekmask=seen.tolist()) + 1
    longest = np.diff(days).max() / np.timedelta64(1, "D")
    return bool(len(days) >= (1 - _MOST_HOLIDAYS) * working_days and longest <= _LONGEST_HOLIDAY)


def warn_of_gaps(table: Table, clock: Clock, may_fill: bool) -> None:
    """For rows that count as consecutive steps. The options that it names are sure to work."""
    steps = np.diff(clock.times)
    if not len(steps) or steps.max() <= JUMP * steps.min():
        return
    usual = np.quantile(steps, 0.4, method="lower")
    if usual == 0 or steps.max() <= JUMP * usual:
        return
    calendar = _calendar(clock)
    ways = []
    if may_fill and calendar and calendar.length <= min(MOST_ROWS, _MOST_FILLED * len(clock.times)):
        ways.append(
            f"To treat the {calendar.length - len(clock.times):,} absent as missing rows, add --fill-gaps"
        )
    can_be_named = not clock.others or (clock.is_dated and not table.has("date"))
    if clock.direction and can_be_named and (clock.is_dated or _are_plain_numbers(clock)):
        ways.append(f"To give the model the gaps, add --time-column {shlex.quote(clock.handle(table))}")
    if clock.moments is not None and usual == 1 and _has_working_days(clock.moments):
        table.remarks.append(
            ". ".join(["only working days have rows, and they count as consecutive steps", *ways[:1]])
        )
        return
    row = int(steps.argmax()) + 1
    jump = (
        f"time jumps from {clock.labels[row - 1]} to {clock.labels[row]}, but rows count as consecutive steps"
    )
    table.notices.append(". ".join([jump, *ways]))
