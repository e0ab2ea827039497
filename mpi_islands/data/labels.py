"""Which columns may name units or strata, by their names and their values."""

import re

import numpy as np

from .cells import MONTHS, is_missing, is_number
from .layout.reshaping import codes_of, texts
from .table import Cells, Table, sample
from .time.clock import Clock
from .time.columns import TIME_WORDS, holds, holds_dates, words_of
from .time.weeks import is_week_name

_UNIT_WORDS = {
    "region",
    "country",
    "entity",
    "state",
    "county",
    "city",
    "town",
    "district",
    "province",
    "area",
}
_UNIT_WORDS |= {
    "site",
    "station",
    "location",
    "unit",
    "id",
    "subject",
    "series",
    "ticker",
    "symbol",
    "variable",
}
_STRATUM_WORDS = {
    "age",
    "agegroup",
    "sex",
    "gender",
    "stratum",
    "group",
    "disease",
    "pathogen",
    "fips",
    "code",
}
_OF_REPORTERS = {"clinic", "hospital", "facility", "ward"}  # which also stand in the names of counts
_TOTAL = re.compile(r"(grand )?(totals?|all|overall|gesamt|insgesamt)\b.{0,20}", re.IGNORECASE)
_LEAST_IN_A_CYCLE = 12  # numbers that count up within each year, from which they may be its months or weeks
_PART_WORDS = TIME_WORDS | {
    "season",
    "qtr",
    "wk",
    "mon",
    "mo",
    "minute",
    "min",
    "half",
    "monat",
    "mois",
    "mes",
    "weekday",
    "dow",
    "sem",
    "semester",
    "semestre",
}
_PART_OF_A_WEEK = re.compile(
    r"[ap]m|morning|evening|h\d\d|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", re.IGNORECASE
)
_PART_OF_A_YEAR = re.compile(
    rf"({'|'.join(month[:3] for month in MONTHS)})([a-z]*(uary|ch|il|e|y|ust|ber|t))?"
    r"|[qmw]\d\d?|h[12]|\d{4}[-/]\d\d(\d\d)?|winter|spring|summer|autumn|fall"
    r"|djf|jfm|fma|mam|amj|mjj|jja|jas|aso|son|ond|ndj",
    re.IGNORECASE,
)


def is_counter(cells: Cells) -> bool:
    first_two = [str(cell) for cell in cells[:2]]
    return first_two in (["0", "1"], ["1", "2"]) and codes_of(cells).max() + 1 == len(cells)


def is_part_of_time(table: Table, column: int, clock: Clock | None) -> bool:
    """Beside days or weeks, a label such as H1 or Winter names a stratum."""
    words = set(words_of(table, column))
    if (words and words <= _PART_WORDS) or is_week_name(table.names[column]):
        return True
    cells = [str(cell) for cell in sample(table.columns[column], 30)]
    if all(map(_PART_OF_A_WEEK.fullmatch, cells)):
        return True
    is_fine = clock is not None and clock.is_dated and np.diff(np.unique(clock.times)).min(initial=28) < 28
    return not is_fine and all(map(_PART_OF_A_YEAR.fullmatch, cells))


def names_units(table: Table, column: int) -> bool:
    return bool((_UNIT_WORDS | _STRATUM_WORDS) & set(words_of(table, column)))


def names_reporters(table: Table, column: int) -> bool:
    return bool(_OF_REPORTERS & set(words_of(table, column))) and not holds(table.columns[column], "numbers")


def is_surely_a_label(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if names_units(table, column) or holds_dates(table, column):
        return True
    return not isinstance(cells, np.ndarray) and any(map(_TOTAL.fullmatch, set(cells)))


def _is_a_measure(cell: str) -> bool:
    """Unlike a code or a word, as in the ages 5, 15 and Total."""
    return not cell.removeprefix("-").isdecimal() and (is_number(cell) or is_missing(cell))


def possible_labels(table: Table, columns: list[int], most: float) -> dict[int, np.ndarray]:
    """Columns with at most so many values that could name units, each as codes.

    Text comes first, and then whole numbers that have a name or come in runs, those with few values first.
    """
    found = {}
    ranks = {}
    for k in columns:
        cells = table.columns[k]
        is_numeric = holds(cells, "numbers")
        if is_numeric and any(map(_is_a_measure, set(texts(sample(cells))))):
            continue
        codes = codes_of(cells)
        is_stacked = np.count_nonzero(np.diff(codes)) == codes.max()
        if 2 <= codes.max() + 1 <= most and (table.names[k] or is_stacked or not is_numeric):
            found[k] = codes
            ranks[k] = codes.max() if is_numeric and not is_surely_a_label(table, k) else 0
    return {k: found[k] for k in sorted(found, key=ranks.__getitem__)}


def counts_within_years(table: Table, column: int, clock: Clock | None) -> bool:
    """Whether it may be a week or a month under an unknown name."""
    if names_units(table, column) or not holds(table.columns[column], "numbers"):
        return False
    is_yearly = clock is None or (not clock.is_dated and 1500 < clock.times.min() <= clock.times.max() < 2200)
    numbers = np.array([int(text) for text in set(texts(table.columns[column])) if text.isdecimal()])
    if not is_yearly or len(numbers) < _LEAST_IN_A_CYCLE:
        return False
    return bool(numbers.min() <= 1 and numbers.max() <= 366 and len(numbers) > 0.5 * numbers.max())


def named_like_units(table: Table, columns: list[int]) -> list[int]:
    """The first column of text with the name of a unit, or with that of a stratum and its values in runs."""
    named = [k for k in columns if names_units(table, k) and not holds(table.columns[k], "numbers")]
    for column, codes in possible_labels(table, named, len(table.lines) / 2).items():
        if _UNIT_WORDS & set(words_of(table, column)) or np.count_nonzero(np.diff(codes)) == codes.max():
            return [column]
    return []
