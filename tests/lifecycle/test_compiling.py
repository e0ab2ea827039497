"""The first run, on an empty cache."""

from pathlib import Path

import pytest
from helpers import SMALL, finish, launch, start

from mpi_islands.lifecycle.compiling import NOTICE

pytestmark = pytest.mark.slow

COMPILED = """
import mpi_islands
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    mpi_islands.run("sv", steps=5, islands=9, island_size=50, across="bootstrap", quiet=True)
print(*{entry.data["dispatcher"].py_func.__name__ for _, entry in recorder.buffer})
"""


@pytest.mark.launches
def test_two_ranks_say_once_that_they_compile_and_the_next_run_is_silent(tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (finish(start("run", *SMALL, ranks=2, env=env), hidden="") for _ in range(2))
    assert first.returncode == second.returncode == 0
    assert (first.stderr.count(NOTICE), second.stderr.count(NOTICE)) == (1, 0)


def test_a_run_uses_what_was_compiled_ahead_and_a_quiet_one_says_nothing(tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    launch("-c", "from mpi_islands.lifecycle.ahead import compile_all; compile_all()", module=False, env=env)
    ahead = {path.name.split("-")[0].rpartition(".")[2] for path in Path("cache").rglob("*.nbi")}
    done = finish(start("-c", COMPILED, module=False, env=env), hidden="")
    assert len(ahead) == 7
    assert "weigh_particles" in done.stdout.split()
    assert not ahead & set(done.stdout.split())
    assert NOTICE not in done.stderr
