"""The points of a scan: a grid, or the rows of a table."""

import math
from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ...parameters.grids import Range
from .options import ScanOptions

# What our own tables have beside the parameters, so that an exported one can be scanned.
_OURS = "point start chain draw accepted log_likelihood log_likelihood_se log_likelihood_estimate"
_BYTES_FOR_A_VALUE = 64  # with the copies that saving and sharing make


def _read(given: object) -> dict[str, np.ndarray]:
    from ...data.formats.choice import read_table
    from ...data.numbers import to_numbers

    table = read_table(DataOptions(data=given))
    columns = [
        k for k, name in enumerate(table.names) if name and name not in _OURS.split() and k != table.index
    ]
    if not columns or len({table.names[k] for k in columns}) < len(columns):
        raise InputError(f"{table.source} must have a header that names each parameter once")
    points = {table.names[k]: to_numbers(table, k, DataOptions()) for k in columns}
    for k, values in zip(columns, points.values(), strict=True):
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            raise table.fault(row, k, "a point needs a finite value for every parameter")
    return points


def ranges(options: ScanOptions) -> dict[str, Range]:
    return {name: Range.read("--grid", name, given) for name, given in options.grid.items()}


def _grid(axes: Mapping[str, Range], room: int) -> dict[str, np.ndarray]:
    count = math.prod(axis.points for axis in axes.values())
    if (needed := count * (len(axes) + 2) * _BYTES_FOR_A_VALUE) > room:
        raise InputError(
            f"a grid of {count:,} points needs {needed // 10**9:,} GB of memory on each rank, and "
            f"{room / 1e9:,.1f} GB is available. Use fewer points, or `maximize`"
        )
    mesh = np.meshgrid(*(axis.values() for axis in axes.values()), indexing="ij")
    return {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}


def points_of(options: ScanOptions, room: int) -> dict[str, np.ndarray]:
    """A column of values for each parameter. In a grid, the last parameter changes fastest."""
    if bool(options.grid) == (options.points is not None):
        raise InputError("give either --grid NAME=LOW:HIGH:COUNT or --points FILE")
    return _grid(ranges(options), room) if options.grid else _read(options.points)
