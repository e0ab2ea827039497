"""`maximize` as a command, a function and a kind of file."""

from typing import Any

from ...storage.schema import Schema
from ..command import Command
from .options import MaximizeOptions
from .view import MaximizeView

_AXES = {
    "best/*": "",
    "starts/*": "start",
    "traces/*": "start iteration",
    "profile/interval": "end",
    "profile/*": "profile_point",
}


def _method(options: MaximizeOptions) -> Any:
    from .method import Maximize

    return Maximize


COMMAND = Command(
    purpose="find the maximum likelihood, and profiles, by iterated filtering",
    example='--model lgm --search "phi=uniform(-1,1)" --search "sigma_u=uniform(0.1,2)"',
    details='A law of `search` is text such as "uniform(1, 80)", or a frozen SciPy distribution. It also bounds '
    "the search. The range of `profile` may also be a triple of numbers.",
    holds='`result["best/NAME"]` is an estimate, and `result["best/log_likelihood"]` the score of the best values. '
    'With a profile, `result["profile/interval"]` is its 95% interval',
    options=MaximizeOptions,
    schema=Schema("maximize", _AXES, required=("parameter", "best/log_likelihood"), foremost=("best",)),
    view=MaximizeView,
    method=_method,
    defaults={"islands": 8, "island_size": 250},
    chosen_by_method={
        "islands": "8, or 100 for a model that needs single numbers",
        "island_size": "250, or 10 for such a model",
    },
)
