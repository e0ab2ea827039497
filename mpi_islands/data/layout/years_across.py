"""Tables with months, quarters or weeks down the side, and years across."""

import re

import numpy as np

from ..cells import month_named, period_named
from ..table import Table, plain_name
from ..time import weeks
from .reshaping import texts
from .year_grids import NUMBERED, absent_weeks

_FEWEST_PARTS = 4
_HEADERS = {"month": "month", "monat": "month", "mes": "month", "mois": "month"}
_HEADERS |= {"quarter": "quarter", "qtr": "quarter", "quartal": "quarter"}


def _names_weeks(name: str) -> bool:
    return weeks.is_week_name(name) or weeks.may_be_week_name(name)


def _kind_of(table: Table, column: int) -> str | None:
    """Bare numbers are parts of a year only under such a name, since they may as well be sites or ages."""
    cells = {cell.lower() for cell in texts(table.columns[column]).tolist()}
    if len(cells) < _FEWEST_PARTS:
        return None
    name = table.names[column]
    named = "week" if _names_weeks(name) else _HEADERS.get(plain_name(name))
    if np.mean([bool(month_named(cell)) for cell in cells]) > 0.7:
        return "month"
    for kind, pattern in NUMBERED.items():
        if np.mean([bool(pattern.fullmatch(cell)) for cell in cells]) > 0.7:
            return kind or named
    return None


def from_years_across(table: Table, across: list[int], marks: set[str]) -> Table | None:
    """As a long table with a row for each year and part, if it is such a table. Other labels stay labels."""
    years = [period_named(table.names[k]) or "" for k in across]
    labels = [k for k in range(len(table.names)) if k not in across and k not in table.fixed]
    side, kind = next(((k, kind) for k in labels if (kind := _kind_of(table, k))), (0, None))
    if kind is None or not all(map(str.isdecimal, years)):
        return None
    in_order = sorted(zip(years, across, strict=True))
    parts = texts(table.columns[side]).tolist()
    if kind == "month":
        parts = [str(month_named(cell) or cell) for cell in parts]
    count = len(parts)
    long = table.rows(np.tile(np.arange(count), len(years)))
    others = [k for k in labels if k != side and not _holds_measures(table, k)]
    title = table.names[side] if kind == "week" and _names_weeks(table.names[side]) else kind
    long.names = ["year", title, "value", *map(table.title, others)]
    long.columns = [
        [year for year, _ in in_order for _ in range(count)],
        parts * len(years),
        [cell for _, column in in_order for cell in texts(table.columns[column]).tolist()],
        *(texts(long.columns[k]).tolist() for k in others),
    ]
    long.aliases, long.index, long.across, long.fixed, long.last_line = {}, None, [], [], 0
    long.remarks.append(f"read the columns {in_order[0][0]} to {in_order[-1][0]} as one series, by {kind}")
    return _without_absent_weeks(long, marks) if kind == "week" else long


def _holds_measures(table: Table, column: int) -> bool:
    """Such as a mean over the years, unlike the number of a site, which goes with many rows."""
    cells = texts(table.columns[column]).tolist()
    are_numbers = all(re.fullmatch(r"[-+\d.,% ]*", cell) for cell in cells)
    return are_numbers and len(set(cells)) > len(cells) / _FEWEST_PARTS


def _without_absent_weeks(long: Table, marks: set[str]) -> Table:
    years, numbers, cells = long.columns[:3]
    rows = [row for row, number in enumerate(numbers) if re.search(r"(?<!\d)53$", number)]
    absent = absent_weeks({row: (int(years[row]), cells[row]) for row in rows}, long.names[1], marks)
    return long.rows(np.delete(np.arange(len(cells)), absent))
