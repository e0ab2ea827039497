"""What users wait for: the compiler, small filters and other ranks. Times are against release 0.2.0, in turn."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from benchmark_models import london
from contenders.race import Race, case, times
from contenders.workers import Worker, on_one_core
from pages import DOCS, hardware, markdown, publish
from projected.one_filter import computed, filter_of
from released import released_package

import mpi_islands
from mpi_islands.lifecycle.setup import computing
from mpi_islands.parallel.world import joined

LUCK = np.random.default_rng(os.getpid())
INTERVALS = 1, 5, 20, 100


class Uneven(mpi_islands.Model):
    """A step takes 5 or 15 ms, by a coin of each rank's own."""

    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        end = time.perf_counter() + LUCK.choice([0.005, 0.015])
        while time.perf_counter() < end:
            pass
        return 0.9 * x + rng.normal(size=len(x))

    def log_potential(self, x, step):
        return -0.5 * (step.y - x) ** 2


def first_run(package, **settings):
    """Seconds for the whole command. Python's own bytecode is cached, as it is after an install."""
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"PYTHONPATH": str(package), "NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-m", "mpi_islands", "run", "--config", DOCS / "examples/measles.toml"]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True, **settings)
        return time.perf_counter() - started


def row(title, then, now, unit="s"):
    scale = {"s": 1, "ms": 1e3}[unit]
    both = (f"{scale * np.median(side):.3g} {unit}" for side in (then, now))
    found = [title, *both, times(np.median(np.divide(then, now)))]
    print(*found, flush=True)
    return found


def targets(release, rounds):
    rows = []
    packages = release, DOCS.parent
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", *(own / "mpi_islands" for own in packages)], check=True
    )
    for title, settings in {
        "The first run of the measles example, on an empty cache": {},
        "The same, confined to one core": {"preexec_fn": on_one_core},
    }.items():
        seconds = [[first_run(package, **settings) for package in packages] for _ in range(rounds)]
        rows.append(row(title, *np.transpose(seconds)))

    def raced(title, request, rounds, unit="s", **env):
        with Worker("islands", PYTHONPATH=str(release), **env) as then, Worker("islands", **env) as now:
            for worker in then, now:
                worker.ask(request | {"across": "bootstrap"}, 0)  # compiles all that a seed may need
            race = Race({"then": (then, request), "now": (now, request)}, rounds)
        rows.append(row(title, race.of("then"), race.of("now"), unit))

    small = case(islands=10, island_size=100, bare=True)
    raced("`sv`, 10 islands of 100, 100 rows, the whole call", small, 100 * rounds, "ms", OMP_NUM_THREADS="")
    raced("The same, where `OMP_NUM_THREADS` is set", small, 100 * rounds, "ms")
    with Worker("pypomp") as pypomp:
        measles = london({"pypomp": pypomp}, bare=True)
    raced("London measles, 10 islands of 1000", measles, 3 * rounds)
    raced("The same, 10 islands of 100", measles | {"island_size": 100}, 9 * rounds)
    return markdown(["Case", "Release 0.2.0", "Now", "Speed-up"], rows)


def share_computing(options, world):
    """Of the time of both ranks, from the first step to the last."""
    run = filter_of(options | {"comm": world.mpi.COMM_SELF}, world)
    with computing():
        world.comm.Barrier()
        started = time.perf_counter()
        for _ in range(run.total_steps):
            run.advance()
        return np.mean(world.collect(computed(run))) / (time.perf_counter() - started)


def print_shares():
    uneven = {"model": Uneven, "data": mpi_islands.simulate("lgm", steps=2000, seed=0)["y"], "islands": 20}
    cases = {
        "Steps that take 5 or 15 ms at random": uneven,
        "`sv`, 200 islands of 10,000": {"model": "sv", "steps": 2000, "islands": 200, "island_size": 10_000},
    }
    with joined() as world:
        for every in 1, 2:  # compiles
            share_computing({"model": "sv", "across": "bootstrap", "across_every": every}, world)
        rows = [
            [title, *(f"{share_computing(options | {'across_every': k}, world):.0%}" for k in INTERVALS)]
            for title, options in cases.items()
        ]
    if world.rank == 0:
        print(markdown(["Share of two ranks' time spent computing", *(f"K = {k}" for k in INTERVALS)], rows))


def ranks(_release, _rounds):
    command = ["mpirun", "-n", "2", "-bind-to", "core", sys.executable, __file__, "--as-a-rank"]
    return subprocess.check_output(command, text=True, timeout=900).strip()


def main():
    parts = {"targets": targets, "ranks": ranks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    parser.add_argument("parts", nargs="*", default=list(parts), help="targets or ranks; by default both")
    parser.add_argument("--as-a-rank", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_a_rank:
        return print_shares()
    with released_package() as release:
        for name in arguments.parts:
            text = f"{parts[name](release, arguments.rounds)}\n\nMeasured on {hardware()}."
            publish("performance.md", f"waiting: {name}", text, arguments.write)


if __name__ == "__main__":
    main()
