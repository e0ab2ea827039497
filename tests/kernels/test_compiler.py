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


KERNEL = """
from mpi_islands.kernels.compiler import kernel

@kernel
def twice(x):
    return 2 * x

print(twice(21))
"""


@pytest.mark.parametrize(
    "trouble",
    [
        "import resource as r, signal as s; s.signal(s.SIGXFSZ, s.SIG_IGN); r.setrlimit(r.RLIMIT_FSIZE, (0, 0))",
        "import llvmlite.binding as b\ndef fail(): raise RuntimeError\nb.get_host_cpu_features = fail",
    ],
    ids=["full disk", "unknown processor"],
)
def test_kernels_compile_in_spite_of(trouble, tmp_path):
    Path("own.py").write_text(trouble + KERNEL)
    assert launch("own.py", module=False, env={"NUMBA_CACHE_DIR": str(tmp_path)}).stdout == "42\n"


def test_an_empty_index_is_made_again(tmp_path):
    Path("own.py").write_text(KERNEL)
    launch("own.py", module=False, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert launch("own.py", module=False, env={"NUMBA_CACHE_DIR": str(tmp_path)}).stdout == "42\n"
    assert index.stat().st_size


def test_without_the_compiler_there_is_a_message():
    assert "Unset it" in launch("run", env={"NUMBA_DISABLE_JIT": "1"}, status=2).stderr
