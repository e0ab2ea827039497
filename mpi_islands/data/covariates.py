"""--covariate-data: covariates from a table that has its own times."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..models.covariates import CovariateTable
from ..options.shared import DataOptions
from .advice import Adviser, Doubt, Refusal
from .formats.choice import Source
from .layout.reshaping import selected
from .numbers import to_numbers, warn_of_sentinels
from .reader import TABLE, attempt
from .series import Series
from .table import SeveralTables, Table, as_list, plain_name
from .time.beyond_rows import axis_hint, calendar_dates, dates_to_times, describe
from .time.choice import find_clock
from .time.clock import Clock, read_clock
from .time.columns import holds, holds_dates, timely_columns
from .time.order import is_backwards
from .time.periods import check_one_period
from .time.rivals import is_a_target
from .time.totals import check_no_yearly_rows
from .units import check_one_unit

_SHARED = "covariate", "time_column", "interpolation", "missing", "date_order", "where"
_SPELLING = "delimiter", "decimal", "encoding", "sheet"


def _names(options: DataOptions) -> list[str]:
    names = as_list(options.covariate)
    if not all(isinstance(name, str | int) for name in names):
        raise InputError("with covariate_data, covariate names columns of that table; it cannot be values")
    return list(map(str, names))


def _clock(table: Table, options: DataOptions, chosen: list[int], timely: list[int]) -> Clock:
    """The column that has the name of the data's, or else the one that tells the time."""
    wanted = plain_name(options.time_column) if isinstance(options.time_column, str) else None
    columns = [k for k, name in enumerate(table.names) if k not in chosen and plain_name(name) == wanted]
    if not columns:
        try:
            found = find_clock(table, timely, options)
        except Refusal as refusal:
            if not any("time_column" in change for remedy in refusal.remedies for change in remedy.changes):
                raise
            raise InputError(f"{refusal}. Give the right one the name `{wanted or 'date'}`") from None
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
    targets = [k for k in timely if is_a_target(table, k) and holds_dates(table, k)]
    if targets and columns[0] not in targets:
        table.notices.append(
            f"the rows are dated by {table.title(columns[0])}, and not by {table.title(targets[0])}. "
            "If that is wrong, remove the former"
        )
    return read_clock(table, columns[0], options, needed=True)


def _own_table(source: Source, series: Series, options: DataOptions) -> Table:
    """--where applies if the table has the column, and --table if it alone holds several."""
    try:
        table = source.table(replace(options, table=None))
        if (options.table or 1) > 1 and TABLE in (series.spare or ()):
            raise InputError(
                f"{series.source} and {table.source} each hold one table, so --table {options.table} names none"
            )
    except SeveralTables as refusal:
        if options.table is None:
            raise
        if series.spare is not None and TABLE not in series.spare:
            raise InputError(
                f"{refusal}. --table chooses among those of {series.source}, so save this one apart"
            ) from None
        table = source.table(options)
    if table.source == "the data":
        table = replace(table, source="covariate_data")
    for name in options.where:
        if name in (series.spare or ()) and not table.has(name):
            raise InputError(
                f"--where names {name!r}, which is a column of neither {series.source} nor {table.source}"
            )
    return selected(
        table,
        replace(options, where={name: value for name, value in options.where.items() if table.has(name)}),
    )


def _read(source: Source, series: Series, options: DataOptions) -> tuple[Table, list[int], CovariateTable]:
    table = _own_table(source, series, options)
    chosen = [column for name in _names(options) for column in table.find(name)]
    timely = [k for k in timely_columns(table) if k not in chosen]
    check_no_yearly_rows(table)
    clock = _clock(table, options, chosen, timely)
    timely = sorted({*timely, clock.column})
    check_one_period(table, timely, chosen, clock, options)
    check_one_unit(table, timely, chosen, clock, refuse=True)
    chosen = chosen or [
        k
        for k, cells in enumerate(table.columns)
        if k not in timely + table.fixed and holds(cells, "numbers")
    ]
    if not chosen:
        raise InputError(f"{table.source} has no column of numbers other than times")
    values = np.column_stack([to_numbers(table, column, options) for column in chosen])
    for column, found in zip(chosen, values.T, strict=True):
        warn_of_sentinels(table, column, found, is_observed=False)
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


def _attempt(source: Source, series: Series, options: DataOptions) -> tuple[Series, list[Doubt]]:
    own = DataOptions(
        data=options.covariate_data, table=options.table, **{name: getattr(options, name) for name in _SHARED}
    )
    spelling = {name: getattr(options, name) for name in _SPELLING}
    try:
        table, chosen, found = _read(source, series, replace(own, **spelling))
    except InputError:
        if not any(spelling.values()):
            raise
        table, chosen, found = _read(source, series, own)  # those options were meant for the data alone
    names = tuple(map(table.title, chosen))
    found = covering(series, found, names)
    joined = replace(
        series,
        covariate_names=names,
        covariates=found.at(series.timeline().times),
        table=found,
        notices=series.notices + [f"in {table.source}: {text}" for text in table.notices],
    )
    return joined, [Doubt(f"in {table.source}: {cause}", remedies) for cause, remedies in table.doubts]


def _rows_of(series: Series) -> np.ndarray:
    return np.column_stack([series.lines, series.timeline().times, series.observations])


def with_table(series: Series, options: DataOptions) -> Series:
    of_covariates = Source()
    of_data = Source()

    def trial(others: DataOptions) -> list[Doubt]:
        """Options apply to both files, so those that are advised for this one must leave the data as they are."""
        rows = series
        if options.data is not None:
            before, after = (attempt(of_data, own, len(series.columns))[0] for own in (options, others))
            if not np.array_equal(_rows_of(before), _rows_of(after), equal_nan=True):
                raise InputError(f"the same option would change how {series.source} is read")
            rows = replace(series, spare=after.spare)
        return _attempt(of_covariates, rows, others)[1]

    adviser = Adviser(options, trial)
    try:
        joined, doubts = _attempt(of_covariates, series, options)
    except Refusal as refusal:
        raise adviser.error(refusal) from None
    return replace(joined, notices=joined.notices + adviser.warnings(doubts))
