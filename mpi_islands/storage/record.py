"""A file's contents in memory, with the names and shapes that they have in the file."""

import json
import os
import platform
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any

import h5py
import numpy as np

from .._version import VERSION
from ..errors import InputError
from .hdf5 import FORMAT_VERSION, Draft, opened
from .paths import check_writable
from .schema import CHECKPOINT, Schema, scale_paths

# Groups that can be as large as all ranks' memory together.
BULKY = "particles/", "snapshots/"
_JSON_ATTRIBUTES = "config", "versions", "notes"


@dataclass(frozen=True)
class Streamed:
    """A dataset too large to hold: `fill` writes it, piece by piece, into the array that it is given."""

    shape: tuple[int, ...]
    dtype: np.dtype
    fill: Callable[[Any], None]

    def whole(self) -> np.ndarray:
        array = np.empty(self.shape, self.dtype)
        self.fill(array)
        return array


class Record:
    """`datasets` are by path. The root attributes are in `attrs`, and are attributes here too."""

    def __init__(self, attrs: Mapping[str, Any], datasets: Mapping[str, Any]) -> None:
        self.attrs = dict(attrs)
        self.datasets = dict(datasets)

    def __getitem__(self, path: str) -> np.ndarray:
        return self.datasets[path]

    def __contains__(self, path: str) -> bool:
        return path in self.datasets

    def __getattr__(self, name: str) -> Any:
        attrs = vars(self).get("attrs", {})  # there are none yet while it is being copied
        if name not in attrs:
            raise AttributeError(name)
        return attrs[name]


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "h5py")}
    return {"mpi_islands": VERSION, "python": platform.python_version(), **libraries}


def new_record(
    schema: Schema, config: Mapping[str, Any], datasets: Mapping[str, Any], attrs: Mapping[str, Any]
) -> Record:
    """A record with the attributes that repeat it, and with a scale 0, 1, ... for each axis lacking one."""
    with_scales = dict(datasets)
    for path, values in datasets.items():
        for axis, scale in enumerate(scale_paths(schema, path, len(values.shape))):
            if scale not in with_scales:
                with_scales[scale] = np.arange(values.shape[axis])
    # As it will be read back. The parameters, which can be large, are JSON values already.
    plain = json.loads(json.dumps({**config, "param": None}))
    plain["param"] = config["param"]
    head = {
        "format_version": FORMAT_VERSION,
        "kind": schema.kind,
        "config": plain,
        "seed": config["seed"],
        "versions": dict(_versions()),
        "notes": [],
    }
    return Record({**head, **attrs}, with_scales)


def _attribute_to_write(name: str, value: Any) -> Any:
    if name in _JSON_ATTRIBUTES:
        return json.dumps(value)
    if isinstance(value, bool):  # netCDF has none
        return int(value)
    if isinstance(value, str):  # a file's name need not be UTF-8, but an attribute must
        return value.encode(errors="backslashreplace").decode()
    return value


def write_into(file: h5py.File, record: Record, schema: Schema) -> None:
    for name, value in record.attrs.items():
        file.attrs[name] = _attribute_to_write(name, value)
    for path, values in record.datasets.items():
        if isinstance(values, Streamed):
            values.fill(file.create_dataset(path, values.shape, values.dtype))
        elif values.dtype.kind in "UO":
            file.create_dataset(path, data=values.astype(object), dtype=h5py.string_dtype())
        else:
            file.create_dataset(path, data=values)
    for path in record.datasets:
        if schema.is_scale(path, file[path].ndim):  # older xarray needs even the unused ones marked
            file[path].make_scale(path.rpartition("/")[2])
    for path in record.datasets:
        for axis, scale in enumerate(scale_paths(schema, path, file[path].ndim)):
            file[path].dims[axis].attach_scale(file[scale])


def write(record: Record, schema: Schema, path: str | os.PathLike, overwrite: bool) -> None:
    check_writable(path, overwrite)
    draft = Draft(path)
    with draft.writing() as file:
        write_into(file, record, schema)
    draft.commit()


def _attribute_as_read(name: str, value: Any) -> Any:
    if name in _JSON_ATTRIBUTES:
        return json.loads(value)
    if name == "complete":
        return bool(value)
    return value.item() if isinstance(value, np.generic) else value


def read(path: str | os.PathLike, skip: tuple[str, ...] = BULKY) -> Record:
    """All of a file but the groups in `skip`."""
    datasets = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith(skip):
            if item.external or item.is_virtual:
                raise InputError(f"{path} points into other files, which ours never do")
            is_text = h5py.check_string_dtype(item.dtype)
            datasets[name] = np.array(item.asstr()[()], str) if is_text else item[...]

    with opened(path) as file:
        attrs = {name: _attribute_as_read(name, value) for name, value in file.attrs.items()}
        file.visititems(visit)
    return Record(attrs, datasets)


def check_whole(record: Record, schema: Schema, path: str | os.PathLike) -> None:
    """Refuse a file that lacks what every one of its kind has."""
    own = () if record.kind == CHECKPOINT else schema.required
    for name in (*_JSON_ATTRIBUTES, "data/observations", *own):
        if name not in record.attrs and name not in record.datasets:
            raise InputError(f"{path} is damaged, or not a file of mpi_islands: it lacks {name}")
