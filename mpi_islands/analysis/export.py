"""Tables as CSV."""

import csv
import io
import os
from typing import Any

import numpy as np

from ..storage.paths import write_whole
from .tables import Table

_ROWS_AT_ONCE = 10_000


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run this as a formula; the apostrophe keeps it text.
        return f"'{value}" if value.lstrip(" \t\r\n").startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float):
        return "" if value != value else int(value) if value.is_integer() and abs(value) < 1e15 else value
    return value


def write_csv(table: Table, path: str | os.PathLike) -> None:
    """Floats are written with all their digits, and missing values as empty cells."""
    with write_whole(path) as raw, io.TextIOWrapper(raw, "utf-8", newline="") as file:
        # Quoting every name keeps a semicolon or a tab in one from starting a new cell in some spreadsheets.
        names = [_cell(name) for name in table]
        risky = any(mark in name for name in names for mark in ";\t\r")
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(
            names
        )
        writer = csv.writer(file, lineterminator="\n")
        for start in range(0, len(next(iter(table.values()))), _ROWS_AT_ONCE):
            columns = (
                np.asarray(values[start : start + _ROWS_AT_ONCE]).tolist() for values in table.values()
            )
            writer.writerows(zip(*(map(_cell, column) for column in columns), strict=True))
