"""Projects a step's time to many ranks, by running the real island code as one rank among that many.

A real run of two ranks' islands gives the time to compute and, step by step, the reports from which the
larger population is drawn.
"""

import argparse
import logging
import math
import subprocess
import sys
import tempfile
import time
from unittest import mock

import numpy as np
from pages import hardware, markdown, publish

import mpi_islands
from mpi_islands.collectors.standard_errors import StandardErrors
from mpi_islands.filtering.island_filter import IslandFilter
from mpi_islands.filtering.timing import PHASES, TimedFilter
from mpi_islands.lifecycle.setup import prepare
from mpi_islands.methods.fit.smc2 import sampler as smc2
from mpi_islands.options.shared import DataOptions, FilterOptions, ModelOptions
from mpi_islands.parallel.world import World

HELD, STEPS = 100, 50
SIZES = {"sv": 10_000, "lorenz96": 1000}
LATENCY, BANDWIDTH = 2e-6, 1e9  # seconds a message, and bytes a second for each rank
COMPUTING = "select_particles", "mutate", "weigh"


class Network(World):
    """Rank 0 of `size`. Nothing is sent, but `seconds` grows by what the model says it would take."""

    def __init__(self, size):
        super().__init__()
        self.size, self.seconds, self.shipping, self._rounds = size, 0.0, 0.0, math.ceil(math.log2(size))

    def allgather_rows(self, table):
        self.seconds += self._rounds * LATENCY + table.nbytes / BANDWIDTH

    def add_integers(self, values):
        doubling = self._rounds * (LATENCY + values.nbytes / BANDWIDTH)
        self.seconds += min(doubling, 2 * (self._rounds * LATENCY + values.nbytes / BANDWIDTH))

    keep_largest = add_integers


def measure(problem, size):
    """A rank's seconds of computing in a step, and each step's reports."""
    seconds, reports, each = [0.0] * len(PHASES), [], []
    run = TimedFilter(seconds, problem, FilterOptions(2 * HELD, size, "bootstrap", "bootstrap"), 1, World())
    for _ in range(STEPS):
        seconds[:] = [0.0] * len(PHASES)
        run.advance()
        reports.append(run.exchange.reports[: 2 * HELD].copy())
        each.append(sum(seconds[PHASES.index(phase)] for phase in COMPUTING) / 2)
    return np.median(each), reports


def project(problem, size, reports, ranks, across):
    """Seconds in a step of island work, of collectives and of shipping."""
    network, random, seconds = Network(ranks), np.random.default_rng(0), []
    run = IslandFilter(problem, FilterOptions(ranks * HELD, 1, across), 1, network, [StandardErrors()])
    exchange, island_bytes = run.exchange, 8 * size * (len(problem.layout.names) + 1)

    def ship(world, shipments, stride, arrays):
        busiest = np.bincount(shipments.ravel() // stride).max()
        network.shipping += busiest * (LATENCY + island_bytes / BANDWIDTH)

    with mock.patch("mpi_islands.parallel.exchange.ship", ship):
        for step, rows in zip(map(problem.timeline.step, range(STEPS)), reports, strict=True):
            exchange.table[:, 0] = random.choice(rows[:, 0], len(exchange.table))
            exchange.table[HELD :: HELD + 1] = 0  # the ranks' signals
            exchange.reports[:HELD] = rows[:HELD]
            start = time.perf_counter()
            if redrawn := run._select_islands(step):
                run._ship_islands(step)
            run._gather(int)
            run._weigh_islands(step, math.inf)
            run._record(step, redrawn)
            seconds.append(time.perf_counter() - start)
    return np.mean(seconds[2:]), network.seconds / STEPS, network.shipping / STEPS


def smc2_island_work(islands=20_000):
    """Seconds for an island and a step of any filter in SMC², at most: all the time of a fit with islands of one."""
    priors = {"alpha": "uniform(0.5,0.999)", "sigma": "uniform(0.05,1.5)", "beta": "uniform(0.2,3)"}
    options = dict(method="smc2", prior=priors, island_size=1, seed=1, quiet=True)
    with mock.patch.multiple(smc2, _MOST_MOVES=3, _LOW_ACCEPTANCE=0):
        mpi_islands.fit("sv", steps=5, islands=50, **options)
        fit = mpi_islands.fit("sv", steps=STEPS, islands=islands, **options)
    return float(fit.wall_seconds) / islands / (STEPS + fit.moves @ np.arange(1, STEPS + 1))


def on_two_ranks(folder, across, *more):
    words = f"run --model sv --steps 300 --islands {2 * HELD} --island-size {SIZES['sv']} --within bootstrap --quiet"
    command = ["mpirun", "-n", "2", sys.executable, "-m", "mpi_islands", *words.split(), "--across", across]
    subprocess.run([*command, "-o", f"{folder}/a.h5", "--overwrite", *more], check=True, timeout=300)
    result = mpi_islands.load(f"{folder}/a.h5")
    return dict(zip(result.phase.tolist(), result.seconds, strict=True)), float(result.wall_seconds)


def real_runs():
    with tempfile.TemporaryDirectory() as folder:
        runs = [on_two_ranks(folder, across)[0] for across in ("ess", "bootstrap")]
        large = "--steps", "1", "--island-size", "300000"
        without, saving = (
            on_two_ranks(folder, "ess", *large, *more)[1] for more in ([], ["--checkpoint", f"{folder}/s.h5"])
        )
        rate = 16 * 2 * HELD * 300_000 / (saving - without)
    shares = [sum(run[phase] for phase in COMPUTING) / sum(run.values()) for run in runs]
    waiting = [run["gather"] / sum(run.values()) for run in runs]
    return (
        f"Two real ranks computed for {shares[0]:.0%} of their time under `ess` and {shares[1]:.0%} under `bootstrap`. "
        f"The Allgather, with the wait for the slower rank, which the model leaves out, took {waiting[0]:.0%} and "
        f"{waiting[1]:.0%}.\n\nThey wrote a checkpoint of 1 GB at {rate / 1e6:,.0f} MB/s. At that rate, "
        f"SLURM's warning of 120 s suffices for {120 * rate / 1e9:,.0f} GB, which is "
        f"{120 * rate / (16 * HELD * SIZES['sv']):,.0f} ranks of `sv`."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    write, rows, computes = parser.parse_args().write, [], {}
    logging.disable()

    def add(case, ranks, compute, costs):
        efficiency = compute / (compute + sum(costs))
        rows.append([case, f"{ranks:,}", *(f"{1e3 * seconds:.3g}" for seconds in costs), f"{efficiency:.0%}"])

    for model, rules, counts in (
        ("sv", ("ess", "bootstrap"), (2, 100, 1000, 10_000)),
        ("lorenz96", ["ess"], (1000, 10_000)),
    ):
        problem = prepare(World(), ModelOptions(model), DataOptions(steps=STEPS)).problem
        computes[model], reports = measure(problem, SIZES[model])
        project(problem, SIZES[model], reports, 2, "bootstrap")  # compiles
        for across in rules:
            for ranks in counts:
                add(
                    f"`{model}`, `{across}`",
                    ranks,
                    computes[model],
                    project(problem, SIZES[model], reports, ranks, across),
                )
    each = smc2_island_work()
    for ranks in 100, 1000:
        (network := Network(ranks)).allgather_rows(np.empty(ranks * (HELD + 1)))
        # One step in ten, at most, ships islands: half of a rank's.
        shipping = 0.1 * HELD / 2 * (LATENCY + 16 * SIZES["sv"] / BANDWIDTH)
        add("SMC² on `sv`", ranks, computes["sv"], (each * HELD * ranks, network.seconds, shipping))
    header = ["Case", "Ranks", "Island work, ms", "Collectives, ms", "Shipping, ms", "Efficiency"]
    times = " and ".join(f"{1e3 * seconds:.1f} ms for `{model}`" for model, seconds in computes.items())
    text = f"{markdown(header, rows)}\n\nA rank computes a step in {times}, on {hardware()}.\n\n{real_runs()}"
    publish("performance.md", "projection", text, write)


if __name__ == "__main__":
    main()
