"""Draws for some particles of a block. Each gets the numbers that it would get with its whole island."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .generator import BlockGenerator


class SubsetGenerator(BlockGenerator):
    """`picks` are the particles' places among all those of the islands. One may be picked twice."""

    def __init__(self, key: int, island_size: int, islands: int, picks: np.ndarray) -> None:
        super().__init__(key, island_size)
        self._picks = picks
        # The others draw too, with the first one's parameters.
        self._lenders = np.zeros(islands * island_size, np.intp)
        self._lenders[picks] = np.arange(len(picks))

    def _start(self, islands: np.ndarray, step: int, purpose: int) -> None:
        super()._start(islands, step, purpose)
        self._count = len(self._picks)

    def _for_all(self, parameter: Any, shape: tuple[int, ...]) -> Any:
        if isinstance(parameter, np.ndarray) and parameter.size == math.prod(shape):
            return parameter.reshape(self._count, -1).take(self._lenders, axis=0).ravel()
        return parameter

    def _fill(self, fill: Callable[..., Any], shape: tuple[int, ...], *parameters: Any) -> np.ndarray | None:
        for_all = (self._for_all(parameter, shape) for parameter in parameters)
        draws = super()._fill(fill, (len(self._lenders), *shape[1:]), *for_all)
        return None if draws is None else draws[self._picks]

    def _normal(self, mean: float, factors: np.ndarray, sd: float, shape: tuple[int, ...]) -> np.ndarray:
        whole = len(self._lenders), *shape[1:]
        return super()._normal(mean, self._for_all(factors, shape), sd, whole)[self._picks]

    def _each(self, draw: Callable[[np.random.Generator, Any], Any]) -> np.ndarray:
        return super()._each(lambda generator, part: draw(generator, self._lenders[part]))[self._picks]
