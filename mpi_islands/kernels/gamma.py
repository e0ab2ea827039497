"""Gamma draws by the method of Marsaglia and Tsang (2000)."""

import numpy as np

from .access import load_whole, on_stack, store, store_whole
from .broadcasting import parameter
from .compiler import helper, kernel
from .elementary import log
from .folds import lane_count
from .lanes import WIDE, fma, negated, sqrt, where, wide
from .normal_quantile import normal_quantiles
from .passes import (
    BATCH,
    ROOM,
    Draw,
    Names,
    append,
    deposit_all,
    draw_uniforms,
    fetch_all,
    name_draws,
    pad,
    select_names,
    shorten,
)
from .special import any_exp, any_log, log_ratio


@helper
def _attempt(
    draw: Draw,
    attempt: int,
    names: Names,
    count: int,
    shapes: np.ndarray,
    is_shared: bool,
    in_logs: bool,
    rejected: np.ndarray,
    out: np.ndarray,
) -> int:
    """Propose a value for each of `count` draws. Returns how many it has listed as `rejected`.

    With `is_shared`, all the shapes are the same.
    """
    normals, spares = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    draw_uniforms(draw, attempt, names, count, spares, out)
    normal_quantiles(out, count, normals)
    for i in range(0, count, WIDE):
        store_whole(spares, i, log(load_whole(spares, i, WIDE)))
    left, any_boosted, c = np.int64(0), False, wide(0.0)
    for i in range(0, count, WIDE):
        shape, x = load_whole(shapes, i, WIDE), load_whole(normals, i, WIDE)
        d = where(shape < 1.0, shape + 2 / 3, shape - 1 / 3)
        if i == 0 or not is_shared:
            c = 1.0 / sqrt(d * 9.0)
        t = x * c
        root = t + 1.0
        log_chance = fma(d, fma(log_ratio(root, wide(1.0), t) - t, 3.0, t * t * (-3.0 - t)), x * x * 0.5)
        spare = load_whole(spares, i, WIDE) - log_chance
        # Past 1e30 the law is narrower than a float can show, and the test would be all rounding.
        left = append(rejected, left, i, count, negated((root > 0.0) & (spare < 0.0) | (d > 1e30)))
        any_boosted |= lane_count(shape < 1.0) > 0
        store_whole(spares, i, spare)
        store_whole(out, i, d * (root * root * root))
    # A shape below 1 needs a further factor U^(1 / shape). A uniform that has passed the test is again
    # uniform below the chance of passing, and independent of x, so it serves as U.
    for i in range(0, count * (any_boosted or in_logs), WIDE):
        shape, value = load_whole(shapes, i, WIDE), load_whole(out, i, WIDE)
        log_factor = where(shape < 1.0, load_whole(spares, i, WIDE) / shape, 0.0)
        store_whole(out, i, any_log(value) + log_factor if in_logs else value * any_exp(log_factor))
    return int(left)


@kernel
def fill_gamma(
    key: int,
    islands: np.ndarray,
    step: int,
    tag: int,
    given: np.ndarray,
    scales: np.ndarray,
    in_logs: bool,
    out: np.ndarray,
) -> bool:
    """As `fill_counts`, for the `given` shapes. `in_logs` gives logarithms, which do not underflow, unscaled."""
    draw, length = (key, step, tag), len(out) // len(islands)
    shapes, values = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    listed_shapes, listed_values = on_stack(ROOM, np.float64), on_stack(ROOM, np.float64)
    names = on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)
    listed_names = on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)
    is_shared = len(given) == 1
    unsure, rejected = on_stack(ROOM, np.uint32), on_stack(ROOM, np.uint32)
    for first in range(0, len(out), BATCH):
        size, attempt = min(BATCH, len(out) - first), np.int64(0)
        name_draws(islands, length, first, size, names)
        for i in range(0, size, WIDE):
            shape = parameter(given, first + i) + 0.0  # no -0
            if lane_count((shape >= 0.0) & (parameter(scales, first + i) >= 0.0)) < WIDE:
                return False
            store_whole(shapes, i, shape)
        tests = _attempt(draw, attempt, names, size, shapes, is_shared, in_logs, unsure, values)

        while tests:
            pad(unsure, tests)
            select_names(names, unsure, tests, listed_names)
            fetch_all(shapes, unsure, tests, listed_shapes)
            attempt += 1
            left = _attempt(
                draw, attempt, listed_names, tests, listed_shapes, is_shared, in_logs, rejected, listed_values
            )
            deposit_all(values, unsure, tests, listed_values)
            shorten(unsure, rejected, left)
            tests = left

        for i in range(0, size, WIDE):
            store(out, first + i, load_whole(values, i, WIDE) * parameter(scales, first + i))
    return True
