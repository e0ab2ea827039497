"""Weeks, months and the like, which may start again within a unit. Sorting by them would then scramble it."""

import numpy as np

from ..advice import Refusal, Remedy, each
from ..layout.reshaping import texts
from ..table import Table
from ..time.assembled import week_numbers
from ..time.clock import Clock
from ..time.columns import words_of
from ..time.weeks import may_name_weeks
from .names import Units

_LENGTHS = {"month": 12, "quarter": 4, "hour": 24, "doy": 365}
_CYCLES = {*_LENGTHS, "day", "weekday", "season", "period", "wave", "visit", "round", "occasion"}
AS_THEY_STAND = Remedy("To take each unit's rows as they stand, give {}", each("time_column", ["none"]))


def _length(table: Table, column: int, values: np.ndarray) -> float | None:
    """Of the cycle that a column has by its name, if its values fit that."""
    word = " ".join(words_of(table, column))
    if word == "day":  # of a month or of a year, or else since the start
        length = next(
            (days for days in (31, 365) if values.min() > 0 and 0.9 * days < values.max() <= days + 1), None
        )
    else:
        length = 52 if may_name_weeks(table.names[column]) else _LENGTHS.get(word)
    return length if length and 0 <= values.min() <= values.max() <= length + 1 else None


def _has_both_ends(units: Units, values: np.ndarray, length: float) -> bool:
    """Whether most units lie closer together across the cycle's end than through its middle."""
    spread = [np.sort(values[rows]) for rows in units.groups() if len(rows) > 1]
    across = [np.diff(own).max() > max(2 * (length - np.ptp(own)), length / 3) for own in spread]
    return bool(np.mean(across) > 0.5)


def goes_round(table: Table, units: Units, clock: Clock) -> bool:
    """True if it starts again and the rows are in its order. If it may, and they are not, they are refused."""
    values = clock.times
    length = None if clock.is_dated or clock.others else _length(table, clock.column, values)
    steps, later = units.steps(values)
    if length is None or (steps >= 0).all() or not steps.all():
        return False
    direction = 1 if np.mean(steps > 0) >= 0.5 else -1
    steps = direction * steps
    turns = (steps < 0) & (steps + length <= length / 3)
    is_forward = (steps > 0) | turns
    if not (turns.any() and is_forward.mean() > 0.75) and not _has_both_ends(units, values, length):
        return False
    if direction > 0 and is_forward.all():
        return True
    row = later[(direction * steps < 0) & ~(turns & (direction > 0))][0]
    raise Refusal(
        f"in {table.source}, {clock.title(table)} seems to start again within the units, so the rows cannot be sorted "
        f"by it. Those of {units.names[units.codes[row]]!r} are out of order at line {table.lines[row]}. Sort them, "
        "or add the year"
    )


def check_the_same_cycle(table: Table, units: Units, timely: list[int]) -> None:
    """Coupled units whose rows are taken in the order of the file must agree in whatever tells their time."""
    first, *others = units.groups()
    for column, title in enumerate(table.names):
        is_a_cycle = may_name_weeks(title) or " ".join(words_of(table, column)) in _CYCLES
        cells = texts(table.columns[column])
        numbers_the_rows = not is_a_cycle and len(set(cells.tolist())) == len(cells)
        if numbers_the_rows or not (is_a_cycle or column in timely):
            continue
        for rows in others:
            for own, of_the_first in zip(rows, first, strict=False):
                if cells[own] != cells[of_the_first]:
                    names = [units.names[units.codes[row]] for row in (own, of_the_first)]
                    raise table.fault(
                        own,
                        column,
                        f"{names[0]!r} has {cells[own]} where {names[1]!r} has {cells[of_the_first]}. Coupled units "
                        "must share their times",
                    )


def check_years(table: Table, units: Units, clock: Clock) -> None:
    """A winter's weeks or months may all stand under the year in which it began."""
    steps, later = units.steps(clock.times)
    if not clock.others or not (steps < 0).any():
        return
    column = clock.others[0]
    numbers = week_numbers(table, column)
    length = _length(table, column, numbers)
    if length and (units.steps(numbers)[0][steps < 0] <= -0.75 * length).all():
        row = later[steps < 0][0]
        raise Refusal(
            f"{table.source}, line {table.lines[row]}: {table.title(column)} starts again within one "
            f"{table.title(clock.column)} of {units.names[units.codes[row]]!r}, as in a season",
            AS_THEY_STAND,
        )
