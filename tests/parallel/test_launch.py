"""Real launches, and what happens when one rank or the launcher goes wrong."""

import os
from pathlib import Path

import pytest
from helpers import MODELS, SMALL, WITHOUT_MPI, assert_same_bits, finish, launch, start

from mpi_islands import load, run
from mpi_islands.options.shared import ACROSS

pytestmark = pytest.mark.launches


def test_three_ranks_give_one_summary_and_the_bits_of_one_process():
    options = [*SMALL, "--across", "bootstrap", "--seed", 1, "--save-particles"]
    done = launch("run", *options, "-o", "three.h5", ranks=3)
    assert done.stdout.count("log-likelihood") == 1 and "Kalman" in done.stdout
    alone = launch("run", *options, "-o", "one.h5", env=WITHOUT_MPI)
    assert alone.stderr == "mpi_islands: warning: no MPI library loads, so this runs as one process\n"
    assert_same_bits(load("three.h5"), load("one.h5"))
    assert load("three.h5").ranks == 3


def test_every_rule_gives_the_same_bits_without_mpi():
    options = dict(model="sv", steps=12, islands=11, island_size=13, across_threshold=0.9, seed=1)
    script = f"import mpi_islands\nfor a in {ACROSS}: mpi_islands.run(**{options}, across=a, output=a)"
    launch("-c", script, module=False, env=WITHOUT_MPI)
    for across in ACROSS:
        assert_same_bits(load(across), run(**options, across=across))


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("nan", "at step 3, FailsOnLastRank.log_potential returned NaN for the particle with state 12.5"),
        ("inf", "returned +inf for the particle with state 12.5"),
        ("raise", "ZeroDivisionError: the simulator broke"),
        ("exit", "SystemExit: 0"),
        ("interrupt", "rank 1 failed, which ends all ranks"),
    ],
)
def test_a_failure_on_one_rank_ends_all_with_the_cause_shown_once(how, message):
    done = launch(
        "run", "--model", f"{MODELS}:FailsOnLastRank", "--param", f"how={how}", *SMALL, ranks=2, status=1
    )
    assert done.stderr.count(message) == 1


@pytest.mark.parametrize(
    ("words", "message"), [(["--data", "absent.csv"], "absent.csv"), (["--isles", 3], "--isles")]
)
def test_bad_input_is_reported_once(words, message):
    shown = launch("run", *words, ranks=2, status=2).stderr
    assert shown.count(message) == 1 and "Traceback" not in shown


@pytest.mark.parametrize(
    "env", [{"SLURM_STEP_NUM_TASKS": "2"}, {"OMPI_COMM_WORLD_SIZE": "2"}, {"PMI_SIZE": "2", **WITHOUT_MPI}]
)
def test_processes_that_cannot_find_each_other_are_refused(env):
    assert "launcher" in launch("run", *SMALL, env=env, status=2).stderr
    assert not list(Path().iterdir())


def test_a_serial_command_in_a_batch_script_is_not_refused():
    assert "1 rank" in launch("run", *SMALL, env={"SLURM_NTASKS": "2", "SLURM_PROCID": "0"}).stdout


@pytest.mark.skipif(
    "OTHER_MPIRUN" not in os.environ, reason="set OTHER_MPIRUN to another MPI's launcher, as CI does"
)
def test_the_real_launcher_of_another_mpi_is_refused():
    done = finish(start("run", *SMALL, ranks=2, launcher=os.environ["OTHER_MPIRUN"]))
    assert done.returncode == 2 and done.stderr.count("belongs to another MPI") == 1
    assert not list(Path().iterdir())


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="BLAS starts one thread on one core anyway")
@pytest.mark.parametrize(("setting", "threads"), [("", 1), ("2", 2)])
def test_one_blas_thread_unless_the_user_chose(setting, threads):
    env = {
        "OMP_NUM_THREADS": setting,
        "OPENBLAS_NUM_THREADS": "",
        "MKL_NUM_THREADS": "",
        "BLIS_NUM_THREADS": "",
    }
    launch("run", "--model", f"{MODELS}:CountsThreads", *SMALL, "-o", "command.h5", env=env)
    script = (
        f"import numpy, mpi_islands; mpi_islands.run('{MODELS}:CountsThreads', steps=2, output='python.h5')"
    )
    launch("-c", script, module=False, env=env)
    for name in "command.h5", "python.h5":
        assert load(name).filtered_mean[0, -1, 1] == pytest.approx(threads)
