"""Whether values for periods of different lengths are totals, or keep their level as rates and stocks do."""

import re

import numpy as np

from ..table import in_words

_OF_LEVELS = re.compile(r"\b(rate|price|index|mean|average|avg|percent|pct|cum|cumulative)s?\b")
_OF_COUNTS = re.compile(r"((new|confirmed|reported) )?(cases|deaths|counts?|admissions|notifications)")
_LONG_ROWS = 3  # that are compared at a change of period


def _fall_with_the_period(long: np.ndarray, short: np.ndarray, ratio: float) -> bool:
    """Both start at the change, to a period that is `ratio` times shorter. Whole years even out the seasons."""
    long = long[:_LONG_ROWS]
    short = short[: round(_LONG_ROWS * ratio)]
    has_one_sign = (long > 0).all() or (long < 0).all()
    return bool(has_one_sign and abs(long).mean() > np.sqrt(ratio) * abs(short).mean())


def are_totals(name: str, values: np.ndarray, lengths: np.ndarray) -> bool:
    """The rows are in the order of time, and `lengths` are their periods in days. A telling name decides."""
    if _OF_LEVELS.search(in_words(name)):
        return False
    if _OF_COUNTS.fullmatch(in_words(name)):
        return True
    is_present = np.isfinite(values)
    changes = np.flatnonzero(np.diff(lengths[is_present])) + 1
    stretches = np.split(values[is_present], changes)
    for k, change in enumerate(changes):
        before, after = stretches[k][::-1], stretches[k + 1]
        ratio = lengths[is_present][change - 1] / lengths[is_present][change]
        long, short = (before, after) if ratio > 1 else (after, before)
        if _fall_with_the_period(long, short, max(ratio, 1 / ratio)):
            return True
    return False
