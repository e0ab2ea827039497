"""The `rng` of a model whose parameters vary between its particles."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..rng import counts_as_rng
from ..varying.alignment import aligned, beside_particles
from ..varying.batch import CAUGHT, OTHER_FUNCTION, OTHER_SHAPE, Batch
from ..varying.values import batch_of
from ..varying.watched import watched
from .generator import BlockGenerator
from .numpy_draws import BROADCASTING
from .streams import as_shape

# The parameters that come before `size`, of each draw in which they all broadcast.
_PARAMETERS = {
    name: tuple(parameters.split())
    for name, parameters in {
        "beta": "a b",
        "binomial": "n p",
        "chisquare": "df",
        "exponential": "scale",
        "gamma": "shape scale",
        "lognormal": "mean sigma",
        "negative_binomial": "n p",
        "normal": "loc scale",
        "poisson": "lam",
        "standard_gamma": "shape",
        "standard_t": "df",
        "uniform": "low high",
        **BROADCASTING,
    }.items()
}
# Draws that can take a vector or a matrix for each particle, with the axes of each parameter.
_VECTORS = {
    "choice": {"p": 1},
    "multinomial": {"n": 0, "pvals": 1},
    "multivariate_normal": {"mean": 1, "cov": 2},
}


@counts_as_rng
class VaryingGenerator:
    """Hands each draw of `rng` its parameters as plain arrays."""

    def __init__(self, rng: BlockGenerator, batch: Batch) -> None:
        self._rng = rng
        self._batch = batch
        self._start = rng._start

    def _drawn(self, draw: Callable, *arguments: Any, **keywords: Any) -> Any:
        try:
            found = draw(*arguments, **keywords)
        except Exception:
            self._batch.suspect(
                CAUGHT
            )  # a model that goes on would do so for all values, and not for the culprit
            raise
        if not self._batch.is_watching:
            return found
        if isinstance(found, tuple):
            return tuple(watched(counts, self._batch) for counts in found)
        return watched(found, self._batch)

    def _plain(self, parameters: Sequence[Any], shape: tuple[int, ...]) -> list[Any]:
        batch = self._batch
        if len(shape) < 2 and (plain := beside_particles(parameters, batch, shape == batch.shape)):
            return plain
        plain, has_particles = aligned(parameters, batch, shape)
        if not has_particles:
            batch.needs_numbers(OTHER_SHAPE)
        return plain

    def _through(self, draw: Callable, parameters: Sequence[Any], shape: tuple[int, ...]) -> Any:
        """draw(rng, *parameters), for a result of this shape."""
        return self._drawn(draw, self._rng, *self._plain(parameters, shape))

    def _broadcasting(self, draw: Callable, names: tuple[str, ...], arguments: tuple, keywords: dict) -> Any:
        if not keywords and len(arguments) <= len(names):  # with few particles, each call in Python shows
            return self._drawn(draw, *self._plain(arguments, ()))
        if not keywords and len(arguments) == len(names) + 1 and type(arguments[-1]) is int:
            count = arguments[-1]
            return self._drawn(draw, *self._plain(arguments[:-1], (count,)), count)
        leading = arguments[: len(names)]
        later = arguments[len(names) :]
        named = [name for name in keywords if name in names]
        size = later[0] if later else keywords.get("size")
        shape = as_shape(size)
        plain = self._plain([*leading, *(keywords[name] for name in named)], shape)
        keywords.update(zip(named, plain[len(leading) :], strict=True))
        return self._drawn(draw, *plain[: len(leading)], *later, **keywords)

    def _other(self, draw: Callable, arguments: tuple, keywords: dict) -> Any:
        if batch_of([*arguments, *keywords.values()]) is None:
            return self._drawn(draw, *arguments, **keywords)
        batch = self._batch
        axes = _VECTORS.get(getattr(draw, "__name__", ""), {})
        given = inspect.signature(draw).bind(*arguments, **keywords).arguments if axes else {}
        varying = [name for name, value in given.items() if batch_of([value])]
        others = [np.shape(given[name]) for name in axes if name in given and name not in varying]
        size = given.get("size")
        if size is None:
            has_particles = any(shape[:1] == batch.shape for shape in others)
        else:
            has_particles = np.ravel(size).tolist() == [batch.count]
        if not (
            varying
            and has_particles
            and all(np.asarray(given[name]).ndim == axes.get(name) for name in varying)
        ):
            batch.needs_numbers(OTHER_FUNCTION)
        for name in varying:
            (given[name],), _ = aligned([given[name]], batch, (batch.count, *[1] * axes.get(name, 0)))
        return self._drawn(draw, **given)


def _method(name: str) -> Callable:
    def method(self: VaryingGenerator, /, *arguments: Any, **keywords: Any) -> Any:
        draw = getattr(self._rng, name)
        if name in _PARAMETERS:
            return self._broadcasting(draw, _PARAMETERS[name], arguments, keywords)
        return self._other(draw, arguments, keywords)

    return method


for _name in dir(np.random.Generator):
    if not _name.startswith("_"):
        setattr(VaryingGenerator, _name, _method(_name))
