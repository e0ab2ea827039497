"""What happens when a job finds that it must compile: it says so, and puts a spare core to work."""

import atexit
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..kernels import pipeline
from ..kernels.compiler import cache_folder
from ..parallel.launch import launched_rank, launched_size

NOTICE = "compiling for this processor. That takes some seconds, and later runs reuse it"
_AHEAD = f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.ahead import compile_all; compile_all()"

log = logging.getLogger("mpi_islands")
has_said = False


def _has_a_spare_core() -> bool:
    return hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > launched_size()


def _end(process: subprocess.Popen) -> None:
    process.terminate()
    process.wait()


def _compile_ahead() -> None:
    """Once for each cache. The job does not wait for it, and compiles whatever it finds missing."""
    folder = cache_folder()
    if folder is None or not _has_a_spare_core():
        return
    with suppress(OSError):
        Path(folder, "compiled-ahead").touch(exist_ok=False)
        nowhere = subprocess.DEVNULL
        command = [sys.executable, "-c", _AHEAD, *map(str, sys.path)]
        atexit.register(_end, subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))


@contextmanager
def noticing_compilation(is_quiet: Callable[[], bool] = bool) -> Iterator[None]:
    def notice() -> None:
        global has_said
        if launched_rank() > 0:
            return
        if not has_said and not is_quiet():
            has_said = True
            log.warning(NOTICE, extra={"plain": True})
        _compile_ahead()

    earlier = pipeline.KernelCompiler.on_compiling
    pipeline.KernelCompiler.on_compiling = earlier or notice
    try:
        yield
    finally:
        pipeline.KernelCompiler.on_compiling = earlier
