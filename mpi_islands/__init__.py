"""The island particle filter for clusters. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import VERSION as __version__

if TYPE_CHECKING:
    from . import densities, vector
    from .analysis.files import export, merge, show
    from .analysis.report import figures, report, tables
    from .api import fit, maximize, resume, run, scan, study
    from .draws.compartments import euler_multinomial
    from .errors import InputError, RunError, Stopped
    from .examining import check, simulate, theory
    from .models.base import Model, Step
    from .models.splines import periodic_basis
    from .storage.result import Result, load

__all__ = [
    "InputError",
    "Model",
    "Result",
    "RunError",
    "Step",
    "Stopped",
    "__version__",
    "check",
    "densities",
    "export",
    "merge",
    "show",
    "simulate",
    "study",
    "theory",
    "euler_multinomial",
    "figures",
    "fit",
    "load",
    "maximize",
    "periodic_basis",
    "report",
    "resume",
    "run",
    "scan",
    "tables",
    "vector",
]

# Imported on first use, so that reading a result needs neither MPI nor the compiler, and so that
# the command can limit BLAS threads before NumPy loads.
_HOMES = {
    "analysis.report": ("figures", "report", "tables"),
    "api": ("fit", "maximize", "resume", "run", "scan", "study"),
    "analysis.files": ("export", "merge", "show"),
    "examining": ("check", "simulate", "theory"),
    "draws.compartments": ("euler_multinomial",),
    "errors": ("InputError", "RunError", "Stopped"),
    "models.base": ("Model", "Step"),
    "models.splines": ("periodic_basis",),
    "storage.result": ("Result", "load"),
}


def __getattr__(name: str) -> Any:
    if name in ("densities", "vector"):
        return import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            found = globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
