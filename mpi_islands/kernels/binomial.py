"""Binomial draws by inversion, eight at a time. Epidemic models spend most of their time here."""

import numpy as np

from .access import load, store
from .compiler import inline, kernel
from .elementary import exp, log
from .folds import lane_count
from .lanes import WIDTH, Vector, floats, fma, where
from .streams import uniforms

# Inversion takes about as many turns as the mean. Past this, rejection sampling is faster.
LARGEST_MEAN = 200.0
_RECIPROCALS = 1 / np.arange(2 * LARGEST_MEAN + 50).clip(1)


@inline
def _rarer(chance: Vector) -> Vector:
    return where(chance > 0.5, 1.0 - chance, chance)


@inline
def _chances_of_none(trials: np.ndarray, chances: np.ndarray, out: np.ndarray) -> bool:
    """(1 - p)^n for the rarer outcome. False if inversion does not apply to every draw."""
    unfit = floats(0.0)
    for i in range(0, len(out), WIDTH):
        n, p = load(trials, i, 0.0), _rarer(load(chances, i, 0.0))
        unfit = where((n > -1.0) & (p > -5e-324) & (n * p < LARGEST_MEAN), unfit, 1.0)
        # The second term restores the digits of a tiny chance that the subtraction lost.
        store(out, i, n * (log(1.0 - p) + ((1.0 - (1.0 - p)) - p) / (1.0 - p)))
    for i in range(0, len(out), WIDTH):
        store(out, i, exp(load(out, i, 0.0)))
    return lane_count(unfit > 0.0) == 0


@inline
def _invert(trials: Vector, chance: Vector, mass: Vector, uniform: Vector) -> Vector:
    """The quantile function, for a chance of at most 1/2 and the `mass` at zero."""
    odds, rest = chance / (1.0 - chance), uniform - mass
    # Rounding can leave some of the uniform unspent; under 1e-20 of the law lies beyond this cap.
    cap = fma(trials * chance, 2.0, 40.0)
    cap = where(cap > trials, trials, cap)
    count, k, ratio = floats(0.0), 0, trials * odds
    while lane_count((rest > 0.0) & (cap > k)):
        for _ in range(4):
            count += where(rest > 0.0, 1.0, 0.0)
            k += 1
            mass *= ratio * _RECIPROCALS[np.uint64(k)]
            rest, ratio = rest - mass, ratio - odds
    return where(count > trials, trials, count)


@kernel
def fill_binomial(
    key: int,
    islands: np.ndarray,
    step: int,
    tag: int,
    trials: np.ndarray,
    p: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Part i of `out` gets draws from the stream of islands[i]. `scratch` is as long as a part; all are float64.

    A part with an invalid parameter or a mean past LARGEST_MEAN is filled with -1.
    """
    length = len(out) // len(islands)
    for row in range(len(islands)):
        values = out[row * length : (row + 1) * length]
        if not _chances_of_none(trials[row], p[row], values):
            values[:] = -1.0
            continue
        uniforms((key, islands[row], step, tag), scratch)
        for i in range(0, len(values), WIDTH):
            n, chance = load(trials[row], i, 0.0), load(p[row], i, 0.0)
            count = _invert(n, _rarer(chance), load(values, i, 1.0), load(scratch, i, 0.0))
            store(values, i, where(chance > 0.5, n - count, count))
