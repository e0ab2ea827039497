"""Reads the weights between units: a list of links, or a square table whose row receives from its column."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..cells import is_number
from ..formats.choice import read_table
from ..layout.reshaping import listed, rows_where, texts
from ..numbers import to_numbers
from ..table import Table, plain_name
from ..time.columns import holds
from .names import flat, loosely

_ONLY_COLUMN = "weight"  # the name of a square table's weights
_SENDERS = re.compile("from|orig|source|sender|depart|export")
_RECEIVERS = re.compile("to$|dest|target|receiver|arriv|import")


class LinkTable(NamedTuple):
    """As in `Coupling`. `table` has the messages of the reading."""

    names: tuple[str, ...]
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    table: Table


def _reversed(source: str, sign: str) -> InputError:
    return InputError(
        f"in {source}, the {sign}, but in a square table a row receives from the columns. Transpose it, or list "
        "the links in columns from, to and weight"
    )


def as_table_source(given: Any) -> Any:
    """A sparse matrix as an array, and a data frame or an xarray with its labels as a column."""
    if hasattr(given, "toarray"):
        return given.toarray()
    if hasattr(given, "dims") and hasattr(given, "to_pandas"):
        given = given.to_pandas()
    given = flat(given)
    if not hasattr(given, "columns") or not hasattr(given, "iloc"):
        return given
    if _RECEIVERS.match(plain_name(str(given.columns.name))):
        raise _reversed("the coupling", f"columns are headed {given.columns.name!r}")
    titles = set(map(str, given.columns))
    index = given.index
    if plain_name(str(index.name)) in ("from", "to") or set(map(str, index)) == titles:
        return given.rename_axis(index.name or "unit ").reset_index()
    if {"from", "to"} <= set(map(plain_name, titles)) or len(titles) != len(given):
        return given.reset_index(drop=index.dtype.kind == "i")
    return (
        given
        if type(index).__name__ == "RangeIndex"
        else given.rename_axis(index.name or "unit ").reset_index()
    )


def _places(names: Sequence[str], wheres: Iterable[Any], units: Sequence[str], table: Table) -> np.ndarray:
    """Those of names among the data's `units`. `wheres` are the names' lines, or words for their places."""
    places = {name: place for place, name in enumerate(units)}
    by_spelling: dict[str, list[str]] = {}
    for name in units:
        by_spelling.setdefault(loosely(name), []).append(name)
    respelt = []
    for name, where in zip(names, wheres, strict=True):
        if name in places:
            continue
        alike = by_spelling.get(loosely(name), []) if name else []
        if len(alike) != 1:
            nearest = get_close_matches(name, units, n=1)
            hint = f"Did you mean {nearest[0]!r}?" if nearest else f"They have {listed(np.array(units), 5)}."
            place = where if isinstance(where, str) else f"line {where}"
            raise InputError(
                f"{table.source}, {place}: the data have no unit {name!r}. {hint} "
                "If a unit is left out on purpose, remove its weights too"
            )
        places[name] = places[alike[0]]
        respelt.append(f"its {name!r} is taken to be the data's unit {alike[0]!r}")
    if respelt and not any(" is taken to be " in text for text in table.notices):
        table.notices.append(
            respelt[0] + (f", and likewise for {len(respelt) - 1:,} more" if respelt[1:] else "")
        )
    return np.array([places[name] for name in names], np.int64)


def _weights(table: Table, columns: Sequence[int], options: DataOptions) -> np.ndarray:
    # The data's marks of a missing value are not this table's: a weight of -1 or 0 may be meant.
    found = np.column_stack([to_numbers(table, k, replace(options, missing=())) for k in columns])
    for row, k in np.argwhere(~np.isfinite(found))[:1]:
        raise table.fault(row, columns[k], "a weight must be a finite number. Write 0 where there is no link")
    return found


def _from_list(table: Table, units: Sequence[str], options: DataOptions) -> LinkTable:
    ends = [table.find(name)[0] for name in ("from", "to")]
    others = [
        k for k in range(len(table.names)) if k not in (*ends, *table.fixed, table.index) and table.names[k]
    ]
    # A lone column is taken whatever it holds, so that the message names its first cell that is no number.
    columns = [k for k in others if holds(table.columns[k], "numbers") or _has_a_number(table, k)] or others[
        :1
    ]
    if not columns:
        raise InputError(f"{table.source} has the columns from and to, but none of weights")
    if ignored := [table.title(k) for k in others if k not in columns]:
        table.remarks.append(f"these columns hold no weights, and are ignored: {listed(np.array(ignored))}")
    for column in columns:
        table.find(table.names[column])  # which refuses a name that two columns have
    sources, targets = (_places(texts(table.columns[k]).tolist(), table.lines, units, table) for k in ends)
    pairs = targets * len(units) + sources
    order = np.argsort(pairs, kind="stable")
    for k in np.flatnonzero(np.diff(pairs[order]) == 0)[:1]:
        first, second = order[k : k + 2]
        raise InputError(
            f"{table.source} has the link from {units[sources[first]]!r} to {units[targets[first]]!r} twice: "
            f"in lines {table.lines[first]} and {table.lines[second]}"
        )
    weights = _weights(table, columns, options)
    _tell_of_direction(table, sources, targets, len(units))
    names = tuple(table.names[k] for k in columns)
    return LinkTable(names, sources[order], targets[order], weights[order], table)


def _has_a_number(table: Table, column: int) -> bool:
    return any(holds([cell], "numbers") for cell in texts(table.columns[column])[:50].tolist() if cell)


def _tell_of_direction(table: Table, sources: np.ndarray, targets: np.ndarray, units: int) -> None:
    """Lists of neighbours often give each pair once, and mean both ways."""
    is_between = sources != targets
    forward = (targets * units + sources)[is_between]
    backward = (sources * units + targets)[is_between]
    if len(forward) and not np.isin(forward, backward).any():
        table.remarks.append(
            "every link leads one way only. If they are meant both ways, list the reverse ones too"
        )


def _with_header(table: Table, units: Sequence[str]) -> Table:
    """A file's first row is one if it has words, or the numbers of numbered units."""
    if any(table.names) or isinstance(table.columns[0], np.ndarray):
        return table
    first = [cells[0] for cells in table.columns]
    is_all_words = not any(map(is_number, first[1:]))
    names_units = len(table.lines) > len(units) and set(map(loosely, units)) <= set(map(loosely, first))
    has_a_corner = len(first) == len(table.lines) and not is_number(first[0])
    if len(table.lines) == 1 or not (is_all_words or names_units or has_a_corner):
        return table
    return replace(table.rows(np.arange(1, len(table.lines))), names=first)


def _has_labels(table: Table, units: Sequence[str]) -> bool:
    """Whether its first column names the rows."""
    first = table.columns[0]
    if not holds(first, "numbers") or (any(table.names) and not table.names[0]):
        return True
    labels = set(map(loosely, texts(first).tolist()))
    return len(table.columns) == len(table.lines) + 1 and labels <= set(map(loosely, units))


def _order_of(
    labels: Sequence[str], wheres: Iterable[Any], units: Sequence[str], table: Table, what: str
) -> np.ndarray:
    places = _places(labels, wheres, units, table)
    counts = np.bincount(places, minlength=len(units))
    if counts.max() > 1:
        raise InputError(f"{table.source} has two {what}s for the unit {units[int(counts.argmax())]!r}")
    if counts.min() == 0:
        raise InputError(
            f"{table.source} has no {what} for the unit(s) {listed(np.array(units)[counts == 0], 5)}"
        )
    return places


def _from_square(table: Table, units: Sequence[str], options: DataOptions) -> LinkTable:
    table = _with_header(table, units)
    count = len(table.lines)
    has_labels = _has_labels(table, units)
    columns = list(range(int(has_labels), len(table.columns)))
    if len(columns) != count:
        raise InputError(
            f"{table.source} is not square: it has {count:,} row(s) and {len(columns):,} column(s) of weights, for "
            f"{len(units):,} units. If it is a list of links, name its columns from and to"
        )
    titles = [table.names[k] for k in columns]
    of_columns = of_rows = None
    if any(titles):
        of_columns = _order_of(titles, ["in its header"] * count, units, table, "column")
    if has_labels:
        of_rows = _order_of(texts(table.columns[0]).tolist(), table.lines, units, table, "row")
    if of_rows is None and of_columns is None:
        if count != len(units):
            raise InputError(
                f"{table.source} has {count:,} rows and columns, but the data have {len(units):,} units"
            )
        of_rows = np.arange(count)
        table.remarks.append(
            f"it names no units, so they are in the data's order: {listed(np.array(units), 5)}"
        )
    of_rows = of_columns if of_rows is None else of_rows
    of_columns = of_rows if of_columns is None else of_columns
    square = np.zeros((count, count))
    square[np.ix_(of_rows, of_columns)] = _weights(table, columns, options)  # type: ignore[arg-type]
    if has_labels and not np.array_equal(square, square.T) and _SENDERS.match(plain_name(table.names[0])):
        raise _reversed(table.source, f"rows are headed {table.names[0]!r}")
    if not np.array_equal(square, square.T):
        table.remarks.append("each row is taken to receive from the columns")
    targets, sources = np.nonzero(square)
    return LinkTable((_ONLY_COLUMN,), sources, targets, square[targets, sources][:, None], table)


def read_links(units: Sequence[str], options: DataOptions) -> LinkTable:
    """`options.data` is the table. The links are in the order of their targets, and then of their sources."""
    try:
        table = read_table(
            replace(options, table=None, covariate=None, time_column=None, whole_table_titles=("from", "to"))
        )
    except InputError as error:
        text = str(error).replace("the data file", "the coupling").replace("the data ", "the coupling ")
        if not isinstance(options.data, str | os.PathLike):
            text += ". Give columns from, to and weight, or a square table"
        raise InputError(text) from None
    if table.source == "the data":
        table = replace(table, source="the coupling")
    if not (table.has("from") and table.has("to")):
        return _from_square(table, units, options)
    table = rows_where(table, {name: value for name, value in options.where.items() if table.has(name)})
    return _from_list(table, units, options)
