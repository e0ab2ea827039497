"""Projects jobs to many ranks, waiting included. docs/performance.md has the method.

--data names a folder with the files of polio, the contacts and the towns. It takes about 10 minutes.
"""

import argparse
import json
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from benchmark_searches import polio_problem
from check_coupled import coupled_towns
from check_panels import contacts
from pages import hardware, markdown, publish
from projected.many_filters import batches_of, projected_time
from projected.network import BANDWIDTH, LATENCY, Network, waiting_share
from projected.one_filter import costs, step_times

import mpi_islands
from mpi_islands.methods.fit.smc2 import sampler as smc2
from mpi_islands.parallel.world import joined

HELD = 100  # islands on each rank
SV = {"model": "sv", "islands": HELD, "island_size": 10_000, "within": "bootstrap"}
LORENZ = {"model": "lorenz96", "islands": HELD, "island_size": 1000, "within": "bootstrap"}


def measured_cases(folder):
    """Each for some seconds on two ranks."""
    towns = coupled_towns(folder, 1000) | {"islands": 10, "island_size": 500, "until": 1956}
    return {"sv": SV | {"steps": 4000}, "lorenz96": LORENZ | {"steps": 500}, "towns": towns}


def on_two_ranks(*words):
    command = ["mpirun", "-n", "2", "-bind-to", "core", sys.executable, *map(str, words)]
    return subprocess.run(command, check=True, timeout=900, stdout=subprocess.PIPE).stdout


def print_step_times(folder):
    with joined() as world:
        found = {name: step_times(case, world).tolist() for name, case in measured_cases(folder).items()}
    if world.rank == 0:
        print(json.dumps(found))


def smc2_island_work(islands=20_000, steps=50):
    """Seconds for an island and a step of any filter in SMC², at most: all the time of a fit with islands of one."""
    priors = {"alpha": "uniform(0.5,0.999)", "sigma": "uniform(0.05,1.5)", "beta": "uniform(0.2,3)"}
    options = dict(method="smc2", prior=priors, island_size=1, seed=1, quiet=True)
    with mock.patch.multiple(smc2, _MOST_MOVES=3, _LOW_ACCEPTANCE=0):
        mpi_islands.fit("sv", steps=5, islands=50, **options)
        fit = mpi_islands.fit("sv", steps=steps, islands=islands, **options)
    return float(fit.wall_seconds) / islands / (steps + fit.moves @ np.arange(1, steps + 1))


def smc2_costs(each, ranks):
    (network := Network(ranks)).allgather_rows(np.zeros(ranks * (HELD + 1)))
    # One step in ten, at most, ships islands: half of a rank's.
    shipping = 0.1 * HELD / 2 * (LATENCY + 16 * SV["island_size"] / BANDWIDTH)
    return each * HELD * ranks, network.collectives, shipping


def one_filter(folder, times):
    def row(title, name, ranks, every, others):
        computing = times[name].mean()
        waits = [computing * waiting_share(times[name], ranks, every, lasting) for lasting in (False, True)]
        efficiencies = (f"{computing / (computing + sum(others) + wait):.0%}" for wait in waits)
        return [
            title,
            every,
            f"{ranks:,}",
            *(f"{1e3 * part:.2f}" for part in (*others, waits[0])),
            *efficiencies,
        ]

    def rows_of(title, name, options, counts, intervals=(1,)):
        for every in intervals:
            own = options | {"across_every": every}
            costs(own, 2)  # compiles
            for ranks in counts:
                yield row(title, name, ranks, every, costs(own, ranks))

    sv, many = SV | {"steps": 200}, (1000, 10_000)
    rows = [
        *rows_of("`sv`, `ess`", "sv", sv, (2, 100, *many)),
        *rows_of("`sv`, `ess`", "sv", sv, many, (20, 100)),
        *rows_of("`sv`, `bootstrap`", "sv", sv | {"across": "bootstrap"}, many, (1, 100)),
        *rows_of("`lorenz96`, `ess`", "lorenz96", LORENZ | {"steps": 50}, many, (1, 5)),
        *rows_of(
            "Coupled towns", "towns", measured_cases(folder)["towns"] | {"until": 1951}, (2, 10, 100, 1000)
        ),
    ]
    each = smc2_island_work()
    rows += [row("SMC² on `sv`", "sv", ranks, 1, smc2_costs(each, ranks)) for ranks in (100, 1000)]
    header = ["Case", "K", "Ranks", "Island work, ms", "Collectives, ms", "Shipping, ms", "Waiting, ms"]
    header += ["Efficiency", "With lasting delays"]
    steps = "; ".join(
        f"{1e3 * own.mean():.1f} ms ± {np.std(own[0] - own[1]) / 2**0.5 / own.mean():.0%} for {name}"
        for name, own in times.items()
    )
    return f"{markdown(header, rows)}\n\nA rank computes a step in {steps}. Measured on {hardware()}."


def least_step(job, steps):
    """What Python's calls take in a step, from a job whose filter is tiny."""
    return min(sum(task.seconds for own in batches_of(job) for task in own.tasks) for _ in range(3)) / steps


def many_filters(arguments, times):
    def row(title, batches, least):
        alone = projected_time(batches, 1, least, times["sv"])
        seconds = {ranks: projected_time(batches, ranks, least, times["sv"]) for ranks in (2, 10, 100, 1000)}
        cells = [f"{own:.1f} s, {alone / own / ranks:.0%}" for ranks, own in seconds.items()]
        return [title, f"{alone:.1f} s", *cells]

    polio, search = polio_problem(arguments)
    tiny = {"grid": dict.fromkeys(["psi", "rho", "tau"], "0.01:0.02:2"), "islands": 1, "island_size": 16}
    of_polio = least_step(lambda: mpi_islands.scan(**polio, **tiny), 249)
    batches = batches_of(lambda: mpi_islands.maximize(**polio, search=search, seed=1))
    finish = [own for own in batches if own.name.startswith("batch-")]
    panel = contacts(arguments.data, 100_000) | {"seed": 1, "quiet": True}
    of_contacts = least_step(lambda: mpi_islands.run(**panel | {"island_size": 16}), 882 * 5)
    rows = [
        row("The finish of polio's search", finish, of_polio),
        row(
            "`run` on the 882 contacts, 100,000 particles",
            batches_of(lambda: mpi_islands.run(**panel)),
            of_contacts,
        ),
    ]
    return markdown(["Job: time and efficiency", "1 rank", "2", "10", "100", "1,000"], rows)


def checkpoint_speed():
    def seconds(folder, *more):
        words = f"-m mpi_islands run --model sv --steps 1 --islands {2 * HELD} --island-size 300000 --quiet"
        started = time.perf_counter()
        on_two_ranks(*words.split(), "-o", f"{folder}/a.h5", "--overwrite", *more)
        return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as folder:
        rate = 16 * 2 * HELD * 300_000 / (seconds(folder, "--checkpoint", f"{folder}/s.h5") - seconds(folder))
    ranks = 120 * rate / (16 * HELD * SV["island_size"])
    return (
        f"Two ranks wrote a checkpoint of 1 GB at {rate / 1e6:,.0f} MB/s. At that rate, SLURM's warning of 120 s "
        f"suffices for {120 * rate / 1e9:,.0f} GB, which is {ranks:,.0f} ranks of `sv`."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    parser.add_argument("--step-times", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.disable()
    if arguments.step_times:
        return print_step_times(arguments.data)
    found = json.loads(on_two_ranks(__file__, "--data", arguments.data, "--step-times"))
    times = {name: np.array(own) for name, own in found.items()}
    publish("performance.md", "projection", one_filter(arguments.data, times), arguments.write)
    publish("performance.md", "projected jobs", many_filters(arguments, times), arguments.write)
    publish("performance.md", "checkpoint", checkpoint_speed(), arguments.write)


if __name__ == "__main__":
    main()
