"""Which columns tell the time, and whether the rows are in its order."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..bulk import Packed
from ..cells import CLOCK, is_date, is_missing, is_number
from ..layout.body import sample
from ..numbers import to_numbers
from ..table import Cells, Table
from . import dates
from .assembled import assemble, parts_of

_CALENDAR = {"year", "yr", "yyyy", "yy", "fy", "date", "datetime", "timestamp"}
_CALENDAR |= {"jahr", "datum", "année", "annee", "año", "fecha"}
TIME_WORDS = _CALENDAR | {"time", "day", "month", "week", "quarter", "hour", "period"}
TIME_WORDS |= {"step", "index", "doy", "epoch"}
_DAY = np.timedelta64(1, "D")
_SERIAL_ORIGIN = np.datetime64("1899-12-30")


@dataclass(frozen=True)
class Clock:
    """One column's times as numbers (days since the first row, for dates), and as labels."""

    column: int
    times: np.ndarray
    labels: np.ndarray
    is_dated: bool


def holds(cells: Cells, kind: str) -> bool:
    """Whether most of a column's cells are "dates", "clocks" (times of day) or "numbers"."""
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind in {"dates": "M", "clocks": "", "numbers": "fiub"}[kind]
    present = [cell for cell in sample(cells) if not is_missing(cell)]
    test: Any = {"dates": is_date, "clocks": CLOCK.fullmatch, "numbers": is_number}[kind]
    return sum(bool(test(cell)) for cell in present) > len(present) / 2


def words_of(table: Table, column: int) -> list[str]:
    return re.findall(r"[^\W\d_]+", table.names[column].rpartition("/")[2].lower())


def _rough_numbers(table: Table, column: int) -> np.ndarray:
    """The first values of a numeric column, or none if they cannot be read."""
    head = Table(table.source, [""], [table.columns[column][:500]], table.lines, delimiter=table.delimiter)
    try:
        values = to_numbers(head, 0, DataOptions())
    except InputError:
        cells = [cell for cell in head.columns[0] if re.fullmatch(r"\d+(\.\d+)?", str(cell))]
        return np.array(cells, float)
    return values[np.isfinite(values)]


def _are_compact_dates(values: np.ndarray) -> bool:
    month = values // 100 % 100
    day = values % 100
    valid = (
        (values % 1 == 0)
        & (values > 1.5e7)
        & (values < 2.2e7)
        & (month >= 1)
        & (month <= 12)
        & (day >= 1)
        & (day <= 31)
    )
    return len(values) > 0 and bool(valid.all())


def tells_time(table: Table, column: int) -> bool:
    """Dates, years and counters, which are never taken for observations unless the user names them."""
    cells = table.columns[column]
    words = words_of(table, column)
    if holds(cells, "dates") or holds(cells, "clocks") or (words and set(words) <= TIME_WORDS):
        return True
    if column == table.index or column in parts_of(table).values():
        return True
    if (
        column == 0
        and not table.names[0]
        and any(table.names)
        and not isinstance(cells, np.ndarray)
        and all(map(str.isdigit, sample(cells)))
    ):
        return True  # the row names of R or pandas
    values = (
        _rough_numbers(table, column) if holds(cells, "numbers") and len(table.names) > 1 else np.empty(0)
    )
    if len(values) < 3:
        return False
    steps = np.diff(values)
    steady = max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9 and values[0] != values[-1]
    if not steady or _are_compact_dates(values) or words == ["t"] or TIME_WORDS & set(words):
        return bool(steady)
    usual = np.median(steps)
    even = usual != 0 and np.mean(np.abs(steps - usual) <= 0.1 * abs(usual)) > 0.9
    years = values.min() >= 1000 and values.max() <= 2200 and 0 < np.abs(steps).max() <= 1
    return bool((even and column == 0) or (years and (even or column == 0) and not words))


def _dated(table: Table, column: int, cells: Sequence[str], options: DataOptions, needed: bool) -> Clock:
    if column + 1 < len(table.names) and holds(table.columns[column + 1], "clocks"):
        cells = [
            f"{day.removesuffix('T00:00:00')} {clock}"
            for day, clock in zip(cells, table.columns[column + 1], strict=True)
        ]
    first, *others = dates.to_dates(table, column, cells, options.date_order)
    labels = dates.as_text(first)
    if others:
        doubt = f"dates such as {cells[0]} could have the day or the month first. Say which with --date-order"
        if needed or any((other[-1] > other[0]) != (first[-1] > first[0]) for other in others):
            raise table.fault(0, column, doubt)
        table.notices.append(f"{doubt}; until then they are carried as written")
        labels = np.array(list(cells))
    return Clock(column, (first - first.min()) / _DAY, labels, not others)


def read_clock(table: Table, column: int, options: DataOptions, needed: bool) -> Clock:
    """`needed` says that the model will see these times, so that they must be known exactly."""
    cells = table.columns[column]
    has_clocks = column + 1 < len(table.names) and holds(table.columns[column + 1], "clocks")
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        cells = (
            Packed(cells.astype("datetime64[us]").astype("S32"))
            if np.isnat(cells).any() or has_clocks
            else cells
        )
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        moments = cells.astype("datetime64[us]")
        return Clock(column, (moments - moments.min()) / _DAY, dates.as_text(moments), True)
    if not isinstance(cells, np.ndarray) and holds(cells, "clocks"):
        clock = _dated(table, column, [f"1970-01-01 {cell}" for cell in cells], options, needed)
        return Clock(column, clock.times, np.array(list(cells)), False)
    if not isinstance(cells, np.ndarray) and holds(cells, "dates"):
        return _dated(table, column, cells, options, needed)
    values = to_numbers(table, column, DataOptions(decimal=options.decimal))
    if not np.isfinite(values).all():
        raise table.fault(
            int(np.isfinite(values).argmin()),
            column,
            "the time is missing. For a row of totals, see --skip-footer",
        )
    labels = np.array([f"{value:.15g}" for value in values.tolist()])
    if words_of(table, column) in (["date"], ["datetime"]) and 10_000 < values.min() <= values.max() < 80_000:
        seconds = np.round(values * 86_400).astype("timedelta64[s]")  # a spreadsheet's serial numbers
        return _dated(table, column, dates.as_text(_SERIAL_ORIGIN + seconds).tolist(), options, needed)
    if _are_compact_dates(100 * values + 1):
        return _dated(table, column, [f"{label[:4]}-{label[4:]}" for label in labels], options, needed)
    if _are_compact_dates(values):
        return _dated(table, column, labels.tolist(), options, needed)
    return Clock(column, values, labels, False)


def find_clock(table: Table, columns: list[int], options: DataOptions) -> Clock | None:
    """Of the columns that tell the time, the one that orders the rows: dates, or else a strict counter."""
    for column in columns:
        if holds(table.columns[column], "dates"):
            return read_clock(table, column, options, needed=False)
    parts = parts_of(table)
    if parts and set(parts.values()) <= set(columns) and (days := assemble(table, parts)):
        clock = _dated(table, parts["year"], days, options, needed=False)
        # Weeks of a season, such as 40 to 20, may go under one year.
        gaps = np.diff(clock.times)
        is_season = "week" in parts and len(set(days)) == len(days) and len(set(np.sign(gaps))) > 1
        goes_back_only_by_years = (gaps[gaps < 0] < -300).all()
        if not (is_season and goes_back_only_by_years):
            return clock
    # Years come before a mere row number, which says nothing about the order of time.
    columns = sorted(
        columns,
        key=lambda k: [not known & set(words_of(table, k)) for known in (_CALENDAR, TIME_WORDS - {"index"})],
    )
    clocks = []
    for column in (column for column in columns if holds(table.columns[column], "numbers")):
        steps = np.diff(_rough_numbers(table, column))
        cyclic = words_of(table, column) in (["month"], ["day"], ["week"], ["quarter"], ["hour"], ["doy"])
        one_way = max(np.mean(steps >= 0), np.mean(steps <= 0)) if len(steps) else 1
        if _CALENDAR & set(words_of(table, column)) or one_way == 1 or (one_way > 0.9 and not cyclic):
            clock = read_clock(table, column, options, needed=False)
            clocks += [clock] if not cyclic or len(set(np.sign(np.diff(clock.times))) - {0}) < 2 else []
    return next((clock for clock in clocks if np.diff(clock.times).all()), clocks[0] if clocks else None)


def is_backwards(table: Table, clock: Clock, needed: bool) -> bool:
    """True for rows that run from newest to oldest. Any other disorder is an error."""
    steps = np.diff(clock.times)
    backwards = np.sum(steps < 0) > np.sum(steps > 0)
    steps = -steps if backwards else steps
    # Which way the rows of one date run cannot be told, so they cannot be reversed.
    wrong = steps <= 0 if needed or backwards else steps < 0
    if wrong.any():
        row = int(wrong.argmax()) + 1
        fault = "stands still" if steps[row - 1] == 0 else "changes direction"
        mend = "Sort or mend the rows, or choose one series with --where"
        raise table.fault(
            row, clock.column, f"time {fault}: {clock.labels[row]} follows {clock.labels[row - 1]}. {mend}"
        )
    if backwards:
        table.notices.append(
            f"the rows run newest first by {table.title(clock.column)}; they were put in time order"
        )
    if not needed and len(steps):
        usual = np.median(steps)
        row = int(steps.argmax()) + 1
        name = "date" if clock.column in parts_of(table).values() else table.names[clock.column]
        name = shlex.quote(name) if name else str(clock.column + 1)
        if 0 < np.mean(steps == 0) < 0.3:
            table.notices.append(
                f"{clock.labels[steps.argmin()]} stands in more than one row; each is its own step"
            )
        elif usual > 0 and steps.max() > usual * (7 if clock.is_dated and usual <= 1 else 1.9):
            table.notices.append(
                f"time jumps from {clock.labels[row - 1]} to {clock.labels[row]}, but rows count as consecutive "
                f"steps. To give the model the gaps, add --time-column {name}"
            )
    return bool(backwards)
