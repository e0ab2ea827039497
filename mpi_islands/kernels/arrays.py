"""Moving rows of any type, and arithmetic whose bits do not depend on a row's place in its array."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .access import load_wide, store
from .compiler import inline, kernel
from .elementary import exp
from .lanes import WIDE

FLOAT, BYTE = np.dtype(np.float64), np.dtype(np.uint8)


def as_floats(values: Any) -> np.ndarray:
    """The one kind of array that kernels take: native float64, contiguous and writable."""
    if type(values) is np.ndarray and values.dtype == FLOAT and values.flags.carray:
        return values
    return np.array(values, FLOAT, order="C", ndmin=1)


def as_bytes(array: np.ndarray, rows: int) -> np.ndarray:
    """A contiguous array, seen as `rows` rows of bytes."""
    return array.reshape(rows, array.size // rows if rows else 0).view(BYTE)


@intrinsic
def as_integers(typing: Any, row: Any) -> Any:
    """A row seen as unsigned 8-byte integers. Numba's own `view` needs reference counting."""
    wide = types.Array(types.uint64, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        narrow = context.make_array(row)(context, builder, values[0])
        view, eight = context.make_array(wide)(context, builder), narrow.nitems.type(8)
        data = builder.bitcast(narrow.data, view.data.type)
        length = builder.udiv(narrow.nitems, eight.type(64 // row.dtype.bitwidth))
        context.populate_array(view, data=data, shape=[length], strides=[eight], itemsize=eight, meminfo=None)
        return view._getvalue()

    return wide(row), generate


@inline
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """target[:] = source[: len(target)], without Numba's check for overlap."""
    for i in range(len(target)):
        target[i] = source[i]


@inline
def _take_rows(source: np.ndarray, ancestors: np.ndarray, out: np.ndarray, width: int) -> None:
    for j in range(len(ancestors)):
        copy(source[ancestors[j] * width :], out[j * width : (j + 1) * width])


@inline
def take(source: np.ndarray, ancestors: np.ndarray, out: np.ndarray) -> None:
    """out[j] = source[ancestors[j]], for an island's particles seen as bytes."""
    if len(out) == 8 * len(ancestors):
        wide_source, wide_out = as_integers(source), as_integers(out)
        for j in range(len(ancestors)):
            wide_out[j] = wide_source[ancestors[j]]
        return
    width = len(out) // len(ancestors)
    if width % 8 == 0:
        _take_rows(as_integers(source), ancestors, as_integers(out), width // 8)
    else:
        _take_rows(source, ancestors, out, width)


@kernel
def exponentials(values: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        store(out, i, exp(load_wide(values, i, 0.0)))
