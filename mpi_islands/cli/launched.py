"""The commands that all ranks run."""

import time
from typing import Any

import psutil

from ..analysis.summary import all_facts, as_text
from ..api.catalogue import view_of
from ..api.jobs import Invocation
from ..parallel.world import joined

_LONGEST_START = 600  # seconds


def _process_start() -> float:
    """On the monotonic clock. --max-time includes the time that Python took to start."""
    age = time.time() - psutil.Process().create_time()
    return time.monotonic() - min(max(0.0, age), _LONGEST_START)


def carry_out(command: str, options: dict[str, Any]) -> None:
    with joined() as world:
        invocation = Invocation(world, command_line=True, started=_process_start())
        result = invocation.carry_out(command, options)
    if world.rank == 0 and not invocation.method.setup.quiet:
        view = view_of(result)
        facts = all_facts(view) | invocation.method.further_facts()
        print(f"{as_text(view, facts, with_notes=False)}\n\nwritten to {invocation.written}")
