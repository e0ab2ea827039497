"""The step of a compartment model."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..kernels.access import store
from ..kernels.broadcasting import common_shape, flat, is_row, parameter, plain_rows, real
from ..kernels.compiler import kernel
from ..kernels.folds import lane_count
from ..kernels.lanes import WIDE, where
from ..kernels.special import any_expm1, smaller
from ..rng import Rng
from ..varying.alignment import NUMBERS
from ..varying.batch import Batch
from ..varying.values import Values
from .generator import BlockGenerator
from .streams import refused
from .varying import VaryingGenerator

_NUMBER = (float, int)
_LARGEST_RATE = 1e300
_MOST_KEPT = 16
_varying_chances: dict[tuple, tuple] = {}


@kernel
def _leaving(rates: np.ndarray, dts: np.ndarray, out: np.ndarray) -> bool:
    """False if a value is not allowed."""
    for i in range(0, len(out), WIDE):
        rate, dt = smaller(parameter(rates, i), _LARGEST_RATE), parameter(dts, i)
        if lane_count((rate >= 0.0) & (dt >= 0.0)) < WIDE:
            return False
        store(out, i, 0.0 - any_expm1(rate * dt * -1.0))
    return True


@kernel
def _compete(rates: np.ndarray, others: np.ndarray, totals: np.ndarray, shares: np.ndarray) -> bool:
    """The sum of a rate and the others, and the rate's share of it."""
    for i in range(0, len(totals), WIDE):
        rate, other = (
            smaller(parameter(rates, i), _LARGEST_RATE),
            smaller(parameter(others, i), _LARGEST_RATE),
        )
        if lane_count((rate >= 0.0) & (other >= 0.0)) < WIDE:
            return False
        store(totals, i, rate + other)
        store(shares, i, where(rate > 0.0, rate / (rate + other), 0.0))
    return True


def _rows_of_chances(rows: list[np.ndarray], count: int) -> np.ndarray | None:
    """As `_chances`, from the rows of the rates and of dt. None if a value is not allowed."""
    *earlier, total, dts = rows
    chances = np.empty((len(earlier) + 1, count))
    for route in range(len(earlier), 0, -1):
        others = total
        total = np.empty(count)
        if not _compete(earlier[route - 1], others, total, chances[route]):
            return None
    return chances if _leaving(total, dts, chances[0]) else None


def _chances(rates: Sequence[Any], dt: Any) -> np.ndarray:
    """The chance of leaving, then each rate's share of those that no earlier rate has taken."""
    arrays = [real(value) for value in (*rates, dt)]
    shape = common_shape(arrays)
    chances = _rows_of_chances([flat(array, shape) for array in arrays], math.prod(shape))
    if chances is None:
        values = next(values for values in arrays if not (values >= 0).all())
        wrong = ~(values >= 0)
        raise refused(
            f"euler_multinomial: the rates and dt must be at least 0, not {values[wrong].flat[0]}", wrong
        )
    return chances.reshape(len(rates), *shape)


@lru_cache(64)
def _shared_chances(dt: float, *rates: float) -> np.ndarray:
    return _chances(rates, dt)


def _are_numbers(values: list[Any], batch: Batch) -> bool:
    return all([type(v) in NUMBERS or (isinstance(v, Values) and v._batch is batch) for v in values])


def _with_varying_numbers(rng: Any, n: np.ndarray, dt: Any, rates: Sequence[Any]) -> tuple:
    """Sub-steps ask for the same chances again and again. Those that are kept hold on to the numbers in their key."""
    key = tuple([(id(value),) if isinstance(value, Values) else value for value in (dt, *rates)])
    if key not in _varying_chances:
        if len(_varying_chances) == _MOST_KEPT:
            _varying_chances.clear()
        plain = [value._by_particle() if isinstance(value, Values) else value for value in (dt, *rates)]
        _varying_chances[key] = _chances(plain[1:], plain[0]), dt, *rates
    return _divided(rng, n, _varying_chances[key][0])


def _by_numpy(rng: Any, n: np.ndarray, chance: np.ndarray, shape: tuple[int, ...], in_floats: bool) -> Any:
    if in_floats and (n % 1).any():
        raise ValueError(f"euler_multinomial: n must be a whole number, not {n[n % 1 != 0].flat[0]}")
    return np.asarray(rng.binomial(n.astype(np.int64), chance, shape), float if in_floats else np.int64)


def euler_multinomial(rng: Rng, n: Any, rates: Sequence[Any], dt: Any) -> tuple[np.ndarray, ...]:
    """How many, out of `n`, leave by each of the competing `rates` within `dt`.

    Each member leaves with probability 1 - exp(-dt × the sum of the rates), by a route chosen in
    proportion to its rate. `n` and each rate are one number, or one for each particle. The counts are floats
    if `n` is, and otherwise int64.
    """
    if not len(rates) or (isinstance(rates, np.ndarray) and rates.shape == np.shape(n)):
        raise TypeError("euler_multinomial: rates must be a list with a rate for each route, as in [rate]")
    if type(rng) is VaryingGenerator:
        if type(n) is np.ndarray and n.shape == rng._batch.shape and _are_numbers([dt, *rates], rng._batch):
            return rng._drawn(_with_varying_numbers, rng._rng, n, dt, rates)
        return rng._through(_leavers, (n, dt, *rates), np.shape(n) or rng._batch.shape)
    return _leavers(rng, n, dt, *rates)


def _leavers(rng: Any, n: Any, dt: Any, *rates: Any) -> tuple[np.ndarray, ...]:
    is_shared = isinstance(dt, _NUMBER) and all([isinstance(rate, _NUMBER) for rate in rates])
    if is_shared:
        return _divided(rng, np.asarray(n), _shared_chances(dt, *rates))
    n = np.asarray(n)
    rows = plain_rows((*rates, dt), len(n)) if n.ndim == 1 else None
    chances = None if rows is None else _rows_of_chances(rows, len(n))
    return _divided(rng, n, _chances(rates, dt) if chances is None else chances)


def _divided(rng: Any, n: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, ...]:
    is_usual = type(rng) is BlockGenerator and is_row(n, rng._count) and chances.shape[1:] in ((), n.shape)
    if is_usual and (found := rng._routes(n, chances)):
        return found
    leaving, *shares = (chances[route, ...] for route in range(len(chances)))
    in_floats = n.dtype.kind == "f"
    shape = common_shape([n, leaving])
    if isinstance(rng, BlockGenerator):
        binomial = BlockGenerator._binomial
        shape = rng._shape("binomial", shape or rng._count)
    else:
        binomial = _by_numpy  # type: ignore[assignment]
    left = binomial(rng, n, leaving, shape, in_floats)
    counts = []
    for share in shares:
        counts.append(binomial(rng, left, share, shape, in_floats))
        left -= counts[-1]
    return (*counts, left)
