"""Of the columns that tell the time, the one that orders the rows."""

import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy, each
from ..cells import is_missing
from ..layout.reshaping import codes_of, texts
from ..table import Table
from . import weeks
from .assembled import assemble, full_years, named_parts, parts_of_a_date, week_numbers
from .clock import Clock, counted_weeks, dated_clock, read_clock, weekly_clock
from .columns import CALENDAR_WORDS, TIME_WORDS, holds, holds_dates, rough_numbers, words_of

_OF_ISSUE = re.compile(
    r"\b(as ?(of|at)|issue|vintage|release|publi|real ?time|version|snapshot|revis|extract|download|retriev|forecast"
    r"|origin\b|stand\b)|update|datenstand"
)
_MOSTLY_DISTINCT = 0.6  # as a share of the rows
_CYCLES = ["month"], ["day"], ["week"], ["quarter"], ["hour"], ["doy"]
_ROW_NUMBERS = {"index", "step"}


class _Reading(NamedTuple):
    """`table` is a copy, whose notices and remarks are those of this reading alone."""

    clock: Clock
    table: Table

    @property
    def is_of_issue(self) -> bool:
        return is_date_of_issue(self.table, self.clock.column) and not self.clock.others

    @property
    def distinct(self) -> int:
        return len(self.clock.times) if self.clock.direction else len(np.unique(self.clock.times))


def _in_words(name: str) -> str:
    """Also of one such as PeriodStartDate."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()


def is_date_of_issue(table: Table, column: int) -> bool:
    """By its name: when a row was published, which is not when it was observed."""
    return bool(_OF_ISSUE.search(_in_words(table.names[column])))


def _aside(table: Table, read: Callable[[Table], Clock | None]) -> list[_Reading]:
    copy = replace(table, notices=[], remarks=[])
    clock = read(copy)
    return [_Reading(clock, copy)] if clock else []


def _of_date_columns(table: Table, columns: list[int], options: DataOptions) -> list[_Reading]:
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


def _lags(later: Clock, earlier: Clock) -> np.ndarray | None:
    """In days."""
    if later.moments is None or earlier.moments is None:
        return None
    return (later.moments - earlier.moments) / np.timedelta64(1, "D")


def _is_one_period(table: Table, first: Clock, second: Clock) -> bool:
    """Whether the two date the same rows, as a week's start and its end do. Neither repeats."""
    lags = _lags(second, first)
    names = {word for clock in (first, second) for word in _in_words(table.names[clock.column]).split()}
    if lags is None or len(lags) < 2 or (names & {"start", "begin", "from"} and names & {"end", "to"}):
        return True
    longest = abs(np.diff(first.times)).max()
    return bool(abs(lags).max() <= longest + 1 and (lags.min() >= 0 or lags.max() <= 0))


def _ask(table: Table, readings: list[_Reading], options: DataOptions) -> str:
    """The question, as a warning. It is raised if the answer changes which rows are filtered, or their order."""
    question = f"the rows of {table.source} could be dated by {' or '.join(own.clock.title(table) for own in readings)}"
    sentence = "Name the time observed, whose gaps in days the model then sees, with {}"
    handles = [own.clock.handle(table) for own in readings]
    if options.picks_rows_by_time or len({own.clock.direction for own in readings}) > 1:
        raise Refusal(question, Remedy(sentence, each("time_column", handles), most=4))
    flags = ", or ".join(f"--time-column {shlex.quote(handle)}" for handle in handles)
    return f"{question}; the first is used, and the order is the same. {sentence.format(flags)}"


def _among_those_that_do(table: Table, readings: list[_Reading], options: DataOptions) -> _Reading:
    """Each has a time of its own for every row."""
    readings = [own for own in readings if not own.is_of_issue] or readings
    first, *others = readings
    if not others:
        return first
    is_plain = words_of(table, first.clock.column) == ["date"]
    is_same_way = all(own.clock.direction == first.clock.direction for own in others)
    if is_same_way and (is_plain or all(_is_one_period(table, first.clock, own.clock) for own in others)):
        rest = ", ".join(own.clock.title(table) for own in others)
        first.table.remarks.append(f"the rows are dated by {first.clock.title(table)}, and not by {rest}")
    else:
        first.table.notices.append(_ask(table, readings, options))
    return first


def _follows_as_issues_do(later: Clock, earlier: Clock) -> bool:
    """Never before the other, and after it by more than one of its periods, though not always by as much."""
    lags = _lags(later, earlier)
    gaps = np.diff(np.unique(earlier.times))
    if lags is None or not len(gaps):
        return False
    return bool(lags.min() >= 0 and np.ptp(lags) >= gaps.min() and lags.max() > gaps.max())


def _among_those_that_repeat(readings: list[_Reading]) -> _Reading:
    """The finest that is no date of issue. What else tells its rows apart is for `check_one_unit` to find."""
    observed = [own for own in readings if not own.is_of_issue]
    if len(observed) == len(readings):
        observed = [
            own
            for own in readings
            if not any(_follows_as_issues_do(own.clock, other.clock) for other in readings)
        ]
    return max(observed or readings, key=lambda own: own.distinct)


def _unless_of_issue(
    table: Table, chosen: _Reading, readings: list[_Reading], counters: list[int], options: DataOptions
) -> _Reading:
    """A date of issue gives way to a time that is nearly as fine, and to a year or the like that runs the other way."""
    if not chosen.is_of_issue:
        return chosen
    least = max(2, _MOSTLY_DISTINCT * len(table.lines))
    if rivals := [own for own in readings if not own.is_of_issue and own.distinct >= least]:
        return _among_those_that_repeat(rivals)
    counted = _aside(table, partial(_of_counters, columns=counters, options=options))
    return next((own for own in counted if own.clock.direction == -chosen.clock.direction), chosen)


def _chosen(table: Table, columns: list[int], options: DataOptions) -> _Reading | None:
    of_dates = [k for k in columns if holds_dates(table, k)]
    rest = [k for k in columns if k not in of_dates]
    readings = _of_date_columns(table, of_dates, options)
    if not any(own.clock.direction and not own.is_of_issue for own in readings):
        readings += _aside(table, partial(_of_parts, columns=rest, options=options))
    timed = [k for k in rest if words_of(table, k) and not _ROW_NUMBERS & set(words_of(table, k))]
    if that_do := [own for own in readings if own.clock.direction]:
        chosen = _among_those_that_do(table, that_do, options)
        return _unless_of_issue(table, chosen, readings, timed, options)
    # One date for all rows, or a date of issue, gives way to any other time.
    telling = [own for own in readings if own.distinct > 1 and not own.is_of_issue]
    if telling:
        return _among_those_that_repeat([own for own in readings if own.distinct > 1])
    if readings and (not timed or any(own.clock.others for own in readings)):
        return max(reversed(readings), key=lambda own: not own.is_of_issue)
    counters = _aside(table, partial(_of_counters, columns=timed if readings else rest, options=options))
    return counters[0] if counters else None


def find_clock(table: Table, columns: list[int], options: DataOptions) -> Clock | None:
    """Dates come before counters. A column that repeats is not the time where another would do."""
    reading = _chosen(table, columns, options)
    if reading is None:
        return None
    table.notices += reading.table.notices
    table.remarks += reading.table.remarks
    return reading.clock
