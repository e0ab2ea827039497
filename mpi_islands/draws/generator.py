"""The `rng` that a batched model is given: it draws for a block of islands, each from its own stream."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.arrays import apply_matrix, as_floats, covariance_root
from ..kernels.binomial import fill_binomial
from ..kernels.streams import fill_normal, fill_uniform
from .numpy_draws import BROADCASTING, OTHERS, IslandGenerator, varying_shapes

UNBATCH = "Set `batched = False` in the model to be called island by island with a real Generator."
_NUMBER = (float, int)
_NO_FACTORS = np.empty(0)


class BlockGenerator:
    """The drawing methods of `numpy.random.Generator`, for draws with the particles on the first axis."""

    def __init__(self, key: int, island_size: int) -> None:
        self._key, self._island_size = key, island_size

    def _start(self, islands: np.ndarray, step: int, purpose: int) -> None:
        self._islands, self._step, self._tag = islands, step, purpose
        self._count = len(islands) * self._island_size

    @cached_property
    def _numpy(self) -> IslandGenerator:
        return IslandGenerator(self._key)

    def _next_tag(self) -> int:
        self._tag += 1
        return self._tag - 1

    def _shape(self, method: str, size: Any, *parameter_shapes: tuple[int, ...]) -> tuple[int, ...]:
        if size is None:
            shape = np.broadcast_shapes(*parameter_shapes)
        else:
            shape = size if type(size) is tuple else tuple(size) if np.iterable(size) else (size,)
            if parameter_shapes and np.broadcast_shapes(shape, *parameter_shapes) != shape:
                raise ValueError(f"rng.{method}: parameters of shapes {parameter_shapes} do not fit {shape}")
        if not shape or shape[0] != self._count:
            raise InputError(
                f"rng.{method} was asked for shape {shape}, but a draw needs the {self._count} particles on "
                f"its first axis, as with size=len(x) or size=x.shape. Is any other shape meant? {UNBATCH}"
            )
        return shape

    def _fill(self, fill: Callable[..., None], shape: tuple[int, ...], *parameters: Any) -> np.ndarray:
        out = np.empty(shape)
        fill(self._key, self._islands, self._step, self._next_tag(), *parameters, out.ravel())
        return out

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> np.ndarray:
        if isinstance(scale, _NUMBER) and scale >= 0:
            if isinstance(loc, _NUMBER):
                return self._normal(loc, _NO_FACTORS, scale, self._shape("normal", size))
            if size is None and type(loc) is np.ndarray and loc.dtype.kind in "fiu":
                return self._normal(1.0, as_floats(loc), scale, self._shape("normal", loc.shape))
        if np.any(np.less(scale, 0)):
            raise ValueError("rng.normal: scale < 0")
        draws = self._standard(self._shape("normal", size, np.shape(loc), np.shape(scale)))
        draws *= scale
        draws += loc
        return draws

    def _normal(self, mean: float, factors: np.ndarray, sd: float, shape: tuple[int, ...]) -> np.ndarray:
        # Spelt out, without `_fill`: with few particles, each call in Python shows.
        out, tag = np.empty(shape), self._tag
        fill_normal(
            self._key, self._islands, self._step, tag, float(mean), factors.ravel(), float(sd), out.ravel()
        )
        self._tag = tag + 1
        return out

    def _standard(self, shape: tuple[int, ...]) -> np.ndarray:
        return self._normal(0.0, _NO_FACTORS, 1.0, shape)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> np.ndarray:
        draws = self._fill(fill_uniform, self._shape("uniform", size, np.shape(low), np.shape(high)))
        width = np.subtract(high, low)
        if np.any(width < 0):
            raise ValueError("rng.uniform: high < low")
        draws *= width
        draws += low
        return draws

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> np.ndarray:
        shape = self._shape("standard_normal", size if out is None else out.shape)
        return _deliver(self._standard(shape).astype(dtype, copy=False), out)

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> np.ndarray:
        draws = self._fill(fill_uniform, self._shape("random", size if out is None else out.shape))
        if np.dtype(dtype) == np.float32:  # rounding to the nearest could give 1
            draws = (np.floor(draws * 2**24) / 2**24).astype(dtype)
        return _deliver(draws, out)

    def multivariate_normal(
        self, mean: Any, cov: Any, size: Any = None, check_valid: Any = None, tol: Any = None, **_: Any
    ) -> np.ndarray:
        """As NumPy's, but each particle may have its own mean, and an invalid covariance is an error."""
        root = covariance_root(as_floats(cov))
        if np.shape(mean)[-1:] != (len(root),):
            raise ValueError(f"rng.multivariate_normal: mean {np.shape(mean)} does not fit cov {root.shape}")
        shape = (*self._shape("multivariate_normal", size, np.shape(mean)[:-1]), len(root))
        noise = self._standard(shape)
        return mean + apply_matrix(root, noise.reshape(-1, len(root))).reshape(shape)

    def binomial(self, n: Any, p: Any, size: Any = None) -> np.ndarray:
        n, p = np.asarray(n), np.asarray(p)
        shape, rows = self._shape("binomial", size, n.shape, p.shape), len(self._islands)
        if n.dtype.kind not in "iu" or 0 in shape:
            return self._by_island("binomial", n, p, shape)
        n, p = (a if a.shape == shape else np.broadcast_to(a, shape) for a in (n, p))
        trials, chances = as_floats(n).reshape(rows, -1), as_floats(p).reshape(rows, -1)
        counts = self._fill(fill_binomial, shape, trials, chances, np.empty(trials.shape[1])).astype(np.int64)
        for row in np.flatnonzero(counts.reshape(rows, -1)[:, 0] < 0).tolist():
            part = self._part(row)
            generator = self._numpy.at(self._islands[row], self._step, self._tag - 1)
            counts[part] = generator.binomial(n[part], p[part])
        return counts

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> np.ndarray:
        x = np.asarray(x)
        self._shape("permuted", x.shape)
        if axis is None or axis % x.ndim == 0:
            raise InputError(f"rng.permuted would mix particles; give it a later axis. {UNBATCH}")
        return _deliver(self._each(lambda generator, part: generator.permuted(x[part], axis=axis)), out)

    def _part(self, row: int) -> slice:
        return slice(row * self._island_size, (row + 1) * self._island_size)

    def _each(self, draw: Callable[[np.random.Generator, slice], Any]) -> np.ndarray:
        tag, at = self._next_tag(), self._numpy.at
        islands = enumerate(self._islands.tolist())
        return np.concatenate([draw(at(island, self._step, tag), self._part(row)) for row, island in islands])

    def _by_island(self, method: str, /, *arguments: Any, **keywords: Any) -> np.ndarray:
        names = [*BROADCASTING.get(method, OTHERS.get(method, "")).split(), "size"]
        keywords |= zip(names, arguments, strict=False)
        parameters = {name: keywords.pop(name) for name in names[:-1] if name in keywords}
        size, out, rest = keywords.pop("size", None), keywords.pop("out", None), arguments[len(names) :]
        keywords |= zip(_LATER_ARGUMENTS.get(method, ()), rest, strict=False)
        if method == "choice" and (not keywords.get("replace", True) or keywords.get("axis", 0) != 0):
            raise InputError(f"rng.choice must draw with replacement, along axis 0. {UNBATCH}")
        shapes = varying_shapes(method, parameters)
        shape = self._shape(method, size if out is None else out.shape, *shapes.values())
        own = {
            name: np.asarray(parameters.pop(name))
            for name, found in shapes.items()
            if len(found) == len(shape) and found[0] == self._count
        }
        keywords |= parameters | {"size": (self._island_size, *shape[1:])}

        def draw(generator: np.random.Generator, part: slice) -> Any:
            return getattr(generator, method)(**keywords, **{name: a[part] for name, a in own.items()})

        return _deliver(self._each(draw), out)

    def __getattr__(self, name: str) -> Any:
        if name in BROADCASTING or name in OTHERS:
            return partial(self._by_island, name)
        if not name.startswith("_") and hasattr(np.random.Generator, name):
            raise InputError(f"rng.{name} has no meaning for a block of islands. {UNBATCH}")
        raise AttributeError(f"rng has no method {name!r}; it has those of numpy.random.Generator")


def autoregress(rng: Any, coefficient: float, x: np.ndarray, sd: float) -> np.ndarray:
    """rng.normal(coefficient * x, sd), without the pass over memory that the product takes."""
    if type(rng) is BlockGenerator and len(x) == rng._count and sd >= 0:
        return rng._normal(coefficient, as_floats(x), sd, x.shape)
    return rng.normal(coefficient * x, sd)


# What may follow `size` by position.
_LATER_ARGUMENTS = {
    "choice": ("replace", "p", "axis", "shuffle"),
    "integers": ("dtype", "endpoint"),
    "multivariate_hypergeometric": ("method",),
    "standard_exponential": ("dtype", "method"),
    "standard_gamma": ("dtype",),
}


def _deliver(draws: np.ndarray, out: Any) -> np.ndarray:
    if out is None:
        return draws
    out[...] = draws
    return out
