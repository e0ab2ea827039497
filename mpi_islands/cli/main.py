"""Runs a command, shows its message once, and gives its exit status."""

import io
import logging
import os
import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from functools import partial
from importlib import import_module
from typing import Any

from ..errors import IslandsError, Stopped
from ..lifecycle.watch import catching_signals
from ..methods import NAMES
from ..parallel.launch import is_task_of_srun, launched_rank, ranks_are_joined
from ..threads import one_thread

_ON_ALL_RANKS = (*NAMES, "resume")
_OFFLINE = "show", "export", "report", "merge"


class _Messages(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"mpi_islands: {'' if hasattr(record, 'plain') else 'warning: '}{record.getMessage()}"


def _is_new(path: str | None) -> bool:
    """Whether an output was not there when this process started."""
    import psutil

    if not path:
        return False
    return not os.path.lexists(path) or os.lstat(path).st_ctime > psutil.Process().create_time()


def _on_all_ranks(command: str, options: dict[str, Any], words: Sequence[str]) -> int:
    from ..api.jobs import on_new_ranks, ranks_to_start
    from .launched import carry_out

    if ranks := ranks_to_start(options):
        return on_new_ranks(ranks, partial(main, list(words)), may_save=True)
    carry_out(command, options)
    return 0


def _on_one_process(command: str, options: dict[str, Any]) -> int:
    """Under mpirun that is rank 0. Each task of srun does the work for itself."""
    if is_task_of_srun() and _is_new(options.get("output")):
        options["overwrite"] = True  # another task with the same command may write it first
    if launched_rank() == 0 or is_task_of_srun():
        module = import_module(".offline" if command in _OFFLINE else ".modelling", __package__)
        getattr(module, command)(options)
    return 0


def _dispatch(words: Sequence[str]) -> int:
    from .parser import parse

    with redirect_stdout(None) if launched_rank() else nullcontext():
        command, options = parse(words)
    if command in _ON_ALL_RANKS:
        status = _on_all_ranks(command, options, words)
    else:
        status = _on_one_process(command, options)
    sys.stdout.flush()
    return status


def _explain(error: IslandsError, is_own: bool) -> None:
    if launched_rank() == 0 or is_own:
        print(
            f"mpi_islands: {'' if isinstance(error, Stopped) else 'error: '}{error}",
            file=sys.stderr,
            flush=True,
        )
    elif not ranks_are_joined():
        time.sleep(2)  # the launcher may end rank 0, before it has spoken, as soon as another exits


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    handler = logging.StreamHandler()
    log = logging.getLogger("mpi_islands")
    handler.setFormatter(_Messages())
    handler.addFilter(lambda record: not (hasattr(record, "on_all_ranks") and launched_rank()))
    log.addHandler(handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name need not be text
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Signals are caught from the start, so that one during the imports does not end the job.
        with one_thread(), catching_signals() if words and words[0] in _ON_ALL_RANKS else nullcontext():
            return _dispatch(words)
    except IslandsError as error:
        _explain(error, is_task_of_srun() and bool(words) and words[0] not in _ON_ALL_RANKS)
        return error.exit_status
    except MemoryError as error:
        print(f"mpi_islands: error: out of memory. {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        log.removeHandler(handler)
    return 0
