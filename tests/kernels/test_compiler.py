import os
import tempfile
from pathlib import Path

import pytest
from helpers import launch

from mpi_islands.kernels.compiler import cache_folder

DRAW = """
import numpy as np
from mpi_islands.kernels.streams import fill_uniform
fill_uniform(1, np.arange(1), 0, 0, out := np.empty(3))
print(f"{out.sum()!r}:{len(fill_uniform.stats.cache_hits)}\\n", end="")
"""


@pytest.mark.launches
@pytest.mark.slow
def test_many_ranks_compile_into_one_empty_cache_which_the_next_run_uses(tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    together = launch("-c", DRAW, module=False, ranks=4, env=env).stdout.split()
    value = together[0].split(":")[0]
    assert [line.split(":")[0] for line in together] == [value] * 4
    assert launch("-c", DRAW, module=False, env=env).stdout.split() == [f"{value}:1"]


def test_without_a_writable_home_the_cache_is_temporary_and_never_in_the_install(tmp_path):
    env = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": "", "HOME": "/proc/none", "TMPDIR": str(tmp_path)}
    launch("-c", DRAW, module=False, env=env)
    assert list(tmp_path.rglob("*fill_uniform*.nbc"))


def test_a_cache_folder_that_belongs_to_someone_else_is_not_used(tmp_path, monkeypatch):
    someone = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: someone)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name in "NUMBA_CACHE_DIR", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(tmp_path))
    Path(f"mpi_islands-{someone}").mkdir()
    assert cache_folder.__wrapped__() is None
