"""Every script in jobs/, submitted to a real SLURM."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from helpers import MODELS, ROOT, assert_same_bits
from sample_models import Walk

from mpi_islands import fit, load, maximize, run, scan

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
    job = slurm("sbatch", "--parsable", *settings.split(), ROOT / "jobs" / script, *words, **env).strip()
    deadline = time.monotonic() + 200
    while state := slurm("squeue", "--noheader", f"--jobs={job}", "--format=%T %r"):
        assert time.monotonic() < deadline, state
        if "BeginTime" in state:  # SLURM holds a requeued job for two minutes
            time.sleep(3)  # a restart right after the requeue can meet its own revoked credential
            slurm("scontrol", "update", f"job={job}", "StartTime=now")
        time.sleep(0.3)
    return "".join(path.read_text() for path in Path().glob("slurm-*.out")), slurm(
        "scontrol", "show", "job", job
    )


def test_a_run_on_two_nodes():
    log, job = submit("--nodes=2 --ntasks=3", "run.sbatch", *flags(RUN), "-o", "a b.h5")
    assert "JobState=COMPLETED" in job and "NumNodes=2" in job, log
    assert_same_bits(load("a b.h5"), run(**RUN))
    assert load("a b.h5").ranks == 3


def test_plain_srun_is_refused():
    log, job = submit("--ntasks=2", "run.sbatch", *flags(RUN), MPI_ISLANDS_LAUNCHER="srun")
    assert "ExitCode=2:0" in job and log.count("each is rank 0 of 1") == 1
    assert not list(Path().glob("*.h5"))


def test_a_run_requeues_itself_at_the_time_limit():
    options = dict(steps=400, islands=4, island_size=101, across="bootstrap", seed=1)
    words = "out.h5", "--model", f"{MODELS}:Slow", *flags(options)
    log, job = submit("--time=1 --signal=B:USR1@50", "requeue.sbatch", *words, DAWDLE="0.3")
    assert "JobState=COMPLETED" in job and "Restarts=1" in job and "stopped after" in log, log
    assert_same_bits(load("out.h5"), run(Walk(), **options))


def test_the_parts_of_a_job_array_merge(command):
    log, job = submit("--array=0-2", "study.sbatch", ROOT / "jobs/quick.toml", "merged.h5")
    assert job.count("JobState=COMPLETED") == 3, log
    command("study", ROOT / "jobs/quick.toml", "-o", "whole.h5")
    assert_same_bits(load("merged.h5"), load("whole.h5"))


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
