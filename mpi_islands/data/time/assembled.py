"""Dates that are spread over several columns."""

import re
from datetime import date, timedelta

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..cells import MONTHS, bare_number
from ..layout.reshaping import codes_of, texts
from ..numbers import to_numbers
from ..table import Table, plain_name, sample
from ..year_parts import months_of
from . import weeks

_NAMES = {
    "year": "year yr yyyy yy mmwryear epiyear isoyear 年 發病年 년 год",
    "month": "month mon mo mm monat mes mois",
    "day": "day dy dd tag dia día jour dayofmonth dateofmonth",
    "hour": "hour hr hh",
    "minute": "minute min mn mm",
    "week": "week wk mmwrweek epiweek isoweek 週 週別 發病週別 周 주 неделя",
    "quarter": "quarter qtr",
    "doy": "doy dayofyear",
}
_SPELT = {
    name: k + 1 for k, month in enumerate(MONTHS) for name in (month, month[:3], month[:4], f"m{k + 1:02}")
}
_SPELT |= {f"q{k}": k for k in range(1, 5)}
_NUMBERED = re.compile(
    r"(?:[a-z]+\.? ?)?(\d+(?:\.\d*)?(?:e[+-]?\d\d?)?)", re.IGNORECASE
)  # also "W05" and "Week 5"


def _whole_number(cell: str) -> float:
    """NaN for a cell that is none."""
    found = _NUMBERED.fullmatch(bare_number(cell).replace(",", ".").lstrip("+"))
    return float(found[1]) if found and float(found[1]).is_integer() else np.nan


def _whole_numbers(cells: list[str]) -> np.ndarray:
    known = {cell: _whole_number(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def week_numbers(table: Table, column: int) -> np.ndarray:
    return _whole_numbers(texts(table.columns[column]).tolist())


def _lies_between(table: Table, column: int, low: int, high: int) -> bool:
    """Whether the column has mostly whole numbers in this range."""
    numbers = _whole_numbers(texts(sample(table.columns[column], 50)).tolist())
    return bool(np.mean((numbers >= low) & (numbers <= high)) > 0.7)


def _counts_weeks(table: Table, column: int, coarser: list[int]) -> bool:
    """For a column whose name may mean something else. Weeks leave out few numbers, and each has as many rows."""
    numbers = week_numbers(table, column)
    distinct = np.unique(numbers)
    if len(distinct) < 2 or np.sum(np.diff(distinct) != 1) > 1 + len(distinct) / 8:
        return False
    years = codes_of(table.columns[coarser[0]]) if coarser else np.zeros(len(numbers))
    rows = np.unique(years * 60 + numbers, return_counts=True)[1]
    is_even = np.mean(abs(rows - np.median(rows)) <= np.median(rows) / 3) >= 0.6
    return bool(is_even and (len(distinct) > 12 or years.max() < 2))


def _have_one_row_each(table: Table, columns: list[int]) -> bool:
    """Whether the periods that these columns make up need no finer one."""
    periods = np.unique([codes_of(table.columns[k]) for k in columns], axis=1)
    return periods.shape[1] == len(table.lines)


def _is_week(table: Table, column: int, coarser: list[int]) -> bool:
    name = table.names[column]
    is_named = weeks.is_week_name(name) or weeks.is_season_week_name(name)
    may_be_named = weeks.may_be_week_name(name) or weeks.qualifier_of_week(name)
    if not (is_named or (coarser and may_be_named)) or not _lies_between(table, column, 0, 53):
        return False
    if coarser and _have_one_row_each(table, coarser):
        return False
    return (is_named and bool(coarser)) or (len(table.names) > 1 and _counts_weeks(table, column, coarser))


def _turns_with_the_weeks(table: Table, column: int, week: int) -> bool:
    """Whether it has years, under whatever name: one has weeks up to its end, and the next from its start."""
    if not _lies_between(table, column, 1850, 2100):
        return False
    years = week_numbers(table, column)
    numbers = week_numbers(table, week)
    distinct = np.unique(years)
    if len(distinct) < 2 or not (np.diff(distinct) == 1).all():
        return False
    return all(
        numbers[years == year].max() >= 50 and numbers[years == year + 1].min() <= 3 for year in distinct[:-1]
    )


def _is_year(table: Table, column: int) -> bool:
    """Under a usual name, or under one such as FluYear beside FluWeek."""
    name = table.names[column]
    qualifiers = filter(None, map(weeks.qualifier_of_week, table.names))
    is_named = weeks.is_year_name(name) or any(weeks.is_qualified_year(name, own) for own in qualifiers)
    return is_named and _lies_between(table, column, 1500, 2200)


def _has_coded_months(table: Table, column: int) -> bool:
    """M01 to M12, under the name `period`."""
    if plain_name(table.names[column]) != "period":
        return False
    return all(re.fullmatch(r"M(0[1-9]|1[0-2])", str(cell)) for cell in sample(table.columns[column]))


def _under_other_names(table: Table, found: dict[str, int]) -> dict[str, int]:
    """With the year, the month and the week, if they have a less usual name and their values fit it."""
    free = [k for k in range(len(table.names)) if k not in found.values()]
    found = dict(found)
    if years := [k for k in free if _is_year(table, k)]:
        found.setdefault("year", years[0])
    if months := [k for k in free if _has_coded_months(table, k)]:
        found.setdefault("month", months[0])
    seasons = [k for k in free if table.names[k] and weeks.holds_seasons(table, k)]
    coarser = [found[part] for part in ("year", "quarter", "month", "day") if part in found] or seasons
    if "week" not in found and (of_weeks := [k for k in free if _is_week(table, k, coarser)]):
        found["week"] = of_weeks[0]
    if "week" in found and "month" in found and _counts_within_months(table, found["week"], found["month"]):
        del found["week"]
    if "week" in found and "year" not in found:
        for k in free:
            if _turns_with_the_weeks(table, k, found["week"]):
                found.setdefault("year", k)
    return found


def _counts_within_months(table: Table, week: int, month: int) -> bool:
    return bool((week_numbers(table, week) <= 5).all() and codes_of(table.columns[month]).max() > 2)


def _without_names(table: Table) -> dict[str, int]:
    """Three neighbouring columns whose first rows are days, a few apart, in one of the usual orders."""
    heads = [_whole_numbers(texts(cells[:40]).tolist()) for cells in table.columns[:8]]
    for first in range(len(heads) - 2):
        for order in ("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year"):
            parts = {part: first + place for place, part in enumerate(order)}
            rows = np.transpose([heads[parts[part]] for part in ("year", "month", "day")])
            try:
                days = [date(*map(int, row)) for row in rows if 1500 < row[0] < 2200]
            except (ValueError, OverflowError):
                continue
            gaps = np.diff([day.toordinal() for day in days])
            if len(days) == len(rows) > 2 and (min(gaps) > 0 or max(gaps) < 0) and np.median(abs(gaps)) <= 7:
                return parts
    return {}


def named_parts(table: Table) -> dict[str, int]:
    """The columns that are a year, a month, a week and so on, by part."""
    if not any(table.names):
        return _without_names(table) if len(table.names) > 3 else {}
    names = [plain_name(name) for name in table.names]
    found: dict[str, int] = {}
    for part, spellings in _NAMES.items():
        needed = {"day": "month", "hour": "day", "minute": "hour"}.get(part)
        columns = [k for k, name in enumerate(names) if name in spellings.split() and k not in found.values()]
        # `min` and `mm` are times only in their place.
        columns = [
            k for k in columns if needed is None or k == found.get(needed, -2) + 1 or names[k] == "day"
        ]
        if columns and (needed is None or needed in found):
            found[part] = columns[0]
    return _under_other_names(table, found)


def parts_of_a_date(found: dict[str, int]) -> dict[str, int]:
    """Of the named parts, the year and what refines it; or none."""
    order = ("day", "month"), ("doy",), ("week",), ("month",), ("quarter",)
    finest = next((parts for parts in order if set(parts) <= set(found)), ())
    kept = "year", *finest, *(("hour", "minute") if "day" in finest else ())
    return {part: found[part] for part in kept if part in found} if finest and "year" in found else {}


def part_numbers(table: Table, column: int) -> np.ndarray:
    """NaN for a word that is no month or quarter."""
    if str((cells := table.columns[column])[0]).lower() not in _SPELT:
        return to_numbers(table, column, DataOptions())
    words = [str(cell).strip() for cell in cells]
    months = months_of(words)
    return np.array([_SPELT.get(word.lower(), months[row] or np.nan) for row, word in enumerate(words)])


def full_years(table: Table, column: int) -> np.ndarray:
    years = part_numbers(table, column)
    is_short = years < 100
    years[is_short] += np.where(years[is_short] < 40, 2000, 1900)
    return years


def assemble(table: Table, parts: dict[str, int]) -> list[str] | None:
    """The rows' dates as text, or None if the columns turn out to be no dates. It is not for weeks."""
    try:
        years = full_years(table, parts["year"])
        found = {part: part_numbers(table, column) for part, column in parts.items() if part != "year"}
    except InputError:
        return None
    if "month" in found:
        if np.isnan(found["month"]).any() and not np.isnan(years).any():
            row = int(np.isnan(found["month"]).argmax())
            cell = str(table.columns[parts["month"]][row])
            raise table.fault(row, parts["month"], f"{cell[:60]!r} is not a month like the others")
        values = [found.get(part, np.full(len(years), part == "day")) for part in list(_NAMES)[1:5]]
        return [
            "{:04.0f}-{:02.0f}-{:02.0f}T{:02.0f}:{:02.0f}".format(*row)
            for row in np.transpose([years, *values]).tolist()
        ]
    ((part, numbers),) = found.items()
    if not ((numbers % 1 == 0) & (numbers >= 1) & (numbers <= 366) & (years > 1) & (years < 9990)).all():
        return None
    pairs = zip(years.astype(int).tolist(), numbers.astype(int).tolist(), strict=True)
    if part == "quarter":
        return [f"{year}-Q{number}" for year, number in pairs] if numbers.max() < 5 else None
    return [str(date(year, 1, 1) + timedelta(day - 1)) for year, day in pairs]
