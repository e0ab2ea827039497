"""The tables of a search. A file of an earlier release has no intervals or peaks, and at most one profile."""

from collections.abc import Mapping

import numpy as np

from ...analysis.points import SCORES, numbered, parameters
from ...analysis.tables import Table, unused_name
from ...storage.record import Record


def _points(search: Record, group: str) -> Table:
    return {name: search[f"{group}/{name}"] for name in (*parameters(search), *SCORES)}


def by_start(search: Record) -> Table:
    return numbered("start", _points(search, "starts"))


def by_peak(search: Record) -> Table:
    table = numbered("peak", _points(search, "peaks"))
    led_to = search["searches/peak"]
    counts = np.bincount(led_to[led_to >= 0], minlength=len(search["peak"]))
    return table | {unused_name("starts", table): counts}


def has_finish(datasets: Mapping[str, np.ndarray]) -> bool:
    return len(datasets.get("finish/log_likelihood", ())) > 0


def profile_groups(search: Record) -> dict[str, str]:
    """By parameter."""
    if "intervals/" + parameters(search)[0] in search:
        return {name: f"profiles/{name}" for name in search.config["profile"]}
    return dict.fromkeys(search.config["profile"], "profile")


def by_parameter(search: Record) -> Table:
    """The estimates, with their intervals from the curvature and from any profiles."""
    names = parameters(search)
    unknown = np.full(2, np.nan)
    table = {"parameter": np.array(names), "estimate": np.array([search[f"best/{name}"] for name in names])}
    if has_finish(search.datasets):
        table["se"] = np.sqrt(search["curvature/covariance"].diagonal())
        table["low"], table["high"] = np.transpose([search[f"intervals/{name}"] for name in names])
        table["remark"] = search["curvature/remark"]
    groups = profile_groups(search)
    if groups.keys() & set(names):
        ends = [search[f"{groups[name]}/interval"] if name in groups else unknown for name in names]
        table["profile_low"], table["profile_high"] = np.transpose(ends)
    return table


def correlations(search: Record) -> np.ndarray:
    covariance = search["curvature/covariance"]
    errors = np.sqrt(covariance.diagonal())
    with np.errstate(all="ignore"):
        return covariance / np.outer(errors, errors)


def by_pair(search: Record) -> Table:
    columns = dict(zip(parameters(search), correlations(search).round(3).T, strict=True))
    return {unused_name("parameter", columns): search["parameter"]} | columns


def by_profile_value(search: Record, name: str) -> Table:
    group = profile_groups(search)[name]
    table = {name: search[f"{group}/value"]}
    table |= {other: search[f"{group}/ends/{other}"] for other in parameters(search) if other != name}
    table |= {score: search[f"{group}/{score}"] for score in SCORES}
    if f"{group}/converged" in search:
        table[unused_name("converged", table)] = search[f"{group}/converged"]
    return table


def agreeing(datasets: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which starts led to the best peak, or ended within 1 log unit of it, or twice the error of the difference."""
    scores = datasets["starts/log_likelihood"]
    best = np.nan_to_num(datasets["best/log_likelihood"], neginf=-np.inf)
    error_of_best = np.nan_to_num(datasets["best/log_likelihood_se"])
    error_of_start = np.nan_to_num(datasets["starts/log_likelihood_se"][scores.argmax()])
    least = best - max(1.0, 2 * np.hypot(error_of_start, error_of_best))
    is_near = np.isfinite(scores) & (scores >= min(least, scores.max()))
    return is_near | (datasets.get("searches/peak", -1) == 0)
