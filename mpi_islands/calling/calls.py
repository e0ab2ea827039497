"""Calls a model on a block of islands, and checks what comes back."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn

import numpy as np

from ..draws.generator import BlockGenerator
from ..draws.streams import UNBATCH
from ..errors import Breakdown, InputError, IslandsError, RunError
from ..kernels.arrays import FLOAT, as_floats
from ..kernels.streams import MUTATE, OBSERVE, START
from ..models.base import Model, Step
from ..models.coupling import LikeNeighbours
from ..models.timeline import Timeline
from ..rng import Rng
from ..tracebacks import users_traceback


@dataclass(frozen=True)
class Layout:
    """One particle's shape and type, and the names of what is estimated: the state, then observables."""

    shape: tuple[int, ...]
    dtype: np.dtype
    names: tuple[str, ...]
    observables: tuple[str, ...] = ()


def fail(model: Model, method: str, index: int, error: BaseException) -> NoReturn:
    """Raise what a method of the model raised at a step, as an error that shows the user's frames."""
    text = f"{type(model).__name__}.{method} failed at step {index}:\n{users_traceback(error)}"
    if isinstance(error, IslandsError):
        raise InputError(text.replace("mpi_islands.errors.InputError: ", "")) from None
    if isinstance(error, AttributeError) and isinstance(error.obj, Rng):
        text += f"\nrng has no method {error.name!r}; it has those of numpy.random.Generator"
    elif BlockGenerator.__name__ in "".join(traceback.format_exception_only(error)):
        raise InputError(f"{text}\n{UNBATCH}") from None
    raise (Breakdown if isinstance(error, OSError | MemoryError) else RunError)(text) from error


def call(model: Model, method: str, index: int, *arguments: Any, fail: Callable[..., NoReturn] = fail) -> Any:
    try:
        return getattr(model, method)(*arguments)
    except (Exception, SystemExit) as error:
        fail(model, method, index, error)


@cache
def _takes_step(initial: Any) -> bool:
    """Whether `initial` wants a Step after `rng`. A third argument with a default of its own is not that."""
    parameters = inspect.signature(initial).parameters.values()
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if len(positional) < 4:
        return False
    third = positional[3]
    return third.default is third.empty or (third.name == "step" and third.default is None)


class Calls:
    """A model, called on the particles of whole islands with those islands' random streams."""

    def __init__(self, model: Model, key: int, island_size: int, layout: Layout | None = None) -> None:
        self.model = model
        self._island_size = island_size
        self._layout = layout
        self._rng: Any = BlockGenerator(key, island_size)
        self._fail: Callable[..., NoReturn] = fail

    def _count(self, islands: np.ndarray) -> int:
        return len(islands) * self._island_size

    def _call(self, method: str, index: int, *arguments: Any) -> Any:
        return call(self.model, method, index, *arguments, fail=self._fail)

    def _announce(self, step: Step, count: int) -> None:
        if type(step._coupler) is LikeNeighbours:
            step._coupler.particles = count if self.model.batched else self._island_size

    def initial(self, islands: np.ndarray, timeline: Timeline) -> np.ndarray:
        """The states at the first row."""
        x = self.origin(islands, timeline)
        return x if timeline.start is None else self.transition(x, timeline.step(0), islands)

    def origin(self, islands: np.ndarray, timeline: Timeline) -> np.ndarray:
        """The states that the model's `initial` draws."""
        count = self._count(islands)
        purpose = MUTATE if timeline.start is None else START
        after = (timeline.origin(),) if _takes_step(type(self.model).initial) else ()
        if after:
            self._announce(after[0], count)
        states = self._draw("initial", islands, 0, purpose, count, after=after)
        shape = (count, *(self._layout.shape if self._layout else np.shape(states)[1:2]))
        return self._states("initial", 0, states, shape)

    def transition(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        if step._coupler is not None:
            self._announce(step, len(x))
        if not self.model.batched:
            states = self._draw("transition", islands, step.index, MUTATE, x, step)
            return self._states("transition", step.index, states, x.shape)
        # This and `log_potential` spell out their usual case: with few particles, each call in Python shows.
        self._rng._start(islands, step.index, MUTATE)
        try:
            states = self.model.transition(x, step, self._rng)
        except (Exception, SystemExit) as error:
            self._fail(self.model, "transition", step.index, error)
        if (
            type(states) is np.ndarray
            and states.shape == x.shape
            and states.dtype == x.dtype
            and states.flags.carray
        ):
            return states
        return self._states("transition", step.index, states, x.shape)

    def observe(self, x: np.ndarray, step: Step, islands: np.ndarray) -> np.ndarray:
        """Drawn observations, of shape (n, columns)."""
        self._announce(step, len(x))
        values = self._draw("observe", islands, step.index, OBSERVE, x, step)
        shape = (len(x), *np.shape(values)[1:2])
        return as_floats(self._checked("observe", step.index, values, shape)).reshape(len(x), -1)

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        if not self.model.batched and len(x) != self._island_size:
            return np.concatenate([self.log_potential(x[part], step) for part in self._parts(len(x))])
        if step._coupler is not None:
            self._announce(step, len(x))
        try:
            values = self.model.log_potential(x, step)
        except (Exception, SystemExit) as error:
            self._fail(self.model, "log_potential", step.index, error)
        if (
            type(values) is np.ndarray
            and values.ndim == 1
            and len(values) == len(x)
            and values.dtype == FLOAT
            and values.flags.carray
        ):
            return values
        return as_floats(self._checked("log_potential", step.index, values, (len(x),)))

    def potentials(self, x: np.ndarray, step: Step, is_observed: bool) -> tuple[np.ndarray, np.ndarray]:
        """The particles to weigh at a step, and their log-potentials."""
        return x, self.log_potential(x, step) if is_observed else np.zeros(len(x))

    def log_bound(self, step: Step) -> float:
        bound = self._call("log_potential_bound", step.index, step)
        value = float(self._checked("log_potential_bound", step.index, bound, ()))
        if value != value:
            raise RunError(f"{self._name('log_potential_bound', step.index)} returned NaN")
        return value

    def observables(self, x: np.ndarray, step: Step) -> dict[str, np.ndarray]:
        if not self.model.batched and len(x) > self._island_size:
            pieces = [self.observables(x[part], step) for part in self._parts(len(x))]
            return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        self._announce(step, len(x))
        named = self._call("observables", step.index, x, step)
        if not isinstance(named, Mapping) or (self._layout and set(named) != set(self._layout.observables)):
            name = self._name("observables", step.index)
            raise RunError(f"{name} must return a dict of arrays, with the same names at every step")
        return {k: self._checked(f"observables[{k!r}]", step.index, v, (len(x),)) for k, v in named.items()}

    def features(self, x: np.ndarray, step: Step) -> np.ndarray:
        """What is estimated, in float64: each particle's state, then its observables."""
        if self._layout is None or not self._layout.observables:
            return as_floats(x)
        named = self.observables(x, step)
        return as_floats(np.column_stack([x, *(named[name] for name in self._layout.observables)]))

    def _parts(self, count: int) -> list[slice]:
        return [slice(start, start + self._island_size) for start in range(0, count, self._island_size)]

    def _draw(
        self,
        method: str,
        islands: np.ndarray,
        index: int,
        purpose: int,
        x: Any,
        *step: Step,
        after: tuple = (),
    ) -> Any:
        """Call a method that takes `rng`. `x` is the particles or, for `initial`, their number."""
        if self.model.batched:
            self._rng._start(islands, index, purpose)
            return self._call(method, index, x, *step, self._rng, *after)
        pieces: list[np.ndarray] = []
        for island, part in zip(islands.tolist(), self._parts(len(islands) * self._island_size), strict=True):
            generator = self._rng._numpy.at(island, index, purpose)
            piece = self._call(
                method, index, x[part] if step else self._island_size, *step, generator, *after
            )
            shape = pieces[0].shape if pieces else (self._island_size, *np.shape(piece)[1:2])
            # A copy, since a simulator may hand back the same buffer every time.
            pieces.append(self._checked(method, index, piece, shape).copy())
        return np.concatenate(pieces)

    def _name(self, method: str, index: int) -> str:
        return f"at step {index}, {type(self.model).__name__}.{method}"

    def _checked(self, method: str, index: int, values: Any, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(values)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "fiub":
            found = "None" if values is None else f"{type(values).__name__} of dtype {array.dtype}"
            raise RunError(f"{self._name(method, index)} returned {found}; expected real numbers")
        if array.shape != shape:
            raise RunError(f"{self._name(method, index)} returned shape {array.shape}; expected {shape}")
        return array

    def _states(self, method: str, index: int, values: Any, shape: tuple[int, ...]) -> np.ndarray:
        array = self._checked(method, index, values, shape)
        if self._layout is None:
            return array if array.flags.writeable else array.copy()
        dtype = self._layout.dtype
        if array.dtype == dtype and array.flags.carray:
            return array
        converted = np.array(array, dtype, order="C")
        if not np.can_cast(array.dtype, dtype) and not np.array_equal(converted, array, equal_nan=True):
            raise Breakdown(
                f"{self._name(method, index)} returned {array.dtype} values that the state's type, {dtype}, "
                f"cannot hold. Make `initial` return {array.dtype}."
            )
        return converted
