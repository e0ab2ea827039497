"""The last release's package, or an earlier commit's, from git history, for benchmarks to time beside this one."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from pages import DOCS

RELEASE = "67c6e82"


@contextmanager
def released_package(commit=RELEASE):
    """A folder to put on PYTHONPATH."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", DOCS.parent, "archive", commit, "mpi_islands"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)
