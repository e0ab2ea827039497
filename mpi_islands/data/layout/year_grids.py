"""Tables with years or seasons down the side, and months, quarters or weeks across."""

import re
from typing import NamedTuple

import numpy as np

from ..cells import is_number
from ..table import Table
from ..time import weeks
from ..year_parts import NAMED_TOTAL, NUMBERED_KINDS, month_named, months_in_turn, number_of
from .reshaping import as_one_series, texts

_YEAR = re.compile(r"(?:FY ?)?([12]\d{3})(?:\.0+| ?[*†]+)?")
_IN_A_YEAR = {"quarter": 4, "month": 12, "week": 52}
_SHORTEST_SEASON = {"quarter": 4, "month": 5, "week": 13}
_OF_MMWR = re.compile("mmwr|epi|cdc")


class _Parts(NamedTuple):
    """The `columns` of a year's parts in the order of time, and their `numbers` in the calendar."""

    kind: str
    columns: list[int]
    numbers: list[int]
    are_named: bool = False  # as months are

    def years_passed(self) -> np.ndarray:
        """1 from where they go round."""
        return np.cumsum(np.diff(self.numbers, prepend=0) < 0)


def _in_order(kind: str, columns: dict[int, int], are_named: bool = False) -> _Parts | None:
    """`columns` are by number, in the order of the file. They must make a year, or a season that has no gap."""
    numbers = list(columns)
    length = _IN_A_YEAR[kind]
    longest = length + (kind == "week")
    steps = zip(numbers, numbers[1:], strict=False)
    is_a_run = all(later == earlier + 1 or (later == 1 and earlier >= length) for earlier, later in steps)
    if not is_a_run and set(range(1, length + 1)) <= set(numbers):
        numbers = sorted(numbers)
    elif not is_a_run or len(numbers) < _SHORTEST_SEASON[kind]:
        return None
    if min(numbers) < 1 or max(numbers) > longest:
        return None
    return _Parts(kind, [columns[number] for number in numbers], numbers, are_named)


def _by_number(numbers: list[int | None]) -> dict[int, int]:
    """The first column that has each."""
    return {number: numbers.index(number) for number in numbers if number is not None}


def _named_months(names: list[str]) -> _Parts | None:
    """Twelve neighbours may be months although some have unknown names."""
    numbers = [month_named(name) for name in names]
    plain = {number for name, number in zip(names, numbers, strict=True) if name.rstrip(".").isalpha()}
    for column, name in enumerate(names):
        if numbers[column] in plain and not name.rstrip(".").isalpha():  # such as `Jan (normal)` beside `Jan`
            numbers[column] = None
    if len(set(numbers) - {None}) < 12:
        for first in range(1, len(names) - 11):
            if all(run := months_in_turn(names[first : first + 12])):
                numbers[first : first + 12] = run
                break
    return _in_order("month", _by_number(numbers), are_named=True)


def _parts_of_a_year(table: Table) -> _Parts | None:
    if months := _named_months(table.names):
        return months
    for kind in NUMBERED_KINDS:
        columns = _by_number([number_of(kind, name) for name in table.names])
        if not kind and 1 not in columns:  # such as ages
            return None
        if not kind and 52 not in columns:  # bare numbers are months, and a 13th is the year's total
            of_months = {number: column for number, column in columns.items() if 1 <= number <= 12}
            return _in_order("month", of_months) if len(of_months) == 12 and 14 not in columns else None
        if parts := _in_order(kind or "week", columns):
            return parts
    return None


def _side(table: Table, before: int) -> tuple[int, list[int]] | None:
    """The column of years or else of seasons, and each row's first year."""
    found = {}
    for column in sorted(range(before), key=lambda k: not weeks.is_year_name(table.names[k])):
        cells = texts(table.columns[column]).tolist()
        found[column] = [
            int(year[1]) if (year := _YEAR.fullmatch(cell)) else weeks.first_year(cell) for cell in cells
        ]
        if all(map(_YEAR.fullmatch, cells)):
            return column, found[column]  # type: ignore[return-value]
    for column, years in found.items():
        if None not in years:
            return column, years  # type: ignore[return-value]
    for column, years in found.items():
        if years.count(None) < len(years) / 2:
            row = years.index(None)
            cell = str(table.columns[column][row])
            raise table.fault(
                row, column, f"{cell[:60]!r} is no year or season like the others. Remove that row"
            )
    return None


def _numbers_in(table: Table, column: int) -> np.ndarray:
    cells = texts(table.columns[column])
    return np.array([float(cell) if re.fullmatch(r"-?\d+\.?\d*", cell) else np.nan for cell in cells])


def _warn_of_the_neighbours(table: Table, parts: _Parts, side: int, long: Table) -> None:
    """Where the parts do not fill a year, a column of numbers beside them may be one under an unknown name."""
    for column in min(parts.columns) - 1, max(parts.columns) + 1:
        if not side < column < len(table.names) or NAMED_TOTAL.fullmatch(table.names[column].lower()):
            continue
        if np.isfinite(_numbers_in(table, column)).any():
            long.notices.append(
                f"the column {table.title(column)} is left out. If it is a {parts.kind} too, name it like the others"
            )


def _warn_of_twins(table: Table, parts: _Parts, long: Table) -> None:
    """Such as `Nov (prelim)` and `Nov (revised)`."""
    read = {number: table.names[column] for number, column in zip(parts.numbers, parts.columns, strict=True)}
    for name in table.names:
        own = read.get(month_named(name) or 0, name)
        if own != name and not own.rstrip(".").isalpha():
            long.notices.append(
                f"the column {own} is read, and {name} is not. Keep one column for each month"
            )
            return


def _warn_of_other_columns(table: Table, parts: _Parts, side: int, long: Table) -> None:
    start, end = (table.names[parts.columns[k]] for k in (0, -1))
    if table.names.count(start) > 1 and table.names.count(end) > 1:
        long.notices.append(f"the columns {start} to {end} stand more than once, and the first are read")
    elif parts.are_named:
        _warn_of_twins(table, parts, long)
    if len(parts.numbers) < _IN_A_YEAR[parts.kind]:
        _warn_of_the_neighbours(table, parts, side, long)
    if parts.kind == "month" and "13" in table.names:
        values = np.array([_numbers_in(table, column) for column in parts.columns])
        last = _numbers_in(table, table.names.index("13"))
        slack = 0.02 * np.ptp(values, axis=0) + 0.02 * abs(last) + 0.05
        is_neither = (abs(last - values.sum(axis=0)) > slack) & (
            abs(last - values.mean(axis=0)) > slack + 0.5
        )
        if is_neither.mean() > 0.5:
            long.notices.append(
                "the columns 1 to 12 are read as months, and 13 is left out, though it is neither their sum nor "
                "their mean. If a year has 13 periods, write them one to a row"
            )


def _question_seasons(table: Table, column: int, parts: _Parts, long: Table) -> None:
    """For seasons whose columns start with the first of a year, and so do not show where a new year begins."""
    start = table.names[parts.columns[0]]
    season = table.columns[column][0]
    if parts.are_named:
        text = f"{season!r} spans two years, and the columns start with {start}. Start them with the season's first"
        raise table.fault(0, column, text)
    long.notices.append(
        f"the column {start} of {season} is dated by the start of {weeks.first_year(season)}. If a season starts "
        "later, the dates are too early. If the columns go by the calendar, the rows are out of order"
    )


def absent_weeks(cells: dict[int, tuple[int, str]], title: str, marks: set[str]) -> list[int]:
    """Of the cells for a week 53, each by its row and with its year, the rows whose year has no such week.

    Those hold a mark or a zero. The two calendars differ in which years they are.
    """
    blank = [row for row, (_, cell) in cells.items() if cell.lower() in marks]
    zeros = [row for row, (_, cell) in cells.items() if re.fullmatch(r"0([.,]0*)?", cell)]
    filled = cells.keys() - {*blank, *zeros}
    is_mmwr = _OF_MMWR.search(title.lower()) or any(
        not weeks.has_week_53(cells[row][0], "ISO") for row in filled
    )
    return blank + [
        row for row in zeros if not weeks.has_week_53(cells[row][0], "MMWR" if is_mmwr else "ISO")
    ]


def _without_absent_weeks(long: Table, marks: set[str]) -> Table:
    times, cells = long.columns[0], texts(long.columns[1])
    last_weeks = {row: (int(week[:4]), cells[row]) for row, week in enumerate(times) if week.endswith(" 53")}
    return long.rows(np.delete(np.arange(len(cells)), absent_weeks(last_weeks, long.names[0], marks)))


def _stacked(table: Table, side: int, years: list[int], parts: _Parts, marks: set[str]) -> Table:
    if years[0] > years[-1]:
        table = table.rows(np.arange(len(years))[::-1])
        years = years[::-1]
    spelling = {"month": "{}-{:02}", "quarter": "{}-Q{}", "week": "{} week {}"}[parts.kind]
    passed = parts.years_passed()
    times = [
        spelling.format(own + more, n) for own in years for more, n in zip(passed, parts.numbers, strict=True)
    ]
    long = as_one_series(table, "value", times, parts.columns)
    are_seasons = weeks.holds_seasons(table, side)
    # Other labels, such as a station, may show that there are several series. --since may name a season.
    for k in range(min(parts.columns)):
        if k == side and not are_seasons:
            continue
        if k != side and (len(set(texts(table.columns[k]))) == 1 or weeks.holds_seasons(table, k)):
            long.fixed.append(len(long.names))
        long.names.append(table.title(k))
        long.columns.append(texts(table.columns[k]).repeat(len(parts.columns)).tolist())
    start, end = (table.names[parts.columns[k]] for k in (0, -1))
    long.remarks.append(f"read the columns {start} to {end} as one series")
    _warn_of_other_columns(table, parts, side, long)
    if are_seasons and parts.numbers[0] == 1:
        _question_seasons(table, side, parts, long)
    elif passed.any() and is_number(str(table.columns[side][0])):
        long.notices.append(f"each row's year is taken as that of its {start}, and not of its {end}")
    if parts.kind != "week":
        return long
    long.names[0] = "MMWR week" if _OF_MMWR.search(table.names[side].lower()) else "week"
    return _without_absent_weeks(long, marks)


def from_grid(table: Table, marks: set[str]) -> Table:
    """As one series if it is such a table, and else unchanged. `marks` are those of missing values."""
    parts = _parts_of_a_year(table)
    side = parts and _side(table, min(parts.columns))
    return _stacked(table, *side, parts, marks) if parts and side else table
