import os
import shutil
import signal
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import MODELS, ROOT, SMALL, assert_same_bits, finish, launch, simulated, start
from sample_models import Signalled, Walk

from mpi_islands import InputError, Stopped, load, resume, run
from mpi_islands.models.fields import same

SIZES = dict(islands=9, island_size=21, seed=1)


def write(name, values):
    Path(name).write_text("y\n" + "".join(f"{value!r}\n" for value in np.ravel(values).tolist()))


@pytest.mark.parametrize("name", ["SIGUSR1", "SIGTERM", "SIGINT"])
def test_a_signal_sent_twice_stops_with_a_checkpoint_even_if_none_was_asked_for(command, monkeypatch, name):
    options = [
        "--model",
        "sample_models:Signalled",
        *SMALL,
        "--seed",
        1,
        "--replicates",
        3,
        "--save-particles",
    ]
    command("run", *options, "-o", "whole.h5")
    Signalled.visits, handler = 0, signal.getsignal(getattr(signal, name))
    monkeypatch.setenv("SIGNAL_AT", "2")
    monkeypatch.setenv("SIGNAL_NAME", name)
    assert "resume" in command("run", *options, "-o", "out.h5", status=75).stderr
    assert signal.getsignal(getattr(signal, name)) is handler and not Path("out.h5").exists()
    assert "1 of 3 replicate(s), and 5 steps" in command("show", "out.checkpoint.h5").stdout
    assert f"from {MODELS}" in command("resume", "out.checkpoint.h5").stderr
    assert_same_bits(load("out.h5"), load("whole.h5"))


def test_a_job_with_no_time_at_all_still_advances(command):
    command(
        "run", *SMALL, "--seed", 1, "--max-time", 0, "--checkpoint", "state.h5", "-o", "out.h5", status=75
    )
    for done in range(1, 10):
        assert load("state.h5").steps_done == done
        command("resume", "state.h5", "--max-time", 0, status=75)
    command("resume", "state.h5", "--max-time", 0)
    assert_same_bits(load("out.h5"), run(islands=5, island_size=21, steps=10, seed=1))


@pytest.mark.launches
@pytest.mark.slow
def test_a_signal_to_mpirun_reaches_the_ranks():
    options = ["--model", f"{MODELS}:Slow", "--islands", 4, "--steps", 600, "--seed", 1, "-o", "out.h5"]
    job = start(
        "run", *options, "--checkpoint", "state.h5", "--checkpoint-every", 0.2, ranks=2, env={"DAWDLE": "0.1"}
    )
    deadline = time.monotonic() + 100
    while not Path("state.h5").exists() and job.poll() is None and time.monotonic() < deadline:
        time.sleep(0.05)
    job.send_signal(signal.SIGUSR1)
    done = finish(job)
    assert done.returncode == 75 and done.stderr.count("stopped after") == 1
    launch("resume", "state.h5", ranks=3)
    assert_same_bits(load("out.h5"), run(Walk(), islands=4, steps=600, seed=1))


@pytest.mark.launches
@pytest.mark.slow
def test_killed_ranks_leave_checkpoints_that_resume():
    assert "4 kills" in launch(ROOT / "scripts/kill_ranks.py", "--rounds", 4, module=False).stdout


def test_new_rows_alone_are_filtered(command):
    class Counting(Walk):
        steps = []

        def transition(self, x, step, rng):
            self.steps.extend([step.index] * (len(x) == 9 * 21))
            return super().transition(x, step, rng)

    y = simulated("lgm", 9)
    run(Counting(), y[:6], checkpoint="state.h5", **SIZES)
    Counting.steps.clear()
    assert_same_bits(resume("state.h5", model=Counting(), data=y), run(Walk(), y, **SIZES))
    assert Counting.steps == [6, 7, 8, 9]
    with pytest.raises(InputError, match="sigma was 0.5 and is now 0.7"):
        resume("state.h5", model=Counting(0.7))
    assert "model=" in command("resume", "state.h5", status=2).stderr


def test_a_growing_file_with_a_transform(command):
    prices = np.exp(simulated("lgm", 12) / 100)
    prices[7] = np.nan
    options = ["--model", "sv", "--transform", "log-return", "--islands", 9, "--seed", 1, "--data", "y.csv"]
    write("y.csv", prices[:8])
    command("run", *options, "--checkpoint", "state.h5", "-o", "out.h5")
    write("y.csv", prices)
    assert "--data takes them in" in command("resume", "state.h5", "-o", "same.h5").stderr
    assert_same_bits(load("same.h5"), load("out.h5"))
    command("resume", "state.h5", "--data", "y.csv")
    command("run", *options, "-o", "whole.h5")
    assert_same_bits(load("out-2.h5"), load("whole.h5"))


@pytest.mark.parametrize(
    ("values", "extra", "message"),
    [
        ([1, 2.5, 3, 4], [], "row 3 of y.csv), 2.0 is now 2.5"),
        ([1, 2], [], "there were 3 rows"),
        ([1, 2, 3, 9], ["--demean"], "With --demean"),
    ],
)
def test_changed_data_are_refused(command, values, extra, message):
    write("y.csv", [1, 2, 3])
    command("run", "--data", "y.csv", "--islands", 2, "--checkpoint", "state.h5", *extra)
    write("y.csv", values)
    for words in [], ["--data", "y.csv"]:
        assert message in command("resume", "state.h5", *words, status=2).stderr
    os.remove("y.csv")
    assert "is gone" in command("resume", "state.h5").stderr


def test_a_changed_model_is_refused_before_it_is_imported_but_a_moved_one_is_not(command):
    source = MODELS.read_text()
    Path("mine.py").write_text(source)
    command("run", "--model", "mine.py:Walk", *SMALL, "--checkpoint", "state.h5", "--max-time", 0, status=75)
    Path("mine.py").write_text(source + "\nopen('imported', 'w')\n")
    assert "+open('imported', 'w')" in command("resume", "state.h5", status=2).stderr
    assert not Path("imported").exists()
    os.remove("mine.py")
    assert "--model" in command("resume", "state.h5", status=2).stderr
    Path("moved.py").write_text("# Comments may change.\n" + source)
    assert str(Path("moved.py").resolve()) in command("resume", "state.h5", "--model", "moved.py:Walk").stderr


def test_files_are_not_confused_or_lost(command):
    command("run", *SMALL, "--checkpoint", "state.h5", "-o", "out.h5")
    assert "not a checkpoint" in command("resume", "out.h5", status=2).stderr
    assert "`resume`" in command("run", "--checkpoint", "state.h5", status=2).stderr
    assert (
        "another purpose" in command("resume", "state.h5", "-o", "state.h5", "--overwrite", status=2).stderr
    )
    shutil.copy("state.h5", stale := ".state.h5.0123abcd.partial")
    command("resume", "state.h5")
    assert not Path(stale).exists()


def test_python_writes_nothing_unasked():
    with pytest.raises(InputError, match="checkpoint"):
        run(max_time=5)
    with pytest.raises(Stopped):
        run(max_time=0, checkpoint="state.h5", save_particles=True, steps=3, **SIZES)
    assert resume("state.h5").states.shape == (1, 9, 21, 1) and os.listdir() == ["state.h5"]


ODD_PARAMETERS = """
from dataclasses import dataclass, field
import numpy as np
from sample_models import Walk

@dataclass(frozen=True)
class Odd(Walk):
    shocks: dict = field(default_factory=lambda: {3: 5.0})
    pair: tuple = (0, 1)
    link: object = np.tanh
    table: np.ndarray | None = None

    def __post_init__(self):
        object.__setattr__(self, "sigma", self.sigma / 2)

    def transition(self, x, step, rng):
        return self.link(super().transition(x, step, rng)) + self.shocks.get(step.index, 0) + np.eye(2)[self.pair]
"""


def test_parameters_come_back_as_they_were_or_the_resume_is_refused(command):
    Path("odd.py").write_text(ODD_PARAMETERS)
    options = dict(model="odd.py:Odd", steps=6, **SIZES)
    with pytest.raises(Stopped):
        run(param={"pair": (1, 1)}, checkpoint="state.h5", max_time=0, **options)
    assert_same_bits(resume("state.h5"), run(param={"pair": (1, 1)}, **options))
    run(param={"link": np.sin}, checkpoint="other.h5", **options)
    assert "model=" in command("resume", "other.h5", status=2).stderr


def test_functions_of_one_name_are_told_apart():
    assert same(partial(np.clip, a_min=0), partial(np.clip, a_min=0))
    assert not same(partial(np.clip, a_min=0), partial(np.clip, a_min=1))
    assert not same(np.sin, np.cos)


def test_a_resume_replaces_nothing_unasked_and_writes_the_checkpoint_that_it_is_given(command):
    command("run", *SMALL, "-o", "out.h5", "--overwrite", "--checkpoint", "state.h5")
    Path("out.h5").write_text("precious")
    assert "exists" in command("resume", "state.h5", "--checkpoint", "out.h5", status=2).stderr
    command("resume", "state.h5", "--checkpoint", "new.h5")
    assert Path("out.h5").read_text() == "precious" and load("new.h5").complete


@pytest.mark.parametrize("checkpoint", [None, "out.checkpoint.h5"])
@pytest.mark.parametrize("rows", [2, 3])
def test_a_forecast_can_be_stopped_and_then_take_new_rows(monkeypatch, checkpoint, rows):
    y, options, Signalled.visits = [0.1, 0.2, 0.3], dict(forecast=9, quantiles=0.3, **SIZES), 0
    monkeypatch.setenv("SIGNAL_AT", "1")
    with pytest.raises(Stopped, match="during the forecast"):
        run(Signalled(), y[:2], checkpoint=checkpoint, output="out.h5", **options)
    assert_same_bits(resume("out.checkpoint.h5", data=y[:rows]), run(Walk(), y[:rows], **options))
    assert Signalled.visits == rows - 1  # without new rows, the forecast goes on from where it was


def test_a_checkpoint_that_was_given_no_name_takes_none_until_it_is_whole(command):
    words = "run", *SMALL, "--checkpoint-every", 100, "-o", "out.h5"
    command(*words, "--model", f"{MODELS}:FailsOnLastRank", status=1)
    assert os.listdir() == ["out.h5"]

    class Rival(Walk):
        def transition(self, x, step, rng):
            if step.index == 3:
                Path("late.checkpoint.h5").write_text("another job's")
            return x

    run(Rival(), steps=5, checkpoint_every=100, output="late.h5", **SIZES)
    assert Path("late.checkpoint.h5").read_text() == "another job's" and load("late-2.checkpoint.h5").complete


def test_a_large_array_of_parameters_comes_back_as_it_was():
    matrix = np.random.default_rng(0).normal(size=(11, 11)).astype(np.float32) / 9
    options = dict(model="linear-gaussian", param={"transition_matrix": matrix}, steps=4, **SIZES)
    with pytest.raises(Stopped):
        run(checkpoint="state.h5", max_time=0, **options)
    assert_same_bits(resume("state.h5"), run(**options))
