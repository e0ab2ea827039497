"""Months that are spelt out, in rows that have no dates and are taken as they stand."""

import numpy as np

from ..advice import Doubt
from ..table import Table, sample
from ..year_parts import NAMED_TOTAL, month_named, months_of, number_of
from .clock import Clock


def _months_of(table: Table, column: int) -> np.ndarray | None:
    """Each row's, or 0. None unless most cells are months, and several."""
    cells = table.columns[column]
    if (
        isinstance(cells, np.ndarray)
        or np.mean([bool(month_named(cell)) for cell in sample(cells, 30)]) < 0.6
    ):
        return None
    months = np.array([month or 0 for month in months_of(list(cells))])
    return months if len(set(months.tolist()) - {0}) > 2 else None


def check_months(table: Table, clock: Clock | None) -> None:
    """Where they alone tell the rows apart, each month must follow the one before."""
    if clock and (clock.direction or clock.is_dated):
        return
    for column in range(len(table.names)):
        if (months := _months_of(table, column)) is None:
            continue
        cells = table.columns[column]
        for row in np.flatnonzero(months == 0).tolist():
            if NAMED_TOTAL.fullmatch(cells[row].lower()) or number_of("quarter", cells[row]):
                raise table.fault(
                    row, column, f"{cells[row]!r} is no month like the others. Remove such totals"
                )
        is_known = (months[1:] > 0) & (months[:-1] > 0)
        if len(jumps := np.flatnonzero(is_known & (np.diff(months) % 12 > 1))):
            row = int(jumps[0]) + 1
            table.doubts.append(
                Doubt(
                    f"{cells[row]} follows {cells[row - 1]} at line {table.lines[row]}, but the rows are taken as they "
                    "stand, as consecutive steps. Sort them, and add any that are absent"
                )
            )
