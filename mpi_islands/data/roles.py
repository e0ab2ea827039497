"""Which columns of a table are observed, which are covariates, and which tell the time."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..options.shared import DataOptions
from .advice import Doubt, Refusal
from .cells import is_number
from .formats.typed import from_memory
from .numbers import to_numbers, warn_of_sentinels
from .observed import guess_observed
from .series import observation_names
from .table import Table, as_list, plain_name
from .time.columns import holds, timely_columns


class Roles(NamedTuple):
    """`timely` columns look like times, and `timing` has the one that --time-column names, if any."""

    observed: list[int]
    covariates: list[int]
    timely: list[int]
    timing: list[int]
    untimed: bool  # by --time-column none
    wants_dates: bool  # by --time-column date, where they have another name or are spread over columns
    names: tuple[str, ...]  # of the observed columns

    @property
    def is_timed(self) -> bool:
        """Whether the model sees the times."""
        return bool(self.timing) or self.wants_dates


def _columns_of(table: Table, given: Any, name: str) -> list[int]:
    """The columns that an option names. Values that a Python caller gave instead become new columns."""
    items = as_list(given)
    by_number = len(items) < len(table.lines) and all(isinstance(item, int | str) for item in items)
    if by_number or all(isinstance(item, str) for item in items):
        return [column for item in items for column in table.find(str(item))]
    extra = from_memory(given)
    first = len(table.names)
    if len(extra.lines) != len(table.lines):
        raise InputError(f"{name} has {len(extra.lines)} rows, and the data have {len(table.lines)}")
    wanted = [k for k in range(len(extra.columns)) if k != extra.index]
    table.names += [extra.names[k] or f"{name}{k}" for k in wanted]
    table.columns += [extra.columns[k] for k in wanted]
    return list(range(first, len(table.names)))


def _elsewhere(table: Table, options: DataOptions) -> list[int]:
    """Columns that are named as covariates, although those come from another table."""
    given = options.covariate if isinstance(options.covariate, list | tuple) else [options.covariate]
    names = {plain_name(name) for name in given if isinstance(name, str)}
    return [k for k, name in enumerate(table.names) if plain_name(name) in names]


def _is_word(table: Table, options: DataOptions, word: str) -> bool:
    """Whether --time-column is this word, and no column has that name."""
    return (
        isinstance(options.time_column, str)
        and plain_name(options.time_column) == word
        and not table.has(word)
    )


def _doubt_numbered_periods(table: Table, timely: list[int], observed: list[int]) -> None:
    """Columns such as `Week 1` and `Week 2` pass for times by their names, and leave only their total."""
    numbered = [k for k in timely if table.names[k][-1:].isdigit() and holds(table.columns[k], "numbers")]
    if len(numbered) > 2:
        first, last = (table.names[numbered[k]] for k in (0, -1))
        table.doubts.append(
            Doubt(
                f"{table.title(observed[0])} is observed, and the columns {first} to {last} are not. "
                "If they are the series, write them one to a row"
            )
        )


def roles_of(table: Table, options: DataOptions, expected: int | None) -> Roles:
    """`expected` is how many columns the model observes, if known. With 0, none is looked for."""
    if expected != 0:
        expected = (expected or 1) if isinstance(options.data, str | os.PathLike) else None
    # A bare array in Python is observations and nothing else.
    bare = expected is None and not any(table.names)
    timely = [] if bare else timely_columns(table)
    observed = [column for name in options.column if expected != 0 for column in table.find(name)]
    covariates = _columns_of(table, options.covariate, "covariate") if options.covariate_data is None else []
    untimed = _is_word(table, options, "none")
    wants_dates = _is_word(table, options, "date")
    timing = [] if untimed or wants_dates else _columns_of(table, options.time_column, "time")
    if len(timing) > 1 or len(set(observed)) < len(observed):
        raise InputError("--time-column must name one column, and --column must name none twice")
    for column in set(observed) & set(timely):
        table.notices.append(f"{table.title(column)} looks like a time or a counter, not like observations")
    taken = {*timely, *covariates, *timing, *table.fixed, *_elsewhere(table, options)}
    free = [column for column in range(len(table.names)) if column not in taken]
    observed = [] if expected == 0 else observed or guess_observed(table, free, expected)
    timely = [column for column in timely if column not in observed]
    if observed and not options.column:
        _doubt_numbered_periods(table, timely, observed)
    names = observation_names(len(observed)) if bare else tuple(map(table.title, observed))
    return Roles(observed, covariates, timely, timing, untimed, wants_dates, names)


def numbers_in(
    table: Table, columns: list[int], kept: np.ndarray | None, options: DataOptions, are_observed: bool
) -> np.ndarray:
    """In the `kept` rows. The numbers in all rows show the decimal mark, and other cells outside do not matter."""
    found = np.empty((len(table.lines if kept is None else kept), len(columns)))
    for place, column in enumerate(columns):
        try:
            values = to_numbers(table, column, options)[slice(None) if kept is None else kept]
        except Refusal:
            if kept is None:
                raise
            numbers = np.flatnonzero([is_number(str(cell)) for cell in table.columns[column]])
            rows = np.union1d(kept, numbers)
            values = to_numbers(replace(table.rows(rows), notices=table.notices), column, options)
            values = values[np.isin(rows, kept)]
        warn_of_sentinels(table, column, values, are_observed)
        found[:, place] = values
    return found
