"""The files of a job: named and checked before the work, written after it. Call these on rank 0."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, RunError
from ..options.shared import JobOptions
from ..storage.paths import check_writable, fresh_name, same_file
from ..storage.record import Record, write
from ..storage.schema import Schema
from .setup import log

SPARE_SUFFIX = ".checkpoint.h5"


@dataclass(frozen=True)
class Resumed:
    """The file that a job goes on from."""

    path: str
    stored: Record


def check_destinations(
    options: JobOptions, inputs: tuple, result_bytes: int, checkpoint_bytes: int, previous: str | None
) -> JobOptions:
    """The options with absolute paths that can be written. `previous` is the checkpoint being resumed."""
    output = options.output
    checkpoint = options.checkpoint
    if output is not None:
        check_writable(output, options.overwrite, result_bytes, (*inputs, checkpoint, previous))
    if checkpoint is not None:
        if os.path.exists(checkpoint) and not same_file(checkpoint, previous) and not options.overwrite:
            raise InputError(f"{checkpoint} exists. Go on from it with `resume`, or add --overwrite")
        check_writable(checkpoint, True, checkpoint_bytes, inputs)
    elif output is None and (options.checkpoint_every is not None or options.max_time is not None):
        raise InputError("checkpoint_every and max_time need a checkpoint or an output")
    output, checkpoint = (path and os.path.abspath(path) for path in (output, checkpoint))
    return replace(options, output=output, checkpoint=checkpoint)


def deliver(result: Record, schema: Schema, options: JobOptions) -> str | None:
    """Write the result, if it is to be written, and say where."""
    path = options.output
    if path is not None:
        if os.path.lexists(path) and not options.overwrite:
            path = fresh_name(Path(path).with_suffix(""))
            log.warning(f"{options.output} appeared during the run, so the result goes to {path}")
        try:
            write(result, schema, path, options.overwrite)
        except InputError as error:
            raise RunError(str(error)) from None
    return path
