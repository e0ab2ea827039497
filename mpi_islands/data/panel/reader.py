"""From a long or a wide table to a Panel. The columns are chosen and read once, for all units alike."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Doubt
from ..formats.choice import Source
from ..layout.reshaping import listed
from ..reader import advised, own_rows
from ..roles import Roles, numbers_in, roles_of
from ..series import Series, transformed
from ..table import Table
from ..time.clock import Clock
from ..time.columns import holds
from ..time.gaps import filled, whole_clock
from ..time.months import check_months
from ..time.periods import check_one_period
from ..time.totals import check_no_yearly_rows
from ..time.window import rows_in_window
from ..units import check_one_unit
from .cycles import check_the_same_cycle
from .doubts import doubt_second_listings, doubt_the_order
from .names import Units, check_names, flat, without_its_units
from .order import clock_of, how_to_time, in_time_order, uneven_gap
from .panel import Panel, naming

_UNEQUAL_MONTHS = 1.15  # the longest gap over the shortest


def _rows_by_unit(table: Table, units: Units, clock: Clock | None, roles: Roles) -> list[np.ndarray]:
    if clock:
        return in_time_order(table, units, clock, roles.observed + roles.covariates)
    groups = units.groups()
    if not roles.untimed:
        longest = table.rows(max(groups, key=len))
        check_one_unit(longest, roles.timely, roles.observed, None, refuse=True)
        check_months(longest, None)
        table.doubts = longest.doubts
        tried = [k for k in roles.timely if holds(table.columns[k], "numbers")]  # as clocks
        doubt_the_order(table, units, roles.observed + roles.covariates + tried)
        doubt_second_listings(table, units)
        table.remarks.append("the rows of each unit are taken in the order of the file")
    return groups


def _without_gaps(panel: Panel, clocks: list[Clock]) -> Panel:
    """Each unit is filled at its own spacing, which a short one may not show. So all must end with the same."""
    series = []
    for name, own, clock in zip(panel.names, panel.series, clocks, strict=True):
        with naming(name):
            series.append(filled(own, clock))
    if gap := uneven_gap(list(panel.names), [whole_clock(clock) for clock in clocks], _UNEQUAL_MONTHS):
        raise InputError(f"--fill-gaps needs one spacing in all units, but {gap} and never by less")
    if added := sum(int(np.sum(own.lines == 0)) for own in series):
        panel.remarks.append(f"added {added:,} missing row(s)")
    return replace(panel, series=tuple(series))


def _tell_of_origins(panel: Panel) -> None:
    firsts = np.array([own.dates[0] for own in panel.series if own.dates is not None])
    if len(differing := np.flatnonzero(firsts != firsts[0])):
        other = differing[0]
        panel.notices.append(
            f"step.time counts days from each unit's own first row, which is {firsts[0]} for {panel.names[0]!r} and "
            f"{firsts[other]} for {panel.names[other]!r}. If the model needs one calendar, as for seasons, give "
            "the times as numbers"
        )


def _tell_of_empty_units(notices: list[str], names: list[str], what: str) -> None:
    if names:
        notices.append(f"{len(names):,} unit(s) {what}: {listed(np.array(names), 5)}")


def _attempt(source: Source, options: DataOptions, expected: int | None) -> tuple[Panel, list[Doubt]]:
    table, spare = own_rows(source, options)
    table, units = without_its_units(table, str(options.unit_column), options)
    roles = roles_of(table, options, expected)
    if not roles.untimed:
        check_no_yearly_rows(table)
    clock = clock_of(table, units, roles, options)
    check_names(table, units, clock.times if clock else None)
    if clock is None and options.picks_rows_by_time:
        raise InputError("in a panel, --since, --until and --fill-gaps need a time that does not start again")
    if clock is None and options.is_coupled:
        check_the_same_cycle(table, units, roles.timely)
    kept = rows_in_window(table, clock, roles.timely, options)
    observations = numbers_in(table, roles.observed, kept, options, are_observed=True)
    inputs = numbers_in(table, roles.covariates, kept, options, are_observed=False)
    if kept is not None:
        table = table.rows(kept)
        clock = clock and clock.rows(kept)
        units = units._replace(codes=units.codes[kept])
    groups = dict(zip(units.names, _rows_by_unit(table, units, clock, roles), strict=True))
    empty = [name for name, rows in groups.items() if not len(rows)]
    _tell_of_empty_units(table.notices, empty, "have no row at these times, and are left out")
    groups = {name: rows for name, rows in groups.items() if len(rows)}
    if not roles.untimed:
        longest = max(groups.values(), key=len)
        part = table.rows(longest)
        own_clock = clock and clock.rows(longest)
        check_one_period(part, roles.timely, roles.observed, own_clock, options, observations[longest])
        table.doubts = part.doubts

    clocks = [clock.rows(rows) for rows in groups.values()] if clock else []
    series = [
        Series(
            table.source,
            roles.names,
            observations[rows],
            table.lines[rows],
            clocks[k].times if roles.is_timed else None,
            clocks[k].labels if clock else None,
            tuple(map(table.title, roles.covariates)),
            inputs[rows] if roles.covariates else None,
            time_column=clock.handle(table) if clock else None,
            spare=spare,
        )
        for k, rows in enumerate(groups.values())
    ]
    panel = Panel(units.title, tuple(groups), tuple(series), table.notices, table.remarks)
    if options.fill_gaps:
        panel = _without_gaps(panel, clocks)
    elif clock and not roles.is_timed and (gap := uneven_gap(list(groups), clocks)):
        panel.notices.append(f"{gap}, but rows count as consecutive steps{how_to_time(table, clock)}")
    if clock and clock.is_dated and roles.is_timed:
        _tell_of_origins(panel)
    return panel, table.doubts


def _transformed(panel: Panel, options: DataOptions) -> Panel:
    """Each unit by itself. One that would have no row left is left out."""
    fewest = 2 if options.transform in ("diff", "log-return") else 1
    kept: dict[str, Series] = {}
    for name, own in zip(panel.names, panel.series, strict=True):
        rows = int(own.timeline().weighed().sum()) if options.drop_missing else len(own.lines)
        if rows >= fewest:
            with naming(name):
                kept[name] = replace(transformed(own, options), unit=len(kept))
    if not kept:
        raise InputError(f"no rows of {panel.series[0].source} are left to filter")
    left_out = [name for name in panel.names if name not in kept]
    _tell_of_empty_units(panel.notices, left_out, "have no row left to filter, and are left out")
    unseen = [name for name, own in kept.items() if own.columns and np.isnan(own.observations).all()]
    effect = (
        "they are known only through the model"
        if options.is_coupled
        else "their results are the model's prior"
    )
    _tell_of_empty_units(panel.notices, unseen, f"have only missing values, so {effect}")
    if len(kept) > 1 and all(len(own.lines) == 1 for own in kept.values()):
        panel.notices.append(f"every unit has one row. Is {panel.column} the column that names the units?")
    return replace(panel, names=tuple(kept), series=tuple(kept.values()))


def read_panel(options: DataOptions, expected: int | None = None) -> Panel:
    """Its rows, without their starts and their table of covariates. `expected` is as for `read_series`."""
    if options.unit_column is None:
        raise InputError("--unit-table needs --unit-column")
    if options.data is None:
        raise InputError("--unit-column needs --data")
    panel, warnings = advised(partial(_attempt, expected=expected), replace(options, data=flat(options.data)))
    panel.notices.extend(warnings)
    return _transformed(panel, options)
