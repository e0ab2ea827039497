"""Rows whose only date is that of their issue, beside weeks or the like that start again in each issue."""

import numpy as np

from ..advice import Doubt, Refusal, Remedy
from ..layout.reshaping import codes_of, like_row, listed, texts
from ..table import Table, plain_name
from .assembled import named_parts
from .clock import Clock
from .rivals import is_date_of_issue

_DAYS_IN = {"day": 1, "doy": 1, "week": 7, "month": 30, "quarter": 91}
_WITHIN_A_DAY = "hour", "minute"


def check_one_issue(table: Table, timely: list[int], clock: Clock | None) -> None:
    """Two issues that list the same weeks are vintages, unless the second came late enough to have new ones."""
    if clock is None or clock.direction or clock.others or not is_date_of_issue(table, clock.column):
        return
    others = [k for k in timely if k != clock.column and k not in table.fixed]
    issues = np.unique(clock.times)
    if len(issues) < 2 or len(others) != 1:
        return
    parts = {column: part for part, column in named_parts(table).items()}
    part = parts.get(others[0], plain_name(table.names[others[0]]))
    if part in _WITHIN_A_DAY:
        return
    codes = codes_of(table.columns[others[0]])
    earlier, latest = (set(codes[clock.times == issue].tolist()) for issue in issues[-2:])
    if len(latest) < 2 or len(earlier & latest) < len(latest) / 2:
        return
    cause = (
        f"{table.source} has the same values of {table.title(others[0])} in several issues: "
        f"{table.title(clock.column)} is {listed(texts(table.columns[clock.column]))}"
    )
    choice = Remedy("Choose one, as with {}", [like_row(table, [clock.column], int(clock.times.argmax()))])
    days = _DAYS_IN.get(part, 0) * len(latest)
    if clock.is_dated and issues[-1] - issues[-2] < days / 2:
        raise Refusal(cause, choice)
    table.doubts.append(Doubt(f"all rows are read as one series, although {cause}", [choice]))
