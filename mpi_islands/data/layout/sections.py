"""Several tables in one file, or rows of several frequencies in one table."""

import re
from dataclasses import replace
from itertools import groupby

from ..cells import MONTH_PATTERN, is_missing, is_value
from ..table import numbered_choice, sample
from .body import time_across
from .grid import Grid

_YEAR = r"(1[5-9]|2[01])\d\d"
_FREQUENCY = re.compile(
    rf"(?P<yearly>{_YEAR}([- ]?m13)?)|(?P<quarterly>{_YEAR}[- ]?q[1-4]|q[1-4][- ]{_YEAR})"
    rf"|(?P<monthly>{_YEAR}([- ]?m?(0[1-9]|1[012])|[- ]?m\d|[- ]{MONTH_PATTERN})|{MONTH_PATTERN}[- ]{_YEAR})"
    rf"|(?P<weekly>{_YEAR}-?w\d\d)|(?P<daily>{_YEAR}-\d\d-\d\d)",
    re.IGNORECASE,
)


def _part(grid: Grid, rows: list[int]) -> Grid:
    return replace(grid, rows=[grid.rows[k] for k in rows], lines=[grid.lines[k] for k in rows])


def _tables(grid: Grid) -> list[tuple[str, Grid]]:
    """Each run of rows with values that has a header. Metadata may look so too, but lacks a column of times."""
    has_values = [any(map(is_value, row)) or all(map(is_missing, row)) for row in grid.rows]
    found = []
    for is_body, run in groupby(range(len(grid.rows)), has_values.__getitem__):
        body = list(run)
        if not is_body or len(body) < 2 or not body[0]:
            continue
        first = grid.rows[body[0]]
        last = grid.rows[body[-1]]
        above = grid.rows[body[0] - 1]
        has_header = sum(map(bool, above)) >= max(1, len(first) - 1) and len(first) >= len(above) > 1
        is_timed = is_value(first[0]) or sum(map(is_value, first)) > 1
        if len(first) == len(last) > 1 and is_timed and (has_header or time_across(first)):
            has_title = body[0] > 1 and not has_values[body[0] - 2]
            heading = grid.rows[body[0] - 2] if has_title else above
            title = " ".join(filter(None, heading))[:40]
            label = f"lines {grid.lines[body[0]]} to {grid.lines[body[-1]]}, {title!r}"
            found.append((label, _part(grid, [body[0] - 1, *body])))
    return found


def _frequency(cell: str) -> str | None:
    found = _FREQUENCY.fullmatch(cell)
    return found.lastgroup if found else None


def _frequencies(grid: Grid) -> list[tuple[str, Grid]]:
    rows = sample(grid.rows, 3000) + grid.rows[:50] + grid.rows[-50:]
    width = len(grid.rows[len(grid.rows) // 2])
    finer_than_years = {
        column
        for row in sample(rows, 100) + rows[-100:]
        for column, cell in enumerate(row[:20])
        if width > 1 and not cell.isdecimal() and _frequency(cell)
    }
    for column in sorted(finer_than_years):
        cells = [row[column] for row in rows if len(row) > column and is_value(row[column])]
        seen = [*map(_frequency, cells)]
        if len(set(seen) - {None}) < 2 or seen.count(None) > 0.2 * len(seen):
            continue
        kinds = [_frequency(row[column]) if len(row) > column else None for row in grid.rows]
        common = [kind for kind in dict.fromkeys(kinds) if kind and kinds.count(kind) > 1]
        return [
            (
                f"{kinds.count(kind)} {kind} rows",
                _part(grid, [k for k, other in enumerate(kinds) if other == kind or other not in common]),
            )
            for kind in common
        ]
    return []


def chosen_section(grid: Grid, wanted: int | None) -> Grid:
    tables = _tables(grid) if grid.rows else []
    found = []
    if len(tables) < 2:
        tables = [("the only one", grid)]
    for label, table in tables:
        parts = _frequencies(table) if table.rows else []
        found += parts if len(parts) > 1 else [(label, table)]
    return found[numbered_choice(grid.source, "tables", [label for label, _ in found], wanted)][1]
