"""Typed sources: .npy and HDF5 files, and the arrays and data frames of a Python caller."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..options import DataOptions
from .table import MOST_BYTES, MOST_ROWS, Cells, Table, plain_name, too_large


def _cells(values: np.ndarray) -> Cells:
    if values.dtype.kind not in "SUO":
        return values
    items = (item.decode(errors="replace") if isinstance(item, bytes) else item for item in values.tolist())
    # Floats are spelt with an exponent, which leaves no doubt about the decimal mark.
    return [f"{item:.17e}" if isinstance(item, float) else str(item).strip() for item in items]


def _check_size(source: str, array: Any) -> None:
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise InputError(f"{source} has shape {array.shape}; expected (rows,) or (rows, columns), not empty")
    if len(array) > MOST_ROWS or array.nbytes > MOST_BYTES:
        raise too_large(source, f"shape {array.shape}")


def _table(source: str, arrays: Mapping[str, np.ndarray]) -> Table:
    """Each array gives one column, or one for each of its own columns or fields; its name stands for all."""
    table = Table(source, [], [], np.arange(1, len(next(iter(arrays.values()))) + 1))
    for name, array in arrays.items():
        _check_size(source, array)
        if len(array) != len(table.lines):
            raise InputError(
                f"in {source}, {name} has {len(array)} rows where the first column has {len(table.lines)}"
            )
        if np.ma.isMaskedArray(array):
            array = np.ma.filled(array.astype(float), np.nan)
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


def read_npy(path: str, source: str) -> Table:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError) as error:
        raise InputError(
            f"{source} is truncated, or holds Python objects, which are never loaded ({error})"
        ) from None
    _check_size(source, array)
    return _table(source, {"": array})


def _dataset_values(dataset: h5py.Dataset) -> np.ndarray:
    """With netCDF's conventions for missing and packed values."""
    values, attrs = dataset[...], dataset.attrs
    if values.dtype.kind not in "fiu" or not {
        "_FillValue",
        "missing_value",
        "scale_factor",
        "add_offset",
    } & set(attrs):
        return values
    marks = np.concatenate([np.ravel(attrs.get(name, [])) for name in ("_FillValue", "missing_value")])
    return np.where(
        np.isin(values, marks), np.nan, values * attrs.get("scale_factor", 1.0) + attrs.get("add_offset", 0.0)
    )


def read_hdf5(path: str, source: str, options: DataOptions) -> Table:
    """The datasets named by --column and, in their groups, the others of the same length."""
    found: dict[str, h5py.Dataset] = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim in (1, 2) and item.size:
            found[name] = item

    try:
        with open(path, "rb") as raw, h5py.File(raw, "r") as file:
            file.visititems(visit)
            names = [
                *options.column,
                *(name for name in np.ravel([options.time_column]) if isinstance(name, str)),
            ]
            names += [name for name in np.ravel([options.covariate]) if isinstance(name, str)]
            named = [
                key
                for name in names
                for key in found
                if f"{plain_name(name)}/".replace("[", "/").startswith(f"{plain_name(key)}/")
            ]
            if not named and len({len(dataset) for dataset in found.values()}) != 1:
                listing = ", ".join(f"{name} {dataset.shape}" for name, dataset in list(found.items())[:20])
                raise InputError(
                    f"name a dataset of {source} with --column. It has: {listing or 'none of 1 or 2 dimensions'}"
                )
            first = (named or list(found))[0]
            _check_size(source, found[first])
            siblings = [
                key
                for key, dataset in found.items()
                if len(dataset) == len(found[first])
                and (not named or (dataset.ndim == 1 and key.rpartition("/")[0] == first.rpartition("/")[0]))
            ]
            chosen = dict.fromkeys(siblings + named)
            if (size := sum(found[key].nbytes for key in chosen)) > MOST_BYTES:
                raise too_large(source, f"{size:,} bytes in these datasets")
            return _table(source, {key: _dataset_values(found[key]) for key in chosen})
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{source} is a damaged or truncated HDF5 file: {error}") from None


def from_memory(data: Any) -> Table:
    """An array, a dict of columns, or a pandas Series or DataFrame, with its index if named, dates or years."""
    source, indexed = "the data", False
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
            _check_size(source, array)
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
    table = _table(source, arrays)
    table.index = 0 if indexed else None
    return table
