"""A run's estimates at its last step, over its finished replicates."""

from typing import NamedTuple

import numpy as np

from ...analysis.likelihoods import ENOUGH_REPLICATES, mean_of_replicates
from ...analysis.tables import Row
from ...storage.record import Record


class MeanLikelihood(NamedTuple):
    """The log of the replicates' mean likelihood, and how many of them carry that mean in effect."""

    log_mean_likelihood: float
    log_mean_likelihood_se: float
    effective_replicates: float


def _last(run: Record, name: str) -> np.ndarray:
    return run[f"estimates/{name}"][: max(1, run.replicates_done), -1]


def average(run: Record, name: str) -> tuple[np.ndarray, np.ndarray]:
    """An estimate's mean over the replicates, and the standard error of that."""
    values = _last(run, name)
    errors = _last(run, f"{name}_se")
    count = len(values)
    if count >= ENOUGH_REPLICATES or (count > 1 and np.isnan(errors).any()):
        return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(count)
    return values.mean(axis=0), np.sqrt((errors**2).sum(axis=0)) / count


def mean_likelihood(run: Record) -> MeanLikelihood:
    logs = _last(run, "log_likelihood")
    mean, error = mean_of_replicates(logs, _last(run, "log_likelihood_se"))
    shares = np.exp(logs - mean) / len(logs)
    return MeanLikelihood(float(mean), float(error), 1 / np.sum(shares**2))


def last_step_rows(run: Record) -> list[Row]:
    """For each state, the last filtered and predictive estimates."""
    rows: list[Row] = [{"state": str(name)} for name in run["state"]]
    for kind in "filtered", "predictive":
        mean, se = average(run, f"{kind}_mean")
        sd = np.sqrt(_last(run, f"{kind}_var").mean(axis=0))
        for k, row in enumerate(rows):
            row |= {f"{kind}_mean": mean[k], f"{kind}_mean_se": se[k], f"{kind}_sd": sd[k]}
    return rows
