"""A column of cells to dates."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from ...errors import InputError
from ..advice import Remedy
from ..bulk import Packed
from ..cells import WEEKDAY
from ..table import Table
from ..year_parts import month_named

_NUMERIC = {"ymd": ("%Y %m %d", "%y %m %d"), "dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y")}
_UNAMBIGUOUS = (
    "%Y %m %d",
    "%d %b %Y",
    "%b %d %Y",
    "%d %b %y",
    "%Y %b %d",
    "%b %Y",
    "%b %y",
    "%Y %b",
    "%Y %m",
    "%m %Y",
)
_CLOCKS = [
    f"{clock}{zone}"
    for clock in ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S%p", "%I:%M%p")
    for zone in ("", "%z")
]
_AT = re.compile(r"(?:t|,?\s+)(?=\d\d?:\d\d)")
_PERIOD = re.compile(r"(\d{4}) ([qmw]) (\d\d?)|(q) (\d) (\d{4})")
_MOST_NOTES = 5
_EPOCH = datetime(1970, 1, 1)
_TICK = timedelta(microseconds=1)


def _parser(formats: tuple[str, ...] | list[str]) -> Callable[[str], datetime]:
    """Tries the format that last worked first, since a column rarely changes its spelling."""
    order = list(formats)

    def parse(text: str) -> datetime:
        for k, spelling in enumerate(order):
            try:
                found = datetime.strptime(text, spelling)
            except ValueError:
                continue
            order.insert(0, order.pop(k))
            # strptime would put 50 into 2050.
            return found.replace(year=found.year - 100) if "%y" in spelling and found.year >= 2040 else found
        raise ValueError(text)

    return parse


def _read(cells: Sequence[str], order: str | None) -> np.ndarray | int:
    """The dates in UTC, or else the first row that is not one."""
    parse_day = _parser((*_NUMERIC.get(order or "", ()), *_UNAMBIGUOUS))
    parse_clock = _parser(_CLOCKS)
    known_days: dict[str, datetime] = {}

    def day_of(text: str) -> datetime:
        parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
        words = " ".join(part if part.isdigit() else part[:3] for part in parts)
        if period := _PERIOD.fullmatch(words):
            year = int(period[1] or period[6])
            unit = period[2] or "q"
            number = int(period[3] or period[5])
            if unit == "w":
                return datetime.fromisocalendar(year, number, 1)
            return datetime(year, 3 * number - 2 if unit == "q" else number, 1)
        return parse_day(words)

    def spelt(cell: str) -> datetime:
        day, *clock = _AT.split(WEEKDAY.sub("", cell.lower()), maxsplit=1)
        if day not in known_days:
            known_days[day] = day_of(day)
        if not clock:
            return known_days[day]
        time = re.sub(r"\s", "", re.sub("utc|gmt", "z", clock[0])).replace(",", ".").upper()
        return datetime.combine(known_days[day], parse_clock(time).timetz())

    ticks = np.empty(len(cells), np.int64)
    for row, cell in enumerate(cells):
        try:
            try:
                moment = datetime.fromisoformat(cell)
            except ValueError:
                moment = spelt(cell)
            ticks[row] = (
                (moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment) - _EPOCH
            ) // _TICK
        except (ValueError, OverflowError):
            return row
    return ticks.view("datetime64[us]")


def _read_packed(cells: Packed, order: str | None) -> np.ndarray | int:
    """As `_read`, which is given each distinct day and time of day once."""
    ticks = np.zeros(len(cells), np.int64)
    colons = np.strings.find(cells.array, b":").astype(np.int16)
    for colon in np.flatnonzero(np.bincount(colons + 1)).tolist():
        rows = slice(None) if (colons == colon - 1).all() else np.flatnonzero(colons == colon - 1)
        letters = cells.bytes()[rows]
        cut = colon - 3 if colon > 3 else cells.array.itemsize
        days = np.ascontiguousarray(letters[:, :cut]).view(f"S{cut}").ravel()
        starts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
        found = _read([re.sub(r"((?<=\d)T|,? *)$", "", day) for day in Packed(days[starts])], order)
        if isinstance(found, int):
            return int(np.arange(len(cells))[rows][starts[found]])
        ticks[rows] = found.view(np.int64).repeat(np.diff(starts, append=len(days)))
        if width := letters.shape[1] - cut:
            clocks = (
                np.ascontiguousarray(letters[:, cut:]).view(f"S{width}").ravel().astype(f"S{max(8, width)}")
            )
            distinct, places = np.unique(
                clocks.view(np.uint64) if width <= 8 else clocks, return_inverse=True
            )
            found = _read(
                [f"1970-01-01 {clock.strip()}" for clock in Packed(distinct.view(clocks.dtype))], None
            )
            if isinstance(found, int):
                return _read(list(cells), order)
            ticks[rows] += found.view(np.int64)[places]
    return ticks.view("datetime64[us]")


def _monotonic(dates: np.ndarray) -> bool:
    return bool((dates[1:] >= dates[:-1]).all() or (dates[1:] <= dates[:-1]).all())


def skipping(table: Table, column: int, row: int) -> Remedy:
    """For a row without a time. It may be skipped if it is among the last few, and none of those has much of one."""
    if 0 < row <= _MOST_NOTES < len(table.lines) - row and not any(table.names):  # perhaps the header
        return Remedy("If that line is the header, add {}", [{"skip_rows": int(table.lines[row]) - 1}])
    rest = table.columns[column][row : row + _MOST_NOTES + 1]
    are_notes = len(rest) <= _MOST_NOTES and not any(sum(map(str.isdigit, str(cell))) > 4 for cell in rest)
    count = table.last_line - int(table.lines[row]) + 1
    is_footer = row > 0 and are_notes and 0 < count <= 4 * _MOST_NOTES and not table.fixed
    is_followed = any(str(cell)[:1].isdigit() for cell in rest[1:])
    has_a_month = any(month_named(re.split(r"[-/ ]", str(cell))[0]) for cell in rest)
    return Remedy(
        "If it is a total or a note, add {}",
        [{"skip_footer": count}] if is_footer and not is_followed and not has_a_month else [],
    )


def to_dates(table: Table, column: int, cells: Sequence[str], order: str | None) -> list[np.ndarray]:
    """The readings of a column that remain possible: one, unless day and month cannot be told apart."""
    start = re.match(r"\d\d?([-/.])\d\d?\1(\d+)", WEEKDAY.sub("", next(filter(None, cells[:1000]), "")))
    orders: list[str | None] = [order]
    if start and not order:
        # Nobody writes month.day.year with dots.
        orders = ["dmy"] if start[1] == "." else ["dmy", "mdy"]
        if start[1] == "-" and len(start[2]) == 2:
            orders.append("ymd")
    readings = [
        _read_packed(cells, order) if isinstance(cells, Packed) else _read(cells, order) for order in orders
    ]
    possible = [dates for dates in readings if isinstance(dates, np.ndarray)]
    if not possible:
        row = max(row for row in readings if isinstance(row, int))
        fault = f"{cells[row][:60]!r} is not a date like the others"
        raise table.fault(row, column, fault, skipping(table, column, row))
    if not table.has_units:
        possible = [dates for dates in possible if _monotonic(dates)] or possible[:1]
    return [possible[0], *(dates for dates in possible[1:] if (dates != possible[0]).any())]


def given_date(text: str, flag: str, order: str | None) -> np.datetime64:
    """The value of an option."""
    try:
        moments, *others = to_dates(Table("", [""], [[text]], np.ones(1)), 0, [text], order)
    except InputError:
        raise InputError(f"{flag} must be a number or a date, not {text!r}") from None
    if others:
        raise InputError(f"{flag} {text} could have the day or the month first. Write it like 2020-01-31")
    return moments[0]


def as_text(dates: np.ndarray) -> np.ndarray:
    """ISO 8601, no finer than the dates need."""
    unit = next(
        (unit for unit in ("D", "s", "ms") if (dates.astype(f"datetime64[{unit}]") == dates).all()), "us"
    )
    rounded = dates.astype(f"datetime64[{unit}]")
    width = max(len(str(end)) for end in (rounded.min(), rounded.max())) if len(dates) else 1
    if width != 19 or len(dates) < 86_400:
        return rounded.astype(f"U{width}")
    # Spelling each day and each second of a day once is several times faster.
    spelt = np.empty(len(dates), "U10,U9")
    clocks = np.arange(86_400).astype("datetime64[s]").astype("U19").view(spelt.dtype)["f1"]
    for start in range(0, len(dates), 2**15):
        days, seconds = np.divmod(rounded[start : start + 2**15].view(np.int64), 86_400)
        distinct, places = np.unique(days, return_inverse=True)
        part = spelt[start : start + 2**15]
        part["f0"] = distinct.astype("datetime64[D]").astype("U10")[places]
        part["f1"] = clocks[seconds]
    return spelt.view("U19")
