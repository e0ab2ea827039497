"""The likelihoods of a panel's units, and their total."""

import numpy as np

from ..storage.record import Record
from .tables import Table


def unit_parameters(record: Record) -> list[str]:
    """Those of which each unit has its own value."""
    return [path.partition("/")[2] for path in record.datasets if path.startswith("unit_parameters/")]


def likelihoods_by_unit(record: Record, log_likelihoods: np.ndarray, errors: np.ndarray) -> Table:
    """With each unit's place in the file, and its likelihood for an observed row."""
    units = record["data/unit"]
    is_observed = ~np.isnan(record["data/observations"]).all(axis=1)
    observed = np.bincount(units, is_observed).astype(int)
    with np.errstate(all="ignore"):
        return {
            "unit": record["unit"],
            "first_line": record["data/row"][units.searchsorted(np.arange(len(observed)))],
            "observed_rows": observed,
            "log_likelihood": log_likelihoods,
            "log_likelihood_se": errors,
            "for_each_row": np.where(observed > 0, log_likelihoods / observed, np.nan),
        }


def error_of_total(variances: np.ndarray) -> np.ndarray:
    """The root mean squared error of a sum of log-likelihoods, given the sum of their variances.

    The logarithm of an unbiased estimate is too low by half its variance. Over many units that outgrows the noise.
    """
    return np.sqrt(variances + (variances / 2) ** 2)


def total_over_units(log_likelihoods: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With its error. The units are on the last axis, and one whose likelihood is zero decides the total."""
    totals = np.where((log_likelihoods == -np.inf).any(axis=-1), -np.inf, log_likelihoods.sum(axis=-1))
    return totals, np.where(np.isfinite(totals), error_of_total((errors**2).sum(axis=-1)), np.nan)
