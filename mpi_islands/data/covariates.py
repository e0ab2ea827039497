"""--covariate-data: covariates from a table that has its own times."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..models.covariates import CovariateTable
from ..options.shared import DataOptions
from .formats.choice import read_table
from .numbers import to_numbers, warn_of_sentinels
from .series import Series
from .table import Table, as_list, plain_name
from .time.beyond_rows import axis_hint, calendar_dates, dates_to_times, describe
from .time.clock import Clock, find_clock, holds, is_backwards, read_clock, tells_time
from .units import check_one_unit


def _names(options: DataOptions) -> list[str]:
    names = as_list(options.covariate)
    if not all(isinstance(name, str | int) for name in names):
        raise InputError("with covariate_data, covariate names columns of that table; it cannot be values")
    return list(map(str, names))


def _clock(table: Table, options: DataOptions, chosen: list[int]) -> Clock:
    """The column that has the name of the data's, or else the one that tells the time."""
    wanted = plain_name(options.time_column) if isinstance(options.time_column, str) else None
    columns = [k for k, name in enumerate(table.names) if k not in chosen and plain_name(name) == wanted]
    if not columns:
        timely = [k for k in range(len(table.names)) if k not in chosen and tells_time(table, k)]
        found = find_clock(table, timely, options)
        if found and found.is_dated:
            return found
        others = [k for k in range(len(table.names)) if k not in chosen]
        if found:
            columns = [found.column]
        elif len(others) == 1 and chosen:
            columns = others
    if not columns:
        listing = table.listing(list(range(len(table.names))))
        raise InputError(
            f"{table.source} has no column of times among {listing}. Name it as in the data, or `time`"
        )
    return read_clock(table, columns[0], options, needed=True)


def _read(series: Series, options: DataOptions) -> tuple[Table, list[int], CovariateTable]:
    table = read_table(options, where_it_can=True)
    if table.source == "the data":
        table.source = "covariate_data"
    chosen = [column for name in _names(options) for column in table.find(name)]
    clock = _clock(table, options, chosen)
    timely = [
        k for k in range(len(table.names)) if k == clock.column or (k not in chosen and tells_time(table, k))
    ]
    check_one_unit(table, timely, chosen, clock, refuse=True)
    chosen = chosen or [
        k
        for k, cells in enumerate(table.columns)
        if k not in timely + table.fixed and holds(cells, "numbers")
    ]
    if not chosen:
        raise InputError(f"{table.source} has no column of numbers other than times. Give --covariate")
    values = np.column_stack([to_numbers(table, column, options) for column in chosen])
    for column, found in zip(chosen, values.T, strict=True):
        warn_of_sentinels(table, column, found)
    times = clock.times
    if (moments := calendar_dates(clock.labels)) is not None:
        times = dates_to_times(series, moments, table.source)
    elif (
        series.times is not None
        and calendar_dates(None if series.dates is None else series.dates[:1]) is not None
    ):
        raise InputError(f"the rows of {series.source} have dates, so {table.source} must have dates too")
    order = slice(None, None, -1 if is_backwards(table, clock, needed=True) else 1)
    linear = options.interpolation == "linear"
    return (
        table,
        chosen,
        CovariateTable(times[order].copy(), values[order].copy(), linear, table.lines[order], table.source),
    )


def covering(series: Series, found: CovariateTable, names: tuple[str, ...]) -> CovariateTable:
    """The part of the table that has every value, which must reach from the start to the last row."""
    first, last = series.span()
    if first < found.times[0] - found.slack or last > found.times[-1] + found.slack:
        spans = [
            " to ".join(describe(series, t) for t in ends) for ends in (found.times[[0, -1]], (first, last))
        ]
        raise InputError(
            f"{found.source} has covariates from {spans[0]}, but they are needed from {spans[1]}{axis_hint(series)}"
        )
    needed = found.rows_covering(first, last)
    gaps = np.flatnonzero(~np.isfinite(found.values).all(axis=1))
    earlier = gaps[gaps < needed.start]
    later = gaps[gaps >= needed.stop]
    if len(earlier) + len(later) < len(gaps):
        row = gaps[len(earlier)]
        name = names[np.isfinite(found.values[row]).argmin()]
        raise InputError(
            f"{found.source}, line {found.lines[row]}: the covariate {name!r} is missing or infinite. "
            "Fill it in, or remove the line to interpolate across it"
        )
    kept = slice(earlier.max(initial=-1) + 1, later.min(initial=len(found.times)))
    return replace(found, times=found.times[kept], values=found.values[kept], lines=found.lines[kept])


def with_table(series: Series, options: DataOptions) -> Series:
    shared = {
        name: getattr(options, name)
        for name in ("covariate", "time_column", "interpolation", "missing", "date_order", "where")
    }
    own = DataOptions(data=options.covariate_data, **shared)
    spelling = {name: getattr(options, name) for name in ("delimiter", "decimal", "encoding", "sheet")}
    try:
        table, chosen, found = _read(series, replace(own, **spelling))
    except InputError:
        if not any(spelling.values()):
            raise
        table, chosen, found = _read(series, own)  # those options were meant for the data alone
    names = tuple(map(table.title, chosen))
    found = covering(series, found, names)
    return replace(
        series,
        covariate_names=names,
        covariates=found.at(series.timeline().times),
        table=found,
        notices=series.notices + [f"in {table.source}: {text}" for text in table.notices],
    )
