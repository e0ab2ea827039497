"""One column, or a few that go together, as the rows' times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...options.shared import DataOptions
from ..advice import Remedy, each
from ..bulk import Packed
from ..numbers import to_numbers
from ..table import Table
from . import dates, weeks
from .columns import are_compact_dates, holds, words_of

_DAY = np.timedelta64(1, "D")
_MOSTLY_DISTINCT = 0.6  # as a share of the rows
_SERIAL_ORIGIN = np.datetime64("1899-12-30")


@dataclass(frozen=True)
class Clock:
    """One column's times as numbers (days since the first row, for dates), and as labels.

    `moments` are the dates, if they are known for sure. `week_kind` is "ISO" or "MMWR" for numbered weeks.
    `others` are further columns that went into it, as a week does beside its year.
    """

    column: int
    times: np.ndarray
    labels: np.ndarray
    moments: np.ndarray | None = None
    week_kind: str = ""
    others: tuple[int, ...] = ()
    order_is_open: bool = False  # the labels could have the day or the month first

    @classmethod
    def of_moments(cls, column: int, moments: np.ndarray) -> "Clock":
        return cls(column, (moments - moments.min()) / _DAY, dates.as_text(moments), moments)

    @property
    def is_dated(self) -> bool:
        return self.moments is not None

    @property
    def has_hours(self) -> bool:
        return self.is_dated and bool((self.times % 1).any())

    @cached_property
    def direction(self) -> int:
        """1 if every row is later than the one before, -1 if every one is earlier, and else 0."""
        steps = np.diff(self.times)
        if (steps > 0).all():
            return 1
        return -1 if (steps < 0).all() else 0

    @cached_property
    def distinct(self) -> int:
        return len(self.times) if self.direction else len(np.unique(self.times))

    @property
    def is_mostly_distinct(self) -> bool:
        return self.distinct >= max(2, _MOSTLY_DISTINCT * len(self.times))

    def rows(self, keep: np.ndarray | slice) -> "Clock":
        """As it would be read from these rows alone."""
        if self.moments is None:
            return replace(self, times=self.times[keep], labels=self.labels[keep])
        moments = self.moments[keep]
        return replace(
            self, times=(moments - moments.min()) / _DAY, labels=self.labels[keep], moments=moments
        )

    def title(self, table: Table) -> str:
        return " and ".join(map(table.title, (self.column, *self.others)))

    def handle(self, table: Table) -> str:
        """The value of --time-column that names it."""
        return "date" if self.others else table.handle(self.column)


def dated_clock(table: Table, column: int, cells: Sequence[str], options: DataOptions, needed: bool) -> Clock:
    if column + 1 < len(table.names) and holds(table.columns[column + 1], "clocks"):
        cells = [
            f"{day.removesuffix('T00:00:00')} {clock}"
            for day, clock in zip(cells, table.columns[column + 1], strict=True)
        ]
    first, *others = dates.to_dates(table, column, cells, options.date_order)
    clock = Clock.of_moments(column, first)
    if not others:
        return clock
    doubt = f"dates such as {cells[0]} could have the day or the month first"
    if needed or table.has_units or any((other[-1] > other[0]) != (first[-1] > first[0]) for other in others):
        orders = Remedy("Say which, with {}", each("date_order", ["dmy", "mdy", "ymd"]), most=3)
        raise table.fault(0, column, doubt, orders)
    table.notices.append(f"{doubt}. Say which with --date-order; until then they are carried as written")
    return Clock(column, clock.times, np.array(list(cells)), order_is_open=True)


def weekly_clock(table: Table, columns: tuple[int, ...], years: np.ndarray, numbers: np.ndarray) -> Clock:
    """The last of the `columns` has the weeks. Those that no calendar has, such as a week 0, are only put in order."""
    dated = weeks.dated_weeks(years, numbers, table.names[columns[-1]])
    if dated is None:
        return counted_weeks(columns, years, numbers)
    table.remarks.append(f"year and week are dated by the first days of {dated.kind} weeks")
    clock = Clock.of_moments(columns[0], np.array(dated.first_days, "datetime64[us]"))
    return replace(clock, week_kind=dated.kind, others=columns[1:])


def counted_weeks(columns: tuple[int, ...], years: np.ndarray, numbers: np.ndarray) -> Clock:
    """Weeks without dates. A year's first follows directly on the last of the year before."""
    keys, places = np.unique(years * 1000 + numbers, return_inverse=True)
    gaps = np.where(np.diff(keys // 1000) == 0, np.diff(keys), 1)
    labels = np.array([f"{key // 1000:.0f} week {key % 1000:.0f}" for key in keys.tolist()])
    return Clock(columns[0], np.append(0.0, gaps).cumsum()[places], labels[places], others=columns[1:])


def read_clock(table: Table, column: int, options: DataOptions, needed: bool) -> Clock:
    """`needed` says that the model will see these times, so that they must be known exactly."""
    cells = table.columns[column]
    has_clocks = column + 1 < len(table.names) and holds(table.columns[column + 1], "clocks")
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        cells = (
            Packed(cells.astype("datetime64[us]").astype("S32"))
            if np.isnat(cells).any() or has_clocks
            else cells
        )
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        return Clock.of_moments(column, cells.astype("datetime64[us]"))
    if weeks.holds_seasons(table, column):
        return Clock(column, weeks.first_years(table, column).astype(float), np.array(list(cells)))
    if weeks.holds_years_and_weeks(table, column) or weeks.has_a_week_that_iso_lacks(table, column):
        years, numbers = weeks.years_and_weeks(table, column)
        # Within one year, weeks such as 202015 are sound times as they stand, and the model sees steps of 1.
        are_times = needed and holds(cells, "numbers") and np.ptp(years) == 0 and numbers.max() > 12
        if not are_times:
            return weekly_clock(table, (column,), years, numbers)
        return Clock(column, 100.0 * years + numbers, (100 * years + numbers).astype(str))
    if not isinstance(cells, np.ndarray) and holds(cells, "clocks"):
        clock = dated_clock(table, column, [f"1970-01-01 {cell}" for cell in cells], options, needed)
        return Clock(column, clock.times, np.array(list(cells)))
    if not isinstance(cells, np.ndarray) and holds(cells, "dates"):
        return dated_clock(table, column, cells, options, needed)
    values = to_numbers(table, column, DataOptions(decimal=options.decimal))
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        raise table.fault(row, column, "the time is missing", dates.skipping(table, column, row))
    labels = np.array([f"{value:.15g}" for value in values.tolist()])
    if words_of(table, column) in (["date"], ["datetime"]) and 10_000 < values.min() <= values.max() < 80_000:
        seconds = np.round(values * 86_400).astype("timedelta64[s]")  # a spreadsheet's serial numbers
        return dated_clock(table, column, dates.as_text(_SERIAL_ORIGIN + seconds).tolist(), options, needed)
    if are_compact_dates(100 * values + 1):
        return dated_clock(table, column, [f"{label[:4]}-{label[4:]}" for label in labels], options, needed)
    if are_compact_dates(values):
        return dated_clock(table, column, labels.tolist(), options, needed)
    return Clock(column, values, labels)
