"""Dates that are spread over several columns."""

from datetime import date, timedelta

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..cells import MONTHS
from ..numbers import to_numbers
from ..table import Table, plain_name

_NAMES = {
    "year": "year yr yyyy yy mmwryear epiyear isoyear",
    "month": "month mon mo mm",
    "day": "day dy dd",
    "hour": "hour hr hh",
    "minute": "minute min mn mm",
    "week": "week wk mmwrweek epiweek isoweek",
    "quarter": "quarter qtr",
    "doy": "doy dayofyear",
}
_SPELT = {name: k + 1 for k, month in enumerate(MONTHS) for name in (month, month[:3], f"m{k + 1:02}")}
_SPELT |= {f"q{k}": k for k in range(1, 5)}


def parts_of(table: Table) -> dict[str, int]:
    """The columns of the year and of what refines it, by part; or none."""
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
    order = ("day", "month"), ("doy",), ("week",), ("month",), ("quarter",)
    finest = next((parts for parts in order if set(parts) <= set(found)), ())
    kept = "year", *finest, *(("hour", "minute") if "day" in finest else ())
    return {part: found[part] for part in kept if part in found} if finest and "year" in found else {}


def _numbers(table: Table, column: int) -> np.ndarray:
    if str((cells := table.columns[column])[0]).lower() in _SPELT:
        return np.array([_SPELT.get(str(cell).lower().strip(), np.nan) for cell in cells])
    return to_numbers(table, column, DataOptions())


def _weeks(years: list[int], weeks: list[int], is_mmwr: bool) -> list[str] | None:
    """The first days of ISO weeks, or of MMWR weeks, which start on Sunday. None if one does not exist."""

    def first(year: int) -> date:
        fourth = date(year, 1, 4)
        days_into_week = fourth.isoweekday() % 7 if is_mmwr else fourth.weekday()
        return fourth - timedelta(days_into_week)

    starts = [first(year) + timedelta(weeks=week - 1) for year, week in zip(years, weeks, strict=True)]
    exist = all(first(year) <= start < first(year + 1) for year, start in zip(years, starts, strict=True))
    return [*map(str, starts)] if exist else None


def assemble(table: Table, parts: dict[str, int]) -> list[str] | None:
    """The rows' dates as text, or None if the columns turn out to be no dates."""
    try:
        found = {part: _numbers(table, column) for part, column in parts.items()}
    except InputError:
        return None
    years = found["year"]
    is_short = years < 100
    years[is_short] += np.where(years[is_short] < 40, 2000, 1900)
    if "month" in found:
        values = [found.get(part, np.full(len(years), part == "day")) for part in list(_NAMES)[:5]]
        return [
            "{:04.0f}-{:02.0f}-{:02.0f}T{:02.0f}:{:02.0f}".format(*row)
            for row in np.transpose(values).tolist()
        ]
    ((part, numbers),) = ((part, values) for part, values in found.items() if part != "year")
    if not ((numbers % 1 == 0) & (numbers >= 1) & (numbers <= 366) & (years > 1) & (years < 9990)).all():
        return None
    whole = years.astype(int).tolist(), numbers.astype(int).tolist()
    if part == "quarter":
        return (
            [f"{year}-Q{number}" for year, number in zip(*whole, strict=True)] if numbers.max() < 5 else None
        )
    if part == "doy":
        return [str(date(year, 1, 1) + timedelta(day - 1)) for year, day in zip(*whole, strict=True)]
    # The two kinds of week differ in which years have 53, so the wrong one shows false gaps.
    readings = {"ISO": _weeks(*whole, False), "MMWR": _weeks(*whole, True)}
    spans = {kind: np.ptp(np.array(days, "datetime64[D]")) for kind, days in readings.items() if days}
    if not spans:
        return None
    is_named = any(word in table.names[parts["week"]].lower() for word in ("mmwr", "epi"))
    kind = min(sorted(spans, reverse=is_named), key=spans.__getitem__)
    table.remarks.append(f"year and week are dated by the first days of {kind} weeks")
    return readings[kind]
