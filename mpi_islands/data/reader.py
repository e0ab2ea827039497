"""From a file or an array to a Series: which columns to take, and in what order."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..options.shared import DataOptions
from .advice import Adviser, Doubt, Refusal
from .cells import is_number
from .formats.choice import Source
from .formats.typed import from_memory
from .layout.reshaping import selected
from .numbers import to_numbers, warn_of_sentinels
from .observed import guess_observed
from .series import Series, observation_names, transformed
from .table import SeveralTables, Table, as_list, plain_name
from .time.choice import find_clock
from .time.clock import Clock, read_clock
from .time.columns import timely_columns
from .time.gaps import filled, warn_of_gaps
from .time.order import cycle_runs_backwards, doubt_repeats, is_backwards
from .time.periods import check_one_period
from .time.totals import check_no_yearly_rows
from .time.window import rows_in_window
from .units import check_one_unit

TABLE = "--table"  # in `Series.spare`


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


def _own_clock(table: Table, timely: list[int], options: DataOptions, wants_dates: bool) -> Clock | None:
    """The clock of rows whose time is not named, or is named only as `date`."""
    clock = find_clock(table, timely, options)
    if clock and clock.order_is_open and (wants_dates or options.picks_rows_by_time):
        read_clock(table, clock.column, options, needed=True)  # which asks for the order
    if wants_dates and not (clock and clock.is_dated):
        table.find("date")
    return clock


def _numbers(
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


def _warn_of_empty_rows(table: Table, may_be_missing: bool) -> None:
    text = f"skipped {len(table.empty_lines)} empty row(s), the first being line {table.empty_lines[0]}"
    table.notices.append(f"{text}. If they are missing values, add --missing ''" if may_be_missing else text)


def _series(table: Table, options: DataOptions, expected: int | None) -> tuple[Series, list[Doubt]]:
    # A bare array in Python is observations and nothing else.
    bare = expected is None and not any(table.names)
    timely = [] if bare else timely_columns(table)
    observed = [column for name in options.column if expected != 0 for column in table.find(name)]
    covariates = _columns_of(table, options.covariate, "covariate") if options.covariate_data is None else []
    untimed = _is_word(table, options, "none")
    # `date` also stands for dates that have another name, or that are spread over columns.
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

    if not untimed:
        check_no_yearly_rows(table)
    clock = None
    if timing:
        clock = read_clock(table, timing[0], options, needed=True)
    elif not untimed:
        clock = _own_clock(table, timely, options, wants_dates)
    is_timed = bool(timing) or wants_dates
    kept = rows_in_window(table, clock, timely, options)
    observations = _numbers(table, observed, kept, options, are_observed=True)
    inputs = _numbers(table, covariates, kept, options, are_observed=False) if covariates else None
    if kept is not None:
        table = table.rows(kept)
        clock = clock and clock.rows(kept)

    if not untimed:
        check_one_period(table, timely, observed, clock, options, observations)
    are_told_apart = check_one_unit(table, sorted({*timely, *timing}), observed, clock, refuse=not untimed)
    if table.empty_lines and clock is None:
        _warn_of_empty_rows(table, may_be_missing=not covariates)
    if clock is None:
        backwards = not untimed and kept is None and cycle_runs_backwards(table, timely, observed)
    else:
        backwards = is_backwards(table, clock, needed=is_timed, rivals=timely if timing else None)
        if not are_told_apart or np.mean(np.diff(clock.times, append=np.inf) == 0) < 0.3:
            doubt_repeats(table, clock)
    series = Series(
        table.source,
        observation_names(len(observed)) if bare else tuple(map(table.title, observed)),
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


def _own_table(source: Source, options: DataOptions) -> tuple[Table, frozenset[str]]:
    """The data's rows, and the choices that can only be meant for the table of covariates."""
    if options.covariate_data is None:
        return selected(source.table(options), options), frozenset()
    table = None
    spare = set()
    if options.table is not None:
        with suppress(SeveralTables):
            table = source.table(replace(options, table=None))
            spare.add(TABLE)
    table = table or source.table(options)
    spare |= {name for name in options.where if not table.has(name) and not name.isdecimal()}
    where = {name: value for name, value in options.where.items() if name not in spare}
    return selected(table, replace(options, where=where)), frozenset(spare)


def attempt(source: Source, options: DataOptions, expected: int | None) -> tuple[Series, list[Doubt]]:
    """The series before any transform, with its doubts. Neither they nor a Refusal carry advice yet."""
    if expected != 0:
        expected = (expected or 1) if isinstance(options.data, str | os.PathLike) else None
    table, spare = _own_table(source, options)
    series, doubts = _series(table, options, expected)
    return replace(series, spare=spare), doubts


@contextmanager
def _without_collections() -> Iterator[None]:
    """There are millions of rows and no cycles: collections would only walk them again and again."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def read_series(options: DataOptions, expected: int | None = None) -> Series:
    """`expected` is how many columns the model observes, if known. With 0, only times and covariates are read."""
    if options.fill_gaps and options.drop_missing:
        raise InputError("--fill-gaps adds missing rows, and --drop-missing removes them: give only one")
    source = Source()
    adviser = Adviser(options, lambda others: attempt(source, others, expected)[1])
    with _without_collections():
        try:
            series, doubts = attempt(source, options, expected)
        except Refusal as refusal:
            raise adviser.error(refusal) from None
        series.notices.extend(adviser.warnings(doubts))
    return transformed(series, options)
