"""`fit` as a command, a function and a kind of file."""

from typing import Any

from ...analysis.blocks import is_coupled
from ...analysis.view import View
from ...storage.record import Record
from ...storage.schema import Schema
from ..command import Command
from .comparison import compare_evidence
from .coupled.view import CoupledFitView
from .options import FitOptions
from .panel.view import PanelFitView
from .pmmh.view import PmmhView
from .smc2.view import Smc2View

_AXES = {
    "posterior/*": "chain draw",
    "sample_stats/*": "chain draw",
    "pilot/variance": "",
    "pilot/*": "pilot_run",
    "evidence/total*": "",
    "evidence/*": "step",
    "sampler/*": "step",
    "units/*": "unit",
}
_OF_ARVIZ = "posterior", "sample_stats"  # it opens one group at a time, so these hold their own scales


def _method(options: FitOptions) -> Any:
    if options.method == "smc2":
        from .smc2.method import Smc2

        return Smc2
    from .pmmh.method import Pmmh

    return Pmmh


def _for_coupled() -> Any:
    from .coupled.method import CoupledFit

    return CoupledFit


def _for_panels() -> Any:
    from .panel.method import PanelFit

    return PanelFit


def _view(record: Record) -> View:
    if is_coupled(record):
        return CoupledFitView(record)
    if "unit" in record:
        return PanelFitView(record)
    return Smc2View(record) if record.config.get("method") == "smc2" else PmmhView(record)


COMMAND = Command(
    purpose="draw from the posterior of the parameters",
    example='--model lgm --prior "phi=uniform(-1,1)" --prior "sigma_u=halfnormal(1)"',
    details='A prior is text such as "uniform(-1, 1)", or a frozen SciPy distribution.',
    holds='each `result["posterior/NAME"]` is by chain and draw. `result["evidence/total"]` is the log-evidence',
    options=FitOptions,
    schema=Schema(
        "fit",
        _AXES,
        {"posterior/*": "chain draw unit"},
        required=("sample_stats/log_likelihood_estimate",),
        log_likelihoods=("sample_stats/log_likelihood_estimate",),
        own_scales=_OF_ARVIZ,
        foremost=_OF_ARVIZ,
    ),
    view=_view,
    method=_method,
    for_panels=_for_panels,
    for_coupled=_for_coupled,
    chosen_by_method={
        "islands": "10 under pmmh, 1000 under smc2",
        "island_size": "100 at first; pmmh tunes it unless a size is given, and smc2 may grow it",
    },
    compare=compare_evidence,
)
