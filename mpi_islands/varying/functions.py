"""Lets the compiled functions of `densities` and `vector` take varying numbers."""

from functools import partial
from typing import Any

import numpy as np

from ..kernels import functions
from ..kernels.arrays import FLOAT, as_floats
from ..kernels.broadcasting import elementwise
from ..kernels.compiler import Kernel
from .number import Varying, broadcasting


def compiled(kernel: Kernel, *arguments: Any) -> Any:
    """It spells out the usual case, of numbers and values by particle: with few particles, each call shows."""
    rows = []
    shape = None
    varying = []
    for argument in arguments:
        kind = type(argument)
        if kind is float or kind is np.float64 or (kind is int and abs(argument) < 2**53):
            rows.append(np.array((argument,), FLOAT))
        elif kind is np.ndarray and argument.ndim == 1 and argument.dtype == FLOAT and argument.flags.carray:
            if shape not in (None, argument.shape):
                break
            rows.append(argument)
            shape = argument.shape
        elif kind is Varying and argument._values.ndim and argument._values.dtype == FLOAT:
            rows.append(as_floats(argument._by_particle()))
            varying.append(argument._batch)
        else:
            break
    is_other = any([batch.shape != shape or batch.is_watching for batch in varying])
    if is_other or shape is None or len(rows) < len(arguments):
        return broadcasting(partial(elementwise, kernel), *arguments)
    out = np.empty(shape)
    kernel(*rows, out)
    return out


def unary(kernel: Kernel, x: Any) -> Any:
    if type(x) is np.ndarray and not x.dtype.hasobject:
        return functions.unary(kernel, x)
    return broadcasting(partial(functions.unary, kernel), x)
