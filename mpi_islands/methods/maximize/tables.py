"""The tables of a search."""

from collections.abc import Mapping

import numpy as np

from ...analysis.points import SCORES, numbered, parameters
from ...analysis.tables import Table
from ...storage.record import Record


def by_start(search: Record) -> Table:
    return numbered("start", {name: search[f"starts/{name}"] for name in (*parameters(search), *SCORES)})


def by_profile_value(search: Record) -> Table:
    (name,) = search.config["profile"]
    others = {other: search[f"profile/ends/{other}"] for other in parameters(search) if other != name}
    return {name: search["profile/value"]} | others | {score: search[f"profile/{score}"] for score in SCORES}


def agreeing(datasets: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which starts ended within 1 log unit of the best, or within twice the usual error of the difference."""
    scores = datasets["starts/log_likelihood"]
    best = np.nan_to_num(datasets["best/log_likelihood"], neginf=-np.inf)
    error_of_best = np.nan_to_num(datasets["best/log_likelihood_se"])
    error_of_start = np.nan_to_num(datasets["starts/log_likelihood_se"][scores.argmax()])
    least = best - max(1.0, 2 * np.hypot(error_of_start, error_of_best))
    return np.isfinite(scores) & (scores >= min(least, scores.max()))
