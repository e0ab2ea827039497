"""Tries a model on a few particles before any work, to learn its layout and catch common faults."""

import random
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import InputError, RunError, due_to_values
from ..models.base import Model, provides
from ..models.builtin.base import is_built_in
from ..models.timeline import Timeline
from .calls import Calls, Layout

# Two sizes, so that a state dimension cannot pass for the number of particles in both.
_SIZES = 7, 11
_ISLANDS = np.arange(3)
_USE_RNG = (
    "Draw from the `rng` argument instead, or runs cannot be repeated and islands may share numbers. "
    "For SciPy, set `batched = False` in the model and pass random_state=rng."
)


@contextmanager
def faults_as_input() -> Iterator[None]:
    """A wrong shape or type found before the run is bad input. An exception stays a failure."""
    try:
        with np.errstate(all="ignore"):
            yield
    except RunError as error:
        if error.__cause__ is not None:
            raise
        raise InputError(str(error)) from None


def _global_state() -> tuple:
    name, words, *rest = np.random.get_state()
    return name, np.asarray(words).tobytes(), *rest, random.getstate()


def repeatable(model: Model, method: str, action: Callable[[], np.ndarray]) -> np.ndarray:
    """The result of `action`, which must use no random numbers but those that it is given."""
    title = f"{type(model).__name__}.{method}"
    before = _global_state()
    first = action().copy()
    if _global_state() != before:
        raise InputError(
            f"{title} draws from the global random state (np.random, random, or a SciPy distribution). "
            + _USE_RNG
        )
    if not np.array_equal(first, action(), equal_nan=True):
        raise InputError(f"{title} gives other values when called again with the same input. {_USE_RNG}")
    return first


def require_alike(model: Model, method: str, together: np.ndarray, apart: np.ndarray) -> None:
    """Particles must get the same values whichever others they are computed with."""
    finite = np.isfinite(together) & np.isfinite(apart)
    tolerance = np.sqrt(np.finfo(together.dtype if together.dtype.kind == "f" else float).eps)
    a = together[finite].astype(float)
    b = apart[finite].astype(float)
    if not np.allclose(a, b, rtol=tolerance, atol=tolerance * np.abs(a).max(initial=0)):
        raise InputError(
            f"in {type(model).__name__}.{method}, particles influence each other: a particle's value changes "
            "with the others in x. Look for a sum, mean, maximum or sort over axis 0, or a draw under an `if`."
        )


def _names(model: Model, shape: tuple[int, ...], observables: tuple[str, ...]) -> tuple[str, ...]:
    width = shape[0] if shape else 1
    given = model.state_names
    if width == 0:
        raise InputError(f"{type(model).__name__}.initial returned a state with no components")
    if given is None:
        given = [f"x{k}" for k in range(width)] if shape else "x"
    states = (given,) if isinstance(given, str) else tuple(map(str, given))
    if len(states) != width:
        raise InputError(f"state_names has {len(states)} names, but the state has {width} components")
    names = states + tuple(map(str, observables))
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"the name {name!r} is used twice among state_names and observables")
    return names


def _try(model: Model, timeline: Timeline, size: int) -> Layout:
    calls = Calls(model, 0, size)
    count = size * len(_ISLANDS)

    def checked(method: str, action: Callable[[slice, np.ndarray], np.ndarray]) -> np.ndarray:
        if is_built_in(model):  # which the test suite has checked
            return action(slice(0, count), _ISLANDS)
        together = repeatable(model, method, lambda: action(slice(0, count), _ISLANDS))
        apart = [action(slice(i * size, (i + 1) * size), _ISLANDS[i : i + 1]).copy() for i in _ISLANDS]
        if apart[0].shape[1:] != together.shape[1:]:
            shapes = f"{apart[0].shape} for {size} particles and {together.shape} for {count}"
            raise InputError(
                f"{type(model).__name__}.{method} returned shape {shapes}; expected (n,) or (n, d) with a fixed d"
            )
        require_alike(model, method, together, np.concatenate(apart))
        return together

    start = checked("initial", lambda part, islands: calls.origin(islands, timeline))
    step = timeline.step(1 if timeline.start is None else 0)
    moved = checked("transition", lambda part, islands: calls.transition(start[part].copy(), step, islands))
    dtype = np.result_type(start.dtype, moved.dtype).newbyteorder("=")
    start = start if timeline.start is None else moved
    x = np.array(start, dtype, order="C")
    for index in np.flatnonzero(timeline.weighed())[:1].tolist():
        checked("log_potential", lambda part, _, i=index: calls.log_potential(x[part], timeline.step(i)))  # type: ignore[misc]
    observables = tuple(calls.observables(x, timeline.step(0))) if provides(model, "observables") else ()
    if not np.array_equal(x, start, equal_nan=True):
        raise InputError(f"{type(model).__name__} changes x in log_potential or observables; work on a copy")
    return Layout(x.shape[1:], dtype, _names(model, x.shape[1:], observables), observables)


@due_to_values()
def probe(model: Model, timeline: Timeline) -> Layout:
    with faults_as_input():
        first, *others = (_try(model, timeline, size) for size in _SIZES[: 1 if is_built_in(model) else 2])
    if any(first.shape != other.shape for other in others):
        raise InputError(f"{type(model).__name__}.initial must return shape (n,) or (n, d) with a fixed d")
    return first
