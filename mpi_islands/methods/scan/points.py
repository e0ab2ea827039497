"""The points of a scan: a grid, or the rows of a table."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from ...errors import InputError
from ...models.recipe import joined, split
from ...options.shared import DataOptions
from ...parameters.grids import Range
from .options import ScanOptions

# What our own tables have beside the parameters, so that an exported one can be scanned.
_OURS = "point start chain draw accepted log_likelihood log_likelihood_se log_likelihood_estimate"
_BYTES_FOR_A_VALUE = 64  # with the copies that saving and sharing make


def _as_a_parameter(name: str, fields: Collection[str]) -> str:
    """With the case and spacing that the model has, if it has one such parameter."""
    from ...data.table import plain_name

    field, place = split(name)
    alike = [known for known in fields if plain_name(known) == plain_name(field)]
    return joined(alike[0], place) if field not in fields and len(alike) == 1 else name


def _read(given: object, fields: Collection[str], notes: list[str]) -> dict[str, np.ndarray]:
    from ...data.formats.choice import read_table
    from ...data.numbers import to_numbers
    from ...data.time.columns import holds

    table = read_table(DataOptions(data=given))
    notes += [doubt.cause for doubt in table.doubts]
    names = [_as_a_parameter(name, fields) for name in table.names]
    columns = [k for k, name in enumerate(names) if name and name not in _OURS.split() and k != table.index]
    texts = [
        k for k in columns if split(names[k])[0] not in fields and not holds(table.columns[k], "numbers")
    ]
    if texts:
        notes.append(f"in {table.source}, ignored the text of: {', '.join(names[k] for k in texts)}")
    columns = [k for k in columns if k not in texts]
    if not columns or len({names[k] for k in columns}) < len(columns):
        raise InputError(f"{table.source} must have a header that names each parameter once")
    points = {names[k]: to_numbers(table, k, DataOptions()) for k in columns}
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


def points_of(
    options: ScanOptions, fields: Collection[str], room: int
) -> tuple[dict[str, np.ndarray], list[str]]:
    """A column of values for each parameter, and notes on their table. `fields` are the model's parameters.

    In a grid, the last parameter changes fastest.
    """
    if bool(options.grid) == (options.points is not None):
        raise InputError("give either --grid NAME=LOW:HIGH:COUNT or --points FILE")
    notes: list[str] = []
    return _grid(ranges(options), room) if options.grid else _read(options.points, fields, notes), notes
