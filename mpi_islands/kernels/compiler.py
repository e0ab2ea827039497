"""How kernels are compiled, and where the machine code is kept between runs.

No kernel uses fast-math, so its results depend on its source alone. Each is called with one
signature only: Numba's cache index is then safe against many ranks writing it at once.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from ..errors import InputError
from .pipeline import LINKING, KernelCompiler, for_linking

Kernel = Callable[..., Any]

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but the filter's kernels exist only compiled. Unset it")

_OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


def _fingerprint() -> str:
    """Changes with anything that changes the machine code.

    Numba notices an edit to a kernel's own file but not to the helpers that it inlines.
    """
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for path in [
        *sorted(package.glob("kernels/*.py")),
        package / "selection.py",
        package / "filtering/records.py",
        package / "filtering/pooling.py",
    ]:
        digest.update(path.read_bytes())
    processor = [llvmlite.binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list the features of every kind of processor
        processor.append(llvmlite.binding.get_host_cpu_features().flatten())
    digest.update(repr((sys.version_info[:2], numba.__version__, processor)).encode())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> str | None:
    """The first usable of NUMBA_CACHE_DIR, the user's cache and a private temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    parents = [os.environ.get("NUMBA_CACHE_DIR"), home]
    with suppress(OSError):  # every temporary folder may be full
        parents.append(tempfile.gettempdir())
    for parent in filter(None, parents):
        root = Path(parent).absolute() / f"mpi_islands-{os.getuid()}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so a folder that someone else planted will not do.
            if root.lstat().st_uid != os.getuid():
                continue
            folder = root / _fingerprint()
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


class _Cache(FunctionCache):
    """A cache that is damaged, or whose disk is full, costs only the time to compile."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def _cached(function: Kernel, **options: bool) -> Kernel:
    folder = cache_folder()
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        compiled = numba.njit(function, pipeline_class=KernelCompiler, **_OPTIONS, **options)
        with suppress(OSError, RuntimeError):
            compiled._cache = _Cache(function) if folder else compiled._cache
        return compiled
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(function: Kernel) -> Kernel:
    """A cached kernel that allocates nothing, so that taking a row counts no references."""
    return _cached(function, _nrt=False)


def allocating_kernel(function: Kernel) -> Kernel:
    """A cached kernel that may create arrays."""
    return _cached(function)


def inline(function: Kernel) -> Kernel:
    """A helper that is compiled into the kernels that call it. Python must not call it."""
    return for_linking(function, forceinline=True, _nrt=False, **_OPTIONS)


def helper(function: Kernel) -> Kernel:
    """As `inline`, for code so long that a call costs nothing and every copy slows compilation."""
    return for_linking(function, _nrt=False, **_OPTIONS)


def anywhere(function: Kernel) -> Kernel:
    """A plain function that kernels can call too."""
    return register_jitable(forceinline=True, _nrt=False, **LINKING)(function)


def _form_of(value: Any) -> tuple:
    """All that its type in Numba depends on, which is far quicker to find and to hash than that type."""
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), *map(_form_of, value)
    return type(value), type(value) is int and value.bit_length() > 63


class Bound:
    """A kernel with its first arguments fixed. The others must have the same types at every call.

    It goes straight to the machine code once the kernel has been called with arguments of this form. Numba would find
    the type of each named record anew, which takes longer than a step of 100 particles does.
    """

    _entry_points: ClassVar[dict[Hashable, Callable[..., Any]]] = {}

    def __init__(self, compiled: Any, *fixed: Any) -> None:
        self._kernel, self._fixed = compiled, fixed

    def call(self, *arguments: Any) -> Any:
        form = self._kernel, _form_of(self._fixed), _form_of(arguments)
        entry_point = self._entry_points.get(form)
        result = (entry_point or self._kernel)(*self._fixed, *arguments)
        if entry_point is None:
            (only, *others) = self._kernel.overloads.values()
            entry_point = self._entry_points[form] = self._kernel if others else only.entry_point
        self.call = partial(entry_point, *self._fixed)  # type: ignore[method-assign]
        return result

    def set_key(self, key: int) -> None:
        """Of a kernel whose first argument is the key of its random numbers."""
        self._fixed = key, *self._fixed[1:]
        if isinstance(self.call, partial):
            self.call = partial(self.call.func, *self._fixed)  # type: ignore[method-assign]
