"""Typed sources: .npy and Parquet files, and the arrays and data frames of a Python caller."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, extra
from ...options.shared import DataOptions
from ..table import MOST_BYTES, MOST_ROWS, Cells, Table, too_large


def _cells(values: np.ndarray) -> Cells:
    if values.dtype.kind not in "SUO":
        return values
    items = (item.decode(errors="replace") if isinstance(item, bytes) else item for item in values.tolist())
    # Floats are spelt with an exponent, which leaves no doubt about the decimal mark.
    return [f"{item:.17e}" if isinstance(item, float) else str(item).strip() for item in items]


def check_size(source: str, array: Any) -> None:
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise InputError(f"{source} has shape {array.shape}; expected (rows,) or (rows, columns), not empty")
    if len(array) > MOST_ROWS or array.nbytes > MOST_BYTES:
        raise too_large(source, f"shape {array.shape}")


def table_of(source: str, arrays: Mapping[str, np.ndarray]) -> Table:
    """Each array gives one column, or one for each of its own columns or fields; its name stands for all."""
    table = Table(source, [], [], np.arange(1, len(next(iter(arrays.values()))) + 1))
    for name, array in arrays.items():
        check_size(source, array)
        if len(array) != len(table.lines):
            raise InputError(
                f"in {source}, {name} has {len(array)} rows where the first column has {len(table.lines)}"
            )
        if np.ma.isMaskedArray(array):
            array = np.ma.filled(array.astype(float), np.nan)
        array = np.asarray(array)  # the columns of a matrix would keep two axes
        if array.dtype.names:
            parts = {f"{name}/{field}".lstrip("/"): array[field] for field in array.dtype.names}
        elif array.ndim == 2 and array.shape[1] > 1:
            parts = {f"{name}[{k + 1}]" if name else k: column for k, column in enumerate(array.T)}  # type: ignore[misc]
        else:
            parts = {name: array.ravel()}
        table.aliases[name] = list(range(len(table.names), len(table.names) + len(parts)))
        for title, column in parts.items():
            if column.ndim != 1:
                raise InputError(f"in {source}, {title} has more than one value in a row")
            table.names.append(title if isinstance(title, str) else "")
            table.columns.append(_cells(np.array(column)))
    return table


def read_npy(path: str, source: str, options: DataOptions) -> Table:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError) as error:
        raise InputError(
            f"{source} is truncated, or holds Python objects, which are never loaded ({error})"
        ) from None
    check_size(source, array)
    return table_of(source, {"": array})


def read_parquet(path: str, source: str, options: DataOptions) -> Table:
    parquet = extra("pyarrow.parquet", "formats", f"{source} is Parquet, which")
    try:
        file = parquet.ParquetFile(path, read_dictionary=parquet.read_schema(path).names)
        about = file.metadata
        groups = [about.row_group(k) for k in range(about.num_row_groups)]
        size = sum(group.total_byte_size for group in groups)
        values = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
        if about.num_rows > MOST_ROWS or max(size, 8 * values) > MOST_BYTES:
            raise too_large(
                source, f"{about.num_rows:,} rows of {about.num_columns} columns, in {size:,} bytes"
            )
        stored = file.read(use_threads=False)
        columns = zip(stored.column_names, stored.columns, strict=True)
        # Text stays a list of shared strings, however often a long one is repeated.
        arrays = {
            name: np.array(_shared(column), object)
            if hasattr(column.type, "index_type")
            else column.to_numpy()
            for name, column in columns
        }
    except InputError:
        raise
    except (ValueError, OSError, NotImplementedError) as error:
        raise InputError(f"{source} is a damaged or truncated Parquet file: {error}") from None
    if not arrays:
        raise InputError(f"{source} has no columns")
    return table_of(source, arrays)


def _shared(column: Any) -> list:
    parts = ((part.dictionary.to_pylist(), part.indices.to_pylist()) for part in column.chunks)
    tidied = (([_stripped(word) for word in words], places) for words, places in parts)
    return [None if k is None else words[k] for words, places in tidied for k in places]


def _stripped(word: Any) -> Any:
    """As `_cells` would leave it, which then makes no copy for each row."""
    word = word.decode(errors="replace") if isinstance(word, bytes) else word
    return word.strip() if isinstance(word, str) else word


def from_memory(data: Any) -> Table:
    """An array, a dict of columns, or a pandas Series or DataFrame, with its index if named, dates or years."""
    source = "the data"
    indexed = False
    try:
        if hasattr(data, "iloc"):
            frame = data if hasattr(data, "columns") else data.to_frame(data.name or "y")
            index = frame.index.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame.index
            labels = np.asarray(index.values)
            years = labels.dtype.kind == "i" and len(labels) and 1500 < labels.min() <= labels.max() < 2200
            indexed = index.nlevels == 1 and bool(index.name or years or labels.dtype.kind in "MO")
            indexed = indexed and str(index.name or "index") not in map(str, frame.columns)
            arrays = {str(index.name or "index"): labels} if indexed else {}
            arrays |= {str(name): np.asarray(column.values) for name, column in frame.items()}
        elif isinstance(data, Mapping):
            arrays = {str(name): np.asanyarray(column) for name, column in data.items()}
        else:
            arrays = {"": np.asanyarray(data)}
        for array in arrays.values():
            check_size(source, array)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        if "inhomogeneous" in str(error):
            raise InputError(
                "the rows or series in the data differ in length. Give one series, or columns of one length "
                "with NaN where a value is missing"
            ) from None
        raise InputError(f"the data are not a table of numbers: {error}") from None
    if not arrays:
        raise InputError("the data have no columns")
    table = table_of(source, arrays)
    table.index = 0 if indexed else None
    return table
