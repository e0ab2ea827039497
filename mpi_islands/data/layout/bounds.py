"""Which rows are the table's body, and which are titles, notes and totals."""

import re
from collections import Counter

from ..advice import Doubt, Refusal
from ..cells import is_date, is_missing, is_mistyped, is_number, is_value
from ..table import sample
from .grid import OTHER_DELIMITERS, Grid, Row, used

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|mean|average|median|min|max|std|count|all|annual|overall)\b.{0,20}",
    re.IGNORECASE,
)
_STAMP = re.compile(r"updated|generated|downloaded|retrieved|:$", re.IGNORECASE)
_YEAR_OR_COMPACT_DATE = re.compile(r"(18|19|20)\d\d([0-5]\d([0-3]\d)?|\.\d+)?")
_SEASON = re.compile(r"(18|19|20)\d\d[-/–](18|19|20)\d\d")
FEW_ROWS = 3  # rows with values that may be left out as totals or metadata, without a warning


def is_time(cell: str) -> bool:
    return is_date(cell) or bool(_YEAR_OR_COMPACT_DATE.fullmatch(cell))


def mixed_names(grid: Grid, title: str) -> int | None:
    """The column of units with this title, if it has both numbers and words, as in 101 and A1.

    One word beside one number at the very end is more likely a note.
    """
    wanted = title.strip().casefold()
    top = next((k for k, row in enumerate(grid.rows[:50]) if wanted in map(str.casefold, row)), None)
    if top is None:
        return None
    header = grid.rows[top]
    column = [cell.casefold() for cell in header].index(wanted)
    rows = [row for row in grid.rows[top + 1 :] if len(row) == len(header)]
    words = {name for name in {row[column] for row in rows} if name and not is_value(name)}
    if not words or len(words) == len({row[column] for row in rows} - {""}):
        return None
    names = {word for word in words if not _SUMMARY.fullmatch(word) and not _STAMP.search(word)}
    named = [row for row in rows if row[column] in names and any(map(is_value, row))]
    is_a_note = len(named) == 1 and named[0] is rows[-1] and sum(map(is_value, named[0])) < 2
    return column if named and not is_a_note else None


class Shape:
    """What the rows of the body have in common: their width, and the columns that hold values."""

    def __init__(self, grid: Grid, marks: set[str], names: int | None = None) -> None:
        """The column `names` holds none, though some of its cells are numbers."""
        self._marks = marks
        rows = [row for row in sample(grid.rows) if any(map(is_value, row))]
        rows = rows or [row for row in sample(grid.rows) if any(cell and self.is_gap(cell) for cell in row)]
        if not rows:
            raise Refusal(
                f"{grid.source} holds no numbers; its first line is {grid.delimiter.join(grid.rows[0])[:80]!r}"
            )
        # Metadata can outnumber the rows of a short table, but its lines seldom start with a value.
        if names != 0 and is_value(rows[-1][0]):
            rows = [row for row in rows if is_value(row[0])]
        self.width = max(Counter(map(len, reversed(rows))).items(), key=lambda item: item[1])[0]
        columns = list(zip(*(row for row in rows if len(row) == self.width), strict=True))
        votes = [-1 if k == names else sum(map(self._vote, cells)) for k, cells in enumerate(columns)]
        self.values = [k for k, vote in enumerate(votes) if vote >= 0]
        self.filled = [k for k, vote in enumerate(votes) if vote > 0] or self.values
        self._times = [
            k
            for k in self.filled
            if sum(map(is_time, sample(columns[k], 30))) > 0.7 * len(sample(columns[k], 30))
        ]
        self._dates = [k for k in self._times if any(map(is_date, sample(columns[k], 30)))]

    @property
    def has_times(self) -> bool:
        return bool(self._times)

    def _vote(self, cell: str) -> int:
        """For its column being one of values, or against."""
        if is_value(cell):
            return 1
        return 0 if self.is_gap(cell) else -1

    def is_gap(self, cell: str) -> bool:
        return is_missing(cell) or cell.lower() in self._marks

    def _cells(self, row: Row) -> list[str]:
        return [row[k] if k < len(row) else "" for k in self.filled]

    def fits(self, row: Row) -> bool:
        cells = self._cells(row)
        whole = self.width <= len(row) and used(row) <= self.width
        # Words beside empty cells are a title or a note, padded by a spreadsheet.
        return whole and (any(cells) or row == [""]) and all(is_value(c) or self.is_gap(c) for c in cells)

    def is_damaged(self, row: Row) -> bool:
        """Meant as a row of the body, although it does not fit."""
        first = self._cells(row)[0] if self.filled else ""
        words = [cell for cell in row if len(cell) > 2 and cell.isalpha()]
        if len(row) > 1.5 * self.width + 1 or (len(row) != self.width and len(words) > 1):
            return False  # a sentence that starts with a number
        if len(row) == self.width and any(map(is_value, self._cells(row))) and re.search(r"\d\d", first):
            return True  # such as "2021 est." beside a value
        return is_value(first) or is_mistyped(first)

    def is_record(self, row: Row) -> bool:
        """It has its dates where the body has them, and a number or a mark. Such a row is data, whatever its labels."""
        times = self._dates or self._times[:1]
        if not times or len(row) <= times[-1] or not all(is_time(row[k]) for k in times):
            return False
        others = [row[k] for k in self.filled if k not in times and k < len(row)]
        if self._dates:
            return any(is_number(cell) or self.is_gap(cell) for cell in others)
        return all(others) and any(map(is_number, others))  # a year's total has an empty week

    def is_summary(self, row: Row, above: Row) -> bool:
        """A total, or a stamp such as that of the download. A label that goes on from the row above names a stratum."""
        labels = self.filled[0] if self.filled else 0
        if (
            any(map(_STAMP.search, row[:labels]))
            and not any(map(is_number, row))
            and row[:labels] != above[:labels]
        ):
            return True
        if any(_SEASON.fullmatch(cell) and cell not in above for cell in row[:labels]):
            return False
        is_stratum = row[:labels] == above[:labels] and any(self._cells(row)[:1])
        return any(map(_SUMMARY.fullmatch, row[:labels])) and not is_stratum and not self.is_record(row)

    def looks_like_data(self, row: Row) -> bool:
        cells = self._cells(row)
        return len(row) >= self.width >= used(row) and sum(map(is_value, cells)) >= max(1, len(cells) / 2)


def _is_numbered_alike(row: Row, below: Row) -> bool:
    """`Week 1` without a value above `Week 2` is no title."""
    if len(row) != len(below) or len(row) < 2 or any(row[1:]) or is_value(row[0]) or row[0] == below[0]:
        return False
    return re.sub(r"\d+", "0", row[0]) == re.sub(r"\d+", "0", below[0])


def _is_a_title_with_a_year(rows: list[Row], shape: Shape) -> bool:
    """`Measles, 2023` fits a table of labels and counts, but has a header below it."""
    title, header, first = rows[:3]
    has_a_year = not is_value(title[0]) and re.fullmatch(r"(18|19|20)\d\d", title[-1])
    are_names = all(not shape.is_gap(cell) and not re.search(r"\d", cell) for cell in header)
    return bool(has_a_year and are_names and len(header) == shape.width and shape.fits(first))


def bounds(grid: Grid, shape: Shape) -> tuple[int, int]:
    """Where the body starts and stops. A damaged row at either end belongs to it, and is reported later."""
    rows = grid.rows
    start = next((k for k, row in enumerate(rows) if shape.fits(row)), None)
    if start is None:
        raise Refusal(f"{grid.source} has no row made of numbers", OTHER_DELIMITERS)
    stop = next(
        k + 1 for k in range(len(rows) - 1, -1, -1) if shape.fits(rows[k]) or shape.is_record(rows[k])
    )
    if start == 0 and stop > 3 and _is_a_title_with_a_year(rows, shape):
        start = 2
    while start > 0 and _is_numbered_alike(rows[start - 1], rows[start]):
        start -= 1
    header_of_pandas = ["", *map(str, range(shape.width - 1))]  # it numbers the columns that have no names
    if list(rows[start]) == header_of_pandas and stop > start + 1:
        start += 1
    while start > 0 and (shape.is_damaged(rows[start - 1]) or shape.is_record(rows[start - 1])):
        if len(rows[start - 1]) < shape.width and start == 1:
            break  # a count or a year above a table without a header
        start -= 1
    if start > 1 and shape.width > 1 and len(rows[start - 1]) == len(rows[start - 2]) == shape.width:
        named = all(cell and not is_value(cell) for cell in rows[start - 2])
        start -= named and any(map(is_value, rows[start - 1]))  # under a header, a row with values is data
    if start > 1 and shape.width == 1 and is_number(rows[start - 1][0].rpartition(" ")[2]):
        start -= not rows[start - 2][0].count(" ")  # "about 963", under a one-word header
    if start > 0 and stop > start + 1 and not rows[start][0] and not any(map(is_value, rows[start])):
        start += shape.width > 1  # a row of units such as "-", which also marks a missing value
    while stop < len(rows) and shape.is_damaged(rows[stop]):
        stop += 1
    while stop > start + 1 and shape.is_summary(rows[stop - 1], rows[stop - 2]):
        stop -= 1
    return start, stop


def is_label_alone(row: Row, width: int, values: list[int]) -> bool:
    """In a panel, a unit without values. A note that a spreadsheet has padded is longer, or has a colon."""
    labels = "".join(row)
    return (
        len(row) == width and not any(row[k] for k in values) and 0 < len(labels) < 40 and ":" not in labels
    )


def with_labels_alone(grid: Grid, shape: Shape, start: int, stop: int) -> tuple[int, int]:
    """The bounds of a panel's table that has no times, which would tell its rows from notes."""
    rows = grid.rows
    if shape.has_times:
        return start, stop
    while stop < len(rows) and is_label_alone(rows[stop], shape.width, shape.filled):
        stop += 1
    top = start
    while top > 0 and is_label_alone(rows[top - 1], shape.width, shape.filled):
        top -= 1
    is_below_a_header = top > 0 and used(rows[top - 1]) == shape.width
    return top if is_below_a_header else start, stop


def left_out(grid: Grid, shape: Shape, top: int, stop: int) -> list[Doubt]:
    """A warning if rows above the header at `top`, or from `stop` on, look like data."""
    rows = grid.rows
    above = [k for k in range(top) if shape.looks_like_data(rows[k])]
    below = [k for k in range(stop, len(rows)) if shape.looks_like_data(rows[k])]
    suspects = [k for k in range(top) if shape.is_record(rows[k])]
    suspects += [
        k for k in range(stop, len(rows)) if any(map(is_date, rows[k])) and any(map(is_number, rows[k]))
    ]
    if len(above) + len(below) > FEW_ROWS:
        suspects = sorted({*suspects, *above, *below})
    if not suspects:
        return []
    first = grid.delimiter.join(rows[suspects[0]])[:60]
    return [
        Doubt(
            f"{len(suspects):,} row(s) of {grid.source} look like data, but do not fit the table and are left out, "
            f"the first being line {grid.lines[suspects[0]]} ({first!r})"
        )
    ]
