"""Tables with months, quarters or weeks down the side, and years or seasons across."""

import re
from typing import NamedTuple

import numpy as np

from ..cells import period_named
from ..table import Table, plain_name
from ..time import weeks
from ..year_parts import NUMBERED_KINDS, months_of, number_of
from .reshaping import texts
from .year_grids import absent_weeks

_FEWEST_PARTS = 4
_HEADERS = {"month": "month", "monat": "month", "mes": "month", "mois": "month"}
_HEADERS |= {"quarter": "quarter", "qtr": "quarter", "quartal": "quarter"}
_VAGUE_HEADERS = {"", "period", "time", "date", "index"}
_ROMAN = {"I": 1, "II": 2, "III": 3, "IV": 4}


class _Side(NamedTuple):
    """The column of a year's parts, and each row's number in the calendar or None."""

    column: int
    kind: str
    numbers: list[int | None]


def kind_named(name: str) -> str | None:
    """The part of a year that a header names."""
    is_week = weeks.is_week_name(name) or weeks.may_be_week_name(name)
    return "week" if is_week else _HEADERS.get(plain_name(name))


def _side(table: Table, column: int) -> _Side | None:
    """Only months are known under any header: Q1 may be a quartile, W1 a ward, and 1 anything."""
    cells = texts(table.columns[column]).tolist()
    name = table.names[column]
    named = kind_named(name)
    readings = [("month", months_of(cells))]
    if named or plain_name(name) in _VAGUE_HEADERS:
        for kind in NUMBERED_KINDS:
            if kind or named:
                readings.append((kind or named or "", [number_of(kind, cell) for cell in cells]))
    is_the_only_label = len(table.names) == sum(map(bool, map(period_named, table.names))) + 1
    if not name and is_the_only_label and len(cells) in (52, 53):
        readings.append(("week", [number_of("", cell) for cell in cells]))
    if named == "quarter":
        readings.append((named, [_ROMAN.get(cell) for cell in cells]))
    for kind, numbers in readings:
        if len(set(numbers) - {None}) >= _FEWEST_PARTS and numbers.count(None) < len(numbers) / 2:
            return _Side(column, kind, numbers)
    return None


def _checked_numbers(table: Table, side: _Side) -> list[int]:
    most = {"quarter": 4, "month": 12, "week": 53}[side.kind]
    for row, number in enumerate(side.numbers):
        if not number or number > most:
            cell = str(table.columns[side.column][row])
            text = f"{cell[:60]!r} is no {side.kind} like the others. If such rows are totals, remove them"
            raise table.fault(row, side.column, text)
    return side.numbers  # type: ignore[return-value]


def _years_passed(table: Table, side: _Side, numbers: list[int], long: Table) -> list[int]:
    """Within a season, by row: 1 from its new year on."""
    first = numbers[0]
    if first == 1 and side.kind == "month":
        text = "the columns span two years each, and the rows start with January. Start with a season's first month"
        raise table.fault(0, side.column, text)
    if first == 1:
        long.notices.append(
            f"{side.kind} 1 of a season is dated by the start of its first year. If a season starts later, the "
            "dates are too early. If the rows go by the calendar, the series is out of order"
        )
    return [int(number < first) for number in numbers]


def _holds_measures(table: Table, column: int) -> bool:
    """Such as a mean over the years, unlike the number of a site, which goes with many rows."""
    cells = texts(table.columns[column]).tolist()
    are_numbers = all(re.fullmatch(r"[-+\d.,% ]*", cell) for cell in cells)
    return are_numbers and len(set(cells)) > len(cells) / _FEWEST_PARTS


def from_years_across(table: Table, across: list[int], marks: set[str]) -> Table | None:
    """As a long table with a row for each year and part, if it is such a table. Other labels stay labels."""
    periods = [period_named(table.names[k]) or "" for k in across]
    are_seasons = all(map(weeks.first_year, periods))
    labels = [k for k in range(len(table.names)) if k not in across and k not in table.fixed]
    side = next(filter(None, (_side(table, k) for k in labels)), None)
    if side is None or not (are_seasons or all(map(str.isdecimal, periods))):
        return None
    numbers = _checked_numbers(table, side)
    in_order = sorted(zip(periods, across, strict=True))
    long = table.rows(np.tile(np.arange(len(numbers)), len(periods)))
    passed = _years_passed(table, side, numbers, long) if are_seasons else [0] * len(numbers)
    years = [int(period[:4]) + more for period, _ in in_order for more in passed]
    numbers = numbers * len(periods)
    cells = [cell for _, column in in_order for cell in texts(table.columns[column]).tolist()]
    others = [k for k in labels if k != side.column and not _holds_measures(table, k)]
    name = table.names[side.column]
    title = name if kind_named(name) == side.kind == "week" else side.kind
    long.names = ["year", title, "value", *map(table.title, others)]
    long.columns = [
        [*map(str, years)],
        [*map(str, numbers)],
        cells,
        *(texts(long.columns[k]).tolist() for k in others),
    ]
    long.aliases, long.index, long.across, long.fixed, long.last_line = {}, None, [], [], 0
    long.remarks.append(
        f"read the columns {in_order[0][0]} to {in_order[-1][0]} as one series, by {side.kind}"
    )
    last_weeks = {row: (years[row], cells[row]) for row, number in enumerate(numbers) if number == 53}
    return long.rows(np.delete(np.arange(len(cells)), absent_weeks(last_weeks, title, marks)))
