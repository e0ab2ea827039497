"""`run` as a command, a function and a kind of file."""

from collections.abc import Callable
from typing import Any

from ...analysis.blocks import is_coupled
from ...analysis.view import View
from ...options.shared import DataOptions, Options
from ...storage.record import Record
from ...storage.schema import Schema
from ..command import Command
from .coupled_view import CoupledView
from .options import RunOptions
from .panel_view import PanelView
from .view import RunView

_AXES = {
    "estimates/predictive_*": "replicate predicted_step state",
    "estimates/filtered_quantiles": "replicate step quantile state",
    "estimates/log_likelihood*": "replicate step",
    "estimates/unit_log_likelihood*": "replicate step",
    "units/log_likelihood*": "replicate unit",
    "estimates/variance_inflation": "replicate",
    "blocks/*": "replicate block",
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
_BY_UNIT = {
    path: axes.replace("horizon", "unit horizon") for path, axes in _AXES.items() if "forecast" in path
}


def _method(options: RunOptions) -> Any:
    from .method import Run

    return Run


def _for_coupled() -> Any:
    from .coupled_method import CoupledRun

    return CoupledRun


def _for_panels() -> Any:
    from .panel_method import PanelRun

    return PanelRun


def _data(options: Options[RunOptions], look_at: Callable[[Any], View]) -> DataOptions:
    """Estimates that are taken from a panel are for a panel, and likewise with a coupling."""
    if options.own.from_ is None:
        return options.data
    config = look_at(options.own.from_).record.config
    earlier = {name: config[name] for name in ("unit_column", "blocks") if config.get(name) is not None}
    return options.data.with_defaults(earlier)


def _view(record: Record) -> View:
    if is_coupled(record):
        return CoupledView(record)
    return PanelView(record) if "unit" in record else RunView(record)


COMMAND = Command(
    purpose="filter data: estimate the states and the log-likelihood at given parameters",
    example="--model sv --param alpha=0.97 --forecast 10 --quantiles 0.05 0.95 -o sv.h5",
    holds="its `filtered_mean` and `predictive_mean` are by replicate, step and state, and its `log_likelihood`, "
    "of the rows so far, by replicate and step. Each has a standard error, such as `filtered_mean_se`",
    options=RunOptions,
    schema=Schema(
        "run",
        _AXES,
        _BY_UNIT,
        required=("estimates/filtered_mean", "estimates/log_likelihood", "interactions/count"),
        foremost=("estimates", "unit"),
    ),
    view=_view,
    method=_method,
    for_panels=_for_panels,
    for_coupled=_for_coupled,
    data=_data,
)
