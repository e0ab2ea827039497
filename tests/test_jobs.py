"""Every script in jobs/, submitted to a real SLURM."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from helpers import EXAMPLES, MODELS, ROOT, assert_same_bits
from sample_models import Walk

from mpi_islands import fit, load, maximize, run, scan, study

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        not (shutil.which("sbatch") and os.environ.get("MPI_ISLANDS_TEST_SLURM")),
        reason="needs the private SLURM of scripts/with-slurm",
    ),
]
RUN = dict(model="sv", steps=20, islands=11, island_size=101, across="bootstrap", seed=1)


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def slurm(*words, **env):
    return subprocess.run(
        list(map(str, words)), env=os.environ | env, capture_output=True, text=True, timeout=60
    ).stdout


def submit(settings, script, *words, **env):
    """Wait for the job to leave the queue. Returns what it printed, and what SLURM says of it."""
    script = script if "/" in script else ROOT / "jobs" / script
    job = slurm("sbatch", "--parsable", *settings.split(), script, *words, **env).strip()
    deadline = time.monotonic() + 200
    while state := slurm("squeue", "--noheader", f"--jobs={job}", "--format=%T %r"):
        assert time.monotonic() < deadline, state
        if "BeginTime" in state:  # SLURM holds a requeued job for two minutes
            time.sleep(3)  # a restart right after the requeue can meet its own revoked credential
            slurm("scontrol", "update", f"job={job}", "StartTime=now")
        time.sleep(0.3)
    return "".join(path.read_text() for path in Path().rglob("slurm-*.out")), slurm(
        "scontrol", "show", "job", job
    )


SMALL = dict(steps=10, seed=1, islands=8, island_size=20)
JOBS = {
    "run": (run, RUN, "estimates/"),
    "requeue": (run, RUN, "estimates/"),
    "scan": (scan, dict(grid="phi=0:0.9:5", **SMALL), "estimates/"),
    "maximize": (maximize, dict(search="phi=uniform(-1,1)", starts=2, iterations=2, **SMALL), "best/"),
    "fit": (fit, dict(prior="phi=uniform(-1,1)", method="smc2", **SMALL | {"islands": 24}), "posterior/"),
    "study": (None, None, "estimates/"),
}


def check_job(script, settings, ranks, folder=".", **env):
    """Submit a script by a relative path, and compare its result with that of one process."""
    (job, options, group), path = JOBS[script], os.path.relpath(ROOT / "jobs" / f"{script}.sbatch")
    if script == "study":
        Path("s.toml").write_text("steps = 5\nislands = [8]\nisland_size = [5]\nreplicates = 8\nseed = 1")
        settings, words, expected = (
            f"{settings} --array=1",
            [Path("s.toml").absolute(), "a b.h5"],
            study("s.toml"),
        )
    else:
        words, expected = [*["-o"] * (script == "run"), "a b.h5", *flags(options)], job(**options)
    log, state = submit(settings, path, *words, **env)
    assert "JobState=COMPLETED" in state, log
    found = load(Path(folder) / "a b.h5")
    assert_same_bits(found, expected, (group,))
    assert found.ranks == ranks


@pytest.mark.parametrize("script", JOBS)
def test_tasks_for_each_node_in_another_folder(script):
    Path("work/here").mkdir(parents=True)
    check_job(script, "--nodes=2 --ntasks-per-node=2 --chdir=work/here", 4, "work/here")


@pytest.mark.parametrize(
    ("settings", "ranks"), [("--nodes=2 --ntasks-per-node=4", 8), ("--nodes=2", 2), ("--ntasks=3", 3)]
)
def test_other_ways_to_ask_for_ranks(settings, ranks):
    check_job("run", settings, ranks)


def test_coupled_units_on_two_nodes():
    options = dict(config=EXAMPLES / "travel.toml", blocks="region", islands=30, island_size=50, seed=1)
    log, state = submit("--nodes=2 --ntasks-per-node=2", "run.sbatch", "-o", "towns.h5", *flags(options))
    assert "JobState=COMPLETED" in state, log
    found = load("towns.h5")
    assert_same_bits(found, run(**options), ("estimates/", "blocks/"))
    assert found.ranks == 4 and found["performance/islands_sent"].sum() > 0


def environment(name):
    if not (folder := ROOT / f".venv-{name}/bin").exists():
        pytest.skip(f"needs .venv-{name}, which .ci/run makes")
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


@pytest.mark.parametrize("script", JOBS)
@pytest.mark.parametrize(("mpi", "launcher"), [("openmpi", "srun --mpi=pmix"), ("intel", "")])
def test_other_mpis(script, mpi, launcher):
    check_job(script, "--ntasks=2", 2, MPI_ISLANDS_LAUNCHER=launcher, **environment(mpi))


def test_tasks_with_their_own_commands_and_a_terminal():
    run(**RUN, output="a.h5")
    slurm("srun", "-n2", "sh", "-c", "exec python -m mpi_islands export a.h5 -o $SLURM_PROCID.csv")
    assert Path("0.csv").read_text() == Path("1.csv").read_text()
    assert (
        slurm("srun", "-n2", *["python", "-m", "mpi_islands", "export", "a.h5", "-o", "same.csv"]).count(
            "written"
        )
        == 2
    )
    terminal = "srun -n2 --pty python -m mpi_islands run --steps 3 -o b.h5"
    slurm("script", "-qec", terminal, "/dev/null")
    assert load("b.h5").ranks == 1


def test_plain_srun_is_refused():
    log, job = submit("--ntasks=2", "run.sbatch", *flags(RUN), MPI_ISLANDS_LAUNCHER="srun")
    assert "ExitCode=2:0" in job and log.count("each is rank 0 of 1") == 1
    assert not list(Path().glob("*.h5"))


@pytest.mark.parametrize("mpi", ["mpich", "intel"])
def test_a_run_requeues_itself_at_the_time_limit(mpi):
    options = dict(steps=400, islands=4, island_size=101, across="bootstrap", seed=1)
    words = "out.h5", "--model", f"{MODELS}:Slow", *flags(options)
    env = environment(mpi) if mpi == "intel" else {}
    log, job = submit("--ntasks=2 --time=1 --signal=B:USR1@50", "requeue.sbatch", *words, DAWDLE="0.3", **env)
    assert "JobState=COMPLETED" in job and "Restarts=1" in job and "stopped after" in log, log
    assert_same_bits(load("out.h5"), run(Walk(), **options))
    assert load("out.h5").ranks == 2


@pytest.mark.parametrize("arrays", [["0-2"], ["1,2,5", "3", "4"]])
def test_the_parts_of_a_job_array_merge_also_when_some_come_later(command, arrays):
    for array in arrays:
        assert not Path("merged.h5").exists()
        log, job = submit(f"--array={array}", "study.sbatch", ROOT / "jobs/quick.toml", "merged.h5")
        assert job.count("JobState=COMPLETED") == job.count("JobState="), log
    command("study", ROOT / "jobs/quick.toml", "-o", "whole.h5")
    assert_same_bits(load("merged.h5"), load("whole.h5"))


def test_a_lone_task_of_no_earlier_array_is_refused():
    log, job = submit("--array=2", "study.sbatch", ROOT / "jobs/quick.toml", "merged.h5")
    assert "ExitCode=2:0" in job and "earlier array" in log


@pytest.mark.parametrize(
    ("job", "options", "groups"),
    [
        (
            maximize,
            dict(search="phi=uniform(-1,1)", starts=3, iterations=5, profile="phi=0:0.9:3"),
            ("best/", "profile/"),
        ),
        (scan, dict(grid="phi=0:0.9:40"), ("estimates/",)),
    ],
)
def test_a_search_or_a_scan_that_is_stopped_at_once_requeues_and_finishes(job, options, groups):
    options = dict(steps=10, seed=1, **options)
    log, state = submit(
        "--nodes=2 --ntasks=2", f"{job.__name__}.sbatch", "out.h5", *flags(options), "--max-time=0"
    )
    assert "JobState=COMPLETED" in state and "Restarts=1" in state, log
    assert_same_bits(load("out.h5"), job(**options), groups)


def test_a_fit_that_is_stopped_at_once_requeues_and_finishes():
    options = dict(steps=10, prior="phi=uniform(-1,1)", warmup=20, draws=20, seed=1)
    log, job = submit("--ntasks=2", "fit.sbatch", "out.h5", *flags(options), "--max-time=0")
    assert "JobState=COMPLETED" in job and "Restarts=1" in job, log
    assert_same_bits(load("out.h5"), fit(**options), ("posterior/",))
