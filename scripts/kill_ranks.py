"""Sends SIGKILL to a random rank at a random moment, many times, and checks what each kill leaves.

The job writes a checkpoint at every step, so that many kills land in a write. Each round resumes, on a
random number of ranks, from what the last one left. Every checkpoint is also taken to the end apart
and compared with an uninterrupted run.
"""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import mpi_islands

OPTIONS = dict(model="sv", steps=60, islands=11, island_size=2001, across="epsilon", replicates=2, seed=1)
PATIENCE = 60


def require(holds, fault):
    if not holds:
        raise SystemExit(f"FAILED: {fault}")


def compare(result, expected):
    for path, values in expected.datasets.items():
        if path.startswith(("estimates/", "interactions/")):
            require(result[path].tobytes() == values.tobytes(), f"{path} differs after a resume")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        require(time.monotonic() < deadline, f"timed out waiting until {what}")
        time.sleep(0.005)
    return found


def ranks_of(launcher, count):
    with suppress(psutil.Error):
        ranks = [child for child in launcher.children(recursive=True) if child.name().startswith("python")]
        return ranks if len(ranks) == count else None


def one_round(chance, checkpoint, output):
    """Start or resume the job and kill a rank. False if the job ended first."""
    words = ["run", "--checkpoint", checkpoint, *(f"--{k.replace('_', '-')}={v}" for k, v in OPTIONS.items())]
    words = ["resume", checkpoint] if checkpoint.exists() else words
    count = chance.choice([2, 2, 3])

    def version():
        return checkpoint.exists() and checkpoint.stat().st_mtime_ns

    command = ["mpirun", "-n", str(count), sys.executable, "-m", "mpi_islands", *words]
    before, ranks = version(), []
    launcher = psutil.Popen(
        [*command, "-o", output, "--checkpoint-every", "0"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        ranks = wait_until(lambda: ranks_of(launcher, count), "the ranks start")
        if chance.random() < 0.85:  # otherwise during the start, or while the checkpoint is read
            wait_until(lambda: version() != before or launcher.poll() is not None, "the job makes progress")
        time.sleep(chance.uniform(0, 0.4 if version() != before else 1.5))
        with suppress(psutil.NoSuchProcess):
            require(launcher.poll() in (None, 0), "the job failed before it was killed")
            chance.choice(ranks).kill()
        wait_until(lambda: launcher.poll() is not None, "the job ends")
        wait_until(lambda: not any(map(is_alive, ranks)), "no rank is left")
    finally:
        for process in filter(is_alive, [launcher, *ranks]):
            process.kill()
    return launcher.poll() != 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chance, expected = random.Random(arguments.seed), mpi_islands.run(**OPTIONS, quiet=True)
    kills = in_writes = resumes = finished = 0
    with tempfile.TemporaryDirectory() as folder:
        checkpoint, output, copy = (Path(folder) / name for name in ("state.h5", "result.h5", "copy.h5"))
        while kills < arguments.rounds:
            stale = set(Path(folder).glob(".*.partial"))
            kills += one_round(chance, checkpoint, output)
            in_writes += bool(set(Path(folder).glob(".*.partial")) - stale)
            if checkpoint.exists():
                shutil.copy(checkpoint, copy)
                compare(mpi_islands.resume(copy, checkpoint_every=600, quiet=True), expected)
                resumes += 1
            if output.exists():
                compare(mpi_islands.load(output), expected)
                finished += 1
                output.unlink()
                checkpoint.unlink()
    print(f"{kills} kills, {in_writes} of them with a file half written. No job hung and no rank was left.")
    print(
        f"{resumes} checkpoints resumed, and {finished} jobs finished, with the bits of an uninterrupted run."
    )


if __name__ == "__main__":
    main()
