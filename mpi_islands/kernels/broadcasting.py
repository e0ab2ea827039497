"""Arguments for kernels that take one value, or one for each result."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .access import load_wide
from .arrays import FLOAT
from .compiler import inline
from .lanes import Vector, wide


@inline
def parameter(values: np.ndarray, i: int) -> Vector:
    """WIDE values from i on, or copies of the only one. Lanes past the end hold the first."""
    return wide(values[0]) if len(values) == 1 else load_wide(values, i, values[0])


def real(value: Any) -> np.ndarray:
    """As float64. NumPy would also turn text, None and the real part of a complex number into floats."""
    array = np.asarray(value)
    if array.dtype != FLOAT:
        if array.dtype.kind not in "fiub":
            raise TypeError(f"expected real numbers, not {value!r:.60}")
        return array.astype(FLOAT)
    return array


def common_shape(arrays: list[np.ndarray]) -> tuple[int, ...]:
    shape: tuple[int, ...] = ()
    for array in arrays:
        if array.ndim and array.shape != shape:
            shape = np.broadcast_shapes(shape, array.shape) if shape else array.shape
    return shape


def flat(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The row that `parameter` reads, for results of this shape."""
    if array.shape != shape and array.size != 1:
        array = np.broadcast_to(array, shape)
    row = array if array.ndim == 1 else array.ravel()
    return row if row.flags.carray else row.copy()


def plain_rows(values: Iterable[Any], count: int) -> list[np.ndarray] | None:
    """The rows that `parameter` reads, if each value is a float or `count` of them, and else None.

    That is the usual case. With few particles, the general one takes longer than the kernel does.
    """
    rows = []
    for value in values:
        if type(value) is float or type(value) is np.float64:
            rows.append(np.array((value,)))
        elif is_row(value, count):
            rows.append(value)
        else:
            return None
    return rows


def is_row(value: Any, count: int) -> bool:
    """Whether a kernel can take it as it is, as `count` floats."""
    return (
        type(value) is np.ndarray and value.shape == (count,) and value.dtype == FLOAT and value.flags.carray
    )


def elementwise(compiled: Callable[..., Any], *arguments: Any) -> Any:
    """Call kernel(*arguments, out) as a ufunc: they broadcast, and scalars give a scalar."""
    arrays = [real(argument) for argument in arguments]
    out = np.empty(shape := common_shape(arrays))
    compiled(*[flat(array, shape) for array in arrays], out.ravel())
    return out if shape else out[()]
