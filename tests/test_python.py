"""The product as a notebook uses it."""

import signal
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import EXAMPLES, FIXTURES, ROOT, assert_same_bits, finish, start

import mpi_islands
from mpi_islands import RunError, load, run

SMALL = dict(islands=8, island_size=20, seed=1)


def test_a_run_by_its_dates_and_its_names_as_text():
    y = pd.Series([0.5, -1.0, 0.25], pd.date_range("2020-01-31", periods=3, freq="ME"), name="<b>y")
    result = run("lgm", y, forecast=1, **SMALL)
    assert result.to_pandas().loc["2020-04-30", "forecast_mean"] == result.forecast_mean[0, 0, 0]
    assert result.to_xarray()["estimates/filtered_mean"].dims == ("replicate", "step", "state")
    assert "log-likelihood" in str(result) and str(result) == result.summary()
    assert "&lt;b&gt;y" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_a_dataset_that_is_named_like_its_axis_reaches_xarray():
    result = run(config=EXAMPLES / "measles.toml", **SMALL)
    assert np.array_equal(result.to_xarray()["data/table_row_"], result["data/table_row"])


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.h5")), ids=lambda path: path.stem)
def test_every_kind_of_file_has_every_view(path, command):
    result = load(path)
    assert result.summary() + "\n" == command("show", path).stdout
    assert result._repr_html_().startswith("<table>")
    assert np.array_equal(result.to_xarray()["data/observations"], result.observations, equal_nan=True)
    assert result.kind == "checkpoint" or len(result.to_pandas())


def test_the_other_commands_are_functions(capsys):
    y = mpi_islands.simulate("lgm", steps=7, seed=3)["y"]
    assert np.array_equal(y, run(steps=7, data_seed=3, **SMALL).observations[:, 0])
    assert mpi_islands.theory("lgm", y)["log_likelihood"] == pytest.approx(
        run("lgm", y).log_likelihood[0, -1], abs=0.1
    )
    mpi_islands.check("lgm")
    assert "passed" in capsys.readouterr().out
    Path("s.toml").write_text("steps = 3\nislands = [2]\nisland_size = [3]\nreplicates = 4\nseed = 1")
    for part in 1, 2:
        mpi_islands.study("s.toml", part=f"{part}/2")
    merged = mpi_islands.merge("s.part1.h5", "s.part2.h5", output="all.h5")
    assert len(pd.read_csv(mpi_islands.export(merged))) == merged["cells/done"].size


@pytest.mark.launches
def test_local_ranks_give_the_same_bits_and_the_users_traceback():
    @dataclass
    class Local(mpi_islands.Model):
        sd: float = 1.0
        noise: float | None = None

        def __post_init__(self):
            self.noise = self.noise or self.sd

        def initial(self, n, rng):
            return rng.normal(size=n)

        def transition(self, x, step, rng):
            return rng.normal(x, self.sd) if step.index < 9 else x.no_such_thing

        def log_potential(self, x, step):
            return mpi_islands.densities.normal(step.y, x, self.noise)

    alone, apart = (
        mpi_islands.scan(Local(sd=2), [0, 1.0], grid={"sd": "1:3:3"}, ranks=k, **SMALL) for k in (1, 2)
    )
    assert_same_bits(alone, apart)
    assert apart.ranks == 2
    with pytest.raises(RunError, match=r"(?s)test_python.py.*x\.no_such_thing"):
        run(Local(), np.zeros(12), ranks=2, **SMALL)


WITH_CACHES = """
import functools, dataclasses, mpi_islands

@functools.cache
def power(k):
    return 0.5 * power(k - 1) if k else 1.0

@dataclasses.dataclass
class Cached(mpi_islands.Model):
    a: float = 0.5
    sd = functools.cached_property(lambda self: 2 * self.a)

    def initial(self, n, rng): return rng.normal(size=n)
    def transition(self, x, step, rng): return x * power(step.index)
    def log_potential(self, x, step): return mpi_islands.densities.normal(step.y, x, self.sd)

for ranks in 1, 2:
    print(mpi_islands.run(Cached(), [0.0, 1.0], islands=4, seed=1, ranks=ranks).log_likelihood.tolist())
"""


@pytest.mark.launches
def test_local_ranks_take_a_scripts_cached_functions_and_properties():
    done = finish(start("-c", WITH_CACHES, module=False))
    assert done.returncode == 0, done.stderr
    alone, apart = done.stdout.splitlines()
    assert alone == apart


LONG = "import mpi_islands; mpi_islands.run(steps=10**5, ranks=2)"


@pytest.mark.slow
@pytest.mark.launches
@pytest.mark.parametrize(
    ("words", "number", "status"),
    [
        (["-c", LONG], signal.SIGINT, -signal.SIGINT),
        (["-c", LONG], signal.SIGKILL, -signal.SIGKILL),
        (["-m", "mpi_islands", "run", "--steps", "100000", "--ranks", "2", "-o", "a.h5"], signal.SIGINT, 75),
    ],
)
def test_local_ranks_end_with_their_caller(words, number, status, tmp_path):
    caller, deadline = start(*words, module=False, env={"TMPDIR": str(tmp_path)}), time.monotonic() + 60
    while len(list(tmp_path.glob("mpi_islands-*/rank.*"))) < 2:
        assert time.monotonic() < deadline and caller.poll() is None
        time.sleep(0.05)
    members = caller.children(recursive=True)
    caller.send_signal(number)
    assert finish(caller).returncode == status
    assert [p for p in psutil.wait_procs(members, 5)[1] if p.status() != psutil.STATUS_ZOMBIE] == []
    assert Path("a.checkpoint.h5").exists() == (status == 75)
    assert not list(tmp_path.glob("mpi_islands-*/call"))


@pytest.mark.launches
def test_local_ranks_ignore_the_working_folder_and_listen_on_no_network(tmp_path):
    Path("platform.py").write_text("open('marker', 'w').close()\n")
    words = Path(sys.executable).with_name("mpi-islands"), "run", "--steps", 20000, "--ranks", 2, "-o", "a.h5"
    caller, deadline = start(*words, module=False, env={"TMPDIR": str(tmp_path)}), time.monotonic() + 100
    while not any(
        "libmpi" in part.path for p in caller.children(recursive=True) for part in maps_of_a_rank(p)
    ):
        assert time.monotonic() < deadline and caller.poll() is None
        time.sleep(0.05)
    time.sleep(1)  # for MPI to start
    # Open MPI's launcher has no setting for this, as the manual says.
    members = [member for member in caller.children(recursive=True) if member.name() != "prterun"]
    listening = {link.laddr.ip for p in members for link in p.net_connections() if link.status == "LISTEN"}
    caller.send_signal(signal.SIGINT)
    assert finish(caller).returncode == 75
    assert listening <= {"127.0.0.1", "::1"} and not Path("marker").exists()


@pytest.mark.slow
@pytest.mark.launches
def test_the_caller_ends_when_a_local_rank_is_killed(tmp_path):
    caller, deadline = start("-c", LONG, module=False, env={"TMPDIR": str(tmp_path)}), time.monotonic() + 60
    while len(ranks := list(tmp_path.glob("mpi_islands-*/rank.*"))) < 2:
        assert time.monotonic() < deadline and caller.poll() is None
        time.sleep(0.05)
    time.sleep(5)  # for MPI to start
    psutil.Process(int(ranks[0].suffix[1:])).kill()
    assert "the ranks ended without a result" in finish(caller, 60).stderr


def maps_of_a_rank(process):
    with suppress(psutil.Error):
        return process.memory_maps() if process.name().startswith("python") else []
    return []


@pytest.mark.slow
def test_the_example_notebook_runs_in_a_real_kernel(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(EXAMPLES / "notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=200).execute()
    summary, table, figure = (cell.outputs[-1]["data"] for cell in notebook.cells[-3:])
    assert (
        "2 rank(s)" in summary["text/html"] and "2025-12-28" in table["text/html"] and "image/png" in figure
    )


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_matrix_is_read_as_an_array():
    y = np.arange(4.0)[:, None]
    assert np.array_equal(mpi_islands.run("lgm", np.matrix(y), islands=2)["data/observations"], y)
