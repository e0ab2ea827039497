"""--where, and tables whose time runs across the columns."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy
from ..bulk import Packed
from ..cells import MONTHS, all_marks, is_number, period_named
from ..table import Cells, Table, plain_name
from .body import time_across

_YEAR_OR_SEASON = re.compile(r"[12]\d{3}(\.0+|[-/]\d\d(\d\d)?)?")


def texts(cells: Cells) -> np.ndarray:
    """Any column as an array of text, spelt as --where takes it."""
    if not isinstance(cells, np.ndarray):
        return np.array(list(cells), object)  # a long text that is repeated stays one string
    if cells.dtype.kind == "f":
        return np.array([f"{value:.15g}" for value in cells.tolist()])
    if cells.dtype.kind == "M":
        return np.datetime_as_string(cells, "auto")
    return cells.astype(str)


def codes_of(cells: Cells) -> np.ndarray:
    """A number from 0 for each distinct cell."""
    if isinstance(cells, Packed | np.ndarray):
        return np.unique(cells.array if isinstance(cells, Packed) else cells, return_inverse=True)[1]
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(cell, len(numbers)) for cell in cells])


def listed(values: np.ndarray, most: int = 12) -> str:
    distinct = list(dict.fromkeys(values.tolist()))
    text = ", ".join(repr(value[:80]) for value in distinct[:most])
    if len(distinct) > most:
        text += f" and {len(distinct) - most:,} more"
    return text


def like_row(table: Table, columns: list[int], row: int) -> dict[str, dict[str, str]]:
    """The value of --where that chooses the rows like this one."""
    return {"where": {table.handle(k): str(texts(table.columns[k][row : row + 1])[0]) for k in columns}}


def _matching(table: Table, column: int, wanted: str) -> np.ndarray:
    """The same text or, failing that, the same number, or the same but for case and spacing."""
    values = texts(cells := table.columns[column])
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        with suppress(ValueError):
            wanted = str(np.datetime_as_string(np.datetime64(wanted), "auto"))

    def loosely(text: str) -> object:
        return float(text) if re.fullmatch(r"[+-]?\d+\.?\d*(e[+-]?\d+)?", text) else plain_name(text)

    alike = (
        [wanted] if wanted in values else [v for v in set(values.tolist()) if loosely(v) == loosely(wanted)]
    )
    if not alike:
        raise InputError(
            f"no row of {table.source} has {table.title(column)} = {wanted!r}. It has {listed(values)}"
        )
    letters = {v: re.sub(r"\W", "", plain_name(v)) for v in {wanted, *values.tolist()} if not is_number(v)}
    with_its_letters = {value for value in letters if letters[value] == letters.get(wanted)}
    if near := sorted(with_its_letters - {wanted, *alike}):
        table.notices.append(
            f"--where keeps the rows of {wanted!r}, and leaves out those of {listed(np.array(near))}"
        )
    return np.flatnonzero(np.isin(values, alike))


def _long(table: Table, name: str, times: list[str], columns: list[int]) -> Table:
    """The cells of these columns, row after row, as one series."""
    parts = [table.columns[k] for k in columns]
    values: Cells
    if all(isinstance(part, np.ndarray) for part in parts):
        values = np.column_stack(parts).ravel()
    else:
        values = [cell for row in zip(*(texts(part).tolist() for part in parts), strict=True) for cell in row]
    heading = "year" if all(map(is_number, times)) else "date"
    aliases = {alias: [k] for k, them in enumerate([("date", "time", "year"), ("value",)]) for alias in them}
    lines = table.lines.repeat(len(columns))
    return replace(
        table,
        names=[heading, name],
        columns=[times, values],
        lines=lines,
        aliases=aliases,
        index=None,
        fixed=[],
        last_line=0,
    )


def _distinct_names(table: Table, column: int) -> int:
    cells = table.columns[column]
    return 0 if is_number(str(cells[0])) else len(set(texts(cells)))


def _from_wide(table: Table, across: list[int]) -> Table:
    labels = [k for k in range(len(table.names)) if k not in across]
    if len(table.lines) > 1:
        chosen: list[int] = []
        alike = np.ones(len(table.lines), bool)
        for k in sorted(labels, key=lambda k: -_distinct_names(table, k)):
            values = texts(table.columns[k])
            if (values[alike] != values[0]).any():
                chosen = [*chosen, k]
                alike = alike & (values == values[0])
        text = (
            f"{table.source} has time across its columns, and a series in each of {len(table.lines):,} rows"
        )
        if alike.sum() > 1:
            raise InputError(f"{text}. Nothing tells them apart: label them, or keep one")
        first = f"{table.title(chosen[0])} is {listed(texts(table.columns[chosen[0]]))}"
        examples = [like_row(table, chosen, row) for row in range(min(4, len(table.lines)))]
        raise Refusal(f"{text}: {first}", Remedy("Choose one, as with {}", examples))
    words = [
        str(table.columns[k][0]) for k in (*table.fixed, *labels) if not is_number(str(table.columns[k][0]))
    ]
    times = [period_named(table.names[k]) or "" for k in across]
    return _long(table, next(filter(None, words), "value"), times, across)


def _from_wide_panel(table: Table, across: list[int], unit: int) -> Table:
    """Where a unit has several rows, the other labels are kept too, so that --where can be advised."""
    long = _long(
        table, "value", [period_named(table.names[k]) or "" for k in across] * len(table.lines), across
    )
    labels = [unit]
    if codes_of(table.columns[unit]).max() + 1 < len(table.lines):
        others = (k for k in range(len(table.names)) if k not in (*across, *table.fixed, unit))
        labels += [k for k in others if _distinct_names(table, k) > 1]
    for k in labels:
        long.names.append(table.title(k))
        long.columns.append(texts(table.columns[k]).repeat(len(across)).tolist())
    return long


def _part_of_a_year(name: str) -> str:
    """A column's name in its plainest spelling, such as jan, q1, w5 or 5."""
    name = name.lower().rstrip(".")
    if any(month.startswith(name) for month in MONTHS):
        return name[:3]
    return re.sub(r"^(?:week|wk|kw|w)[ _]?0?(?=\d)", "w", name).lstrip("0") or name[:1]


def _columns_of_a_year(table: Table) -> dict[int, str]:
    """Those of all its months, quarters or weeks, each with the ending that it gives to a date."""
    names = [_part_of_a_year(name) for name in table.names]
    months = [f"-{number:02}" for number in range(1, 13)]
    layouts = [
        ([month[:3] for month in MONTHS], months),
        (["q1", "q2", "q3", "q4"], ["-Q1", "-Q2", "-Q3", "-Q4"]),
    ]
    for prefix in "", "w":
        numbered = [name for name in names if re.fullmatch(rf"{prefix}\d\d?", name)]
        parts = [f"{prefix}{number}" for number in range(1, len(numbered) + 1)]
        if len(parts) in (52, 53):
            layouts.append((parts, [f"-W{number:02}" for number in range(1, len(parts) + 1)]))
        elif not prefix and "14" not in names:  # a 13th column is the year's total
            layouts.append(([str(number) for number in range(1, 13)], months))
    for parts, endings in layouts:
        if set(parts) <= set(names):
            return dict(zip(map(names.index, parts), endings, strict=True))
    return {}


def _from_grid(table: Table, options: DataOptions) -> Table:
    """Years or seasons down, and months, quarters or weeks across."""
    endings = _columns_of_a_year(table)
    for k in range(min(endings, default=0)):
        if all(map(_YEAR_OR_SEASON.fullmatch, texts(table.columns[k]))):
            return _stacked(table, k, endings, all_marks(options.missing))
    return table


def _without_absent_weeks(long: Table, marks: set[str]) -> Table:
    """Most years have no week 53, and fill its cell with a mark or a zero."""

    def is_absent(week: str, cell: str) -> bool:
        is_in_calendar = date(int(week[:4]), 12, 28).isocalendar().week == 53
        return cell.lower() in marks or (cell == "0" and not is_in_calendar)

    rows = zip(long.columns[0], texts(long.columns[1]), strict=True)
    return long.rows(
        np.flatnonzero([not (week.endswith("W53") and is_absent(week, cell)) for week, cell in rows])
    )


def _stacked(table: Table, year: int, endings: dict[int, str], marks: set[str]) -> Table:
    """`endings` are in the calendar's order. Columns that start later in it, and go round, pass a new year."""
    years = [int(cell[:4]) for cell in texts(table.columns[year])]
    if years[0] > years[-1]:
        table = table.rows(np.arange(len(years))[::-1])
        years = years[::-1]
    columns = list(endings)
    first = columns.index(min(columns))
    of_next_year = columns[:first] if columns[first:] + columns[:first] == sorted(columns) else []
    if of_next_year:
        columns = sorted(columns)
    times = [f"{own + (k in of_next_year)}{endings[k]}" for own in years for k in columns]
    long = _long(table, "value", times, columns)
    # Other labels, such as a station, may show that there are several series.
    for k in set(range(min(columns))) - {year}:
        if len(set(texts(table.columns[k]))) == 1:
            long.fixed.append(len(long.names))
        long.names.append(table.title(k))
        long.columns.append(texts(table.columns[k]).repeat(len(columns)).tolist())
    start, end = table.names[columns[0]], table.names[columns[-1]]
    long.remarks.append(f"read the columns {start} to {end} as one series")
    if of_next_year and is_number(str(table.columns[year][0])):
        long.notices.append(f"each row's year is taken as that of its {start}, and not of its {end}")
    return _without_absent_weeks(long, marks) if len(columns) == 53 else long


def rows_where(table: Table, where: Mapping[str, str]) -> Table:
    """A copy with the rows of --where."""
    table = table.copy()
    for name, value in where.items():
        column = table.find(name)[0]
        table = table.rows(_matching(table, column, value))
        table.fixed.append(column)
    return table


def time_downwards(table: Table, options: DataOptions, unit: int | None = None) -> Table:
    """With time down the rows. Only if a `unit` column names them may a wide table have several series."""
    asked = {plain_name(name) for name in options.column}
    # Periods that are named are wanted as columns. A number may be a slip, as the header was once read as data.
    if across := table.across or time_across(table.names):
        if asked & {plain_name(table.names[k]) for k in across}:
            return table
        return _from_wide(table, across) if unit is None else _from_wide_panel(table, across, unit)
    return table if asked - {"value"} else _from_grid(table, options)
