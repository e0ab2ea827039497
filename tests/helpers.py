"""What many tests need: real launches, exact answers, and comparisons."""

import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest

from mpi_islands.calling.probe import probe
from mpi_islands.calling.simulate import simulate
from mpi_islands.draws.generator import BlockGenerator
from mpi_islands.exact.grid import GridFilter
from mpi_islands.exact.kalman import kalman
from mpi_islands.lifecycle.compiling import NOTICE
from mpi_islands.models.loading import load_model
from mpi_islands.models.timeline import Timeline

ROOT = Path(__file__).parent.parent
EXAMPLES, FIXTURES, MODELS = ROOT / "docs/examples", ROOT / "tests/fixtures", ROOT / "tests/sample_models.py"
MPIRUN = str(Path(sys.executable).with_name("mpirun"))
MPIRUN = MPIRUN if os.path.exists(MPIRUN) else "mpirun"
WITHOUT_MPI = {"MPI4PY_LIBMPI": "/no/such/libmpi.so"}
SMALL = ["--islands", "5", "--island-size", "21", "--steps", "10"]


def import_arviz():
    """Its first import of a day writes to the user's cache, and fails if another worker does so at that moment."""
    import matplotlib.pyplot  # noqa: F401  It keeps its fonts in that cache.

    with (
        warnings.catch_warnings(action="ignore"),
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, XDG_CACHE_HOME=cache),
    ):
        import arviz
    return arviz


def shared(name):
    path = ROOT.parent / "shared/data" / name
    if not path.exists():
        pytest.skip(f"{name} is others' data, kept in ../shared/data, which is absent")
    return path


def start(*words, ranks=None, env=None, launcher=MPIRUN, module=True, **settings):
    command = [launcher, "-n", ranks] * bool(ranks) + [sys.executable] + ["-m", "mpi_islands"] * module
    pipes = dict(stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    return psutil.Popen(
        [*map(str, command), *map(str, words)], env=os.environ | (env or {}), **pipes, **settings
    )


def finish(process, timeout=120, hidden=f"mpi_islands: {NOTICE}\n"):
    """Which launch must compile depends on the order of the tests, so that notice is `hidden`."""
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err and err.replace(hidden, ""))


def launch(*words, status=0, **settings):
    """Run the real command, under mpirun if `ranks` is given, with a time-out."""
    done = finish(start(*words, **settings))
    assert done.returncode == status, done.stdout + done.stderr
    return done


def assert_same_bits(a, b, groups=("estimates/", "interactions/", "data/", "particles/")):
    paths = [path for path in a.datasets if path.startswith(groups)]
    assert paths and set(paths) == {path for path in b.datasets if path.startswith(groups)}
    for path in paths:
        assert (a[path].shape, a[path].tobytes()) == (b[path].shape, b[path].tobytes()), path


def assert_mean(samples, expected, sigmas=4.5):
    """The average over the first axis is within `sigmas` standard errors of `expected`."""
    samples = np.asarray(samples, float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    gap = np.abs(samples.mean(axis=0) - expected)
    assert np.all(gap <= sigmas * error + 1e-12), f"{np.max(gap / error):.1f} standard errors away"


def block(islands, size):
    """The `rng` that a model is given for these islands."""
    rng = BlockGenerator(7, size)
    rng._start(np.array(islands), 3, 0)
    return rng


def simulated(name, steps, seed=0, **parameters):
    return simulate(load_model(name, parameters), Timeline.regular(np.empty((steps, 0))), seed)[1]


def by_kalman(y, name="lgm", **parameters):
    return kalman(load_model(name, parameters).linear_form(), np.reshape(y, (len(y), -1)))


def by_grid(y, name, **parameters):
    model, timeline = load_model(name, parameters), Timeline.regular(np.reshape(y, (-1, 1)))
    return GridFilter(model, probe(model, timeline), timeline, 201).exact()
