"""What goes with a panel's rows: the table of units, the starts, the coupling, and the table of covariates."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...models.covariates import CovariateTable
from ...options.shared import DataOptions
from ..cells import is_missing, is_number
from ..covariates import Inputs, covering, rows_of_covariates, times_for, with_its_own_options
from ..formats.choice import Source, read_table
from ..layout.reshaping import listed, rows_where, texts
from ..layout.wide import time_downwards
from ..numbers import to_numbers
from ..series import Series
from ..table import Table, plain_name
from ..time.beyond_rows import with_start
from ..time.columns import holds
from ..time.order import is_backwards
from ..units import check_one_unit
from .coupled import block_labels, column_of_blocks, find_blocks, with_coupling
from .names import flat, places_of, units_in, without_its_units
from .order import in_time_order
from .panel import Panel, naming

_START = "start_time"


def _has_only_words(table: Table, panel: Panel) -> bool:
    others = (cells for k, cells in enumerate(table.columns) if k not in table.find(panel.column))
    return not any(is_number(cell) for cells in others for cell in texts(cells).tolist())


def _table_of_units(panel: Panel, has_blocks: bool, options: DataOptions) -> Table:
    """One that names blocks may have nothing but words, in which the usual reading finds no table."""
    usual = replace(options, table=None, covariate=None, time_column=None, unit_column=panel.column)
    with suppress(InputError):
        table = read_table(replace(usual, whole_table_titles=(panel.column,)))
        if table.has(panel.column) and (has_blocks or _has_only_words(table, panel)):
            return table
    return read_table(usual)


def _rows_of_units(panel: Panel, has_blocks: bool, options: DataOptions) -> tuple[Table, int]:
    """The row of each of the panel's units, and the column that names them."""
    table = _table_of_units(panel, has_blocks, options)
    table = rows_where(table, {name: value for name, value in options.where.items() if table.has(name)})
    if table.source == "the data":
        table = replace(table, source="unit_table")
    column = table.find(panel.column)[0]
    units = units_in(table, column)
    groups = units.groups()
    for name, rows in zip(units.names, groups, strict=True):
        if len(rows) > 1:
            first, second = table.lines[rows[:2]]
            raise InputError(f"{table.source} lists the unit {name!r} twice: in lines {first} and {second}")
    places = places_of(panel.names, table, units)
    return table.rows(np.concatenate([groups[place] for place in places])), column


def _parameters(
    panel: Panel, table: Table, columns: list[int], options: DataOptions
) -> dict[str, np.ndarray]:
    found = {}
    for column in columns:
        table.find(table.names[column])  # which refuses a name that two columns have
        values = found[table.names[column]] = to_numbers(table, column, options)
        if np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise table.fault(row, column, f"the unit {panel.names[row]!r} has no value")
    return found


def _tell_of_ignored(table: Table, ignored: list[int], fields: Collection[str]) -> None:
    alike = {plain_name(name): name for name in (*fields, _START)}
    for column in ignored:
        if meant := alike.get(plain_name(table.names[column])):
            table.notices.append(
                f"the column {table.names[column]!r} is ignored. If it is {meant}, spell it so"
            )
    if ignored:
        names = listed(np.array([table.title(column) for column in ignored]))
        table.remarks.append(f"these columns name no parameter, and are ignored: {names}")


def _starts(table: Table, column: int, options: DataOptions) -> list[str]:
    """As --start-time takes them."""
    if holds(table.columns[column], "numbers"):
        return [repr(value).removesuffix(".0") for value in to_numbers(table, column, options).tolist()]
    return texts(table.columns[column]).tolist()


def _with_unit_table(
    panel: Panel, fields: Collection[str], blocks: str | None, options: DataOptions
) -> tuple[Panel, list[str], list[str]]:
    """Also the text of each unit's start, if the table has them, and that of its block, from the column `blocks`."""
    table, of_names = _rows_of_units(panel, blocks is not None, options)
    others = [k for k in range(len(table.names)) if k != of_names and k not in table.fixed]
    of_parameters = [k for k in others if table.names[k].partition("[")[0].strip() in fields]
    of_starts = table.find(_START) if _START in table.names else []
    of_blocks = [] if blocks is None else find_blocks(table, blocks)
    _tell_of_ignored(table, [k for k in others if k not in of_parameters + of_starts + of_blocks], fields)
    if not of_parameters and not of_starts and not of_blocks:
        table.notices.append(f"no column names a parameter of the model, or {_START}")
    panel = replace(panel, parameters=_parameters(panel, table, of_parameters, options), lines=table.lines)
    starts = _starts(table, of_starts[0], options) if of_starts else []
    labels = block_labels(panel, table, of_blocks[0]) if of_blocks else []
    return panel.with_messages(table), starts, labels


def _with_starts(panel: Panel, starts: list[str], options: DataOptions) -> Panel:
    """A unit without a start of its own has that of --start-time."""
    series = []
    for unit, (name, own) in enumerate(zip(panel.names, panel.series, strict=True)):
        with naming(name):
            if not starts or (is_missing(starts[unit]) and options.start_time is not None):
                series.append(with_start(own, options))
                continue
            assert panel.lines is not None
            label = f"its {_START}, in line {panel.lines[unit]} of the table of units,"
            if is_missing(starts[unit]):
                raise InputError(f"{label} is missing")
            series.append(with_start(own, options, (label, starts[unit])))
    notices = list(panel.notices)
    if starts and options.start_time is not None and not any(map(is_missing, starts)):
        notices.append(f"--unit-table gives each unit its own {_START}, in place of --start-time")
    return replace(panel, series=tuple(series), notices=notices)


def _with_covariates(series: Series, found: CovariateTable, names: tuple[str, ...]) -> Series:
    """It keeps only the rows that it needs, since the units may share a long table."""
    found = covering(series, found, names)
    needed = found.rows_covering(*series.span())
    kept = slice(needed.start, needed.stop)
    found = replace(found, times=found.times[kept].copy(), values=found.values[kept], lines=found.lines[kept])
    return replace(series, covariate_names=names, covariates=found.at(series.timeline().times), table=found)


def _with_covariate_table(panel: Panel, options: DataOptions) -> Panel:
    """A table that has the column of units has rows for each. Any other serves all."""
    table = rows_of_covariates(Source(), panel.series[0], options)
    has_units = table.has(panel.column)
    if has_units:
        table, units = without_its_units(table, panel.column, options)
        inputs = Inputs.of(table, options)
        groups = in_time_order(table, units, inputs.clock, inputs.chosen)
        by_unit = [groups[place] for place in places_of(panel.names, table, units)]
    else:
        table = time_downwards(table, options)
        inputs = Inputs.of(table, options)
        try:
            check_one_unit(table, inputs.timely, inputs.chosen, inputs.clock, refuse=True)
        except InputError as error:
            raise InputError(f"{error}. If those are the units, name their column {panel.column!r}") from None
        direction = -1 if is_backwards(table, inputs.clock, needed=True) else 1
        by_unit = [np.arange(len(table.lines))[::direction]] * len(panel)
    names, values = inputs.values(options)
    if not has_units and (own_columns := sorted(set(names) & set(panel.names))):
        table.notices.append(
            f"every unit gets all its columns, though {own_columns[0]!r} is named like a unit. "
            f"To give each its own, write them one below another, with a column {panel.column!r}"
        )
    is_linear = options.interpolation == "linear"
    series = []
    for name, own, rows in zip(panel.names, panel.series, by_unit, strict=True):
        with naming(name):
            times = times_for(own, inputs.clock.rows(rows), table.source)
            found = CovariateTable(times, values[rows], is_linear, table.lines[rows], table.source)
            series.append(_with_covariates(own, found, names))
    return replace(panel, series=tuple(series)).with_messages(table)


def with_inputs(panel: Panel, options: DataOptions, fields: Collection[str]) -> Panel:
    """`fields` are the names of the model's parameters."""
    starts: list[str] = []
    labels: list[str] = []
    if options.unit_table is not None:
        read = partial(_with_unit_table, panel, fields, column_of_blocks(options))
        panel, starts, labels = with_its_own_options(read, flat(options.unit_table), options)
    panel = _with_starts(panel, starts, options)
    if options.coupling is not None:
        panel = with_coupling(panel, labels, options)
    if options.covariate_data is None:
        return panel
    return with_its_own_options(partial(_with_covariate_table, panel), flat(options.covariate_data), options)
