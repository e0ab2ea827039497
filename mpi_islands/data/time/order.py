"""Whether the rows are in the order of time."""

import numpy as np

from ..advice import Doubt, Remedy, each
from ..table import Table
from .assembled import named_parts, week_numbers
from .clock import Clock
from .columns import holds, rough_numbers
from .rivals import is_date_of_issue
from .weeks import may_name_weeks

_MOST_ENTERED = 10_000  # rows that are looked at for late entries. A longer file is no form


def _other_times(table: Table, clock: Clock, timely: list[int]) -> Remedy:
    """None for dates that hardly repeat: they have a faulty row, which another time would only hide."""
    if clock.is_dated and clock.is_mostly_distinct and not is_date_of_issue(table, clock.column):
        return Remedy("", [])
    others = [k for k in timely if k != clock.column and table.names[k] and k not in table.fixed]
    names = [table.handle(k) for k in others if not is_date_of_issue(table, k)]
    spread_dates = [] if table.has("date") else ["date"]
    return Remedy("For another time, give {}", each("time_column", names + spread_dates))


def is_backwards(table: Table, clock: Clock, needed: bool, rivals: list[int] | None = None) -> bool:
    """True for rows that run from newest to oldest. Any other disorder is an error.

    `rivals` are the columns that might do instead of one that the user has named.
    """
    steps = np.diff(clock.times)
    backwards = np.sum(steps < 0) > np.sum(steps > 0)
    steps = -steps if backwards else steps
    # Which way the rows of one date run cannot be told, so they cannot be reversed.
    wrong = steps <= 0 if needed or backwards else steps < 0
    if wrong.any():
        row = int(wrong.argmax()) + 1
        fault = "stands still" if steps[row - 1] == 0 else "changes direction"
        text = f"time {fault}: {clock.labels[row]} follows {clock.labels[row - 1]}. Sort or mend the rows"
        raise table.fault(row, clock.column, text, *([_other_times(table, clock, rivals)] if rivals else []))
    if backwards:
        table.notices.append(
            f"the rows run newest first by {clock.title(table)}; they were put in time order"
        )
    return bool(backwards)


def doubt_repeats(table: Table, clock: Clock) -> None:
    steps = np.diff(clock.times)
    if not steps.all():
        label = clock.labels[np.flatnonzero(steps == 0)[0]]
        table.doubts.append(Doubt(f"{label} stands in more than one row; each is its own step"))


def doubt_weeks_beside_stamps(table: Table, clock: Clock, timely: list[int]) -> None:
    """Rows that are in the order of their entry may not be in that of their weeks."""
    week = named_parts(table).get("week") if clock.direction and clock.is_dated and not clock.others else None
    if week is None or week == clock.column or week not in timely:
        return
    numbers = week_numbers(table.rows(np.arange(min(len(table.lines), _MOST_ENTERED))), week)
    if not (numbers > 6).any():  # they count within months
        return
    steps = clock.direction * np.diff(numbers)
    if (turns := (steps < 0) & (steps > -26)).any():  # more is a new year
        row = int(turns.argmax()) + 1
        table.doubts.append(
            Doubt(
                f"the rows are in the order of {clock.title(table)}, but {table.title(week)} turns back at line "
                f"{table.lines[row]}. If that is the time observed, sort the rows by it and remove the other column"
            )
        )


def _doubt_falling_times(table: Table, timely: list[int], observed: list[int]) -> None:
    """For rows without a clock: a column that is named like a time may be one, in a code that is not known."""
    for column, name in enumerate(table.names):
        if (column in timely or (column not in observed and may_name_weeks(name))) and holds(
            table.columns[column], "numbers"
        ):
            steps = np.diff(rough_numbers(table, column))
            if np.sum(steps < 0) > 3 * np.sum(steps > 0) + 3:
                text = f"{table.title(column)} mostly falls, but the rows are taken as they stand"
                table.doubts.append(Doubt(f"{text}. If they run newest first, reverse them"))
                return


def cycle_runs_backwards(table: Table, timely: list[int], observed: list[int]) -> bool:
    """For rows whose only time is a week or a month, which starts again each year."""
    parts = named_parts(table)
    part = next((part for part in ("week", "month") if parts.get(part) in timely), None)
    if part is None or not np.isfinite(week_numbers(table, parts[part])).any():
        _doubt_falling_times(table, timely, observed)
        return False
    length = 52 if part == "week" else 12
    steps = np.diff(week_numbers(table, parts[part]))
    steps = steps[np.isfinite(steps) & (steps != 0)]
    # From the year's last to its first is forwards.
    are_forwards = np.where(abs(steps) > 0.6 * length, steps < 0, steps > 0)
    title = table.title(parts[part])
    if len(steps) and not are_forwards.any():
        table.notices.append(f"the rows run newest first by {title}; they were put in time order")
        return True
    if len(steps) and np.mean(are_forwards) < 0.9:
        table.doubts.append(Doubt(f"the rows are not in the order of {title}, and are taken as they stand"))
    return False
