"""The tables and summaries of `scan` and `maximize`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..storage.result import Result

_SCORES = "log_likelihood", "log_likelihood_se"


def parameters(result: Result) -> list[str]:
    return result["parameter"].tolist()


def _numbered(label: str, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {label + "_" * (label in columns): np.arange(len(columns["log_likelihood"]))} | columns


def by_point(scan: Result) -> dict[str, np.ndarray]:
    columns = {name: scan[f"points/{name}"] for name in parameters(scan)}
    return _numbered("point", columns | {name: scan[f"estimates/{name}"] for name in _SCORES})


def by_start(search: Result) -> dict[str, np.ndarray]:
    return _numbered("start", {name: search[f"starts/{name}"] for name in (*parameters(search), *_SCORES)})


def by_profile_value(search: Result) -> dict[str, np.ndarray]:
    (name,) = search.config["profile"]
    others = {other: search[f"profile/ends/{other}"] for other in parameters(search) if other != name}
    return {name: search["profile/value"]} | others | {score: search[f"profile/{score}"] for score in _SCORES}


def highest(table: dict[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    order = np.argsort(-table["log_likelihood"], kind="stable")[:count]
    return {name: values[order] for name, values in table.items()}


def agreeing(datasets: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which starts ended within 1 log unit of the best, or within twice the usual error of the difference."""
    scores, errors = (datasets[f"starts/{name}"] for name in _SCORES)
    best, error = (np.nan_to_num(datasets[f"best/{name}"], neginf=-np.inf) for name in _SCORES)
    own = np.nan_to_num(errors[scores.argmax()])
    return np.isfinite(scores) & (scores >= min(best - max(1.0, 2 * np.hypot(own, error)), scores.max()))


def _rows(table: dict[str, np.ndarray]) -> list[dict]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def scan_summary(scan: Result) -> dict[str, Any]:
    estimates = scan["estimates/log_likelihood"]
    return {
        "varied": parameters(scan),
        "points": len(estimates),
        "points_impossible": int((estimates == -np.inf).sum()),
        "points_failed": int(np.isnan(estimates).sum()),
        "highest": _rows(highest(by_point(scan), 8)),
    }


def search_summary(search: Result) -> dict[str, Any]:
    found = {name: search.config[name] for name in ("search", "starts", "iterations")} | {
        "varied": parameters(search),
        "best": {name: float(search[f"best/{name}"]) for name in parameters(search)},
        **{f"best_{name}": float(search[f"best/{name}"]) for name in _SCORES},
        "starts_agreeing": int(agreeing(search.datasets).sum()),
        "highest": _rows(highest(by_start(search), 8)),
    }
    for name in search.config["profile"]:
        found["profile"] = {"parameter": name, "interval": search["profile/interval"]}
    return found
