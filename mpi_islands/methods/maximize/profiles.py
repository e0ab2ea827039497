"""A confidence interval from a noisy profile, after Ionides, Bretó, Park, Smith and King (2017)."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate

_HALF_CHI_SQUARE = 3.841458820694124 / 2
_NEAR = 8.0  # log units under the top, beyond which points only distort the curve


class Profile(NamedTuple):
    """An end of `interval` is infinite where the curve is still above the cutoff at the last value."""

    values: np.ndarray
    curve: np.ndarray
    cutoff: float
    interval: np.ndarray


def _smoothed(x: np.ndarray, y: np.ndarray, errors: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The smoothest spline that the noise allows, through the root of the drop, whose flanks are nearly straight."""
    ceiling = y.max() + 2
    roots = np.sqrt(ceiling - y)
    if len(x) >= 7:
        # Searches that fall short add noise that the filters' errors do not show, and third differences do.
        scatter = 1.48 * np.median(abs(np.diff(roots, 3))) / np.sqrt(20)
        weights = 1 / np.maximum(errors / (2 * roots), max(scatter, 1e-4))
        spline = interpolate.make_splrep(x, roots, w=weights, s=len(x))
        # A cliff or a corner is no noise, and no smooth curve follows it.
        if (abs(spline(x) - roots) < 0.1 + 4 * errors / (2 * roots)).all():
            return ceiling - spline(at) ** 2
    found = interpolate.PchipInterpolator(x, roots)(at)
    return ceiling - found**2


def _inflation(x: np.ndarray, y: np.ndarray, variances: np.ndarray) -> float:
    """1 + (Monte Carlo error / statistical error)² of the maximiser, from a parabola through the top."""
    if len(x) < 3:
        return 1.0
    design = np.vander((x - x.mean()) / np.ptp(x), 3) / np.sqrt(variances)[:, None]
    covariance = np.linalg.pinv(design.T @ design)
    a, b, _ = covariance @ design.T @ ((y - y.max()) / np.sqrt(variances))
    if not a < 0:
        return 1.0
    slope = np.array([b / (2 * a * a), -1 / (2 * a), 0])
    return min(1 - 2 * a * (slope @ covariance @ slope), 4.0)


def profile_interval(
    values: np.ndarray, log_likelihoods: np.ndarray, errors: np.ndarray, best: float, at_best: float = np.nan
) -> Profile | None:
    """The 95% interval. `best` is the highest log-likelihood known, which may lie between or beyond the values."""
    place = values.searchsorted(at_best)
    if 0 < place < len(values) and abs(values - at_best).min() > 0.2 * (values[place] - values[place - 1]):
        # A peak that falls between two values would otherwise be cut off.
        values = np.insert(values, place, at_best)
        log_likelihoods = np.insert(log_likelihoods, place, best)
        errors = np.insert(errors, place, np.nan_to_num(errors, nan=1.0).min())
    finite = np.flatnonzero(np.isfinite(log_likelihoods))
    if len(finite) < 2:
        return None
    near = np.flatnonzero(log_likelihoods[finite] > log_likelihoods[finite].max() - _NEAR)
    used = finite[max(near[0] - 1, 0) : near[-1] + 2]
    x = values[used]
    noise = np.nan_to_num(errors[used], nan=1.0).clip(max=1.0)
    y = np.maximum(log_likelihoods[used], log_likelihoods[used].max() - 2 * _NEAR)
    at = np.linspace(x[0], x[-1], 2001)
    curve = _smoothed(x, y, noise, at)
    top = y > curve.max() - _NEAR / 2
    scatter = y - np.interp(x, at, curve)
    inflation = 1.0
    if top.any():
        inflation = _inflation(x[top], y[top], noise[top] ** 2 + np.mean(scatter[top] ** 2) + 1e-8)
    # The best is noisy too, so it sets the top only where it is clearly above the curve.
    cutoff = max(curve.max(), best - 2 * np.median(noise)) - _HALF_CHI_SQUARE * inflation
    inside = np.flatnonzero(curve >= cutoff)
    if not len(inside):
        return Profile(at, curve, cutoff, np.full(2, np.nan))
    # Beside a value at which every particle died, the interval reaches to that value.
    beyond = np.concatenate([[-np.inf], values, [np.inf]])[[used[0], used[-1] + 2]]
    interval = np.where(inside[[0, -1]] == [0, len(at) - 1], beyond, at[inside[[0, -1]]])
    return Profile(at, curve, cutoff, interval)
