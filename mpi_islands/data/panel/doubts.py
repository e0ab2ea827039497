"""Signs that a unit's rows are several series, or are not in the order of time."""

import re

import numpy as np

from ...options.shared import DataOptions
from ..advice import Doubt, Refusal, Remedy, each
from ..labels import names_units
from ..layout.reshaping import codes_of
from ..numbers import to_numbers
from ..table import Table
from ..time.assembled import week_numbers
from ..time.clock import Clock, read_clock
from ..time.columns import holds, holds_dates, words_of
from ..units import check_one_unit
from .names import Units

_MAY_TELL_TIME = re.compile(r"t|age|visit|wave|since|elapsed|(time|year|month|week|day|hour|minute|second)s?")


def check_one_series(table: Table, units: Units, unit: int, clock: Clock, used: list[int]) -> None:
    """Of one unit, as of a file that has only its rows. `used` are the columns of values."""
    rows = np.flatnonzero(units.codes == unit)
    own = table.rows(rows)
    own.doubts = []
    within = f"within the unit {units.names[unit]!r}"
    try:
        check_one_unit(own, [clock.column, *clock.others], used, clock.rows(rows), refuse=True)
    except Refusal as refusal:
        raise Refusal(f"{within}, {refusal}", *refusal.remedies) from None
    table.doubts += [Doubt(f"{within}, {cause}", remedies) for cause, remedies in own.doubts]


def check_labels(table: Table, units: Units, clock: Clock, used: list[int]) -> None:
    """A label that changes within a unit may name several series, which sorting would interleave."""
    turns_back = units.steps(clock.times)[0] < 0
    suspects = set()
    for column, cells in enumerate(table.columns):
        if (
            column in used
            or holds_dates(table, column)
            or (holds(cells, "numbers") and not names_units(table, column))
        ):
            continue
        steps, later = units.steps(codes_of(cells))
        for changes in (steps != 0) & turns_back, steps != 0:
            if changes.any():
                suspects.add(int(np.bincount(units.codes[later[changes]]).argmax()))
                break
    for unit in sorted(suspects):
        check_one_series(table, units, unit, clock, used)


def _as_numbers(table: Table, column: int) -> np.ndarray | None:
    """Also times of day, and labels such as `Week 10`."""
    try:
        if holds(table.columns[column], "clocks"):
            return read_clock(table.copy(), column, DataOptions(), needed=False).times
        if holds(table.columns[column], "numbers"):
            return to_numbers(table.copy(), column, DataOptions())
    except Refusal:
        return None
    numbers = week_numbers(table, column)
    return None if np.isnan(numbers).any() else numbers


def doubt_the_order(table: Table, units: Units, used: list[int]) -> None:
    """For rows without a time, which are taken in the order of the file."""
    for column in range(len(table.names)):
        words = words_of(table, column)
        values = None if column in used or words in ([], ["index"]) else _as_numbers(table, column)
        if values is None:
            continue
        steps, later = units.steps(values)
        in_order, _ = units.steps(values, by_value=True)
        if not (steps < 0).any() or not in_order.all():
            continue
        if any(map(_MAY_TELL_TIME.fullmatch, words)) or np.mean(in_order == in_order.min()) > 0.5:
            name = units.names[units.codes[later[steps < 0][0]]]
            fault = f"those of {name!r} are not in the order of {table.title(column)}"
            remedy = Remedy("If that is the time, add {}", each("time_column", [table.handle(column)]))
            table.doubts.append(Doubt(f"the rows are taken as they stand, but {fault}", [remedy]))
            return


def doubt_second_listings(table: Table, units: Units) -> None:
    """For rows without a time: a unit that comes again, where most come once."""
    starts = np.flatnonzero(np.diff(units.codes, prepend=-1))
    stretches = np.bincount(units.codes[starts])
    if np.median(stretches) < stretches.max() <= 3:
        unit = stretches.argmax()
        first, second = table.lines[starts[units.codes[starts] == unit][:2]]
        text = f"{units.names[unit]!r} is listed from line {first} and again from {second}; those rows are joined"
        table.doubts.append(Doubt(text))
