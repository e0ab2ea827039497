"""Resampling outside the filter's kernels: of a method's parameter values, or of a trial's few particles."""

import numpy as np


def systematic(weights: np.ndarray, offset: float) -> np.ndarray:
    """As many ancestors as there are weights, in order. `offset` is uniform between 0 and 1."""
    ends = weights.cumsum()
    spacing = ends[-1] / len(ends) * (1 - 1e-15)  # so that rounding takes no point past the last end
    return ends.searchsorted((np.arange(len(ends)) + offset) * spacing).clip(max=len(ends) - 1)
