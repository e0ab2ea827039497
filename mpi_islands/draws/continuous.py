"""Compiled draws of real numbers."""

import math
from typing import Any

import numpy as np

from .. import vector
from ..kernels.access import load_wide, store
from ..kernels.arrays import as_floats
from ..kernels.broadcasting import flat, parameter, real
from ..kernels.compiler import kernel
from ..kernels.folds import lane_max
from ..kernels.gamma import fill_gamma
from ..kernels.lanes import WIDE, where, wide
from ..kernels.matrices import Matrix, covariance_roots
from ..kernels.streams import fill_normal, fill_uniform
from .streams import BlockStreams, deliver, refusal, refused, require

_NUMBER = (float, int)
_NO_FACTORS = np.empty(0)
_ONE = np.ones(())
_ROOTS_KEPT = 8
# The last few covariances that were shared by all particles, with their roots.
_roots: list[tuple[np.ndarray, Matrix]] = []


@kernel
def _rescale(means: np.ndarray, sds: np.ndarray, draws: np.ndarray) -> bool:
    """False if a standard deviation is negative."""
    negatives = wide(0.0)
    for i in range(0, len(draws), WIDE):
        sd = parameter(sds, i)
        negatives = where(sd < 0.0, 1.0, negatives)
        store(draws, i, load_wide(draws, i, 0.0) * sd + parameter(means, i))
    return lane_max(negatives) == 0.0


def _root_of(covariance: np.ndarray) -> Matrix:
    for known, root in _roots:
        if known.shape == covariance.shape and (known == covariance).all():
            return root
    _roots[:] = [(covariance.copy(), Matrix(covariance_roots(covariance))), *_roots[: _ROOTS_KEPT - 1]]
    return _roots[0][1]


class ContinuousDraws(BlockStreams):
    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> np.ndarray:
        if isinstance(scale, _NUMBER) and scale >= 0:
            if isinstance(loc, _NUMBER):
                return self._normal(loc, _NO_FACTORS, scale, self._shape("normal", size))
            if size is None and isinstance(loc, np.ndarray) and loc.dtype.kind in "fiu":
                return self._normal(1.0, as_floats(np.asarray(loc)), scale, self._shape("normal", loc.shape))
        loc = real(loc)
        scale = real(scale)
        shape = self._shape("normal", size, loc.shape, scale.shape)
        draws = self._standard(shape)
        if not _rescale(flat(loc, shape), flat(scale, shape), draws.ravel()):
            raise refused("rng.normal: scale < 0", scale < 0)
        return draws

    def _normal(self, mean: float, factors: np.ndarray, sd: float, shape: tuple[int, ...]) -> np.ndarray:
        # Spelt out, without `_fill`: with few particles, each call in Python shows.
        out = np.empty(shape)
        tag = self._tag
        fill_normal(
            self._key, self._islands, self._step, tag, float(mean), factors.ravel(), float(sd), out.ravel()
        )
        self._tag = tag + 1
        return out

    def _standard(self, shape: tuple[int, ...]) -> np.ndarray:
        return self._normal(0.0, _NO_FACTORS, 1.0, shape)

    def _uniform(self, shape: tuple[int, ...]) -> Any:
        return self._fill(fill_uniform, shape)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> np.ndarray:
        shape = self._shape("standard_normal", size if out is None else out.shape)
        return deliver(self._standard(shape).astype(dtype, copy=False), out)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> np.ndarray:
        return vector.exp(self.normal(mean, sigma, size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> np.ndarray:
        low, high = real(low), real(high)
        draws = self._uniform(self._shape("uniform", size, low.shape, high.shape))
        width = high - low
        if (width < 0).any():
            raise refused("rng.uniform: high < low", width < 0)
        draws *= width
        draws += low
        return draws

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> np.ndarray:
        draws = self._uniform(self._shape("random", size if out is None else out.shape))
        if np.dtype(dtype) == np.float32:  # rounding to the nearest could give 1
            draws = (np.floor(draws * 2**24) / 2**24).astype(dtype)
        return deliver(draws, out)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> np.ndarray:
        scale = real(scale)
        require("exponential", scale=(scale, ~(scale < 0), "at least 0"))
        draws = vector.log(self._uniform(self._shape("exponential", size, scale.shape)))
        draws *= -scale
        return draws

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: str = "zig", out: Any = None
    ) -> np.ndarray:
        return deliver(
            self.exponential(1.0, size if out is None else out.shape).astype(dtype, copy=False), out
        )

    def _gamma(
        self, shapes: np.ndarray, scales: np.ndarray, size: tuple, in_logs: bool = False
    ) -> np.ndarray:
        draws = self._fill(fill_gamma, size, flat(shapes, size), flat(scales, size), in_logs)
        if draws is None:
            raise refusal(
                "gamma", shape=(shapes, shapes >= 0, "at least 0"), scale=(scales, scales >= 0, "at least 0")
            )
        return draws

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> np.ndarray:
        if (draws := self._fill_plainly(fill_gamma, size, (shape, scale), False)) is not None:
            return draws
        shape = real(shape)
        scale = real(scale)
        return self._gamma(shape, scale, self._shape("gamma", size, shape.shape, scale.shape))

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> np.ndarray:
        return deliver(
            self.gamma(shape, 1.0, size if out is None else out.shape).astype(dtype, copy=False), out
        )

    def chisquare(self, df: Any, size: Any = None) -> np.ndarray:
        require("chisquare", df=(real(df), real(df) > 0, "above 0"))
        return self.gamma(real(df) / 2, 2.0, size)

    def beta(self, a: Any, b: Any, size: Any = None) -> np.ndarray:
        a = real(a)
        b = real(b)
        require("beta", a=(a, a > 0, "above 0"), b=(b, b > 0, "above 0"))
        shape = self._shape("beta", size, a.shape, b.shape)
        # In logarithms, since for small shapes both gammas underflow. Below 1e-300 only their ratio matters.
        factor = np.maximum(1e-300 / np.maximum(a, b), 1)
        log_odds = self._gamma(a * factor, _ONE, shape, True) - self._gamma(b * factor, _ONE, shape, True)
        odds = vector.exp(-np.abs(log_odds))
        return np.where(log_odds < 0, odds, 1.0) / (1 + odds)

    def standard_t(self, df: Any, size: Any = None) -> np.ndarray:
        df = real(df)
        require("standard_t", df=(df, df > 0, "above 0"))
        shape = self._shape("standard_t", size, df.shape)
        half = np.minimum(df, 1e100) / 2
        return self._standard(shape) * vector.exp(
            (vector.log(half) - self._gamma(half, _ONE, shape, True)) / 2
        )

    def multivariate_normal(
        self, mean: Any, cov: Any, size: Any = None, check_valid: Any = None, tol: Any = None, **_: Any
    ) -> np.ndarray:
        """As NumPy's, but each particle may have its own mean and covariance, and an invalid one is an error."""
        mean = real(mean)
        cov = real(cov)
        if cov.ndim < 2 or mean.shape[-1:] != cov.shape[-1:]:
            raise ValueError(f"rng.multivariate_normal: mean {mean.shape} does not fit cov {cov.shape}")
        shape = (*self._shape("multivariate_normal", size, mean.shape[:-1], cov.shape[:-2]), cov.shape[-1])
        noise = self._standard(shape)
        if cov.ndim == 2:
            return mean + _root_of(cov).times(noise.reshape(math.prod(shape[:-1]), -1)).reshape(shape)
        roots = covariance_roots(cov)
        return mean + sum(roots[..., k] * noise[..., k, None] for k in range(shape[-1]))
