"""The kernels of `mpi_islands.densities` for real observations."""

import math

import numpy as np

from .access import store
from .broadcasting import parameter
from .compiler import inline, kernel
from .lanes import WIDE, Vector, absolute, fma, where, wide
from .special import LOG_ROOT_2PI, any_log, any_log1p, deviance, point_mass, smaller, stirling_error


@inline
def _normal(y: Vector, mean: Vector, sd: Vector, log_sd: Vector) -> Vector:
    z = (y - mean) / sd
    return where(sd > 0.0, fma(z * -0.5, z, -LOG_ROOT_2PI - log_sd), math.nan)


@kernel
def normal(ys: np.ndarray, means: np.ndarray, sds: np.ndarray, out: np.ndarray) -> None:
    shared = any_log(wide(sds[0] if len(sds) == 1 else 1.0))
    for i in range(0, len(out), WIDE):
        sd = parameter(sds, i)
        store(
            out,
            i,
            _normal(parameter(ys, i), parameter(means, i), sd, shared if len(sds) == 1 else any_log(sd)),
        )


@kernel
def lognormal(ys: np.ndarray, means: np.ndarray, sds: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        y, mean, sd = parameter(ys, i), parameter(means, i), parameter(sds, i)
        log_y = any_log(where(y <= 0.0, 1.0, y))
        found = _normal(log_y, mean, sd, any_log(sd)) - log_y
        found = where((y <= 0.0) & (found < math.inf), -math.inf, found)
        store(out, i, where((mean <= -math.inf) & (sd > 0.0), point_mass(y), found))


@kernel
def student_t(
    ys: np.ndarray, dfs: np.ndarray, means: np.ndarray, scales: np.ndarray, out: np.ndarray
) -> None:
    for i in range(0, len(out), WIDE):
        half, scale = smaller(parameter(dfs, i), 1e290) * 0.5, parameter(scales, i)
        z = absolute(parameter(ys, i) - parameter(means, i)) / scale
        square = z * (z * 0.5 / half)
        spread = where(square < 1e30, any_log1p(square), any_log(z) * 2.0 - any_log(half * 2.0))
        constant = fma(half, any_log1p(0.5 / half), -0.5) + (
            stirling_error(half + 0.5) - stirling_error(half)
        )
        found = constant - LOG_ROOT_2PI - fma(half + 0.5, spread, any_log(scale))
        store(out, i, where((half > 0.0) & (scale > 0.0), found, math.nan))


@kernel
def gamma(ys: np.ndarray, shapes: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDE):
        y, shape, scale = parameter(ys, i), parameter(shapes, i), parameter(scales, i)
        x, log_y, log_shape, log_scale = y / scale, any_log(y), any_log(shape), any_log(scale)
        underflowed = shape * (log_shape - log_y + log_scale - 1.0)
        found = where(x < 1e-300, underflowed, deviance(shape, x, shape - x))
        found = fma(log_shape, 0.5, -LOG_ROOT_2PI) - log_y - stirling_error(shape) - found
        at_zero = where(shape < 1.0, math.inf, where(shape > 1.0, -math.inf, 0.0 - log_scale))
        found = where(y < 0.0, -math.inf, where(y <= 0.0, at_zero, where(x >= math.inf, -math.inf, found)))
        found = where((shape <= 0.0) | (scale <= 0.0), point_mass(y), found)
        store(out, i, where((shape >= 0.0) & (scale >= 0.0), found, math.nan))
