"""A result in memory, with the names and shapes that it has in its file."""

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
from .schema import OWN_SCALES, dimensions

# Groups that can be as large as all ranks' memory together.
BULKY = "particles/", "snapshots/"
_JSON_ATTRIBUTES = "config", "versions", "notes"
_REQUIRED = {
    "run": ("estimates/filtered_mean", "estimates/log_likelihood", "interactions/count"),
    "study": ("estimates/predictive_mean", "cells/done"),
    "fit": ("sample_stats/log_likelihood_estimate",),
    "scan": ("parameter", "estimates/log_likelihood"),
    "maximize": ("parameter", "best/log_likelihood"),
    "checkpoint": (),
}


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


class Result:
    """What `run`, `fit` or `load` gives.

    `result["estimates/filtered_mean"]`, or `result.filtered_mean` for short, is a dataset of the file.
    `datasets` has them all by path. The root attributes are in `attrs`, and are attributes here too.
    """

    def __init__(self, attrs: Mapping[str, Any], datasets: Mapping[str, Any]) -> None:
        self.attrs, self.datasets = dict(attrs), dict(datasets)

    def __getitem__(self, path: str) -> np.ndarray:
        return self.datasets[path]

    def __contains__(self, path: str) -> bool:
        return path in self.datasets

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("attrs", "datasets"):
            raise AttributeError(name)
        if name in self.attrs:
            return self.attrs[name]
        for path in sorted(
            self.datasets, key=lambda path: not path.startswith(("posterior/", "sample_", "best/"))
        ):
            if path.rpartition("/")[2] == name:
                return self.datasets[path]
        raise AttributeError(f"this result has no {name!r}; it has {', '.join(self.datasets)}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.attrs, *(path.rpartition("/")[2] for path in self.datasets)]

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The text of `show`."""
        from ..analysis.summary import as_text, summary

        return as_text(summary(self))

    def _repr_html_(self) -> str:
        from ..analysis.frames import as_html

        return as_html(self)

    def to_pandas(self) -> Any:
        """The table of `export`. That of a run is indexed by the data's dates or times."""
        from ..analysis.frames import to_pandas

        return to_pandas(self)

    def to_xarray(self) -> Any:
        """A DataTree with the groups of the file, and named axes."""
        from ..analysis.frames import to_xarray

        return to_xarray(self)

    def save(self, path: str | os.PathLike, overwrite: bool = False) -> None:
        """Write the HDF5 file. Under MPI call it on one rank, or give `run` an `output`."""
        if self.kind == "checkpoint":
            raise InputError("a checkpoint cannot be saved again; copy its file instead")
        check_writable(path, overwrite)
        draft = Draft(path)
        with draft.writing() as file:
            write_into(file, self)
        draft.commit()


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "h5py")}
    return {"mpi_islands": VERSION, "python": platform.python_version(), **libraries}


def new_result(kind: str, config: Mapping[str, Any], datasets: Mapping[str, Any], **attrs: Any) -> Result:
    """A result with the attributes that repeat it, and with a scale 0, 1, ... for each axis lacking one."""
    complete = dict(datasets)
    for path, values in datasets.items():
        for name, length in zip(dimensions(kind, path) or (), values.shape, strict=False):
            complete.setdefault(_scale_path(path, name), np.arange(length))
    # As it will be read back. The parameters, which can be large, are JSON values already.
    plain = json.loads(json.dumps({**config, "param": None})) | {"param": config["param"]}
    head = {"format_version": FORMAT_VERSION, "kind": kind, "config": plain}
    return Result(
        head | {"seed": config["seed"], "versions": dict(_versions()), "notes": []} | attrs, complete
    )


def _scale_path(path: str, dimension: str) -> str:
    group = path.rpartition("/")[0]
    return f"{group}/{dimension}" if group in OWN_SCALES else dimension


def write_into(file: h5py.File, result: Result) -> None:
    for name, value in result.attrs.items():
        # netCDF has no booleans.
        value = int(value) if isinstance(value, bool) else value
        value = json.dumps(value) if name in _JSON_ATTRIBUTES else value
        # A file's name need not be UTF-8, but an attribute must.
        file.attrs[name] = (
            value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
        )
    for path, values in result.datasets.items():
        if isinstance(values, Streamed):
            values.fill(file.create_dataset(path, values.shape, values.dtype))
        elif values.dtype.kind in "UO":
            file.create_dataset(path, data=values.astype(object), dtype=h5py.string_dtype())
        else:
            file.create_dataset(path, data=values)
    for path in result.datasets:
        for axis, name in enumerate(dimensions(result.kind, path) or ()):
            scale = file[_scale_path(path, name)]
            if not scale.is_scale:
                scale.make_scale(name)
            file[path].dims[axis].attach_scale(scale)


def _attribute(name: str, value: Any) -> Any:
    if name in _JSON_ATTRIBUTES:
        return json.loads(value)
    if name == "complete":
        return bool(value)
    return value.item() if isinstance(value, np.generic) else value


def read(path: str | os.PathLike, skip: tuple[str, ...] = BULKY) -> Result:
    """Like `load`, but without the groups in `skip`."""
    datasets = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith(skip):
            if item.external or item.is_virtual:
                raise InputError(f"{path} points into other files, which ours never do")
            is_text = h5py.check_string_dtype(item.dtype)
            datasets[name] = np.array(item.asstr()[()], str) if is_text else item[...]

    with opened(path) as file:
        attrs = {name: _attribute(name, value) for name, value in file.attrs.items()}
        file.visititems(visit)
    for name in (*_JSON_ATTRIBUTES, "data/observations", *_REQUIRED[attrs["kind"]]):
        if name not in attrs and name not in datasets:
            raise InputError(f"{path} is damaged, or not a file of mpi_islands: it lacks {name}")
    return Result(attrs, datasets)


def load(path: str | os.PathLike) -> Result:
    """Read any file that mpi_islands wrote. It needs no MPI and runs nothing from the file."""
    return read(path, skip=())
