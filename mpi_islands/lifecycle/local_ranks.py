"""`ranks=K`: one call, carried out by MPI ranks that it starts on this host.

The call and its outcome pass through a private temporary folder. Result files never hold pickles.
"""

import codecs
import dataclasses
import functools
import io
import linecache
import marshal
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from pathlib import Path
from types import CodeType
from typing import Any

import psutil

from ..errors import InputError, IslandsError, RunError
from ..models.base import arguments_of, remember_arguments
from ..models.instances import empty_dicts, last_use, remember_use
from ..parallel.launch import launched_rank, launched_size, start_mpi
from .watch import catching_signals, stop_was_asked

_FOLDER = "MPI_ISLANDS_CALL"
_CACHED_FUNCTION: Any = type(functools.cache(len))
_FOREIGN = "SLURM_", "PMI_", "PMIX_", "PBS_", "LSB_", "PE_HOSTFILE", "HYDRA_HOST_FILE", "MPLBACKEND"
_SETTINGS = {
    "HYDRA_LAUNCHER": "fork",
    "I_MPI_HYDRA_BOOTSTRAP": "fork",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Ranks on one host need only shared memory and the loopback interface.
    "UCX_TLS": "self,sm",
    "FI_TCP_IFACE": "lo",
    "FI_SOCKETS_IFACE": "lo",
    "I_MPI_FABRICS": "shm",
    "OMPI_MCA_btl": "^tcp",
}
# With -P the working folder is not searched, where a user's platform.py would hide the standard one. The caller's
# path comes into force once the libraries are loaded.
_PROGRAM = f"""
import importlib, sys
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])
importlib.import_module(sys.argv[2])
from {__name__} import serve
serve()
"""


def must_start(ranks: int | None) -> bool:
    if ranks is None or ranks == launched_size() or _FOLDER in os.environ:
        return False
    if launched_size() > 1:
        raise InputError(
            f"--ranks {ranks} starts its own ranks, but a launcher has started {launched_size()}"
        )
    return True


def _launcher() -> str:
    found = shutil.which(
        "mpiexec", path=os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    )
    if found is None:
        raise InputError(
            "--ranks needs mpiexec. Load an MPI module, or install the extra `mpich` or `openmpi`"
        )
    # MPICH's usual launcher listens on every interface. This one, for a single host, opens no port.
    forker = Path(found).resolve().with_name("mpiexec.gforker")
    return str(forker) if os.access(forker, os.X_OK) else found


def _cached(function: Callable, parameters: dict[str, Any]) -> Callable:
    return functools.lru_cache(**parameters)(function)


def _pack(call: Callable[[], Any], folder: Path) -> None:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            arguments, keywords = arguments_of(item)
            if arguments or keywords or last_use(item):
                models.append((item, (arguments, keywords), last_use(item)))
            if isinstance(item, type) and empty_dicts.get(item):
                classes[item] = empty_dicts[item]
            if isinstance(item, CodeType):  # with its file's name, for tracebacks
                return marshal.loads, (marshal.dumps(item),)
            if type(item) is functools.cached_property:  # whose lock cannot be sent
                return functools.cached_property, (item.func,), {"attrname": item.attrname}
            if (
                type(item) is _CACHED_FUNCTION and item.__module__ == "__main__"
            ):  # which the ranks cannot import
                return _cached, (item.__wrapped__, item.cache_parameters())
            # A class that is sent whole would otherwise bring its own copy of this mark.
            if item is dataclasses.MISSING:
                return getattr, (dataclasses, "MISSING")
            return super().reducer_override(item)

    # A model is rebuilt from the arguments that made it, and a traceback shows the lines of a notebook's cells.
    models: list[tuple] = []
    classes: dict[type, list[str]] = {}
    cells = {name: entry for name, entry in linecache.cache.items() if len(entry) == 4 and entry[1] is None}
    work = io.BytesIO()
    try:
        pickler = Pickler(work)
        pickler.dump(call)
        pickler.dump(models[:])
        pickler.dump(dict(classes))
    except Exception as error:
        raise InputError(f"the model or the data cannot be sent to other processes: {error}") from None
    (folder / "call").write_bytes(pickle.dumps((os.getpid(), sys.path, cells, work.getvalue())))


def _relay(stream: Any, target: Any) -> None:
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    while piece := stream.read1():
        target.write(decoder.decode(piece))
        target.flush()


def _wait(job: psutil.Popen, folder: Path, may_save: bool) -> None:
    """The first Ctrl-C lets a job that has a file to write save its work. The second ends it."""
    with catching_signals():
        told: set[str] = set()
        while job.poll() is None:
            time.sleep(0.02)
            if not stop_was_asked():
                continue
            if not may_save:
                raise KeyboardInterrupt
            for pid in {path.suffix[1:] for path in folder.glob("rank.*")} - told:
                told.add(pid)
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGUSR1)


def on_local_ranks(ranks: int, call: Callable[[], Any], may_save: bool, first_import: str) -> Any:
    """What `call` returns on rank 0. Each rank first imports a module, for the libraries that it loads."""
    with tempfile.TemporaryDirectory(prefix="mpi_islands-") as name:
        folder = Path(name)
        _pack(call, folder)
        python = [sys.executable, "-P", "-c", _PROGRAM, Path(__file__).parents[2], first_import]
        kept = {key: value for key, value in os.environ.items() if not key.startswith(_FOREIGN)}
        job = psutil.Popen(
            [_launcher(), "-n", str(ranks), *python],
            env=_SETTINGS | kept | {_FOLDER: name},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # a terminal's Ctrl-C would make the launcher kill the ranks
        )
        pairs = (job.stdout, sys.stdout), (job.stderr, sys.stderr)
        relays = [
            threading.Thread(target=copy_context().run, args=(_relay, *pair), daemon=True) for pair in pairs
        ]
        try:
            for relay in relays:
                relay.start()
            _wait(job, folder, may_save)
        finally:
            with suppress(psutil.NoSuchProcess):
                members = [job, *job.children(recursive=True)]
                for member in members:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                psutil.wait_procs(members, 2)
            for relay in relays:
                relay.join(2)
        if not (folder / "outcome").exists():
            raise RunError(f"the ranks ended without a result, with status {job.returncode}")
        outcome = pickle.loads((folder / "outcome").read_bytes())
    if isinstance(outcome, IslandsError):
        raise outcome
    return outcome


def _follow(pid: int, folder: Path) -> None:
    """End with the caller, even if that is killed, and remove the folder that it then leaves."""
    with suppress(psutil.NoSuchProcess):
        caller = psutil.Process(pid)
        while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    # The launcher has a session of its own. A rank in it that still waits for MPI to start cannot end itself.
    os.killpg(0, signal.SIGKILL)


def serve() -> None:
    """What each rank runs."""
    folder = Path(os.environ[_FOLDER])
    caller, sys.path[:], cells, work = pickle.loads((folder / "call").read_bytes())
    threading.Thread(target=_follow, args=(caller, folder), daemon=True).start()
    linecache.cache.update(cells)
    with catching_signals():
        (folder / f"rank.{os.getpid()}").touch()
        with suppress(IslandsError):  # the call itself says what is wrong
            start_mpi()  # only from then on does every launcher end the other ranks when one dies
        unpickler = pickle.Unpickler(io.BytesIO(work))
        call = unpickler.load()
        for model, made, use in unpickler.load():
            remember_arguments(model, *made)
            if use:
                remember_use(model, use)
        empty_dicts.update(unpickler.load())
        try:
            outcome = call()
        except IslandsError as error:
            outcome = error
        if launched_rank() == 0:
            (folder / "partial").write_bytes(pickle.dumps(outcome))
            (folder / "partial").rename(folder / "outcome")
