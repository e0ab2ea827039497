"""HDF5 and netCDF files, with the CF conventions for fills, ranges, packing and time axes."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy, each
from ..table import MOST_BYTES, Table, plain_name, too_large
from ..time.dates import to_dates
from .typed import check_size, table_of

# What netCDF leaves where nothing was written.
_FILLS = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1, "i8": -(2**63) + 2, "u8": 2**64 - 2}
_FILLS |= dict.fromkeys(["f4", "f8"], 15 * 2**119)
_SECONDS = {
    "day": 86400,
    "d": 86400,
    "hour": 3600,
    "hr": 3600,
    "h": 3600,
    "minute": 60,
    "min": 60,
    "second": 1,
}
_SECONDS |= {"sec": 1, "s": 1}
_GREGORIAN_REFORM = np.datetime64("1582-10-15")
_FRACTIONS = {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}


class _Variable(NamedTuple):
    stored: Any
    attrs: Mapping[str, Any]
    axes: tuple[str, ...]  # empty unless the file is netCDF

    def text(self, name: str) -> str:
        value = self.attrs.get(name, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip().lower()


def _can_hold(kind: np.dtype, seen_as: np.dtype, attribute: np.ndarray) -> bool:
    """An attribute such as 1e20 says nothing of whole numbers, and netCDF4 too passes over it."""
    with np.errstate(invalid="ignore"):
        cast = attribute.astype(kind)
    return kind.kind == "f" or bool(((cast == attribute) | (cast.view(seen_as) == attribute)).all())


def _numbers(variable: _Variable, values: np.ndarray) -> np.ndarray:
    kind = values.dtype
    attrs = variable.attrs
    seen_as = np.dtype(kind.str.replace("i", "u")) if variable.text("_Unsigned") == "true" else kind

    def given(*names: str) -> np.ndarray:
        parts = [
            part for part in (np.ravel(attrs.get(name, [])) for name in names) if part.dtype.kind in "fiu"
        ]
        usable = [part.astype(kind).view(seen_as) for part in parts if _can_hold(kind, seen_as, part)]
        return np.concatenate([np.empty(0, seen_as), *usable])

    lost = np.isin(values.view(seen_as), given("_FillValue", "missing_value"))
    if variable.axes and "_FillValue" not in attrs and kind.str[1:] in _FILLS:
        lost |= values == kind.type(_FILLS[kind.str[1:]])
    values = values.view(seen_as)
    lows = given("valid_range", "valid_min")
    highs = given("valid_max", "valid_range")

    def are_invalid(numbers: np.ndarray) -> np.ndarray:
        return (numbers < (lows[0] if len(lows) else -np.inf)) | (
            numbers > (highs[-1] if len(highs) else np.inf)
        )

    invalid = are_invalid(values)
    if not (lost | invalid).any() and not {"scale_factor", "add_offset"} & set(attrs):
        return values
    unpacked = values * attrs.get("scale_factor", 1.0) + attrs.get("add_offset", 0.0)
    if invalid[~lost].sum() > (~lost).sum() / 2 and not are_invalid(unpacked)[~lost].any():
        invalid[...] = False  # the range is in unpacked units, against the conventions
    return np.where(lost | invalid, np.nan, unpacked)


def _decoded(variable: _Variable) -> np.ndarray:
    """Times in months, or by a calendar that is not the real one, stay numbers."""
    values = np.array(variable.stored[...])
    values = _numbers(variable, values) if values.dtype.kind in "fiu" else values
    axis = re.fullmatch(r"([a-z]+?)s? +since +(\d+)-(.*)", variable.text("units"))
    seconds = axis and (_SECONDS | _FRACTIONS).get(axis[1])
    calendar = variable.text("calendar")
    if not axis or not seconds or calendar not in ("", "standard", "gregorian", "proleptic_gregorian"):
        return values
    text = re.sub(r":(\d)\b", r":0\1", f"{axis[2]:0>4}-{axis[3]}")
    try:
        origin = to_dates(Table("", [""], [[text]], np.ones(1)), 0, [text], "ymd")[0][0]
    except InputError:
        return values
    if origin < _GREGORIAN_REFORM and calendar != "proleptic_gregorian":  # the origin is a Julian date
        year = int(axis[2]) - (origin.item().month < 3)
        origin += np.timedelta64(year // 100 - year // 400 - 2, "D")
    return origin + np.round(values.astype(float) * (seconds * 1e6)).astype("timedelta64[us]")


def _table(source: str, variables: Mapping[str, _Variable], options: DataOptions) -> Table:
    """The variables named by the options and, in their groups, the others of the same length."""
    timing = {v.axes[0] for v in variables.values() if len(v.axes) == 1 and " since " in v.text("units")}
    bounds = {v.text("bounds") for v in variables.values()}
    shapes = {}
    firsts = {}
    for name, variable in variables.items():
        shape = list(variable.stored.shape)
        first = firsts[name] = next((k for k, axis in enumerate(variable.axes) if axis in timing), 0)
        rest = [length for k, length in enumerate(shape) if k != first and length != 1]
        if shape and len(rest) < 2 and 0 not in shape and name.lower() not in bounds:
            shapes[name] = shape[first], *rest
    given = *options.column, *options.where, *np.ravel([options.time_column]), *np.ravel([options.covariate])
    given += (options.unit_column,)
    paths = [f"{plain_name(name)}/".replace("[", "/") for name in given if isinstance(name, str)]
    named = [key for path in paths for key in shapes if path.startswith(f"{plain_name(key)}/")]
    pool = [key for key in shapes if timing & set(variables[key].axes)] or list(shapes)
    if not named and len({shapes[key][0] for key in pool}) != 1:
        listing = ", ".join(f"{name} {shape}" for name, shape in list(shapes.items())[:20])
        if not shapes:
            raise InputError(f"{source} has no dataset of 1 or 2 dimensions")
        raise Refusal(
            f"{source} has datasets of different lengths: {listing}",
            Remedy("Name one, as with {}", each("column", shapes), most=3),
        )
    lead = (named or pool)[0]
    siblings = [
        key
        for key in shapes
        if shapes[key] == shapes[lead][:1] and key.rpartition("/")[0] == lead.rpartition("/")[0]
    ]
    chosen = dict.fromkeys(siblings + named if named else pool)
    for key in chosen:
        check_size(source, np.broadcast_to(np.zeros((), np.int8), shapes[key]))
    if (size := sum(variables[key].stored.nbytes for key in chosen)) > MOST_BYTES:
        raise too_large(source, f"{size:,} bytes in these datasets")
    arrays = {
        key: np.moveaxis(_decoded(variables[key]), firsts[key], 0).reshape(shapes[key]) for key in chosen
    }
    table = table_of(source, arrays)
    table.is_partial = True
    return table


def read_hdf5(path: str, source: str, options: DataOptions) -> Table:
    found: dict[str, _Variable] = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.size:
            axes = tuple(axis[0].name if len(axis) else item.name * item.is_scale for axis in item.dims)
            variable = _Variable(item, item.attrs, axes if any(axes) else ())
            if not variable.text("NAME").startswith("this is a netcdf dimension but not"):
                found[name] = variable

    try:
        with open(path, "rb") as raw, h5py.File(raw, "r") as file:
            file.visititems(visit)
            return _table(source, found, options)
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{source} is a damaged or truncated HDF5 file: {error}") from None


def read_netcdf3(path: str, source: str, options: DataOptions) -> Table:
    from scipy.io import netcdf_file

    with open(path, "rb") as raw:
        if (size := raw.seek(0, 2)) > MOST_BYTES:
            raise too_large(source, f"{size:,} bytes")
        raw.seek(0)
        try:
            variables = netcdf_file(raw, mmap=False).variables
        except Exception as error:
            raise InputError(f"{source} is a damaged or truncated netCDF file: {error}") from None
        found = {name: _Variable(v.data, v._attributes, v.dimensions) for name, v in variables.items()}
        return _table(source, found, options)
