"""Tells from one run when its standard errors should not be believed.

A filter that has missed the rare particles which carry the likelihood is too low, and its error too small.
But it has met the next best, so a few rows bring much of its variance. A variance that is large only as a
sum of many small parts is sound. The thresholds were set on `scripts/hard_cases.py`.
"""

import numpy as np

WINDOW = 10  # rows
_LIMIT_AT_1000_PARTICLES, _POWER = 0.14, -0.43  # of the variance that one window may bring
_SPANS = {1: 0.6, WINDOW: 1.0, 4 * WINDOW: 1.3}  # so many rows may bring this multiple of it
_WORST = 10  # in a long series they may bring half as much again as all windows do without the worst so many
_LARGEST_ERROR = 1.5  # beyond it, the logarithm of an unbiased estimate is too low by most of its error


def doubtful_rows(errors: np.ndarray, particles: int) -> np.ndarray:
    """Given the log-likelihood's standard error up to each row, the rows that make it unreliable."""
    variances, limit = errors**2, _LIMIT_AT_1000_PARTICLES * (particles / 1000) ** _POWER
    brought = {span: variances - np.append(np.zeros(span), variances)[:-span] for span in _SPANS}
    allowed = 1.5 * np.nansum(np.sort(brought[WINDOW][::-WINDOW])[:-_WORST])
    rows = np.zeros(len(errors), bool)
    for span, multiple in _SPANS.items():
        most = max(multiple * limit, max(1, multiple) * allowed)
        if (is_high := brought[span] > most).any():
            # Of a span, the rows that count are those which bring more than their share.
            rows |= (np.convolve(is_high, np.ones(span))[span - 1 :] > 0) & (brought[1] > most / span)
    # An error that is missing at one row may come back, but not once it is missing to the end.
    is_lost = np.logical_and.accumulate(~(errors[::-1] <= _LARGEST_ERROR))[::-1]
    rows[is_lost.argmax()] |= is_lost.any()
    return rows
