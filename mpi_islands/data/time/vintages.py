"""Rows whose only date is that of their issue, beside weeks or the like that start again in each issue."""

import numpy as np

from ..advice import Doubt, Refusal, Remedy
from ..layout.reshaping import codes_of, like_row, listed, texts
from ..table import Table, plain_name
from .assembled import named_parts
from .clock import Clock
from .rivals import is_date_of_entry, is_date_of_issue

_DAYS_IN = {"day": 1, "doy": 1, "week": 7, "month": 30}
_WITHIN_A_DAY = "hour", "minute", "quarter"
_TOO_SOON = 0.7  # as a share of the time that an issue's rows span


def _latest_with_most(table: Table, clock: Clock, pairs: np.ndarray) -> Remedy:
    """The way to the last issue that has most of the series, if any has."""
    sizes = np.bincount(pairs[:, 0])
    whole = np.flatnonzero((sizes > (pairs[:, 1].max() + 1) / 2) & (sizes >= 0.8 * sizes.max()))
    rows = [int((codes_of(clock.times) == issue).argmax()) for issue in whole[-1:]]
    return Remedy("Or choose one issue, as with {}", [like_row(table, [clock.column], row) for row in rows])


def check_one_issue(table: Table, timely: list[int], clock: Clock | None) -> None:
    """Two dates that list the same weeks may be vintages, if the second came too soon to have new ones.

    It is a refusal only if their name says so too.
    """
    if clock is None or clock.direction or clock.others:
        return
    others = [k for k in timely if k != clock.column and k not in table.fixed]
    is_of_issue = is_date_of_issue(table, clock.column)
    if len(others) != 1 or not (clock.is_dated or is_of_issue):
        return
    parts = {column: part for part, column in named_parts(table).items()}
    part = parts.get(others[0], plain_name(table.names[others[0]]))
    if part in _WITHIN_A_DAY or not (part in ("week", "month") or is_of_issue):
        return
    issues, places = np.unique(clock.times, return_inverse=True)
    # Each is an issue and a week that it lists.
    pairs = np.unique(np.column_stack([places, codes_of(table.columns[others[0]])]), axis=0)
    keys = pairs[:, 0] * len(pairs) + pairs[:, 1]
    sizes = np.bincount(pairs[:, 0])
    repeated = np.bincount(pairs[np.isin(keys - len(pairs), keys), 0], minlength=len(issues))
    overlap = repeated[1:] > 1  # one week may lie in two months
    days = _DAYS_IN.get(part, 0) * clock.is_dated * sizes[1:]
    are_vintages = (overlap & (np.diff(issues) < _TOO_SOON * days)).any()
    if not are_vintages and not (is_of_issue and overlap.any()):
        return
    cause = (
        f"{table.source} has the same values of {table.title(others[0])} in several issues: "
        f"{table.title(clock.column)} is {listed(texts(table.columns[clock.column]))}. "
        "Keep one row for each time, such as the latest"
    )
    choice = _latest_with_most(table, clock, pairs)
    if are_vintages and is_of_issue and not is_date_of_entry(table, clock.column):
        raise Refusal(cause, choice)
    table.doubts.append(Doubt(f"all rows are read as one series, although {cause}", [choice]))
