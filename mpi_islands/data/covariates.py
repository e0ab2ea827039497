"""--covariate-data: covariates from a table that has its own times."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..models.covariates import CovariateTable
from ..options.shared import DataOptions
from .advice import Adviser, Doubt, Refusal
from .formats.choice import Source
from .layout.reshaping import rows_where
from .layout.wide import time_downwards
from .reader import TABLE, Read, attempt
from .roles import numbers_in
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


def rows_of_covariates(source: Source, series: Series, options: DataOptions) -> Table:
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
    return rows_where(table, {name: value for name, value in options.where.items() if table.has(name)})


class Inputs(NamedTuple):
    """A table of covariates, with its `clock`, the columns that tell the time, and those that are `chosen`."""

    table: Table
    clock: Clock
    timely: list[int]
    chosen: list[int]

    @classmethod
    def of(cls, table: Table, options: DataOptions) -> "Inputs":
        """Only columns that are named are chosen so far."""
        chosen = [column for name in _names(options) for column in table.find(name)]
        timely = [k for k in timely_columns(table) if k not in chosen]
        check_no_yearly_rows(table)
        clock = _clock(table, options, chosen, timely)
        timely = sorted({*timely, clock.column})
        check_one_period(table, timely, chosen, clock, options)
        return cls(table, clock, timely, chosen)

    def values(self, options: DataOptions) -> tuple[tuple[str, ...], np.ndarray]:
        """The names and the numbers of the chosen columns, or else of all that hold numbers."""
        table = self.table
        others = (k for k in range(len(table.names)) if k not in self.timely + table.fixed)
        chosen = self.chosen or [k for k in others if holds(table.columns[k], "numbers")]
        if not chosen:
            raise InputError(f"{table.source} has no column of numbers other than times")
        return tuple(map(table.title, chosen)), numbers_in(table, chosen, None, options, are_observed=False)


def times_for(series: Series, clock: Clock, source: str) -> np.ndarray:
    """Those of a table of covariates, as the model of this series sees them."""
    if (moments := calendar_dates(clock.labels)) is not None:
        return dates_to_times(series, moments, source)
    if series.times is not None and series.dates is not None and calendar_dates(series.dates[:1]) is not None:
        raise InputError(f"the rows of {series.source} have dates, so {source} must have dates too")
    return clock.times


def _read(
    source: Source, series: Series, options: DataOptions
) -> tuple[Table, tuple[str, ...], CovariateTable]:
    inputs = Inputs.of(time_downwards(rows_of_covariates(source, series, options), options), options)
    table, clock, timely, chosen = inputs
    check_one_unit(table, timely, chosen, clock, refuse=True)
    names, values = inputs.values(options)
    times = times_for(series, clock, table.source)
    order = slice(None, None, -1 if is_backwards(table, clock, needed=True) else 1)
    linear = options.interpolation == "linear"
    found = CovariateTable(
        times[order].copy(), values[order].copy(), linear, table.lines[order], table.source
    )
    return table, names, found


def with_its_own_options(read: Callable[[DataOptions], Read], file: Any, options: DataOptions) -> Read:
    """Read a file that goes with the data. It is spelt as they are or, failing that, as it seems to be."""
    own = DataOptions(data=file, table=options.table, **{name: getattr(options, name) for name in _SHARED})
    spelling = {name: getattr(options, name) for name in _SPELLING}
    try:
        return read(replace(own, **spelling))
    except InputError:
        if not any(spelling.values()):
            raise
        return read(own)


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
    table, names, found = with_its_own_options(
        partial(_read, source, series), options.covariate_data, options
    )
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
