"""The kernels of `mpi_islands.vector`."""

from typing import Any

import numpy as np

from .access import load_wide, store
from .arrays import FLOAT
from .broadcasting import elementwise, parameter
from .compiler import Kernel, kernel
from .folds import lane_bits
from .lanes import WIDE, absolute, negated, where
from .special import any_exp, any_expm1, any_log, any_log1p, power


def unary(compiled: Kernel, x: Any) -> Any:
    """`elementwise`, with the usual case spelt out: with few particles, each call in Python shows."""
    if type(x) is np.ndarray and x.ndim == 1 and x.dtype == FLOAT and x.flags.carray:
        compiled(x, out := np.empty(len(x)))
        return out
    return elementwise(compiled, x)


@kernel
def fill_exp(x: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        store(out, i, any_exp(load_wide(x, i, 0.0)))


@kernel
def fill_expm1(x: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        store(out, i, any_expm1(load_wide(x, i, 0.0)))


@kernel
def fill_log(x: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        store(out, i, any_log(load_wide(x, i, 1.0)))


@kernel
def fill_log1p(x: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        store(out, i, any_log1p(load_wide(x, i, 0.0)))


@kernel
def fill_power(bases: np.ndarray, exponents: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        x, y = parameter(bases, i), parameter(exponents, i)
        usual = (x > 2.0**-1000) & (x < 2.0**1000) & (absolute(y) <= 100.0)
        vanishes = (1.0 / x > 2.0**1023 * 1.9) & (x <= 0.0) & (y > 0.0)  # +0, as in an empty compartment
        store(out, i, where(vanishes, 0.0, power(x, y)))
        rare = lane_bits(negated(usual | vanishes))
        if rare:  # left to the C library
            for j in range(i, min(i + WIDE, len(out))):
                if rare >> np.uint64(j - i) & np.uint64(1):
                    out[j] = bases[min(j, len(bases) - 1)] ** exponents[min(j, len(exponents) - 1)]
