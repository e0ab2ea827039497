"""The dimensions of every dataset, by the kind of file."""

from fnmatch import fnmatchcase
from functools import cache

_DATA = {
    "data/observations": "step column",
    "data/covariates": "step covariate",
    "data/start_time": "",
    "data/table_covariates": "table_row covariate",
    "data/table_*": "table_row",
    "data/forecast_*": "horizon",
    "data/*": "step",
}
_COSTS = {"performance/ranks": "", "performance/wall_seconds": ""}
_RUN = {
    "estimates/predictive_*": "replicate predicted_step state",
    "estimates/filtered_quantiles": "replicate step quantile state",
    "estimates/log_likelihood*": "replicate step",
    "estimates/*_ess": "replicate step",
    "estimates/check_*": "replicate step column",
    "estimates/trajectories": "replicate trajectory step state",
    "estimates/forecast_observation_quantiles": "replicate horizon quantile column",
    "estimates/forecast_observation_*": "replicate horizon column",
    "estimates/forecast_quantiles": "replicate horizon quantile state",
    "estimates/forecast_*": "replicate horizon state",
    "estimates/*": "replicate step state",
    "parameters/*": "replicate island",
    "interactions/*": "replicate step",
    "particles/states": "replicate island particle component",
    "particles/log_weights": "replicate island particle",
    "performance/seconds": "phase",
    "performance/*_sent": "replicate step",
}
_CELL = "island_size islands across within"
_STUDY = {
    "estimates/*_mean": f"{_CELL} replicate state",
    "estimates/log_likelihood": f"{_CELL} replicate",
    "interactions/count": f"{_CELL} replicate",
    "performance/seconds": f"{_CELL} replicate",
    "cells/done": f"{_CELL} replicate",
    "cells/seed": _CELL,
    "exact/predictive_mean": "state",
    "exact/*": "",
}
_FIT = {
    "posterior/*": "chain draw",
    "sample_stats/*": "chain draw",
    "pilot/*": "pilot_run",
    "evidence/*": "step",
    "sampler/*": "step",
}
_SCAN = {"points/*": "point", "estimates/*": "point"}
_MAXIMIZE = {
    "best/*": "",
    "starts/*": "start",
    "traces/*": "start iteration",
    "profile/interval": "end",
    "profile/*": "profile_point",
}
_TABLES = {
    "scan": _SCAN | _DATA | _COSTS,
    "maximize": _MAXIMIZE | _DATA | _COSTS,
    "run": _RUN | _DATA | _COSTS,
    "study": _STUDY | _DATA | _COSTS,
    "fit": _FIT | _DATA | _COSTS,
    "checkpoint": _RUN | _FIT | _DATA | _COSTS,
}
# ArviZ opens one group at a time, so these groups hold their own scales. The others' are in the root.
OWN_SCALES = "posterior", "sample_stats"


@cache
def dimensions(kind: str, path: str) -> tuple[str, ...] | None:
    """The names of a dataset's axes; None for a scale, or for a checkpoint's working state."""
    group, _, name = path.rpartition("/")
    if not group or (group in OWN_SCALES and name in ("chain", "draw")):
        return None
    return next(
        (tuple(axes.split()) for glob, axes in _TABLES[kind].items() if fnmatchcase(path, glob)), None
    )
