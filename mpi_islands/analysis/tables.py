"""A table is a dictionary from a column's name to its values, which pandas.DataFrame accepts."""

from collections.abc import Container
from typing import Any

import numpy as np

Table = dict[str, Any]
Row = dict[str, Any]


def from_rows(rows: list[Row]) -> Table:
    if not rows:
        return {}
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def to_rows(table: Table) -> list[Row]:
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def unused_name(name: str, taken: Container[str]) -> str:
    """A user's column or parameter can be named like a column of ours."""
    while name in taken:
        name += "_"
    return name


def column_name(name: str, label: str, labels: int) -> str:
    """For one of so many states or observed columns."""
    return f"{name}[{label}]" if labels > 1 else name


def dates_or_numbers(texts: np.ndarray) -> np.ndarray:
    """If that is what the texts are."""
    for kind in np.int64, float, "datetime64[us]":
        try:
            return texts.astype(kind)
        except ValueError:
            continue
    return texts
