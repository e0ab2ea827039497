"""From a file or an array to a Series: which columns to take, and in what order."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..garbage import without_collections
from ..options.shared import DataOptions
from .advice import Adviser, Doubt, Refusal
from .formats.choice import Source
from .layout.reshaping import rows_where
from .layout.wide import time_downwards
from .roles import numbers_in, roles_of
from .series import Series, transformed
from .table import SeveralTables, Table
from .time.choice import find_clock
from .time.clock import Clock, read_clock
from .time.gaps import filled, warn_of_gaps
from .time.months import check_months
from .time.order import cycle_runs_backwards, doubt_repeats, doubt_weeks_beside_stamps, is_backwards
from .time.periods import check_one_period
from .time.totals import check_no_yearly_rows
from .time.vintages import check_one_issue
from .time.window import rows_in_window
from .units import check_one_unit

Read = TypeVar("Read")
TABLE = "--table"  # in `Series.spare`


def own_clock(table: Table, timely: list[int], options: DataOptions, wants_dates: bool) -> Clock | None:
    """The clock of rows whose time is not named, or is named only as `date`."""
    clock = find_clock(table, timely, options)
    if clock and clock.order_is_open and (wants_dates or options.picks_rows_by_time):
        read_clock(table, clock.column, options, needed=True)  # which asks for the order
    if wants_dates and not (clock and clock.is_dated):
        table.find("date")
    return clock


def _warn_of_empty_rows(table: Table, may_be_missing: bool) -> None:
    text = f"skipped {len(table.empty_lines)} empty row(s), the first being line {table.empty_lines[0]}"
    table.notices.append(f"{text}. If they are missing values, add --missing ''" if may_be_missing else text)


def _series(table: Table, options: DataOptions, expected: int | None) -> tuple[Series, list[Doubt]]:
    roles = roles_of(table, options, expected)
    observed, covariates, timely, timing, untimed, wants_dates, columns = roles
    if not untimed:
        check_no_yearly_rows(table)
    clock = None
    if timing:
        clock = read_clock(table, timing[0], options, needed=True)
    elif not untimed:
        clock = own_clock(table, timely, options, wants_dates)
    is_timed = roles.is_timed
    kept = rows_in_window(table, clock, timely, options)
    observations = numbers_in(table, observed, kept, options, are_observed=True)
    inputs = numbers_in(table, covariates, kept, options, are_observed=False) if covariates else None
    if kept is not None:
        table = table.rows(kept)
        clock = clock and clock.rows(kept)

    if not untimed:
        check_one_period(table, timely, observed, clock, options, observations)
        check_one_issue(table, timely, clock)
    are_told_apart = check_one_unit(table, sorted({*timely, *timing}), observed, clock, refuse=not untimed)
    if table.empty_lines and clock is None:
        _warn_of_empty_rows(table, may_be_missing=not covariates)
    if clock is None:
        backwards = not untimed and kept is None and cycle_runs_backwards(table, timely, observed)
    else:
        backwards = is_backwards(table, clock, needed=is_timed, rivals=timely if timing else None)
        if not are_told_apart or np.mean(np.diff(clock.times, append=np.inf) == 0) < 0.3:
            doubt_repeats(table, clock)
        if not timing:
            doubt_weeks_beside_stamps(table, clock, timely)
    if not untimed and not backwards:
        check_months(table, clock)
    series = Series(
        table.source,
        columns,
        observations,
        table.lines,
        clock.times if clock and is_timed else None,
        clock.labels if clock else None,
        tuple(map(table.title, covariates)),
        inputs,
        table.notices,
        table.remarks,
        time_column=clock.handle(table) if clock and clock.direction else None,
    )
    if backwards:
        series = series.rows(slice(None, None, -1))
        clock = clock and clock.rows(slice(None, None, -1))
    if options.fill_gaps:
        series = filled(series, clock)
    elif clock and not is_timed:
        warn_of_gaps(table, clock, may_fill=not covariates and not options.drop_missing)
    return series, table.doubts


def own_rows(source: Source, options: DataOptions) -> tuple[Table, frozenset[str]]:
    """The data's rows, and the choices that can only be meant for the table of covariates."""
    if options.covariate_data is None:
        return rows_where(source.table(options), options.where), frozenset()
    table = None
    spare = set()
    if options.table is not None:
        with suppress(SeveralTables):
            table = source.table(replace(options, table=None))
            spare.add(TABLE)
    table = table or source.table(options)
    spare |= {name for name in options.where if not table.has(name) and not name.isdecimal()}
    where = {name: value for name, value in options.where.items() if name not in spare}
    return rows_where(table, where), frozenset(spare)


def attempt(source: Source, options: DataOptions, expected: int | None) -> tuple[Series, list[Doubt]]:
    """The series before any transform, with its doubts. Neither they nor a Refusal carry advice yet."""
    table, spare = own_rows(source, options)
    series, doubts = _series(time_downwards(table, options), options, expected)
    return replace(series, spare=spare), doubts


def advised(
    attempt: Callable[[Source, DataOptions], tuple[Read, list[Doubt]]], options: DataOptions
) -> tuple[Read, list[str]]:
    """What an attempt reads, and its doubts as warnings. Those, and a refusal, carry advice that has been tried."""
    if options.fill_gaps and options.drop_missing:
        raise InputError("--fill-gaps adds missing rows, and --drop-missing removes them: give only one")
    source = Source()
    adviser = Adviser(options, lambda others: attempt(source, others)[1])
    with without_collections():
        try:
            found, doubts = attempt(source, options)
        except Refusal as refusal:
            raise adviser.error(refusal) from None
        return found, adviser.warnings(doubts)


def read_series(options: DataOptions, expected: int | None = None) -> Series:
    """`expected` is how many columns the model observes, if known. With 0, only times and covariates are read."""
    series, warnings = advised(partial(attempt, expected=expected), options)
    series.notices.extend(warnings)
    return transformed(series, options)
