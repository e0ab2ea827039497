"""Cells as text or codes, --where, and columns as one series."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..bulk import Packed
from ..cells import is_number
from ..table import Cells, Table, plain_name


def texts(cells: Cells) -> np.ndarray:
    """Any column as an array of text, spelt as --where takes it."""
    if not isinstance(cells, np.ndarray):
        return np.array(list(cells), object)  # a long text that is repeated stays one string
    if cells.dtype.kind == "f":
        return np.array([f"{value:.15g}" for value in cells.tolist()])
    if cells.dtype.kind == "M":
        return np.datetime_as_string(cells, "auto")
    return cells.astype(str)


def codes_of(cells: Cells) -> np.ndarray:
    """A number from 0 for each distinct cell."""
    if isinstance(cells, Packed | np.ndarray):
        return np.unique(cells.array if isinstance(cells, Packed) else cells, return_inverse=True)[1]
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(cell, len(numbers)) for cell in cells])


def listed(values: np.ndarray, most: int = 12) -> str:
    distinct = list(dict.fromkeys(values.tolist()))
    text = ", ".join(repr(value[:80]) for value in distinct[:most])
    if len(distinct) > most:
        text += f" and {len(distinct) - most:,} more"
    return text


def like_row(table: Table, columns: list[int], row: int) -> dict[str, dict[str, str]]:
    """The value of --where that chooses the rows like this one."""
    return {"where": {table.handle(k): str(texts(table.columns[k][row : row + 1])[0]) for k in columns}}


def _matching(table: Table, column: int, wanted: str) -> np.ndarray:
    """The same text or, failing that, the same number, or the same but for case and spacing."""
    values = texts(cells := table.columns[column])
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        with suppress(ValueError):
            wanted = str(np.datetime_as_string(np.datetime64(wanted), "auto"))

    def loosely(text: str) -> object:
        return float(text) if re.fullmatch(r"[+-]?\d+\.?\d*(e[+-]?\d+)?", text) else plain_name(text)

    alike = (
        [wanted] if wanted in values else [v for v in set(values.tolist()) if loosely(v) == loosely(wanted)]
    )
    if not alike:
        raise InputError(
            f"no row of {table.source} has {table.title(column)} = {wanted!r}. It has {listed(values)}"
        )
    letters = {v: re.sub(r"\W", "", plain_name(v)) for v in {wanted, *values.tolist()} if not is_number(v)}
    with_its_letters = {value for value in letters if letters[value] == letters.get(wanted)}
    if near := sorted(with_its_letters - {wanted, *alike}):
        table.notices.append(
            f"--where keeps the rows of {wanted!r}, and leaves out those of {listed(np.array(near))}"
        )
    rows = np.flatnonzero(np.isin(values, alike))
    if len(rows) == 1 and wanted and values[rows[0] + 1 :][:2].tolist() == ["", ""]:
        table.notices.append(
            f"--where keeps one row. Those below it have no {table.title(column)}: if they are {wanted!r} too, as "
            "under a merged cell, fill that in"
        )
    return rows


def as_one_series(table: Table, name: str, times: list[str], columns: list[int]) -> Table:
    """The cells of these columns, row after row, as one series."""
    parts = [table.columns[k] for k in columns]
    values: Cells
    if all(isinstance(part, np.ndarray) for part in parts):
        values = np.column_stack(parts).ravel()
    else:
        values = [cell for row in zip(*(texts(part).tolist() for part in parts), strict=True) for cell in row]
    heading = "year" if all(map(is_number, times)) else "date"
    aliases = {alias: [k] for k, them in enumerate([("date", "time", "year"), ("value",)]) for alias in them}
    lines = table.lines.repeat(len(columns))
    return replace(
        table,
        names=[heading, name],
        columns=[times, values],
        lines=lines,
        aliases=aliases,
        index=None,
        fixed=[],
        last_line=0,
    )


def rows_where(table: Table, where: Mapping[str, str]) -> Table:
    """A copy with the rows of --where."""
    table = table.copy()
    for name, value in where.items():
        column = table.find(name)[0]
        table = table.rows(_matching(table, column, value))
        table.fixed.append(column)
    return table
