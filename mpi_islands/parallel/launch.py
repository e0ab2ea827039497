"""Starts MPI, and refuses a launch whose processes could not find each other."""

import logging
import os
import sys
from functools import cache
from typing import Any

from ..errors import InputError

# SLURM_NTASKS is not among them: it is also set for an honest serial command in a batch script.
_SIZE_VARIABLES = "OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"
_RANK_VARIABLES = "OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID"
_MEND = (
    "Use the mpirun that belongs to the MPI library (a wheel's is beside its python), "
    "or srun --mpi=pmi2 for MPICH and srun --mpi=pmix for Open MPI"
)


def _first(variables: tuple[str, ...], default: int) -> int:
    # The shell of `srun --pty` is task 0 of several, but a command typed there runs alone.
    is_typed = "SLURM_PTY_PORT" in os.environ and os.environ.get("SLURM_PROCID", "0") == "0"
    values = (os.environ.get(name, "") for name in variables if not (is_typed and name.startswith("SLURM")))
    return next((int(value) for value in values if value.isdigit()), default)


def ranks_are_joined() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is not None and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1


def launched_size() -> int:
    return _first(_SIZE_VARIABLES, 1)


def is_task_of_srun() -> bool:
    """One of several tasks that srun itself started, which may each have a command of their own."""
    by_mpirun = "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALRANKID" in os.environ
    return _first(("SLURM_STEP_NUM_TASKS",), 1) > 1 and not by_mpirun


def launched_rank() -> int:
    """This process's rank. Until MPI has started, and if it does not, the launcher's word for it."""
    if ranks_are_joined():
        return sys.modules["mpi4py.MPI"].COMM_WORLD.rank
    return _first(_RANK_VARIABLES, 0) if launched_size() > 1 else 0


@cache
def start_mpi() -> Any:
    """The initialised module mpi4py.MPI, or None for a lone process where no MPI library loads."""
    launched = launched_size()
    try:
        import mpi4py

        # Starting under a foreign launcher can abort the process, so look at the vendor first.
        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        if launched > 1:
            raise InputError(
                f"the launcher started {launched} processes, but no MPI library loads. "
                "Load the site's MPI module, or install the extra `mpich` or `openmpi`"
            ) from None
        logging.getLogger("mpi_islands").warning("no MPI library loads, so this runs as one process")
        return None
    vendor = MPI.get_vendor()[0]
    if not MPI.Is_initialized():
        if vendor == "MPICH" and "OMPI_COMM_WORLD_SIZE" in os.environ:
            raise InputError(f"the launcher belongs to another MPI (Open MPI), not to {vendor}. {_MEND}")
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"the launcher started {launched} processes, but each is rank 0 of 1: "
            f"the launcher belongs to another MPI than {vendor}. {_MEND}"
        )
    return MPI
