"""Tells from one run when its standard errors should not be believed.

A filter that has missed the rare particles which carry the likelihood is too low, and its error too small.
But it has met the next best, so a few rows bring much of its variance. A variance that is large only as a
sum of many small parts is sound. The thresholds were set on `scripts/hard_cases.py`.
"""

import numpy as np

WINDOW = 10  # rows
_LIMIT_AT_1000_PARTICLES = 0.14  # of the variance that one window may bring
_POWER = -0.43  # of the particles, with which that limit falls
_SPANS = {1: 0.6, WINDOW: 1.0, 4 * WINDOW: 1.3}  # so many rows may bring this multiple of it
_WORST = 10  # in a long series they may bring half as much again as all windows do without the worst so many
_LARGEST_ERROR = 1.5  # beyond it, the logarithm of an unbiased estimate is too low by most of its error


def _over(span: int, totals: np.ndarray) -> np.ndarray:
    """What running totals have gained over the last so many rows."""
    gains = totals.copy()
    gains[..., span:] -= totals[..., :-span]
    return gains


def doubtful_rows(errors: np.ndarray, particles: int) -> np.ndarray:
    """Given the log-likelihood's standard error up to each row, on the last axis, the rows that make it unreliable."""
    limit = _LIMIT_AT_1000_PARTICLES * (particles / 1000) ** _POWER
    if (errors**2 <= min(min(_SPANS.values()) * limit, _LARGEST_ERROR**2)).all():  # as in most short units
        return np.zeros(errors.shape, bool)
    brought = {span: _over(span, errors**2) for span in _SPANS}
    allowed = 1.5 * np.nansum(np.sort(brought[WINDOW][..., ::-WINDOW])[..., :-_WORST], axis=-1, keepdims=True)
    # An error that is missing at one row may come back, but not once it is missing to the end.
    is_lost = np.logical_and.accumulate(~(errors[..., ::-1] <= _LARGEST_ERROR), axis=-1)[..., ::-1]
    rows = is_lost.cumsum(axis=-1) == 1
    for span, multiple in _SPANS.items():
        most = np.maximum(multiple * limit, max(1, multiple) * allowed)
        in_high_span = _over(span, (brought[span] > most)[..., ::-1].cumsum(axis=-1))[..., ::-1] > 0
        rows |= in_high_span & (brought[1] > most / span)  # those that bring more than their share
    return rows
