"""The cells of a text file or a worksheet, before the table among them is found."""

from dataclasses import dataclass

from ..advice import Remedy, each

Row = list[str]
OTHER_DELIMITERS = Remedy(
    "If the delimiter was misjudged, give {}", each("delimiter", [",", ";", "tab", "|", "blank"])
)


def used(row: Row) -> int:
    """The width of a row without its trailing empty cells."""
    return next((k + 1 for k in range(len(row) - 1, -1, -1) if row[k]), 0)


@dataclass
class Grid:
    """Rows that are not blank, with their line numbers. `comments` are by line, and split like rows."""

    source: str
    rows: list[Row]
    lines: list[int]
    delimiter: str
    comments: dict[int, Row]
    last_line: int
