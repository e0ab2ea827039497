"""Tells from one run when its standard errors should not be believed.

A filter that has missed the rare particles which carry the likelihood is too low, and its error too small.
But it has met the next best, so a few rows bring much of its variance. A variance that is large only as a
sum of many small parts is sound. The thresholds were set on `scripts/hard_cases.py`.
"""

import numpy as np

WINDOW = 10  # rows
_LIMIT_AT_1000_PARTICLES, _POWER = 0.13, -0.42  # of the variance that one window may bring
_ONE_ROW = 0.65  # of that, from a single row
_WORST = 10  # in a long series it may bring half as much again as all windows do without the worst so many
_LARGEST_ERROR = 1.5  # beyond it, the logarithm of an unbiased estimate is too low by most of its error


def doubtful_rows(errors: np.ndarray, particles: int) -> np.ndarray:
    """Given the log-likelihood's standard error up to each row, the rows that make it unreliable."""
    limit = _LIMIT_AT_1000_PARTICLES * (particles / 1000) ** _POWER
    padded = np.concatenate([np.zeros(WINDOW), errors**2])
    brought, own = padded[WINDOW:] - padded[:-WINDOW], np.diff(padded[WINDOW - 1 :])
    allowed = 1.5 * np.nansum(np.sort(brought[::-WINDOW])[:-_WORST])
    rows, limit = own > max(_ONE_ROW * limit, allowed), max(limit, allowed)
    if (is_high := brought > limit).any():
        rows |= (np.convolve(is_high, np.ones(WINDOW))[WINDOW - 1 :] > 0) & (own > limit / (2 * WINDOW))
    # An error that is missing at one row may come back, but not once it is missing to the end.
    is_lost = np.logical_and.accumulate(~(errors[::-1] <= _LARGEST_ERROR))[::-1]
    rows[is_lost.argmax()] |= is_lost.any()
    return rows
