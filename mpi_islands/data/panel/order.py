"""The time of a panel's rows, and their order within each unit."""

import shlex
from itertools import pairwise

import numpy as np

from ...options.shared import DataOptions
from ..advice import Refusal, Remedy, each
from ..reader import own_clock
from ..roles import Roles
from ..table import Table
from ..time.clock import Clock, read_clock
from ..time.columns import holds, holds_dates, words_of
from ..time.gaps import JUMP
from ..time.rivals import is_date_of_issue
from .cycles import AS_THEY_STAND, check_years, goes_round
from .doubts import check_labels, check_one_series
from .names import Units


def _possible_clocks(table: Table, roles: Roles, options: DataOptions) -> list[Clock]:
    """The likeliest first. A row's number is none, and a date of issue is the last resort."""
    found = own_clock(table, roles.timely, options, wants_dates=False)
    clocks = [found] if found else []
    for column in roles.timely:
        if found and column in (found.column, *found.others):
            continue
        if holds_dates(table, column) or holds(table.columns[column], "numbers"):
            try:
                clocks.append(read_clock(table.copy(), column, options, needed=False))
            except Refusal:
                if not found:
                    raise
    clocks = [own for own in clocks if own.is_dated or words_of(table, own.column) not in ([], ["index"])]
    return sorted(clocks, key=lambda own: is_date_of_issue(table, own.column))


def _guessed_clock(table: Table, units: Units, roles: Roles, options: DataOptions) -> Clock | None:
    """None where the rows are to be taken as they stand."""
    clocks = _possible_clocks(table, roles, options)
    that_do = [own for own in clocks if units.steps(own.times, by_value=True)[0].all()]
    if clocks and clocks[0].is_dated:  # if dates repeat, a counter beside them would only hide that
        that_do = [own for own in that_do if own.is_dated and not is_date_of_issue(table, own.column)]
        that_do = that_do or clocks[:1]
    for own in that_do[:1] or clocks:
        if goes_round(table, units, own):
            table.notices.append(
                f"{own.title(table)} starts again within the units, so their rows are taken as they stand. "
                "If they are out of order, sort them"
            )
            return None
    for first, other in pairwise(that_do):
        if not np.array_equal(units.order_by(first.times), units.order_by(other.times)):
            names = each("time_column", [first.handle(table), other.handle(table)])
            raise Refusal(
                f"the rows of {table.source} could be ordered by {first.title(table)} or by {other.title(table)}",
                Remedy("Name the time, as with {}", names, most=2),
            )
    return next(iter(that_do + clocks), None)


def clock_of(table: Table, units: Units, roles: Roles, options: DataOptions) -> Clock | None:
    if roles.timing:
        return read_clock(table, roles.timing[0], options, needed=True)
    if roles.wants_dates:
        return own_clock(table, roles.timely, options, wants_dates=True)
    return None if roles.untimed else _guessed_clock(table, units, roles, options)


def _refuse_repeats(table: Table, units: Units, clock: Clock, used: list[int]) -> None:
    """If the unit holds several series, the message says so."""
    steps, later = units.steps(clock.times, by_value=True)
    if steps.all():
        return
    row = later[steps == 0][0]
    unit = units.codes[row]
    check_one_series(table, units, unit, clock, used)
    first, second = table.lines[(units.codes == unit) & (clock.times == clock.times[row])][:2]
    raise Refusal(
        f"{table.source} lists the unit {units.names[unit]!r} twice at {clock.title(table)} {clock.labels[row]}: "
        f"in lines {first} and {second}. Keep one row for each unit and time"
    )


def in_time_order(table: Table, units: Units, clock: Clock, used: list[int]) -> list[np.ndarray]:
    """The rows of each unit. `used` are the columns of values."""
    if goes_round(table, units, clock):
        cause = (
            f"in {table.source}, {clock.title(table)} starts again within the units, so it cannot be the time"
        )
        raise Refusal(cause, AS_THEY_STAND)
    _refuse_repeats(table, units, clock, used)
    check_years(table, units, clock)
    check_labels(table, units, clock, used)
    steps, later = units.steps(clock.times)
    if len(misplaced := later[steps < 0]):
        first = misplaced[0]
        table.notices.append(
            f"the rows of {len(set(units.codes[misplaced])):,} unit(s) were put in the order of {clock.title(table)}. "
            f"The first out of order is line {table.lines[first]}, of {units.names[units.codes[first]]!r}"
        )
    return units.split(units.order_by(clock.times))


def uneven_gap(names: list[str], clocks: list[Clock], jump: float = JUMP) -> str | None:
    """In words, the longest gap between two rows of a unit, if others are far shorter."""
    gaps = [np.diff(clock.times) for clock in clocks]
    every = np.concatenate(gaps)
    if not len(every) or every.max() <= jump * every.min():
        return None
    unit = int(np.argmax([own.max(initial=0) for own in gaps]))
    before, after = clocks[unit].labels[gaps[unit].argmax() :][:2]
    return f"the time of {names[unit]!r} jumps from {before} to {after}"


def how_to_time(table: Table, clock: Clock) -> str:
    if clock.others and not clock.is_dated:
        return ""
    return f". To give the model the gaps, add --time-column {shlex.quote(clock.handle(table))}"
