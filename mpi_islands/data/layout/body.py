"""Finds the table among the rows of a text file or a worksheet: its header, its body, and what surrounds them."""

import re
from itertools import takewhile

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy
from ..cells import is_missing, is_number, is_value, period_named
from ..table import Table
from .bounds import Shape, bounds, is_label_alone, left_out, mixed_names, with_labels_alone
from .grid import OTHER_DELIMITERS, Grid, Row, used
from .whole import whole_table

_UNITS = re.compile(r"[(\[].*[)\]]|-?|units?", re.IGNORECASE)


def time_across(header: Row) -> list[int]:
    """The columns of a header that are periods, if there are at least three in a run beside labels."""
    periods = {k: period for k, cell in enumerate(header) if (period := period_named(cell))}
    columns = list(periods)
    rest = [cell for k, cell in enumerate(header) if k not in periods]
    if len(columns) < 3 or columns[0] != columns[-1] + 1 - len(columns) or any(map(is_value, rest)):
        return []
    if all(map(str.isdecimal, periods.values())):
        steps = np.diff([*map(int, periods.values())])
        is_even = abs(steps).max() <= 10 and (len(set(steps)) == 1 or len(steps) > 3)
        return columns if is_even and ((steps > 0).all() or (steps < 0).all()) else []
    return columns if len(set(periods.values())) == len(columns) else []


def _has_row_names(grid: Grid, body: list[Row], quoted: bool) -> bool:
    """R leaves the column of row names out of the header."""
    first = [row[0] for row in body[:50]]
    counts = first == [str(k + 1) for k in range(len(first))]
    return quoted or (grid.delimiter != "," and (counts or not any(map(is_number, first))))


def _header(grid: Grid, shape: Shape, start: int, body: list[Row], quoted: bool) -> list[Row]:
    """The rows of full width directly above the body, nearest first."""
    found: list[Row] = []
    for row in reversed(grid.rows[max(0, start - 3) : start]):
        if not found and len(row) == shape.width - 1 and _has_row_names(grid, body, quoted):
            return [["", *row]]
        if len(row) < shape.width or (grid.delimiter == " " and len(row) > shape.width):
            break
        if not found and row[0].lower() in ("date", "datetime") and used(row) == 1 < shape.width:
            continue  # pandas puts the name of the index under a header of several rows
        if shape.width > 1 and used(row) < 2:
            break
        found.append(row)
    above = [row for line, row in grid.comments.items() if line < grid.lines[start]]
    if not found and above and len(above[-1]) == shape.width and not any(map(is_value, above[-1])):
        return [row for row in above[:-3:-1] if len(row) == shape.width]
    return found


def _ways_around(grid: Grid, body: list[Row], lines: list[int], line: int) -> list[Remedy]:
    """For a line of another width. Only a few lines at either end may be skipped, and none with two values."""
    place = lines.index(line)

    def are_notes(rows: list[Row]) -> bool:
        return len(rows) <= 5 and all(sum(map(is_value, row)) < 2 for row in rows)

    skips = []
    if place and are_notes(body[place:]):
        skips.append({"skip_footer": grid.last_line - line + 1})
    if not place and are_notes(body[:1]):
        skips.append({"skip_rows": line})
    delimiters = [OTHER_DELIMITERS] if sum(len(row) != len(body[0]) for row in body) > 5 else []
    return [Remedy("If it is a note, add {}", skips), *delimiters]


def _check_widths(grid: Grid, body: list[Row], lines: list[int], width: int, least: int) -> None:
    for row, line in zip(body, lines, strict=True):
        if len(row) != width and (len(row) < least or used(row) > width):
            raise Refusal(
                f"{grid.source}, line {line} has {len(row)} field(s) where the table has {width}: "
                f"{grid.delimiter.join(row)[:80]!r}",
                *_ways_around(grid, body, lines, line),
            )


def _ignored(grid: Grid, rows: range, where: str) -> list[str]:
    if not rows:
        return []
    text = " ".join(filter(None, grid.rows[rows[0]]))
    more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    cut = "..." if len(text) > 40 else ""
    return [f"ignored {where} the table: line {grid.lines[rows[0]]} ({text[:40]!r}{cut}){more}"]


def _empty_lines(grid: Grid, body: list[Row], lines: list[int], first: int) -> list[int]:
    gaps = set(np.setdiff1d(np.arange(first, lines[-1]), lines).tolist()) - set(grid.comments)
    if not gaps:
        return []
    for line, row in zip(lines, body, strict=True):
        gaps.difference_update(range(line, line + 1 + "".join(row).count("\n")))  # a cell of several lines
    return sorted(gaps)


def _numeric_header(body: list[Row], line: int) -> list[str]:
    """A year, or the 0 that pandas writes, may be the name of a column of fractions, or of one beside `Week 1`."""
    name = body[0][-1]
    below = body[1:20]
    are_fractions = not any(row[-1].lstrip("-").isdigit() for row in below)
    are_numbered = not re.search(r"\d", body[0][0]) and all(re.search(r"\d", row[0]) for row in below)
    if re.fullmatch(r"0|(19|20)\d\d", name) and below and (are_fractions or are_numbered):
        return [
            f"line {line}, which holds {name}, is read as data. If it is a header, add --skip-rows {line}"
        ]
    return []


def _is_value_or_mark(cell: str) -> bool:
    return is_value(cell) or (cell != "" and is_missing(cell))


def _wide(grid: Grid, has_units: bool) -> Table | None:
    """A table whose header is made of periods, which would otherwise be taken for values."""
    for start, header in enumerate(grid.rows[:-1][:50]):
        if across := time_across(header):
            width = used(header)
            below = range(start + 1, len(grid.rows))
            rows = [k for k in below if any(map(_is_value_or_mark, grid.rows[k][across[0] :]))]
            above = grid.rows[start - 1] if start else []
            if (
                not rows
                or time_across(grid.rows[rows[0]])
                or (used(above) == width and all(above[across[0] : width]))
            ):
                return None  # it is a row of values under a header
            if has_units:
                rows = sorted({*rows, *(k for k in below if is_label_alone(grid.rows[k], width, across))})
            body = [grid.rows[k] for k in rows]
            lines = [grid.lines[k] for k in rows]
            _check_widths(grid, body, lines, width, across[0] + 1)
            columns: list = [[row[k] if k < len(row) else "" for row in body] for k in range(width)]
            return Table(
                grid.source, header[:width], columns, np.array(lines), {}, grid.delimiter, across=across
            )
        if sum(map(is_value, header)) > 2:
            break
    return None


def _top_of_metadata(grid: Grid, start: int, width: int) -> list[Row]:
    """All rows of full width above the body, nearest first: metadata may stand between it and its names."""
    return [*takewhile(lambda row: len(row) == width > 1, reversed(grid.rows[max(0, start - 40) : start]))]


def to_table(grid: Grid, options: DataOptions, quoted: bool = False) -> Table:
    """`quoted` says that the body's lines start with a quotation mark."""
    if not grid.rows:
        raise InputError(f"{grid.source} holds no data")
    if options.whole_table_titles:
        return whole_table(grid, options.whole_table_titles)
    if wide := _wide(grid, options.unit_column is not None):
        return wide
    for k, row in enumerate(grid.rows[:2]):
        if k and all(re.fullmatch(r"\d*[sdn]", cell) for cell in row):  # the formats of an RDB file
            del grid.rows[k], grid.lines[k]
    marks = {mark.strip().lower() for mark in options.missing}
    shape = Shape(
        grid, marks, mixed_names(grid, options.unit_column) if isinstance(options.unit_column, str) else None
    )
    start, stop = bounds(grid, shape)
    if options.unit_column is not None:
        start, stop = with_labels_alone(grid, shape, start, stop)
    body = grid.rows[start:stop]
    lines = grid.lines[start:stop]
    headers = _header(grid, shape, start, body, quoted)
    width = max(shape.width, used(headers[0])) if headers else shape.width
    # Only a delimited row may leave out trailing cells, and only those that hold no values.
    _check_widths(
        grid, body, lines, width, width if grid.delimiter == " " else max(shape.filled, default=0) + 1
    )
    is_units = [sum(bool(_UNITS.fullmatch(cell)) for cell in row[:width]) >= width / 2 for row in headers]
    repeats = len(headers) > 1 and len(set(headers[0])) < len(set(headers[1])) == width
    level = int(len(headers) > 1 and (repeats or (is_units[0] and not is_units[1])))
    names = (headers[level] if headers else []) + [""] * width
    higher = _top_of_metadata(grid, start, width)[len(headers) :] if headers and grid.delimiter != " " else []
    aliases = {
        name: [k]
        for row in higher + headers
        for k, name in enumerate(row[:width])
        if name and not is_value(name)
    }
    if higher and not all(names[1:width]) and all(cell and not is_value(cell) for cell in higher[-1][1:]):
        names = higher[-1]
    notices = [] if headers else _numeric_header(body, lines[0])
    top = start - (level + 1) if headers else start
    remarks = _ignored(grid, range(max(0, top)), "above")
    remarks += _ignored(grid, range(stop, len(grid.rows)), "below")

    columns = [[row[k] if k < len(row) else "" for row in body] for k in range(width)]
    first = grid.lines[start - 1] + 1 if start and headers and "" in marks else lines[0]
    empty = _empty_lines(grid, body, lines, first)
    if empty and "" in marks:
        order = np.argsort(lines + empty).tolist()
        columns = [[cells[k] if k < len(cells) else "" for k in order] for cells in columns]
        lines = sorted(lines + empty)
        empty = []
    names = [" ".join(name.split()) for name in names[:width]]
    table = Table(
        grid.source, names, list(columns), np.array(lines), aliases, grid.delimiter, notices, remarks
    )
    table.doubts = left_out(grid, shape, max(0, top), stop)
    table.last_line = grid.last_line
    table.empty_lines = empty if len(empty) < len(lines) - 1 else []  # else the file is double-spaced
    return table
