"""The commands that all ranks run."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from ..analysis.summary import as_text, summary
from ..api import Invocation
from ..errors import InputError
from ..exact.kalman import kalman, linear_form_of
from ..options import JobOptions
from ..parallel.world import joined
from ..storage.paths import same_file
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
    match = re.fullmatch(r"(\d+)/(\d+)", options.get("part", "1/1"))
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--part must be K/N with K from 1 to N, not {options['part']!r}")
    part = int(match[1]) - 1, int(match[2])
    stem = Path(options["design"]).stem + f".part{match[1]}" * (part[1] > 1)
    job = JobOptions.pick({"output": f"{stem}.h5"} | options)
    if same_file(job.output, options["design"]):
        raise InputError(f"cannot write {job.output}: it is the study file")
    _invoke(lambda invocation: invocation.study(options["design"], job, part))
