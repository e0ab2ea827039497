"""Lines that start as comments do, and look like rows: a label may be `% positive` or `# tests`."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...options.shared import DataOptions
from ..cells import is_date, is_number, is_value
from ..layout.bounds import FEW_ROWS, is_time
from ..layout.grid import Row
from ..table import Table, plain_name

COMMENT = re.compile(r"\s*(?:#+|%+|//)")


class MarkedRows(NamedTuple):
    """Line numbers. In those that are `data`, the mark is part of a label."""

    data: list[int]
    left_out: list[int]
    # Among those left out: a row of a wide table, or several rows with a label of their own.
    has_a_series: bool = False

    def tell(self, table: Table) -> None:
        if lines := self.left_out:
            is_much = len(lines) > FEW_ROWS or self.has_a_series
            (table.notices if is_much else table.remarks).append(
                f"{len(lines):,} row(s) of {table.source} look like data, but start as comments do and are left "
                f"out, the first being line {lines[0]}. If the mark is part of a label, name that with --where"
            )


def _unmarked(cell: str) -> str:
    return COMMENT.sub("", cell, count=1).strip()


def _is_a_record(row: Row) -> bool:
    """It has a time, and a number in another cell."""
    values = [cell for cell in (_unmarked(row[0]), *row[1:]) if is_value(cell)]
    return len(values) > 1 and any(map(is_time, values)) and not all(map(is_date, values))


def marked_rows(marked: dict[int, Row], others: Iterable[Row], options: DataOptions) -> MarkedRows:
    """Of lines as wide as the table, below its first. `others` have no mark, and are read only if that is needed.

    They may as well have been commented out, so they are data only if they are asked for or are all there is.
    """
    records = [line for line, row in marked.items() if _is_a_record(row)]
    with_numbers = [line for line, row in marked.items() if any(map(is_number, row[1:]))]
    if not with_numbers:
        return MarkedRows([], records)
    plain = [row for row in others if row]
    are_alone = len(plain) == 1  # that is the header
    if not are_alone and is_value(plain[len(plain) // 2][0]):  # the table has no labels in its first column
        return MarkedRows([], records)
    like_rows = sorted({*records, *with_numbers})
    plain_labels = {row[0] for row in plain}
    sizes = Counter(marked[line][0] for line in like_rows)
    wanted = set(map(plain_name, options.where.values()))
    labels = {label for label in sizes if are_alone or plain_name(label) in wanted}
    data = [line for line, row in marked.items() if row[0] in labels]
    left_out = [line for line in like_rows if marked[line][0] not in labels]
    untimed = [marked[line] for line in left_out if not _is_a_record(marked[line])]
    is_wide = any(sum(map(is_number, row)) > FEW_ROWS for row in untimed)
    are_labelled = any(sizes[own] > 1 and _unmarked(own) not in plain_labels for own in sizes.keys() - labels)
    return MarkedRows(data, left_out, is_wide or are_labelled)
