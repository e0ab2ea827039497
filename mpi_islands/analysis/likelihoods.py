"""Combining independent estimates of one likelihood."""

import numpy as np

ENOUGH_REPLICATES = 8  # for their spread to be the better standard error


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


def mean_of_replicates(log_likelihoods: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `log_mean`. A few replicates show their spread poorly, so their own `errors` count too."""
    count = log_likelihoods.shape[-1]
    mean, by_spread = log_mean(log_likelihoods)
    with np.errstate(invalid="ignore"):
        shares = np.exp(log_likelihoods - mean[..., None]) / count
    by_own_errors = np.sqrt(np.sum((shares * errors) ** 2, axis=-1))
    if count == 1:
        return mean, by_own_errors
    return mean, np.fmax(by_own_errors, by_spread) if count < ENOUGH_REPLICATES else by_spread
