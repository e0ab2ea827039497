"""`run` as a command, a function and a kind of file."""

from collections.abc import Callable
from typing import Any

from ...analysis.view import View
from ...options.shared import DataOptions, Options
from ...storage.record import Record
from ...storage.schema import Schema
from ..command import Command
from .options import RunOptions
from .panel_view import PanelView
from .view import RunView

_AXES = {
    "estimates/predictive_*": "replicate predicted_step state",
    "estimates/filtered_quantiles": "replicate step quantile state",
    "estimates/log_likelihood*": "replicate step",
    "estimates/unit_log_likelihood*": "replicate step",
    "units/log_likelihood*": "replicate unit",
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


def _method(options: RunOptions) -> Any:
    from .method import Run

    return Run


def _for_panels() -> Any:
    from .panel_method import PanelRun

    return PanelRun


def _data(options: Options[RunOptions], look_at: Callable[[Any], View]) -> DataOptions:
    """Estimates that are taken from a panel are for a panel."""
    if options.own.from_ is None or options.data.is_panel:
        return options.data
    column = look_at(options.own.from_).record.config.get("unit_column")
    return options.data if column is None else options.data.with_defaults({"unit_column": column})


def _view(record: Record) -> View:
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
        required=("estimates/filtered_mean", "estimates/log_likelihood", "interactions/count"),
        foremost=("estimates", "unit"),
    ),
    view=_view,
    method=_method,
    for_panels=_for_panels,
    data=_data,
)
