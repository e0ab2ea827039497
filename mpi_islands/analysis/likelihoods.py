"""Combining independent estimates of one likelihood."""

import numpy as np


def log_mean(log_likelihoods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log of the mean likelihood over the last axis, which is what is unbiased, and its jackknife error."""
    count = log_likelihoods.shape[-1]
    with np.errstate(all="ignore"):
        whole = np.logaddexp.reduce(log_likelihoods, axis=-1) - np.log(count)
        none = np.full((*whole.shape, 1), -np.inf)
        before = np.logaddexp.accumulate(np.concatenate([none, log_likelihoods[..., :-1]], axis=-1), axis=-1)
        after = np.logaddexp.accumulate(np.concatenate([none, log_likelihoods[..., :0:-1]], axis=-1), axis=-1)
        without_one = np.logaddexp(before, after[..., ::-1])
        return whole, np.sqrt((count - 1) * without_one.var(axis=-1))
