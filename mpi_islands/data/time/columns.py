"""Which columns tell the time, by their names and their values."""

import re
from typing import Any

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..cells import CLOCK, is_date, is_missing, is_number
from ..numbers import to_numbers
from ..table import Cells, Table, sample
from . import weeks
from .assembled import named_parts, parts_of_a_date

CALENDAR_WORDS = {"year", "yr", "yyyy", "yy", "fy", "date", "datetime", "timestamp"}
CALENDAR_WORDS |= {"jahr", "datum", "année", "annee", "año", "fecha"}
TIME_WORDS = CALENDAR_WORDS | {"time", "day", "month", "week", "quarter", "hour", "period"}
TIME_WORDS |= {"step", "index", "doy", "epoch"}


def holds(cells: Cells, kind: str) -> bool:
    """Whether most of a column's cells are "dates", "clocks" (times of day) or "numbers"."""
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind in {"dates": "M", "clocks": "", "numbers": "fiub"}[kind]
    present = [cell for cell in sample(cells) if not is_missing(cell)]
    test: Any = {"dates": is_date, "clocks": CLOCK.fullmatch, "numbers": is_number}[kind]
    return sum(bool(test(cell)) for cell in present) > len(present) / 2


def words_of(table: Table, column: int) -> list[str]:
    return re.findall(r"[^\W\d_]+", table.names[column].rpartition("/")[2].lower())


def rough_numbers(table: Table, column: int) -> np.ndarray:
    """The first values of a numeric column, or none if they cannot be read."""
    head = Table(table.source, [""], [table.columns[column][:500]], table.lines, delimiter=table.delimiter)
    try:
        values = to_numbers(head, 0, DataOptions())
    except InputError:
        cells = [cell for cell in head.columns[0] if re.fullmatch(r"\d+(\.\d+)?", str(cell))]
        return np.array(cells, float)
    return values[np.isfinite(values)]


def are_compact_dates(values: np.ndarray) -> bool:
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


def _tells_time(table: Table, column: int) -> bool:
    cells = table.columns[column]
    words = words_of(table, column)
    if holds_dates(table, column) or holds(cells, "clocks") or (words and set(words) <= TIME_WORDS):
        return True
    if weeks.holds_seasons(table, column):
        return True
    if (
        column == 0
        and not table.names[0]
        and any(table.names)
        and not isinstance(cells, np.ndarray)
        and all(map(str.isdigit, sample(cells)))
    ):
        return True  # the row names of R or pandas
    values = rough_numbers(table, column) if holds(cells, "numbers") and len(table.names) > 1 else np.empty(0)
    if len(values) < 3:
        return False
    steps = np.diff(values)
    steady = max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9 and values[0] != values[-1]
    if not steady or are_compact_dates(values) or words == ["t"] or TIME_WORDS & set(words):
        return bool(steady)
    usual = np.median(steps)
    even = usual != 0 and np.mean(np.abs(steps - usual) <= 0.1 * abs(usual)) > 0.9
    years = values.min() >= 1000 and values.max() <= 2200 and 0 < np.abs(steps).max() <= 1
    return bool((even and column == 0) or (years and (even or column == 0) and not words))


def holds_dates(table: Table, column: int) -> bool:
    """Also as a year and a week, or under a date's name as 20200131, but not seasons."""
    cells = table.columns[column]
    if weeks.holds_years_and_weeks(table, column):
        return True
    if holds(cells, "dates"):
        return not weeks.holds_seasons(table, column)
    is_named = re.search("date|datum|fecha|asof|issue", weeks.letters_of(table.names[column]))
    return bool(is_named) and holds(cells, "numbers") and are_compact_dates(rough_numbers(table, column))


def timely_columns(table: Table) -> list[int]:
    """Dates, their parts and counters, which are never taken for observations unless the user names them."""
    named = named_parts(table)
    parts = {*parts_of_a_date(named).values(), named.get("week"), table.index}
    return [k for k in range(len(table.names)) if k in parts or _tells_time(table, k)]
