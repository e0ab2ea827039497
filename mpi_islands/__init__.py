"""The island particle filter for clusters. The names in `__all__` are the whole public interface.

Editors and type checkers read them from `__init__.pyi`, which `scripts/write_signatures.py` writes.
"""

import sys
from importlib import import_module
from typing import Any

from ._version import VERSION as __version__
from .methods import NAMES as _METHODS

# Imported on first use, so that reading a result needs neither MPI nor the compiler, and so that
# the command can limit BLAS threads before NumPy loads.
_MODULES = "densities", "vector"
_HOMES = {
    "api.files": ("export", "figures", "merge", "report", "show", "tables"),
    "api.functions": (*_METHODS, "check", "resume", "simulate", "theory"),
    "api.result": ("Result", "load"),
    "draws.compartments": ("euler_multinomial",),
    "errors": ("InputError", "RunError", "Stopped"),
    "models.base": ("Model", "Step"),
    "models.splines": ("periodic_basis",),
    "rng": ("Rng",),
}
__all__ = ["__version__", *_MODULES, *(name for names in _HOMES.values() for name in names)]

# A program may have pickled a Result of release 0.1.0 or 0.2.0, which names this module as its home.
sys.modules[f"{__name__}.storage.result"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
