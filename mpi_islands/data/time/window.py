"""--since and --until."""

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..cells import MONTH_PATTERN
from ..table import Table, sample
from . import dates, weeks
from .clock import Clock

_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")
_NUMBERED = re.compile(r"(\d{4})[-/]?(\d\d)|(\d{4})[-/](\d)")
_MONTHLY = (
    rf"\d{{4}}[- ]?m\d\d?|\d\d?[-/]\d{{4}}|{MONTH_PATTERN}[-/., ]*\d+|\d{{4}}[-/., ]+{MONTH_PATTERN}\.?"
)
_LENGTHS = {
    re.compile(r"\d{4}[- ]?q\d|q\d[- ]\d{4}"): np.timedelta64(3, "M"),
    re.compile(_MONTHLY): np.timedelta64(1, "M"),
}
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) ?[+-]\d\d(?::?\d\d)?$")
_NAMES_A_ZONE = re.compile(rf"{_ZONE.pattern}|(z|utc|gmt)$", re.IGNORECASE)
_KINDS = "ISO", "MMWR"
_TICK = np.timedelta64(1, "us")


def _week_start(year: int, week: int, clock: Clock) -> np.datetime64:
    return np.datetime64(weeks.first_day(year, week, clock.week_kind or "ISO"))


def _period(text: str, flag: str, clock: Clock, options: DataOptions) -> tuple[np.datetime64, np.datetime64]:
    """The start of the year, quarter, month, week, day or moment that is named, and that of the next."""
    text = text.lower()
    if re.fullmatch(r"[12]\d{3}", text):
        if clock.week_kind:
            return _week_start(int(text), 1, clock), _week_start(int(text) + 1, 1, clock)
        return np.datetime64(text), np.datetime64(text) + 1
    if (week := _WEEK.fullmatch(text)) and 1 <= int(week[2]) <= 53 and int(week[1]) > 1:
        start = _week_start(int(week[1]), int(week[2]), clock)
        return start, start + 7
    if numbered := _NUMBERED.fullmatch(text):
        year, number = filter(None, numbered.groups())
        if clock.week_kind:
            raise InputError(
                f"{flag} {text} could be a week or a month. Write a week like {year}-W{number:0>2}, or a whole date"
            )
        if not 1 <= int(number) <= 12:
            raise InputError(f"{flag} {text} is no month, and the rows have no seasons. Write a whole date")
        text = f"{year}m{number}"
    if re.fullmatch(r"[+-]?[\d.]{1,7}", text) and text.count(".") < 2:
        raise InputError(
            f"the rows have dates, so {flag} takes one, such as {clock.labels[0]}, and not {text}"
        )
    start = dates.given_date(text.upper(), flag, options.date_order)
    for spelling, length in _LENGTHS.items():
        if spelling.fullmatch(text):
            return start, start.astype("datetime64[M]") + length
    return start, start + (_TICK if ":" in text else np.timedelta64(1, "D"))


def _number(text: str, flag: str, clock: Clock, source: str) -> float:
    """For rows without dates: a time, or a row's label."""
    if (is_named := clock.labels == text).any():
        return float(clock.times[is_named.argmax()])
    try:
        float(clock.labels[0])
        if np.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise InputError(
        f"the rows of {source} have no dates, so {flag} takes a time such as {clock.labels[0]}, and not {text}"
    )


def _as_written(table: Table, clock: Clock, options: DataOptions) -> np.ndarray:
    """The rows' moments in their own time zones, in which a user names a day or an hour."""
    assert clock.moments is not None
    cells = table.columns[clock.column]
    if isinstance(cells, np.ndarray) or not any(_ZONE.search(cell) for cell in sample(cells)):
        return clock.moments
    return dates.to_dates(
        table, clock.column, [_ZONE.sub(r"\1", cell) for cell in cells], options.date_order
    )[0]


def _warn_of_two_calendars(table: Table, clock: Clock, flag: str, text: str) -> None:
    """Rows that are all on Saturdays or Sundays may go by MMWR's weeks, and a week that is named is taken as ISO's."""
    week = _WEEK.fullmatch(text.lower())
    if not week or clock.week_kind or clock.moments is None:
        return
    days = clock.moments.astype("datetime64[D]")
    shift = 0 if flag == "--since" else 7
    iso, mmwr = (np.datetime64(weeks.first_day(int(week[1]), int(week[2]), kind)) + shift for kind in _KINDS)
    if not np.is_busday(days).any() and ((days < iso) != (days < mmwr)).any():
        table.notices.append(
            f"{flag} {text} is taken as an ISO week, which starts on {iso - shift}. The MMWR week of that number "
            f"starts on {mmwr - shift}, and gives other rows; for that, give a date"
        )


def _within(table: Table, clock: Clock, flag: str, text: str, options: DataOptions) -> np.ndarray:
    """Whether each row is on the inner side of this end."""
    seasons = [k for k in range(len(table.names)) if weeks.first_year(text) and weeks.holds_seasons(table, k)]
    if seasons:
        times, end = weeks.first_years(table, seasons[0]), float(weeks.first_year(text) or 0)
    elif (moments := clock.moments) is None:
        times, end = clock.times, _number(text, flag, clock, table.source)
    else:
        if _WEEK.fullmatch(text.lower()) and any("mmwr" in name.lower() for name in table.names):
            clock = replace(clock, week_kind=clock.week_kind or "MMWR")
        start, stop = _period(text, flag, clock, options)
        _warn_of_two_calendars(table, clock, flag, text)
        moments = moments if _NAMES_A_ZONE.search(text) else _as_written(table, clock, options)
        return moments >= start if flag == "--since" else moments < stop
    return times >= end if flag == "--since" else times <= end


def rows_in_window(
    table: Table, clock: Clock | None, timely: list[int], options: DataOptions
) -> np.ndarray | None:
    """The numbers of the rows from --since to --until, or None if neither is given."""
    ends = {
        flag: text
        for flag, text in (("--since", options.since), ("--until", options.until))
        if text is not None
    }
    if not ends:
        return None
    if clock is None and timely and options.time_column == "none":
        raise InputError(f"{next(iter(ends))} needs the rows' times, which --time-column none sets aside")
    if clock is None and timely:
        raise InputError(
            f"{next(iter(ends))} needs a time that does not start again, and {table.source} has only "
            f"{table.listing(timely)}"
        )
    if clock is None:  # the rows are at 0, 1, 2 and so on, as for the model
        steps = np.arange(len(table.lines))
        clock = Clock(0, steps.astype(float), steps.astype(str))
    keep = np.ones(len(table.lines), bool)
    for flag, text in ends.items():
        keep &= _within(table, clock, flag, text, options)
    given = " ".join(f"{flag} {text}" for flag, text in ends.items())
    if not keep.any():
        span = f"{clock.labels[clock.times.argmin()]} to {clock.labels[clock.times.argmax()]}"
        raise InputError(f"{given} leaves no row of {table.source}, whose times run from {span}")
    table.remarks.append(f"{given} keeps {keep.sum():,} of {len(keep):,} rows")
    return np.flatnonzero(keep)
