"""The commands that all ranks run."""

import time
from collections.abc import Callable
from typing import Any

import psutil

from ..analysis.summary import as_text, summary
from ..api import Invocation
from ..exact.kalman import kalman, linear_form_of
from ..parallel.world import joined
from ..storage.result import Result

# The Kalman filter is a courtesy, so it runs only where it takes a moment: steps times states.
_KALMAN_LIMIT = 20_000


def _process_start() -> float:
    """On the monotonic clock. --max-time includes the time that Python took to start."""
    return time.monotonic() - min(max(0.0, time.time() - psutil.Process().create_time()), 600)


def _print(found: dict[str, Any], path: str | None) -> None:
    print(f"{as_text(found, with_notes=False)}\n\nwritten to {path}")


def _invoke(action: Callable[[Invocation], Result]) -> None:
    with joined() as world:
        invocation = Invocation(world, command_line=True, started=_process_start())
        result = action(invocation)
    if world.rank or invocation.setup.quiet:
        return
    found, problem = summary(result), invocation.setup.problem
    form = (
        linear_form_of(problem.model, problem.timeline)
        if result.kind == "run" and "parameter" not in result
        else None
    )
    if form and len(problem.timeline) * len(problem.layout.names) <= _KALMAN_LIMIT:
        exact = kalman(form, problem.timeline.observations)
        found["kalman"] = {
            "log_likelihood": exact.log_likelihood[-1],
            "predictive_mean": exact.predictive_mean[-1],
        }
    _print(found, invocation.written)


def run(options: dict[str, Any]) -> None:
    _invoke(lambda invocation: invocation.start("run", options))


def fit(options: dict[str, Any]) -> None:
    _invoke(lambda invocation: invocation.start("fit", options))


def scan(options: dict[str, Any]) -> None:
    _invoke(lambda invocation: invocation.start("scan", options))


def maximize(options: dict[str, Any]) -> None:
    _invoke(lambda invocation: invocation.start("maximize", options))


def resume(options: dict[str, Any]) -> None:
    _invoke(lambda invocation: invocation.resume(options.pop("stored"), options))


def study(options: dict[str, Any]) -> None:
    _invoke(lambda invocation: invocation.study(options.pop("design"), options))
