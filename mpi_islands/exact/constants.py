"""The paper's asymptotic bias and variance of the last predictive mean, under multinomial resampling."""

import numpy as np

from ..calling.calls import Layout
from ..models.base import Model
from ..models.timeline import Timeline
from .grid import GridFilter

_GRIDS = 101, 201, 401, 801, 1601
TOLERANCE = 1e-6


def _constants(grid: GridFilter) -> dict[str, float]:
    """One pass backwards through the normalised semigroup Q(p, n), which acts on three functions."""
    exact = grid.exact()
    levels = grid.levels
    n = len(levels) - 1
    mean = exact.predictive_mean[-1, 0]
    error = levels[n].nodes - mean  # Q(p, n) applied to f - eta_n(f)
    one = np.ones_like(error)  # Q(p, n) applied to 1
    ones = np.ones_like(error)  # the sum over q from p to n of Q(p, q) applied to 1
    totals = np.zeros(4)
    for p in range(n, -1, -1):
        if p < n:
            semigroup = levels[p].potential[:, None] * grid.kernel(p + 1, levels[p + 1].nodes)
            error = semigroup @ error
            one = semigroup @ one
            ones = 1 + semigroup @ ones
        bias, variance, drift = (levels[p].mass * error) @ np.column_stack([-one, error, ones])
        totals += bias, variance, (n - p) * bias + drift, (n - p) * variance
    values = exact.log_likelihood[-1], mean, exact.predictive_var[-1, 0], *totals
    names = "log_likelihood", "predictive_mean", "predictive_var", "B", "V", "B_tilde", "V_tilde"
    return dict(zip(names, map(float, values), strict=True))


def asymptotics(model: Model, layout: Layout, timeline: Timeline) -> dict[str, float]:
    """Exact values and constants, on grids that double until two agree to TOLERANCE or the last is reached.

    `grid_error` is the largest relative change that the last doubling made.
    """
    coarser: dict[str, float] = {}
    for points in _GRIDS:
        with np.errstate(all="ignore"):
            values = _constants(GridFilter(model, layout, timeline, points))
        change = np.max(
            [abs(v - coarser.get(name, np.inf)) / max(abs(v), 1e-3) for name, v in values.items()]
        )
        if change < TOLERANCE:
            break
        coarser = values
    return values | {"grid_points": points, "grid_error": float(change)}
