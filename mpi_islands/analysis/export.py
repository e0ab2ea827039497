"""Tables as CSV."""

import csv
import io
import math
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..storage.paths import write_whole
from .tables import Table

_ROWS_AT_ONCE = 10_000


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run this as a formula; the apostrophe keeps it text.
        return f"'{value}" if value.lstrip(" \t\r\n").startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


def _may_split(texts: Iterable[str]) -> bool:
    """Unless it is quoted, a semicolon or a tab starts a new cell in some spreadsheets."""
    return any(mark in text for text in texts for mark in ";\t\r")


def write_csv(table: Table, path: str | os.PathLike) -> None:
    """Floats are written with all their digits, and missing values as empty cells."""
    with write_whole(path) as raw, io.TextIOWrapper(raw, "utf-8", newline="") as file:
        names = [_cell(name) for name in table]
        quoting: Any = csv.QUOTE_ALL if _may_split(names) else csv.QUOTE_MINIMAL
        csv.writer(file, lineterminator="\n", quoting=quoting).writerow(names)
        texts = (np.unique(values) for values in map(np.asarray, table.values()) if values.dtype.kind == "U")
        quoting = csv.QUOTE_NONNUMERIC if any(map(_may_split, texts)) else csv.QUOTE_MINIMAL
        writer = csv.writer(file, lineterminator="\n", quoting=quoting)
        for start in range(0, len(next(iter(table.values()))), _ROWS_AT_ONCE):
            columns = (
                np.asarray(values[start : start + _ROWS_AT_ONCE]).tolist() for values in table.values()
            )
            writer.writerows(zip(*(map(_cell, column) for column in columns), strict=True))
