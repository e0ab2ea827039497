"""A table without times, such as a coupling's. Nothing tells a damaged row from a note, so none is left out."""

from collections import Counter

import numpy as np

from ...errors import InputError
from ..table import Table, plain_name
from .grid import Grid, used


def whole_table(grid: Grid, titles: tuple[str, ...]) -> Table:
    """Its header is the row that has these `titles`. Any other header is left among the rows.

    Titles above it and notes below it have one cell.
    """
    rows = grid.rows
    wanted = set(map(plain_name, titles))
    header = next((k for k, row in enumerate(rows[:50]) if wanted <= set(map(plain_name, row))), None)
    widths = Counter(len(row) for row in rows[header or 0 :][::-1] if used(row) > 1)
    width = widths.most_common(1)[0][0] if widths else 1
    start = header
    if start is None:
        start = next((k for k, row in enumerate(rows) if used(row) > 1 and len(row) >= width - 1), 0)
    stop = 1 + max((k for k, row in enumerate(rows) if used(row) > 1), default=len(rows) - 1)
    body = rows[start:stop]
    lines = grid.lines[start:stop]
    if len(body[0]) == width - 1:  # R leaves the column of row names out of the header
        body[0] = ["", *body[0]]
    for row, line in zip(body, lines, strict=True):
        if not used(row) <= width <= len(row):
            raise InputError(
                f"{grid.source}, line {line} has {len(row)} field(s) where the table has {width}: "
                f"{grid.delimiter.join(row)[:80]!r}. If it is a note, start it with #"
            )
    width = max(map(used, body))
    names = [""] * width
    if header is not None:
        names = [" ".join(name.split()) for name in body[0][:width]]
        body = body[1:]
        lines = lines[1:]
    if not body:
        raise InputError(f"{grid.source} has a header, but no rows")
    columns: list = [[row[k] for row in body] for k in range(width)]
    table = Table(grid.source, names, columns, np.array(lines), delimiter=grid.delimiter)
    for k in [*range(start), *range(stop, len(rows))][:3]:
        table.notices.append(
            f"line {grid.lines[k]} ({' '.join(filter(None, rows[k]))[:40]!r}) is taken for a note"
        )
    return table
