"""What a search has found, as the datasets of its file."""

from collections.abc import Sequence

import numpy as np

from ...storage.state import Arrays
from .finish import Found, Scored
from .profiles import profile_interval
from .searches import Passes
from .walks import Stop


def _columns(names: Sequence[str], points: Sequence[Scored | Stop]) -> Arrays:
    return {name: np.array([point.values[k] for point in points]) for k, name in enumerate(names)}


def _scores(points: Sequence[Scored | Stop]) -> Arrays:
    values, errors = np.transpose([point.height for point in points])
    return {"log_likelihood": values, "log_likelihood_se": errors}


def _under(group: str, arrays: Arrays) -> Arrays:
    return {f"{group}/{name}": values for name, values in arrays.items()}


def _traces(found: Found, searches: Passes) -> Arrays:
    """One that has ended keeps its last entry. Where no search has made a pass, they follow the climbs instead."""
    values = searches.values(searches.means)
    heights = searches.traces().copy()
    lengths = searches.passes.copy()
    if not lengths.any():
        for k, path in found.paths.items():
            path = [*path[: values.shape[1] - 1], found.ends[k]]
            lengths[k] = len(path) - 1
            values[k, : len(path)] = [point.values[: len(searches.names)] for point in path]
            heights[k, : len(path)] = [point.height.value for point in path]
    for k, length in enumerate(lengths):
        values[k, length:] = values[k, length]
        heights[k, length:] = heights[k, length]
    traces = {name: values[:, :, k] for k, name in enumerate(searches.names)} | {"log_likelihood": heights}
    return _under("traces", traces) | {"searches/iterations": lengths}


def _profile(name: str, stops: list[Stop], searched: Sequence[str], best: Arrays) -> Arrays:
    values = np.array([stop.value for stop in stops])
    scores = _scores(stops)
    heights, errors = scores.values()
    converged = np.array([stop.converged for stop in stops], np.int8)
    top = float(best["log_likelihood"])
    smoothed = profile_interval(
        values, heights, errors, top, float(best.get(name, np.nan)), bool(converged.all())
    )
    ends = {other: column for other, column in _columns(searched, stops).items() if other != name}
    return {
        "value": values,
        **scores,
        "converged": converged,
        "interval": smoothed.interval if smoothed else np.full(2, np.nan),
        **_under("ends", ends),
    }


def of_search(found: Found, searches: Passes) -> Arrays:
    names = searches.names
    peaks = _columns(names, found.peaks) | _scores(found.peaks)
    best = {name: np.array(values[0]) for name, values in peaks.items()}
    arrays = {
        "parameter": np.array(names),
        "end": np.array(["low", "high"]),
        **_under("best", best),
        **_under("starts", _columns(names, found.ends) | _scores(found.ends)),
        **_traces(found, searches),
        "searches/peak": np.array(found.led_to),
        **_under("peaks", peaks),
        "finish/log_likelihood": np.array(found.heights, float),
        "finish/shortfall": np.array(found.shortfall),
        "finish/converged": np.array(found.converged, np.int8),
        **{f"intervals/{name}": np.array(own[:2]) for name, own in zip(names, found.intervals, strict=True)},
        "curvature/covariance": found.covariance,
        "curvature/remark": np.array([str(interval.remark) for interval in found.intervals]),
    }
    for k, (name, stops) in enumerate(found.profiles.items()):
        profile = _profile(name, stops, names, best)
        if k == 0:
            arrays |= _under("profile", profile)
        arrays |= _under(f"profiles/{name}", profile)
    return arrays
