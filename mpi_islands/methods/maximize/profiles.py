"""A confidence interval from a noisy profile, after Ionides, Bretó, Park, Smith and King (2017)."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate

HALF_CHI_SQUARE = 3.841458820694124 / 2
_NEAR = 8.0  # log units under the top, beyond which points only distort the curve


class Profile(NamedTuple):
    """An end of `interval` is infinite where the curve is still above the cutoff at the last value."""

    values: np.ndarray
    curve: np.ndarray
    cutoff: float
    interval: np.ndarray


def _smoothed(
    x: np.ndarray, y: np.ndarray, errors: np.ndarray, at: np.ndarray, has_converged: bool
) -> np.ndarray:
    """The smoothest spline that the noise allows, through the root of the drop, whose flanks are nearly straight."""
    ceiling = y.max() + 2
    roots = np.sqrt(ceiling - y)
    plain = interpolate.PchipInterpolator(x, roots)(at)
    if len(x) >= 7:
        # Searches that fall short add noise that the filters' errors do not show, and third differences do.
        scatter = 0.003 if has_converged else 1.48 * np.median(abs(np.diff(roots, 3))) / np.sqrt(20)
        weights = 1 / np.maximum(errors / (2 * roots), max(scatter, 1e-4))
        spline = interpolate.make_splrep(x, roots, w=weights, s=len(x))
        # A cliff or a corner is no noise. A smooth curve misses it, or swings out between the values beside it.
        if (abs(spline(at) - plain) < 0.1 + 4 * np.interp(at, x, errors / (2 * roots))).all():
            return ceiling - spline(at) ** 2
    return ceiling - plain**2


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
    # On a plateau the maximiser has no place, and yet exact scores need no allowance.
    return min(1 - 2 * a * (slope @ covariance @ slope), 1 + 3 * variances.mean(), 4.0)


def profile_interval(
    values: np.ndarray,
    log_likelihoods: np.ndarray,
    errors: np.ndarray,
    best: float,
    at_best: float = np.nan,
    has_converged: bool = False,
) -> Profile | None:
    """The 95% interval. `best` is the highest log-likelihood known, which may lie between or beyond the values."""
    if not _are_spaced_by_logs(values):
        return _on_an_even_scale(values, log_likelihoods, errors, best, at_best, has_converged)
    at_best = np.log(at_best) if at_best > 0 else np.nan
    found = _on_an_even_scale(np.log(values), log_likelihoods, errors, best, at_best, has_converged)
    if found is None:
        return None
    interval = np.where(np.isinf(found.interval), found.interval, np.exp(found.interval))
    return found._replace(values=np.exp(found.values), interval=interval)


def _are_spaced_by_logs(values: np.ndarray) -> bool:
    """As those are that a profile has chosen for a positive parameter."""
    if len(values) < 3 or values[0] <= 0:
        return False
    gaps = np.diff(values)
    gaps_in_logs = np.diff(np.log(values))
    return bool(gaps_in_logs.max() / gaps_in_logs.min() < gaps.max() / gaps.min())


def _on_an_even_scale(
    values: np.ndarray,
    log_likelihoods: np.ndarray,
    errors: np.ndarray,
    best: float,
    at_best: float,
    has_converged: bool,
) -> Profile | None:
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
    curve = _smoothed(x, y, noise, at, has_converged)
    top = y > curve.max() - _NEAR / 2
    scatter = y - np.interp(x, at, curve)
    inflation = 1.0
    if top.any():
        inflation = _inflation(x[top], y[top], noise[top] ** 2 + np.mean(scatter[top] ** 2) + 1e-8)
    # The best is noisy too, so it sets the top only where it is clearly above the curve.
    cutoff = max(curve.max(), best - 2 * np.median(noise)) - HALF_CHI_SQUARE * inflation
    inside = np.flatnonzero(curve >= cutoff)
    if not len(inside):
        return Profile(at, curve, cutoff, np.full(2, np.nan))
    # Beside a value at which every particle died, the interval reaches to that value.
    beyond = np.concatenate([[-np.inf], values, [np.inf]])[[used[0], used[-1] + 2]]
    interval = np.where(inside[[0, -1]] == [0, len(at) - 1], beyond, at[inside[[0, -1]]])
    return Profile(at, curve, cutoff, interval)
