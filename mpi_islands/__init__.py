"""The island particle filter for clusters. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import VERSION as __version__

if TYPE_CHECKING:
    from .analysis.report import figures, report, tables
    from .api import fit, resume, run
    from .errors import InputError, RunError, Stopped
    from .models.base import Model, Step
    from .storage.result import Result, load

__all__ = [
    "InputError",
    "Model",
    "Result",
    "RunError",
    "Step",
    "Stopped",
    "__version__",
    "figures",
    "fit",
    "load",
    "report",
    "resume",
    "run",
    "tables",
]

# Imported on first use, so that reading a result needs neither MPI nor the compiler, and so that
# the command can limit BLAS threads before NumPy loads.
_HOMES = {
    "analysis.report": ("figures", "report", "tables"),
    "api": ("fit", "resume", "run"),
    "errors": ("InputError", "RunError", "Stopped"),
    "models.base": ("Model", "Step"),
    "storage.result": ("Result", "load"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
