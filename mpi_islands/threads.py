"""BLAS libraries start one thread for each core, which is too many where each core has a rank."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import LibController, ThreadpoolController

_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"


@lru_cache(1)
def _libraries(modules: int) -> list[LibController]:
    """Finding them takes as long as a small filter does. Only an import brings new ones."""
    return ThreadpoolController().lib_controllers


@contextmanager
def one_thread() -> Iterator[None]:
    """Unless the user has set a number. The variables reach the libraries that are not loaded yet."""
    if any(os.environ.get(name) for name in _VARIABLES):
        yield
        return
    threads = {library: library.num_threads for library in _libraries(len(sys.modules))}
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    try:
        for library in threads:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in threads.items():
            library.set_num_threads(count)
        for name in _VARIABLES:
            os.environ.pop(name, None)
