"""From a file or an array to a Series: which columns to take, and in what order."""

import gc
import os
from typing import Any

import numpy as np

from ..errors import InputError
from ..options.shared import DataOptions
from .cells import is_missing
from .formats.choice import read_table
from .formats.typed import from_memory
from .layout.body import sample
from .numbers import to_numbers, warn_of_sentinels
from .series import Series, observation_names, transformed
from .table import Table, as_list, plain_name
from .time.clock import Clock, find_clock, holds, is_backwards, read_clock, tells_time
from .units import check_one_unit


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


def _guess(table: Table, free: list[int], expected: int | None) -> list[int]:
    """The only candidates for the observations. `expected` is None if any number of them will do."""
    candidates = [column for column in free if holds(table.columns[column], "numbers")]
    if not candidates:  # a column that is all missing, or the one left, whose fault is worth showing
        empty = [
            k
            for k in free
            if not isinstance(table.columns[k], np.ndarray) and all(map(is_missing, table.columns[k]))
        ]
        candidates = [k for k in empty if table.names[k]] or free[: len(free) == 1]
    if not candidates:
        everything = table.listing(list(range(len(table.names))))
        raise InputError(
            f"{table.source} has no column of numbers other than times: {everything}. Give --column"
        )
    varying = [k for k in candidates if len(set(map(str, sample(table.columns[k])))) > 1]
    if expected == 1 == len(varying):  # the others are such as a station's number
        return varying
    if expected is not None and len(candidates) not in (1, expected):
        raise InputError(
            f"{table.source} has several columns of numbers: {table.listing(candidates)}. Give --column"
        )
    return candidates


def _elsewhere(table: Table, options: DataOptions) -> list[int]:
    """Columns that are named as covariates, although those come from another table."""
    given = options.covariate if isinstance(options.covariate, list | tuple) else [options.covariate]
    names = {plain_name(name) for name in given if isinstance(name, str)}
    return [k for k, name in enumerate(table.names) if plain_name(name) in names]


def _series(table: Table, options: DataOptions, expected: int | None) -> Series:
    # A bare array in Python is observations and nothing else.
    bare = expected is None and not any(table.names)
    timely = [] if bare else [column for column in range(len(table.names)) if tells_time(table, column)]
    observed = [column for name in options.column if expected != 0 for column in table.find(name)]
    covariates = _columns_of(table, options.covariate, "covariate") if options.covariate_data is None else []
    untimed = (
        isinstance(options.time_column, str) and options.time_column == "none" and "none" not in table.names
    )
    # `date` also stands for dates that have another name, or that are spread over columns.
    wants_dates = isinstance(options.time_column, str) and plain_name(options.time_column) == "date"
    wants_dates = wants_dates and "date" not in map(plain_name, [*table.names, *table.aliases])
    timing = [] if untimed or wants_dates else _columns_of(table, options.time_column, "time")
    if len(timing) > 1 or len(set(observed)) < len(observed):
        raise InputError("--time-column must name one column, and --column must name none twice")
    for column in set(observed) & set(timely):
        table.notices.append(f"{table.title(column)} looks like a time or a counter, not like observations")
    taken = {*timely, *covariates, *timing, *table.fixed, *_elsewhere(table, options)}
    free = [column for column in range(len(table.names)) if column not in taken]
    observed = [] if expected == 0 else observed or _guess(table, free, expected)

    def numbers(columns: list[int]) -> np.ndarray:
        values = [to_numbers(table, column, options) for column in columns]
        for column, found in zip(columns, values, strict=True):
            warn_of_sentinels(table, column, found)
        return np.column_stack(values) if values else np.empty((len(table.lines), 0))

    observations = numbers(observed)
    inputs = numbers(covariates) if covariates else None
    clock: Clock | None = None
    timely = [column for column in timely if column not in observed]
    if timing:
        clock = read_clock(table, timing[0], options, needed=True)
    elif not untimed:
        clock = find_clock(table, timely, options)
    if wants_dates:
        if clock is None or not (clock.is_dated or holds(table.columns[clock.column], "dates")):
            table.find("date")
        elif not clock.is_dated:
            clock = read_clock(table, clock.column, options, needed=True)
        timing = [clock.column] if clock else []
    check_one_unit(table, [*{*timely, *timing}], observed, clock, refuse=not untimed)
    if table.empty_lines and clock is None:
        table.notices.append(
            f"skipped {len(table.empty_lines)} empty row(s), the first being line {table.empty_lines[0]}. "
            "If they are missing values, add --missing ''"
        )
    backwards = clock is not None and is_backwards(table, clock, needed=bool(timing))
    series = Series(
        table.source,
        observation_names(len(observed)) if bare else tuple(map(table.title, observed)),
        observations,
        table.lines,
        clock.times if clock and timing else None,
        clock.labels if clock else None,
        tuple(map(table.title, covariates)),
        inputs,
        table.notices,
        table.remarks,
    )
    return series.rows(slice(None, None, -1)) if backwards else series


def read_series(options: DataOptions, expected: int | None = None) -> Series:
    """`expected` is how many columns the model observes, if known. With 0, only times and covariates are read."""
    collecting = gc.isenabled()
    gc.disable()  # millions of rows and no cycles: collections would only walk them again and again
    try:
        if expected != 0:
            expected = (expected or 1) if isinstance(options.data, str | os.PathLike) else None
        series = _series(read_table(options), options, expected)
    finally:
        if collecting:
            gc.enable()
    return transformed(series, options)
