"""Of the columns that tell the time, the one that orders the rows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..cells import is_missing
from ..layout.reshaping import codes_of, texts
from ..table import Table
from . import weeks
from .assembled import assemble, full_years, named_parts, parts_of_a_date, week_numbers
from .clock import Clock, counted_weeks, dated_clock, read_clock, weekly_clock
from .columns import CALENDAR_WORDS, TIME_WORDS, holds, holds_dates, rough_numbers, words_of
from .rivals import Reading, is_date_of_issue, runs_one_way, where_all_repeat, where_one_would_do

_CYCLES = ["month"], ["day"], ["week"], ["quarter"], ["hour"], ["doy"]
_ROW_NUMBERS = {"index", "step"}


def _aside(table: Table, read: Callable[[Table], Clock | None]) -> list[Reading]:
    copy = replace(table, notices=[], remarks=[])
    clock = read(copy)
    return [Reading(clock, copy)] if clock else []


def _of_date_columns(table: Table, columns: list[int], options: DataOptions) -> list[Reading]:
    """One that cannot be read is a fault, unless another is the likelier time."""
    readings = []
    faults = {}
    for column in columns:
        try:
            readings += _aside(table, partial(read_clock, column=column, options=options, needed=False))
        except InputError as error:
            faults[column] = error
    for column, fault in faults.items():
        others = [own for own in readings if not own.is_of_issue]
        comes_later = any(own.clock.column < column for own in others)
        is_sparse = np.mean([is_missing(str(cell)) for cell in table.columns[column]]) > 0.2
        is_aside = comes_later or is_sparse or is_date_of_issue(table, column)
        most_distinct = max((own.distinct for own in others), default=0)
        if not is_aside or most_distinct < codes_of(table.columns[column]).max():
            raise fault
    return readings


def _checked_weeks(table: Table, column: int) -> np.ndarray | None:
    """None if they are no weeks of a year. A row without its week, such as a year's total, is a fault."""
    numbers = week_numbers(table, column)
    wrong = ~(numbers <= 53)
    if wrong.mean() > 0.3 or 54 in numbers:
        return None
    if wrong.any():
        row = int(wrong.argmax())
        cell = str(texts(table.columns[column][row : row + 1])[0])
        raise table.fault(
            row, column, f"{cell[:60]!r} is not a week like the others. If it is a total, remove it"
        )
    return numbers


def _direction_over_new_years(years: np.ndarray, numbers: np.ndarray) -> int:
    """1 or -1 if the rows are in order but for steps from a week 52 or so to a week 1 under the same year.

    A season's weeks may go under one year, and the days around New Year may have the other year's week.
    """
    keys = years * 60 + numbers
    if len(np.unique(keys)) < len(keys):
        return 0
    for direction in 1, -1:
        steps = direction * np.diff(keys)
        turns = steps[steps < 0]
        if len(turns) and ((turns <= -45) & (turns >= -52)).all() and np.mean(steps == 1) >= 0.5:
            return direction
    return 0


def _of_weeks(table: Table, year: int, week: int) -> Clock | None:
    numbers = _checked_weeks(table, week)
    if numbers is None:
        return None
    if weeks.holds_seasons(table, year):
        seasons = weeks.first_years(table, year)
        if weeks.is_season_week_name(table.names[week]):
            return counted_weeks((year, week), seasons, numbers)
        years = weeks.calendar_years(seasons, numbers)
        if years is not None:
            return weekly_clock(table, (year, week), years, numbers)
        if np.ptp(numbers) > 40:
            table.notices.append(
                f"{table.title(week)} is taken to count from each season's start. If it has the weeks of the "
                "calendar, the rows are out of order: sort them by time"
            )
        return counted_weeks((year, week), seasons, numbers)
    try:
        years = full_years(table, year)
    except InputError:
        return None
    if not ((years > 1) & (years < 9990) & (years % 1 == 0)).all():
        return None
    years = weeks.years_of_weeks(years, numbers)
    if direction := _direction_over_new_years(years, numbers):
        table.notices.append(
            f"{table.title(week)} starts again within one {table.title(year)}, as in a season. "
            "The rows count as consecutive weeks, without dates"
        )
        clock = counted_weeks((year, week), years, numbers)
        return replace(clock, times=direction * np.arange(len(years), dtype=float))
    return weekly_clock(table, (year, week), years, numbers)


def _of_days_or_months(table: Table, parts: dict[str, int], options: DataOptions) -> Clock | None:
    if not parts or not (days := assemble(table, parts)):
        return None
    clock = dated_clock(table, parts["year"], days, options, needed=False)
    return replace(clock, others=tuple(column for part, column in parts.items() if part != "year"))


def _of_parts(table: Table, columns: list[int], options: DataOptions) -> Clock | None:
    named = {part: column for part, column in named_parts(table).items() if column in columns}
    parts = parts_of_a_date(named)
    seasons = [k for k in columns if weeks.holds_seasons(table, k)]
    if "week" not in parts and (parts or not seasons or "week" not in named):
        return _of_days_or_months(table, parts, options)
    weekly = _of_weeks(table, parts["year"] if parts else seasons[0], named.pop("week"))
    if weekly and not weekly.direction:  # the week may be a mere property of a month
        with suppress(InputError):
            if (coarser := _of_days_or_months(table, parts_of_a_date(named), options)) and coarser.direction:
                return coarser
    return weekly


def _of_counters(table: Table, columns: list[int], options: DataOptions) -> Clock | None:
    """Years, seasons and other numbers: one that never repeats, or else the first."""
    # Years come before a mere row number, which says nothing about the order of time.
    columns = sorted(
        columns,
        key=lambda k: [
            not known & set(words_of(table, k)) for known in (CALENDAR_WORDS, TIME_WORDS - {"index"})
        ],
    )
    week = named_parts(table).get("week")
    clocks = [read_clock(table, k, options, needed=False) for k in columns if weeks.holds_seasons(table, k)]
    for column in (column for column in columns if holds(table.columns[column], "numbers")):
        steps = np.diff(rough_numbers(table, column))
        cyclic = words_of(table, column) in _CYCLES or column == week
        one_way = max(np.mean(steps >= 0), np.mean(steps <= 0)) if len(steps) else 1
        is_calendar = CALENDAR_WORDS & set(words_of(table, column)) and not cyclic
        if is_calendar or one_way == 1 or (one_way > 0.9 and not cyclic):
            clock = read_clock(table, column, options, needed=False)
            if not cyclic or len(set(np.sign(np.diff(clock.times))) - {0}) < 2:
                clocks.append(clock)
    return next((clock for clock in clocks if np.diff(clock.times).all()), clocks[0] if clocks else None)


def _unless_a_stamp(table: Table, chosen: Reading, counters: list[int], options: DataOptions) -> Reading:
    """A stamp gives way to years or the like, and so does any date of issue that runs against them.

    Any other time of day may be a stamp too. It gives way only to years that run against it.
    """
    is_a_stamp = chosen.may_be_a_stamp
    readings = []
    if is_a_stamp or chosen.is_of_issue:
        readings = _aside(table, partial(_of_counters, columns=counters, options=options))
    elif counters and chosen.clock.has_hours:
        with suppress(InputError):  # a fault in a column that is not needed
            readings = _aside(table, partial(_of_counters, columns=counters, options=options))
    for own in readings:
        is_yearly = own.clock.column == named_parts(table).get("year") or weeks.holds_seasons(
            table, own.clock.column
        )
        are_years = is_yearly and own.distinct > 2
        # Beside a stamp that goes on for days, years in no order are a mere property, such as that of birth.
        if is_a_stamp and are_years and (chosen.is_brief or runs_one_way(own.clock)):
            return own
        if own.clock.direction == -chosen.clock.direction:
            if is_a_stamp or chosen.is_of_issue or are_years:
                return own
            chosen.table.notices.append(
                f"the rows are dated by {chosen.clock.title(table)}, although {own.clock.title(table)} runs the "
                "other way. If that is wrong, name the time observed with --time-column"
            )
    return chosen


def _chosen(table: Table, columns: list[int], options: DataOptions) -> Reading | None:
    of_dates = [k for k in columns if holds_dates(table, k)]
    rest = [k for k in columns if k not in of_dates]
    readings = _of_date_columns(table, of_dates, options)
    if not any(own.clock.direction and not own.is_of_issue and not own.may_be_a_stamp for own in readings):
        readings += _aside(table, partial(_of_parts, columns=rest, options=options))
    elif rest and all(own.clock.has_hours and own.is_beside_another_time for own in readings):
        with suppress(InputError):  # the parts are a rival only if they are sound
            of_parts = _aside(table, partial(_of_parts, columns=rest, options=options))
            readings += [own for own in of_parts if own.clock.direction]
    timed = [k for k in rest if words_of(table, k) and not _ROW_NUMBERS & set(words_of(table, k))]
    if any(own.clock.direction for own in readings):
        return _unless_a_stamp(table, where_one_would_do(table, readings, options), timed, options)
    # One date for all rows, or a date of issue, gives way to any other time.
    telling = [own for own in readings if own.distinct > 1 and not own.is_of_issue]
    if telling:
        return where_all_repeat([own for own in readings if own.distinct > 1])
    if readings and (not timed or any(own.clock.others for own in readings)):
        return max(reversed(readings), key=lambda own: not own.is_of_issue)
    counters = _aside(table, partial(_of_counters, columns=timed if readings else rest, options=options))
    return next(iter(counters + [own for own in readings if own.distinct > 1]), None)


def find_clock(table: Table, columns: list[int], options: DataOptions) -> Clock | None:
    """Dates come before counters. A column that repeats is not the time where another would do."""
    reading = _chosen(table, columns, options) if columns else None
    if reading is None:
        return None
    table.notices += reading.table.notices
    table.remarks += reading.table.remarks
    return reading.clock
