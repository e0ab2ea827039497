"""The `rng` that a batched model is given: it draws for a block of islands, each from its own stream."""

from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.arrays import as_floats
from ..rng import counts_as_rng
from .discrete import DiscreteDraws
from .numpy_draws import BROADCASTING, OTHERS
from .streams import UNBATCH, deliver


@counts_as_rng
class BlockGenerator(DiscreteDraws):
    """The drawing methods of `numpy.random.Generator`, for draws with the particles on the first axis.

    Those that are not compiled are NumPy's, called island by island.
    """

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> np.ndarray:
        x = np.asarray(x)
        self._shape("permuted", x.shape)
        if axis is None or axis % x.ndim == 0:
            raise InputError(f"rng.permuted would mix particles; give it a later axis. {UNBATCH}")
        return deliver(self._each(lambda generator, part: generator.permuted(x[part], axis=axis)), out)

    def _by_island(self, name: str, /, *arguments: Any, **keywords: Any) -> np.ndarray:
        names = (BROADCASTING | OTHERS)[name].split()
        keywords |= zip([*names, "size", "method"], arguments, strict=False)
        if name == "hypergeometric":
            keywords |= {key: _as_counts(keywords[key]) for key in names if key in keywords}
        shapes = {key: np.shape(keywords[key]) for key in names if key in keywords and name in BROADCASTING}
        shape = self._shape(name, keywords.get("size"), *shapes.values())
        own = {
            key: np.asarray(keywords.pop(key))
            for key, found in shapes.items()
            if len(found) == len(shape) and found[0] == self._count
        }
        keywords["size"] = (self._island_size, *shape[1:])

        def draw(generator: np.random.Generator, part: slice) -> Any:
            return getattr(generator, name)(**keywords, **{key: a[part] for key, a in own.items()})

        return self._each(draw)

    def __dir__(self) -> list[str]:
        """Without what raises an error, which tools such as `inspect.getmembers` would run into."""
        return [name for name in super().__dir__() if name not in _REFUSED]


def _not_compiled(name: str) -> property:
    def get(rng: BlockGenerator) -> Any:
        if name in _REFUSED:
            raise InputError(f"rng.{name} has no meaning for a block of islands. {UNBATCH}")
        return partial(rng._by_island, name)

    return property(get)


# Each gets a property, since `__getattr__` would slow every other attribute.
_LACKING = {name for name in dir(np.random.Generator) if name[0] != "_" and not hasattr(BlockGenerator, name)}
_REFUSED = _LACKING - {*BROADCASTING, *OTHERS}
for _name in _LACKING:
    setattr(BlockGenerator, _name, _not_compiled(_name))


def _as_counts(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return array.astype(np.int64) if (array % 1 == 0).all() else array


def autoregress(rng: Any, coefficient: float, x: np.ndarray, sd: float) -> np.ndarray:
    """rng.normal(coefficient * x, sd), without the pass over memory that the product takes."""
    if isinstance(rng, BlockGenerator) and len(x) == rng._count and sd >= 0:
        return rng._normal(coefficient, as_floats(x), sd, x.shape)
    return rng.normal(coefficient * x, sd)
