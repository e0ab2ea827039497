"""Rows for a whole year among those for its months, quarters or seasons."""

import re

import numpy as np

from ..cells import MONTHS
from ..layout.reshaping import codes_of, texts
from ..table import Table
from ..year_parts import NAMED_TOTAL, month_named
from .assembled import named_parts
from .columns import holds_dates
from .weeks import holds_seasons, letters_of

_QUARTERS = [
    [f"q{k}" for k in range(1, 5)],
    [f"q0{k}" for k in range(1, 5)],
    [f"kw0{k}" for k in range(1, 5)],
]
_SEASONS = [["djf", "mam", "jja", "son"], ["winter", "spring", "summer", "autumn"]]
_MONTHS = [MONTHS, *([f"{m}{k:02}" for k in range(1, 13)] for m in ("m", "mm"))]
_USUAL_SPELLINGS = {month[:length]: month for month in MONTHS for length in (3, 4)} | {"fall": "autumn"}
_FURTHER_PARTS = {"monsoon", "q5"}
_WITH_ITS_YEAR = re.compile(r"(?:18|19|20)\d\d([a-z]{0,2}\d\d)")
_MOST_LABELS = 2  # for a year, such as Total and Mean


def _spellings(name: str) -> list[set[str]]:
    """Each has all the parts of a year. Bare numbers count only under a part's name."""
    letters = letters_of(name)
    count = 12 if letters in ("month", "yearmonth", "yyyymm") else 4 if letters == "quarter" else 0
    numbered = [{f"{k:0{width}}" for k in range(1, count + 1)} for width in (1, 2)] if count else []
    return [*map(set, _QUARTERS + _SEASONS + _MONTHS), *numbered]


def _part(cell: str) -> str:
    found = _WITH_ITS_YEAR.fullmatch(cell.lower())
    return found[1] if found else _USUAL_SPELLINGS.get(cell.lower().rstrip("."), cell.lower())


def _go_by_the_calendar(table: Table, column: int, labels: list[str]) -> bool:
    """Unlike the months of a follow-up, which count on from 0 or 1 and never start again."""
    has_years = "year" in named_parts(table) or _WITH_ITS_YEAR.fullmatch(
        str(table.columns[column][0]).lower()
    )
    is_coded = "m13" in labels and "m14" not in labels
    return (
        bool(has_years) or is_coded or len(set(labels)) < len(labels) or not any(map(str.isdigit, labels[1]))
    )


def _is_one_month(label: str) -> bool:
    """With any note, as in `Dec p`, but not `Jan-Dec` or `Dec total`."""
    first, *rest = re.findall(r"[^\W\d]+", label) or [""]
    return bool(month_named(first)) and not any(
        month_named(word) or NAMED_TOTAL.fullmatch(word) for word in rest
    )


def _first_total(table: Table, column: int) -> int | None:
    """A row that has no part of a year, where the others have all of them or it is named like a total."""
    cells = table.columns[column]
    spellings = _spellings(table.names[column])
    head = {_part(cell) for cell in texts(cells[:6])}
    if not any(len(head & parts) > 1 for parts in spellings):
        return None
    labels = [_part(cell) for cell in texts(cells).tolist()]
    distinct = set(labels)
    parts = max(spellings, key=lambda parts: len(parts & distinct))
    others = {label for label in distinct - parts - _FURTHER_PARTS if not _is_one_month(label)}
    if not _go_by_the_calendar(table, column, labels):
        others = set(filter(NAMED_TOTAL.fullmatch, others))
    elif not (parts <= distinct and len(others) <= _MOST_LABELS):
        others = {label for label in others if label == "m13" or NAMED_TOTAL.fullmatch(label)}
    return next((row for row, label in enumerate(labels) if label in others), None)


def _is_a_part_of_the_time(table: Table, column: int) -> bool:
    """Unlike the month of each year's peak, or a column beside whole dates."""
    if any(holds_dates(table, k) for k in range(len(table.names)) if k != column):
        return False
    seasons = (k for k in range(len(table.names)) if holds_seasons(table, k))
    year = named_parts(table).get("year", next(seasons, None))
    return year is None or bool(codes_of(table.columns[year]).max() + 1 < len(table.lines))


def check_no_yearly_rows(table: Table) -> None:
    for column, cells in enumerate(table.columns):
        if isinstance(cells, np.ndarray) and cells.dtype.kind not in "iu":
            continue
        if (row := _first_total(table, column)) is not None and _is_a_part_of_the_time(table, column):
            cell = str(texts(cells[row : row + 1])[0])
            text = f"{cell!r} is no part of a year like the others. If such rows are totals, remove them"
            raise table.fault(row, column, text)
