"""Tables whose time runs across the columns."""

import re

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy
from ..cells import all_marks, is_number, period_named
from ..table import Table, plain_name
from .body import time_across
from .reshaping import as_one_series, codes_of, like_row, listed, texts
from .year_grids import from_grid
from .years_across import from_years_across, kind_named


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
        if kind := kind_named(table.names[chosen[0]]):
            raise InputError(f"{text}: {first}. If they are one series, number each {kind} from 1")
        examples = [like_row(table, chosen, row) for row in range(min(4, len(table.lines)))]
        raise Refusal(f"{text}: {first}", Remedy("Choose one, as with {}", examples))
    words = [
        str(table.columns[k][0]) for k in (*table.fixed, *labels) if not is_number(str(table.columns[k][0]))
    ]
    times = [period_named(table.names[k]) or "" for k in across]
    return as_one_series(table, next(filter(None, words), "value"), times, across)


def _from_wide_panel(table: Table, across: list[int], unit: int) -> Table:
    """Where a unit has several rows, the other labels are kept too, so that --where can be advised."""
    long = as_one_series(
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


def _warn_of_further_years(table: Table, across: list[int]) -> None:
    """A header such as `2019 to date` is not read as a period."""
    for column in across[0] - 1, across[-1] + 1:
        if 0 <= column < len(table.names) and len(re.findall(r"\d{4}", table.names[column])) == 1:
            text = f"the column {table.title(column)} is left out. If it belongs to the series, name it like the others"
            table.notices.append(text)


def time_downwards(table: Table, options: DataOptions, unit: int | None = None) -> Table:
    """With time down the rows. Only if a `unit` column names them may a wide table have several series."""
    if not table.across and not any(table.names):  # only headings can tell of time across
        return table
    asked = {plain_name(name) for name in options.column}
    # Periods that are named are wanted as columns. A number may be a slip, as the header was once read as data.
    if across := table.across or time_across(table.names):
        if asked & {plain_name(table.names[k]) for k in across}:
            return table
        _warn_of_further_years(table, across)
        if unit is None and (long := from_years_across(table, across, all_marks(options.missing))):
            return long
        return _from_wide(table, across) if unit is None else _from_wide_panel(table, across, unit)
    return table if asked - {"value"} else from_grid(table, all_marks(options.missing))
