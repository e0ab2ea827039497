"""The time of a panel's rows, and their order within each unit."""

import shlex

import numpy as np

from ...options.shared import DataOptions
from ..advice import Doubt, Refusal, Remedy, each
from ..numbers import to_numbers
from ..reader import own_clock
from ..roles import Roles
from ..table import Table
from ..time.choice import CYCLES
from ..time.clock import Clock, read_clock
from ..time.columns import holds, holds_dates, words_of
from ..time.rivals import is_date_of_issue
from ..time.weeks import may_name_weeks
from ..units import check_one_unit
from .names import Units

_AS_THEY_STAND = Remedy("To take each unit's rows as they stand, give {}", each("time_column", ["none"]))
_JUMP = 1.9  # as a multiple of the least gap


def _steps(units: Units, times: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each row to the next of its unit, in an `order` that keeps the units apart; and those next rows."""
    is_within = np.diff(units.codes[order]) == 0
    return np.diff(times[order])[is_within], order[1:][is_within]


def _as_written(units: Units) -> np.ndarray:
    return np.argsort(units.codes, kind="stable")


def _by_time(units: Units, times: np.ndarray) -> np.ndarray:
    return np.lexsort((times, units.codes))


def _never_repeats(units: Units, times: np.ndarray) -> bool:
    return bool(_steps(units, times, _by_time(units, times))[0].all())


def _is_a_cycle(table: Table, clock: Clock) -> bool:
    """By its name: a week or the like, which may start again."""
    is_named = words_of(table, clock.column) in CYCLES or may_name_weeks(table.names[clock.column])
    return bool(is_named and not clock.is_dated and not clock.others and clock.times.max() <= 366)


def _goes_round(table: Table, units: Units, clock: Clock) -> bool:
    """Whether it runs one way but for leaps between its ends, as the weeks of a winter do."""
    steps, _ = _steps(units, clock.times, _as_written(units))
    if not _is_a_cycle(table, clock) or not steps.all() or not len(steps):
        return False
    if np.median(steps) < 0:
        steps = -steps
    turns = steps[steps < 0]
    return bool(0 < len(turns) <= len(steps) / 3 and -turns.max() > np.ptp(clock.times) / 2)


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
    that_do = [own for own in clocks if _never_repeats(units, own.times)]
    if clocks and clocks[0].is_dated:  # if dates repeat, a counter beside them would only hide that
        that_do = [own for own in that_do if own.is_dated and not is_date_of_issue(table, own.column)]
        that_do = that_do or clocks[:1]
    going_round = [own for own in clocks if _goes_round(table, units, own)]
    that_do = [own for own in that_do if not any(own is other for other in going_round)]
    if not that_do and going_round:
        if np.median(_steps(units, going_round[0].times, _as_written(units))[0]) < 0:
            raise Refusal(
                f"the rows of {table.source} run newest first by {going_round[0].title(table)}. Reverse them"
            )
        table.notices.append(
            f"{going_round[0].title(table)} starts again within the units, so their rows are taken as they stand. "
            "If they are out of order, sort them"
        )
        return None
    first, *others = that_do or clocks or [None]  # type: ignore[list-item]
    for other in others if that_do else []:
        if first and not np.array_equal(_by_time(units, first.times), _by_time(units, other.times)):
            raise Refusal(
                f"the rows of {table.source} could be ordered by {first.title(table)} or by {other.title(table)}",
                Remedy(
                    "Name the time, as with {}",
                    each("time_column", [first.handle(table), other.handle(table)]),
                    2,
                ),
            )
    return first


def clock_of(table: Table, units: Units, roles: Roles, options: DataOptions) -> Clock | None:
    if roles.timing:
        return read_clock(table, roles.timing[0], options, needed=True)
    if roles.wants_dates:
        return own_clock(table, roles.timely, options, wants_dates=True)
    return None if roles.untimed else _guessed_clock(table, units, roles, options)


def _refuse_a_repeat(table: Table, units: Units, clock: Clock, rows: np.ndarray, used: list[int]) -> None:
    """Two `rows` of one unit have the same time. If the unit holds several series, the message says so."""
    unit = units.codes[rows[0]]
    name = units.names[unit]
    own = np.flatnonzero(units.codes == unit)
    try:
        check_one_unit(table.rows(own), [clock.column, *clock.others], used, clock.rows(own), refuse=True)
    except Refusal as refusal:
        raise Refusal(f"within the unit {name!r}, {refusal}", *refusal.remedies) from None
    first, second = table.lines[rows]
    raise Refusal(
        f"{table.source} lists the unit {name!r} twice at {clock.title(table)} {clock.labels[rows[0]]}: "
        f"in lines {first} and {second}. Keep one row for each unit and time"
    )


def in_time_order(table: Table, units: Units, clock: Clock, used: list[int]) -> list[np.ndarray]:
    """The rows of each unit. `used` are the columns of values."""
    if _goes_round(table, units, clock):
        raise Refusal(
            f"in {table.source}, {clock.title(table)} starts again within the units, so it cannot be the time",
            _AS_THEY_STAND,
        )
    order = _by_time(units, clock.times)
    steps, later = _steps(units, clock.times, order)
    if not steps.all():
        place = int((order == later[steps == 0][0]).argmax())
        _refuse_a_repeat(table, units, clock, order[place - 1 : place + 1], used)
    steps, later = _steps(units, clock.times, _as_written(units))
    if len(misplaced := later[steps < 0]):
        first = misplaced[0]
        table.notices.append(
            f"the rows of {len(set(units.codes[misplaced])):,} unit(s) were put in the order of {clock.title(table)}. "
            f"The first out of order is line {table.lines[first]}, of {units.names[units.codes[first]]!r}"
        )
    return np.split(order, np.bincount(units.codes, minlength=len(units.names)).cumsum()[:-1])


def doubt_the_order(table: Table, units: Units, used: list[int]) -> None:
    """For rows without a time: signs that the order of the file is not theirs."""
    for column, cells in enumerate(table.columns):
        if column in used or not holds(cells, "numbers") or not words_of(table, column):
            continue
        try:
            values = to_numbers(table.copy(), column, DataOptions())
        except Refusal:
            continue
        steps, later = _steps(units, values, _as_written(units))
        in_order, _ = _steps(units, values, _by_time(units, values))
        is_a_counter = len(in_order) and in_order.all() and np.mean(in_order == in_order.min()) > 0.5
        if is_a_counter and (steps < 0).any():
            name = units.names[units.codes[later[steps < 0][0]]]
            fault = f"those of {name!r} are not in the order of {table.title(column)}"
            cause = f"the rows are taken as they stand, but {fault}"
            remedy = Remedy("If that is the time, add {}", each("time_column", [table.handle(column)]))
            table.doubts.append(Doubt(cause, [remedy]))
            return
    starts = np.flatnonzero(np.diff(units.codes, prepend=-1))
    stretches = np.bincount(units.codes[starts])
    if stretches.max() > 1 and np.median(stretches) < stretches.max() <= 3:
        unit = stretches.argmax()
        first, second = table.lines[starts[units.codes[starts] == unit][:2]]
        table.doubts.append(
            Doubt(
                f"{units.names[unit]!r} is listed from line {first} and again from {second}; those rows are joined"
            )
        )


def uneven_gap(names: list[str], clocks: list[Clock]) -> str | None:
    """In words, the longest gap between two rows of a unit, if others are far shorter."""
    gaps = [np.diff(clock.times) for clock in clocks]
    every = np.concatenate(gaps)
    if not len(every) or every.max() <= _JUMP * every.min():
        return None
    unit = int(np.argmax([own.max(initial=0) for own in gaps]))
    before, after = clocks[unit].labels[gaps[unit].argmax() :][:2]
    return f"the time of {names[unit]!r} jumps from {before} to {after}"


def how_to_time(table: Table, clock: Clock) -> str:
    if clock.others and not clock.is_dated:
        return ""
    return f". To give the model the gaps, add --time-column {shlex.quote(clock.handle(table))}"
