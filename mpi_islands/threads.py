"""BLAS libraries start one thread for each core, which is one too many where each core has a rank."""

import os

_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"


def users_thread_count() -> bool:
    return any(os.environ.get(name) for name in _VARIABLES)


def default_to_one_thread() -> None:
    """Call before NumPy is imported."""
    if not users_thread_count():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
