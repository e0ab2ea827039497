"""Starts the contenders, each in its own environment and pinned to the same core."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
PEERS = {"particles": ["particles==0.4", "numpy<2"], "jax": ["jax", "blackjax"], "pypomp": ["pypomp"]}
CORES = sorted(os.sched_getaffinity(0))


def python_of(peer):
    """The peer's interpreter, installed at first use. `particles` needs NumPy 1, so each has its own."""
    folder = HERE.parent.parent / f".venv-{peer}"
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", *PEERS[peer]], check=True)
        (folder / "ready").touch()
    return folder / "bin/python"


def version_of(python, package):
    script = f"from importlib.metadata import version; print(version({package!r}))"
    return f"{package} {subprocess.check_output([python, '-c', script], text=True).strip()}"


def on_one_core(core=-1):
    os.sched_setaffinity(0, [CORES[core]])


class Worker:
    def __init__(self, name, ranks=1, core=-1, **env):
        python = sys.executable if name == "islands" else python_of(name)
        launcher = ["mpirun", "-n", str(ranks), "-bind-to", "core"] * (ranks > 1)
        self._process = subprocess.Popen(
            [*launcher, python, HERE / f"with_{name}.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": "1"} | env,
            preexec_fn=None if launcher else partial(on_one_core, core),
        )

    def ask(self, request, seed):
        print(json.dumps(request | {"seed": seed}), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._process.stdin.close()
        self._process.wait(60)
