"""The ways in which a command ends early, each with its exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class IslandsError(Exception):
    """A failure whose message is complete without a traceback."""

    exit_status = 1
    # Set once every rank is known to be raising this error, so that none needs aborting.
    _agreed = False
    # Set where other values of the model's parameters might mend it.
    _of_values = False


class InputError(IslandsError, ValueError):
    """Bad options, parameters, files or model."""

    exit_status = 2


class RunError(IslandsError, RuntimeError):
    """The run failed after it had started."""


class Extinction(RunError):
    """Every potential on every island was zero."""


class Breakdown(RunError):
    """The model lacked a file, memory or the like. That says nothing of its parameters, so it ends any job."""


class ArraysDiffer(IslandsError):
    """The model needs its parameters as single numbers. The job starts again with those."""

    _cause = "its code"  # what in the model needs them
    _rewrite = ""  # how that could be written otherwise


class UnitsDiffer(ArraysDiffer):
    """The model cannot take several units of a panel in one call. The job starts again with each alone."""


class Stopped(IslandsError):
    """The run stopped on request and left a file to go on from."""

    exit_status = 75


@contextmanager
def due_to_values() -> Iterator[None]:
    """Within this, an error may come of the values of the model's parameters."""
    try:
        yield
    except IslandsError as error:
        error._of_values = True
        raise


def unknown(what: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among those allowed, with the nearest one."""
    names = list(allowed)
    nearest = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}.{hint} Allowed: {', '.join(names) or 'none'}")


def extra(module: str, name: str, subject: str) -> Any:
    """A module that a plain install lacks. `subject` starts the sentence that names the extra."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{subject} needs the extra `{name}`: pip install 'mpi_islands[{name}]'") from None
