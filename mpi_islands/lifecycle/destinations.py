"""The files of a job: named and checked before the work, written after it."""

import os
import shlex
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, RunError, Stopped
from ..options import JobOptions
from ..storage.paths import check_writable, fresh_name, same_file
from ..storage.result import Result
from .setup import log
from .watch import DEFAULT_INTERVAL, Watch


@dataclass(frozen=True)
class Resumed:
    """The checkpoint that a job goes on from."""

    path: str
    stored: Result


def settle(
    job: JobOptions, inputs: tuple, result_bytes: int, checkpoint_bytes: int, resumed: Resumed | None
) -> JobOptions:
    """The job with absolute paths that can be written. Call it on rank 0."""
    checkpoint, previous = job.checkpoint, resumed.path if resumed else None
    if job.output is not None:
        check_writable(job.output, job.overwrite, result_bytes, (*inputs, checkpoint, previous))
    if checkpoint is None and (job.checkpoint_every is not None or job.max_time is not None):
        if job.output is None:
            raise InputError("checkpoint_every and max_time need a checkpoint or an output")
        checkpoint = spare_checkpoint(job.output) if job.checkpoint_every is not None else None
    elif checkpoint is not None:
        if os.path.exists(checkpoint) and not same_file(checkpoint, previous) and not job.overwrite:
            raise InputError(f"{checkpoint} exists. Go on from it with `resume`, or add --overwrite")
        check_writable(checkpoint, True, checkpoint_bytes, inputs)
    output, checkpoint = (path and os.path.abspath(path) for path in (job.output, checkpoint))
    return replace(job, output=output, checkpoint=checkpoint)


def spare_checkpoint(output: str) -> str:
    """For a job that was given no checkpoint. The file is created, so that no other job takes its name."""
    while True:
        path = fresh_name(Path(output).with_suffix(""), ".checkpoint.h5")
        try:
            Path(path).touch(exist_ok=False)
        except FileExistsError:
            continue
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}") from None
        return path


def is_elsewhere(job: JobOptions, resumed: Resumed | None) -> bool:
    """Whether a resumed job is to write another checkpoint than the one it came from."""
    return resumed is not None and not same_file(job.checkpoint, resumed.path)


def watch_for(job: JobOptions, started: float, checkpoint_bytes: int) -> Watch:
    interval = DEFAULT_INTERVAL if job.checkpoint_every is None else job.checkpoint_every
    return Watch(started, interval if job.checkpoint else None, job.max_time, checkpoint_bytes)


def stopped(where: str, checkpoint: str) -> Stopped:

    return Stopped(f"stopped {where}. Go on with: python -m mpi_islands resume {shlex.quote(checkpoint)}")


def deliver(result: Result, job: JobOptions) -> str | None:
    """Write the result, if it is to be written, and say where. Call it on rank 0."""
    path = job.output
    if path is not None:
        if os.path.lexists(path) and not job.overwrite:
            path = fresh_name(Path(path).with_suffix(""))
            log.warning(f"{job.output} appeared during the run, so the result goes to {path}")
        try:
            result.save(path, job.overwrite)
        except InputError as error:
            raise RunError(str(error)) from None
    return path
