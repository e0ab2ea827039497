"""Compiled draws of counts and choices. A whole number held as a float is a count."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.arrays import FLOAT
from ..kernels.broadcasting import flat, real
from ..kernels.counts import FLOATS, FLOATS_TO_INTEGERS, INTEGERS, LARGEST_MEAN, POISSON, fill_counts
from ..kernels.integers import fill_integers
from .continuous import ContinuousDraws
from .streams import UNBATCH, refusal, require

_NO_CHANCE = np.zeros(1)


def _whole(values: Any, method: str) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind == "f":
        require(method, bounds=(array, (np.floor(array) == array) & (abs(array) < 2**63), "whole numbers"))
    return array.astype(np.int64) if array.dtype.kind in "fb" else array


class DiscreteDraws(ContinuousDraws):
    def _binomial(
        self, n: np.ndarray, p: np.ndarray, shape: tuple[int, ...], keep_floats: bool
    ) -> np.ndarray:
        if n.dtype.kind in "ib" or (n.dtype.kind == "u" and (n < 2**63).all()):
            trials = flat(n.astype(np.int64, copy=False), shape).view(FLOAT)
            kinds = INTEGERS
        else:
            trials = flat(real(n), shape)
            kinds = FLOATS if keep_floats else FLOATS_TO_INTEGERS
        counts = self._fill(fill_counts, shape, trials, flat(p, shape), kinds, 1)
        if counts is None:
            is_count = (n >= 0) & (n < 2**63) & (n % 1 == 0)
            chance = (p, (p >= 0) & (p <= 1), "from 0 to 1")
            raise refusal("binomial", n=(n, is_count, "a whole number, at least 0"), p=chance)
        return counts if kinds == FLOATS else counts.view(np.int64)

    def _routes(self, n: np.ndarray, chances: np.ndarray) -> tuple | None:
        """`fill_counts` for a row of floats, with a row of `chances` for each route. None if it refuses."""
        routes = len(chances)
        out = np.empty((routes, len(n)))
        stream = self._key, self._islands, self._step, self._tag
        if not fill_counts(*stream, n, chances.ravel(), FLOATS, routes, out.ravel()):
            return None
        self._tag += routes
        return tuple([out[route] for route in range(routes)])

    def binomial(self, n: Any, p: Any, size: Any = None) -> np.ndarray:
        n = np.asarray(n)
        p = real(p)
        return self._binomial(n, p, self._shape("binomial", size, n.shape, p.shape), False)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> np.ndarray:
        if (counts := self._fill_plainly(fill_counts, size, (lam,), _NO_CHANCE, POISSON, 1)) is not None:
            return counts.view(np.int64)
        lam = real(lam)
        shape = self._shape("poisson", size, lam.shape)
        counts = self._fill(fill_counts, shape, flat(lam, shape), _NO_CHANCE, POISSON, 1)
        if counts is None:
            raise refusal("poisson", lam=(lam, (lam >= 0) & (lam <= LARGEST_MEAN), "from 0 to 9.2e18"))
        return counts.view(np.int64)

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> np.ndarray:
        n = real(n)
        p = real(p)
        require("negative_binomial", n=(n, n > 0, "above 0"), p=(p, (p > 0) & (p <= 1), "above 0, up to 1"))
        return self.poisson(
            self._gamma(n, (1 - p) / p, self._shape("negative_binomial", size, n.shape, p.shape))
        )

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> np.ndarray:
        """As in NumPy, the last outcome has whatever chance the others leave."""
        left = np.asarray(n)
        chances = real(pvals)
        shape = self._shape("multinomial", size, left.shape, chances.shape[:-1])
        rest = 1 - chances[..., :-1].cumsum(axis=-1)
        slack = 1e-12 if np.asarray(pvals).itemsize > 4 else 1e-6
        require(
            "multinomial",
            n=(left, (left >= 0) & (left % 1 == 0), "a whole number, at least 0"),
            pvals=(chances, (chances >= 0) & (chances <= 1), "from 0 to 1"),
            **{"sum(pvals[:-1])": (1 - rest, rest >= -slack, "at most 1")},
        )
        last = chances[..., -1:]
        if rest.shape[-1]:  # it keeps its own digits if it only differs from the rest by rounding
            last = np.where(abs(last - rest[..., -1:]) <= slack, last, rest[..., -1:].clip(0))
        later = np.concatenate([last, chances[..., -2::-1]], axis=-1).cumsum(axis=-1)[..., ::-1]
        counts = np.empty((*shape, chances.shape[-1]), np.int64)
        left = left.astype(np.int64)
        for k in range(chances.shape[-1] - 1):
            counts[..., k] = self.binomial(left, chances[..., k] / np.maximum(later[..., k], 5e-324), shape)
            left = left - counts[..., k]
        counts[..., -1] = left
        return counts

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: bool = False
    ) -> np.ndarray:
        low, high = (0, low) if high is None else (low, high)
        if isinstance(high, int) and not endpoint:  # 2^63 and 2^64 are bounds that their types cannot hold
            high = high - 1
            endpoint = True
        low = _whole(low, "integers")
        high = _whole(high, "integers")
        kind = np.dtype(dtype)
        shape = self._shape("integers", size, low.shape, high.shape)
        if not (low <= high if endpoint else low < high).all():
            raise ValueError("rng.integers: there is no number from low to high")
        least, most = (0, 1) if kind == np.bool_ else (np.iinfo(kind).min, np.iinfo(kind).max)
        highest_bound = most if endpoint else most + 1
        if low.size and high.size and (int(low.min()) < least or int(high.max()) > highest_bound):
            raise ValueError(f"rng.integers: the bounds are outside the range of {kind}")
        # Unsigned arithmetic wraps round, which gives the right difference and the right sum.
        start = np.atleast_1d(low).astype(np.uint64)
        largest = np.atleast_1d(high).astype(np.uint64) - start - np.uint64(not endpoint)
        offsets: Any = self._fill(fill_integers, shape, flat(largest, shape))
        return (offsets.view(np.uint64) + start).astype(kind)

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> np.ndarray:
        """As NumPy's, and `p` may have a row for each particle."""
        if not replace or axis != 0:
            raise InputError(f"rng.choice must draw with replacement, along axis 0. {UNBATCH}")
        items = np.asarray(a)
        count = len(items) if items.ndim else int(_whole(items, "choice"))
        if p is None:
            places = self.integers(count, size=self._shape("choice", size))
        else:
            chances = real(p)
            if chances.shape[-1:] != (count,):
                raise ValueError(f"rng.choice: p has shape {chances.shape}, but there are {count} items")
            ends = chances.cumsum(axis=-1)
            total = ends[..., -1]
            slack = 1e-7 if np.asarray(p).itemsize > 4 else 1e-3
            sums = {"sum(p)": (total, abs(total - 1) < slack, "1")}
            require("choice", p=(chances, chances >= 0, "at least 0"), **sums)
            points = self._uniform(self._shape("choice", size, total.shape))
            ends /= ends[..., -1:]
            places = (
                np.searchsorted(ends, points) if ends.ndim == 1 else (ends < points[..., None]).sum(axis=-1)
            )
        return items[places] if items.ndim else places
