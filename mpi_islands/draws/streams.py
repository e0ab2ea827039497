"""Where a block's draws come from, and the shapes that they may have."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.broadcasting import plain_rows
from .numpy_draws import IslandGenerator

UNBATCH = "Set `batched = False` in the model to be called island by island with a real Generator."


def as_shape(size: Any) -> tuple[int, ...]:
    """A draw's argument `size`."""
    if size is None:
        return ()
    return tuple(size) if type(size) is tuple or np.iterable(size) else (size,)


class BlockStreams:
    """Each draw in a step takes the next tag, and each island draws from its own stream."""

    def __init__(self, key: int, island_size: int) -> None:
        self._key = key
        self._island_size = island_size

    def _start(self, islands: np.ndarray, step: int, purpose: int) -> None:
        self._islands = islands
        self._step = step
        self._tag = purpose
        self._count = len(islands) * self._island_size

    @cached_property
    def _numpy(self) -> IslandGenerator:
        return IslandGenerator(self._key)

    def _next_tag(self) -> int:
        self._tag += 1
        return self._tag - 1

    def _shape(self, method: str, size: Any, *parameter_shapes: tuple[int, ...]) -> tuple[int, ...]:
        shape = (size,) if type(size) is int else as_shape(size)
        for own in parameter_shapes:
            if own and own != shape:
                both = np.broadcast_shapes(shape, own) if shape else own
                if size is not None and both != shape:
                    raise ValueError(
                        f"rng.{method}: parameters of shapes {parameter_shapes} do not fit {shape}"
                    )
                shape = both
        if not shape or shape[0] != self._count:
            raise InputError(
                f"rng.{method} was asked for shape {shape}, but a draw needs the {self._count} particles on "
                f"its first axis, as with size=len(x) or size=x.shape. Is any other shape meant? {UNBATCH}"
            )
        return shape

    def _fill(self, fill: Callable[..., Any], shape: tuple[int, ...], *parameters: Any) -> np.ndarray | None:
        """What a kernel draws; None if it refuses the parameters."""
        out = np.empty(shape)
        tag = self._tag
        self._tag = tag + 1
        return (
            None
            if fill(self._key, self._islands, self._step, tag, *parameters, out.ravel()) is False
            else out
        )

    def _fill_plainly(
        self, fill: Callable[..., Any], size: Any, given: tuple, *more: Any
    ) -> np.ndarray | None:
        """`_fill`, where `size` is the number of particles and `plain_rows` takes the parameters. Else None."""
        rows = plain_rows(given, size) if type(size) is int and size == self._count else None
        return None if rows is None else self._fill(fill, (size,), *rows, *more)

    def _each(self, draw: Callable[[np.random.Generator, slice], Any]) -> np.ndarray:
        """What NumPy draws for each island, given its generator and its place in the block."""
        tag = self._next_tag()
        at = self._numpy.at
        size = self._island_size
        islands = enumerate(self._islands.tolist())
        return np.concatenate(
            [draw(at(island, self._step, tag), slice(k * size, (k + 1) * size)) for k, island in islands]
        )


def deliver(draws: np.ndarray, out: Any) -> np.ndarray:
    if out is None:
        return draws
    out[...] = draws
    return out


def refused(text: str, wrong: np.ndarray) -> ValueError:
    """The error for parameters that a draw does not allow. It says which, so that other particles can go on."""
    error = ValueError(text)
    error.wrong_parameters = wrong  # type: ignore[attr-defined]
    return error


def refusal(method: str, **rules: tuple[np.ndarray, Any, str]) -> ValueError:
    """For parameters given as their values, where those are allowed, and in what words."""
    name, (values, allowed, words) = next(item for item in rules.items() if not np.all(item[1][1]))
    wrong = np.broadcast_to(values, np.shape(allowed))[~np.asarray(allowed)].flat[0]
    return refused(f"rng.{method}: {name} must be {words}, not {wrong:.17g}", ~np.asarray(allowed))


def require(method: str, **rules: tuple[np.ndarray, Any, str]) -> None:
    if not all(allowed.all() for _, allowed, _ in rules.values()):
        raise refusal(method, **rules)
