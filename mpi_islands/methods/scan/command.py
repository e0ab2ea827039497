"""`scan` as a command, a function and a kind of file."""

from typing import Any

from ...storage.schema import Schema
from ..command import Command
from .options import ScanOptions
from .view import ScanView


def _method(options: ScanOptions) -> Any:
    from .method import Scan

    return Scan


def _for_coupled() -> Any:
    from .coupled_method import CoupledScan

    return CoupledScan


def _for_panels() -> Any:
    from .panel_method import PanelScan

    return PanelScan


COMMAND = Command(
    purpose="give the log-likelihood over a grid or a table of parameters",
    example="--model sv --grid alpha=0.9:0.99:10 --grid sigma=0.1:0.8:8",
    details="A range of `grid` may also be a triple of numbers. `points` is a path, a dict of columns or a data frame.",
    holds='its `log_likelihood` and `log_likelihood_se` are by point, as is each `result["points/NAME"]`',
    options=ScanOptions,
    schema=Schema(
        "scan",
        {
            "points/*": "point",
            "estimates/*": "point",
            "units/log_likelihood*": "point unit",
            "blocks/*": "point block",
        },
        required=("parameter", "estimates/log_likelihood"),
        log_likelihoods=("estimates/log_likelihood", "units/log_likelihood"),
        foremost=("estimates", "unit"),
    ),
    view=ScanView,
    method=_method,
    for_panels=_for_panels,
    for_coupled=_for_coupled,
    defaults={"islands": 40, "island_size": 250},
)
