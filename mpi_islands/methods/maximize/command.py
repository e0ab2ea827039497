"""`maximize` as a command, a function and a kind of file."""

from typing import Any

from ...analysis.blocks import is_coupled
from ...analysis.view import View
from ...storage.record import Record
from ...storage.schema import Schema
from ..command import Command
from .comparison import compare_by_aic
from .coupled.view import CoupledSearchView
from .options import MaximizeOptions
from .panel.view import PanelSearchView
from .view import MaximizeView

_AXES = {
    "best/*": "",
    "starts/*": "start",
    "traces/*": "start iteration",
    "profile/interval": "end",
    "profile/*": "profile_point",
    "profiles/*/ends/*": "point",
    "profiles/*/interval": "end",
    "profiles/*": "point",
    "searches/*": "start",
    "peaks/*": "peak",
    "finish/log_likelihood": "round",
    "finish/*": "",
    "intervals/*": "end",
    "curvature/covariance": "parameter parameter",
    "curvature/*": "parameter",
    "units/log_likelihood*": "replicate unit",
    "blocks/*": "replicate block",
    "units/se/*": "unit",
    "units/remark/*": "unit",
}
_BY_UNIT = {"best/*": "unit", "intervals/*": "unit end", "starts/*": "start unit", "peaks/*": "peak unit"}


def _method(options: MaximizeOptions) -> Any:
    from .method import Maximize

    return Maximize


def _for_coupled() -> Any:
    from .coupled.method import CoupledMaximize

    return CoupledMaximize


def _for_panels() -> Any:
    from .panel.method import PanelMaximize

    return PanelMaximize


def _view(record: Record) -> View:
    if is_coupled(record):
        return CoupledSearchView(record)
    return PanelSearchView(record) if "unit" in record else MaximizeView(record)


COMMAND = Command(
    purpose="find the maximum likelihood estimates, with intervals and profiles",
    example='--model lgm --search "phi=uniform(-1,1)" --search "sigma_u=uniform(0.1,2)"',
    details='A law of `search` is text such as "uniform(1, 80)", or a frozen SciPy distribution. It also bounds '
    "the search. `profile` takes a name, a list of names, or a dict of ranges, each of which is text, a triple of "
    "numbers, or None to have it chosen.",
    holds='`result["best/NAME"]` is an estimate, and `result["best/log_likelihood"]` the score of the best values. '
    '`result["intervals/NAME"]` is an approximate 95% interval, '
    'and `result["profiles/NAME/interval"]` that of a profile',
    options=MaximizeOptions,
    schema=Schema(
        "maximize",
        _AXES,
        _BY_UNIT,
        required=("parameter", "best/log_likelihood"),
        log_likelihoods=("best/log_likelihood", "units/log_likelihood"),
        foremost=("best",),
        scales_in_subgroups=("point",),
    ),
    compare=compare_by_aic,
    view=_view,
    method=_method,
    for_panels=_for_panels,
    for_coupled=_for_coupled,
    defaults={"islands": 8, "island_size": 250},
    chosen_by_method={
        "islands": "8, or 100 for a model that needs single numbers",
        "island_size": "250, or 10 for such a model",
    },
)
