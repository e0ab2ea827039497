"""Weeks and seasons: their usual names and spellings, and their dates."""

import re
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from ..cells import is_missing
from ..layout.reshaping import texts
from ..table import Table, plain_name, sample

# What may stand before or after the word for a week or a year.
_BEFORE = (
    "(iso|epi|epid|epidemic|epidemiological|mmwr|cdc|who|calendar|cal|kalender|kalenteri|current|report|reporting"
    "|reported|surveillance|onset|notification|melde|num|number|numero|nr|no|n|de|du|stat|statistical|morbidity)*"
)
_AFTER = (
    "(of|the|in|year|num|number|nummer|numero|nbr|nr|no|n|id|index|code|iso|epi|mmwr|cdc|epidemiologic[ao]"
    "|epidemiologique|reported|report|onset|notification)*"
)
_WEEK = "(week|wk|woche|semana|semaine|settimana|vecka|uge|uke|viikko|tydzien|tyden|woy)"
_YEAR = "(year|yr|yyyy|jahr|ano|anio|annee|anno|jaar|vuosi|rok)"
_WEEK_NAME = re.compile(_BEFORE + _WEEK + _AFTER)
_YEAR_NAME = re.compile(_BEFORE + _YEAR + _AFTER)
# These may as well be a standard error or kilowatts.
_SHORT_WEEK_NAME = re.compile(f"{_BEFORE}(se|kw|ew|w|ww|sem){_AFTER}")
_STARTS_ON_SUNDAY = re.compile("mmwr|epi|cdc|^se$|^ew$")
_ACCENTS = str.maketrans("ñéèóúńýö", "neeounyo")

_BETWEEN = r"(?:[-/_ ]*(?:week|wk|kw|ew|se|s)[-_ ]*|[-/_ ]+)"
_YEAR_AND_WEEK = re.compile(
    rf"(?P<year>(?:18|19|20)\d\d)(?:{_BETWEEN}|(?=\d\d$))(?P<week>\d\d?)"
    rf"|[a-z]* ?(?P<week_first>\d\d?)[-/, ]+(?P<year_last>(?:18|19|20)\d\d)",
    re.IGNORECASE,
)
_AS_IN_ISO = re.compile(r"((?:18|19|20)\d\d)[- ]?w(\d\d?)", re.IGNORECASE)
_SEASON = re.compile(r"(?:[a-z]+ ?)?((?:18|19|20)\d\d) ?[-/–_] ?(\d\d|\d{4})", re.IGNORECASE)
_USUAL_FIRST_WEEKS = 40, 36, 27, *range(14, 53)  # of a season


class DatedWeeks(NamedTuple):
    """`kind` is "ISO", or "MMWR" for weeks that start on Sunday."""

    first_days: list[str]
    kind: str


def letters_of(name: str) -> str:
    return re.sub(r"[^a-z]", "", plain_name(name.rpartition("/")[2]).translate(_ACCENTS))


def is_week_name(name: str) -> bool:
    return bool(_WEEK_NAME.fullmatch(letters_of(name)))


def may_be_week_name(name: str) -> bool:
    return bool(_SHORT_WEEK_NAME.fullmatch(letters_of(name)))


def qualifier_of_week(name: str) -> str | None:
    """The `flu` of FluWeek."""
    found = re.fullmatch(f"(.+?){_WEEK}", letters_of(name))
    return found[1] if found else None


def is_qualified_year(name: str, qualifier: str) -> bool:
    return bool(re.fullmatch(qualifier + _YEAR, letters_of(name)))


def is_season_week_name(name: str) -> bool:
    return letters_of(name) in ("seasonweek", "weekofseason", "weekinseason", "saisonwoche")


def is_year_name(name: str) -> bool:
    return bool(_YEAR_NAME.fullmatch(letters_of(name)))


def first_day(year: int, week: int, kind: str) -> date:
    fourth = date(year, 1, 4)
    days_into_week = fourth.isoweekday() % 7 if kind == "MMWR" else fourth.weekday()
    return fourth + timedelta(days=7 * (week - 1) - days_into_week)


def has_week_53(year: int, kind: str) -> bool:
    return first_day(year, 53, kind) < first_day(year + 1, 1, kind)


def dated_weeks(years: np.ndarray, weeks: np.ndarray, name: str) -> DatedWeeks | None:
    """None if a week exists in neither calendar. `name` is that of the column of weeks."""
    keys, places = np.unique(years.astype(int) * 1000 + weeks.astype(int), return_inverse=True)
    distinct = [divmod(key, 1000) for key in keys.tolist()]
    readings = {}
    letters = letters_of(name)
    for kind in ("MMWR", "ISO") if _STARTS_ON_SUNDAY.search(letters) else ("ISO", "MMWR"):
        if all(
            week >= 1 and first_day(year, week, kind) < first_day(year + 1, 1, kind)
            for year, week in distinct
        ):
            readings[kind] = [first_day(year, week, kind) for year, week in distinct]
    if not readings:
        return None
    # The two kinds of week differ in which years have 53, so the wrong one shows false gaps.
    kind = min(readings, key=lambda kind: readings[kind][-1] - readings[kind][0])
    kind = next((named for named in readings if named.lower() in letters), kind)
    days = [str(day) for day in readings[kind]]
    return DatedWeeks([days[place] for place in places.tolist()], kind)


def may_name_weeks(name: str) -> bool:
    """With their years or without."""
    letters = letters_of(name)
    return bool(re.search(f"{_WEEK}(?!ly)", letters)) or may_be_week_name(re.sub(f"{_YEAR}|y", "", letters))


def holds_years_and_weeks(table: Table, column: int) -> bool:
    """Cells such as 202005, 2020-05 or 5/2020. The column's name tells them from months, or else their values do."""
    letters = letters_of(table.names[column])
    is_named = may_name_weeks(table.names[column])
    if "month" in letters:
        return False
    if not is_named and not re.search("date|time|period|datum|fecha", letters):
        return False
    years, weeks = np.array([_year_and_week(cell) for cell in texts(sample(table.columns[column], 50))]).T
    are_valid = (weeks >= 1) & (weeks <= 53)
    if is_named:
        return bool(are_valid.mean() > 0.8)
    return bool(
        are_valid.all() and np.ptp(years) > 0 and weeks.max() > 13 and not holds_seasons(table, column)
    )


def has_a_week_that_iso_lacks(table: Table, column: int) -> bool:
    """MMWR weeks are also written in ISO's way, as 2014-W53."""
    cells = table.columns[column]
    if isinstance(cells, np.ndarray) or not _AS_IN_ISO.fullmatch(cells[0]):
        return False
    found = filter(None, map(_AS_IN_ISO.fullmatch, set(cells)))
    years = [int(week[1]) for week in found if week[2] == "53"]
    return any(not has_week_53(year, "ISO") for year in years)


def _year_and_week(cell: str) -> tuple[int, int]:
    """Zeros if it is no such thing."""
    found = _YEAR_AND_WEEK.fullmatch(cell)
    if not found:
        return 0, 0
    return int(found["year"] or found["year_last"]), int(found["week"] or found["week_first"])


def years_and_weeks(table: Table, column: int) -> tuple[np.ndarray, np.ndarray]:
    cells = texts(table.columns[column]).tolist()
    known = {cell: _year_and_week(_AS_IN_ISO.sub(r"\1-\2", cell)) for cell in set(cells)}
    years, weeks = np.array([known[cell] for cell in cells]).T
    if (wrong := (years == 0) | (weeks > 53)).any():
        row = int(wrong.argmax())
        raise table.fault(row, column, f"{cells[row][:60]!r} is not a year and a week like the others")
    return years, weeks


def first_year(season: str) -> int | None:
    found = _SEASON.fullmatch(season)
    return int(found[1]) if found and (int(found[1]) + 1 - int(found[2])) % 100 == 0 else None


def holds_seasons(table: Table, column: int) -> bool:
    """Cells such as 2011/12, whose second part is always the next year. One alone may be a month."""
    if isinstance(cells := table.columns[column], np.ndarray):
        return False
    distinct = {cell for cell in sample(cells) if not is_missing(cell)}
    if not distinct or not all(map(first_year, distinct)):
        return False
    is_named = re.search("season|saison|temporada|stagione|year", letters_of(table.names[column]))
    return bool(is_named) or len(distinct) > 1 or distinct.pop()[-4:].isdecimal()


def first_years(table: Table, column: int) -> np.ndarray:
    """Of a column of seasons."""
    cells = list(table.columns[column])
    known = {cell: first_year(cell) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if known[cell] is None:
            raise table.fault(row, column, f"{cell[:60]!r} is not a season like the others")
    return np.array([known[cell] for cell in cells])


def years_of_weeks(years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """A row by New Year may have the calendar's year beside a week of the year before or after.

    Its two neighbours show that: one has its year, but a week from that year's other end.
    """
    mended = years.copy()
    middle = slice(1, -1)
    for own_side, far_side in (slice(None, -2), slice(2, None)), (slice(2, None), slice(None, -2)):
        shift = years[far_side] - years[middle]
        is_early = (shift == 1) & (weeks[middle] == 1) & (weeks[own_side] >= 52) & (weeks[far_side] == 2)
        is_late = (
            (shift == -1)
            & (weeks[middle] >= 52)
            & (weeks[own_side] == 1)
            & (weeks[far_side] == weeks[middle] - 1)
        )
        mended[middle] += np.where((years[own_side] == years[middle]) & (is_early | is_late), shift, 0)
    return mended


def calendar_years(seasons: np.ndarray, weeks: np.ndarray) -> np.ndarray | None:
    """For weeks of the calendar within seasons, which are given by their first years.

    None if the rows are in order as they stand and never pass a new year: the weeks may then count from the
    season's start. The season begins with the week that leaves the rows best in order.
    """

    def disorder(years: np.ndarray) -> int:
        steps = np.diff(years * 60 + weeks)
        return int(min(np.sum(steps < 0), np.sum(steps > 0)))

    within = np.diff(weeks)[np.diff(seasons) == 0]
    if disorder(seasons) == 0 and abs(within).max(initial=0) < 10:
        return None
    return min((seasons + (weeks < first) for first in _USUAL_FIRST_WEEKS), key=disorder)
