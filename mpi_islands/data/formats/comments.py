"""Lines that start as comments do, and look like rows: a label may be `% positive` or `# tests`."""

import re
from collections.abc import Iterable

from ...options.shared import DataOptions
from ..cells import is_date, is_number, is_value
from ..layout.bounds import FEW_ROWS, is_time
from ..layout.grid import Row
from ..table import Table

COMMENT = re.compile(r"\s*(?:#+|%+|//)")


def _unmarked(cell: str) -> str:
    return COMMENT.sub("", cell, count=1).strip()


def is_like_a_row(cells: Row, width: int) -> bool:
    """It has a time, and a number in another cell."""
    if len(cells) != width:
        return False
    values = [cell for cell in (_unmarked(cells[0]), *cells[1:]) if is_value(cell)]
    return len(values) > 1 and any(map(is_time, values)) and not all(map(is_date, values))


def labelled_rows(like_rows: dict[int, Row], others: Iterable[Row], options: DataOptions) -> set[int]:
    """The lines whose mark is part of a label. A line with a label of the `others`, which have no mark, is not."""
    if not like_rows:
        return set()
    rows = list(others)
    labels = {row[0] for row in rows if row}
    are_alone = not any(is_number(cell) for row in rows for cell in row)
    return {
        line
        for line, (label, *_) in like_rows.items()
        if not is_value(_unmarked(label))
        and _unmarked(label) not in labels
        and (label.startswith("%") or are_alone or label in options.where.values())
    }


def tell_of_comments(table: Table, lines: list[int]) -> None:
    """For those that look like rows, and stay comments."""
    if lines:
        (table.notices if len(lines) > FEW_ROWS else table.remarks).append(
            f"{len(lines):,} row(s) of {table.source} look like data, but start as comments do and are left out, "
            f"the first being line {lines[0]}. If the mark is part of a label, put that in quotes"
        )
