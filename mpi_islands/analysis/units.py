"""The likelihoods of a panel's units, and their total."""

import numpy as np

from ..storage.record import Record


def unit_parameters(record: Record) -> list[str]:
    """Those of which each unit has its own value."""
    return [path.partition("/")[2] for path in record.datasets if path.startswith("unit_parameters/")]


def error_of_total(variances: np.ndarray) -> np.ndarray:
    """The root mean squared error of a sum of log-likelihoods, given the sum of their variances.

    The logarithm of an unbiased estimate is too low by half its variance. Over many units that outgrows the noise.
    """
    return np.sqrt(variances + (variances / 2) ** 2)


def total_over_units(log_likelihoods: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With its error. The units are on the last axis, and one whose likelihood is zero decides the total."""
    totals = np.where((log_likelihoods == -np.inf).any(axis=-1), -np.inf, log_likelihoods.sum(axis=-1))
    return totals, np.where(np.isfinite(totals), error_of_total((errors**2).sum(axis=-1)), np.nan)
