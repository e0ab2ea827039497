"""Every benchmark's time over that of release 0.2.0, and whether the usual forms of a model are fast.

That release tried a model once beforehand, and had none of the later checks of `scan`, `maximize` and `fit`.
"""

import argparse
import logging
import time
from dataclasses import dataclass

import numpy as np
from benchmark_inference import SEARCHED, smc2_case
from benchmark_models import example, london
from benchmark_searches import POLIO_BOX, laws
from contenders.race import Race, case, times
from contenders.workers import Worker, on_one_core
from pages import DOCS, hardware, markdown, publish
from released import RELEASE, released_package

import mpi_islands
from mpi_islands import densities, periodic_basis
from mpi_islands.models.loading import model_class


def requests(smc2_islands=1000):
    """By title: the request, and the part of a reply that is compared."""
    grid = {"alpha": "0.9:0.99:10", "sigma": "0.3:0.7:10", "beta": "0.7:1.3:10"}
    scan = case(islands=10, island_size=100, grid=grid)
    with Worker("pypomp") as pypomp:
        search = london({"pypomp": pypomp}, islands=8, island_size=250, starts=1, iterations=1, unscored=True)
    values = search["param"]
    search["search"] = {name: f"loguniform({values[name] / 1.1}, {values[name] * 1.1})" for name in SEARCHED}
    smc2 = smc2_case(smc2_islands)
    chain = case(steps=945, islands=10, island_size=100, uniform_priors=smc2["uniform_priors"], iterations=30)
    users = {"written": "for arrays"}
    return {
        "`scan` of `sv`, 1,000 points of 1,000 particles": (scan, "seconds"),
        "The same, as a user's model": (scan | users, "seconds"),
        "An IF2 pass on London, 9 parameters, 2,000 particles": (search, "seconds_searching"),
        "PMMH on `sv`, one chain of 1,000 particles": (chain, "iterations"),
        "The same, 10,000 particles": (chain | {"island_size": 1000, "iterations": 6}, "iterations"),
        "The same, a user's model and 4 chains of 1,000": (chain | users | {"chains": 4}, "iterations"),
        f"SMC² on `sv`, {smc2_islands:,} islands of 100": (smc2, "steps"),
        "The same, a user's model": (smc2 | users, "steps"),
    }


def plain_runs():
    """The other benchmarks' cases of `run`, as in `requests`."""
    counts = np.loadtxt(DOCS / "examples/outbreak.csv", delimiter=",", skiprows=1)[:, 1:]
    runs = {
        "Consett's model, 10 islands of 1000": example(
            "outbreak", data=counts.tolist(), timing={"start_time": -1}
        ),
        "`sir`, 20 islands of 1000": case("sir", 14, 20),
        "`sv`, 1000 islands of 1000": case(),
        "The same, bootstrap across": case(across="bootstrap"),
        "The same, multinomial": case(resampling="multinomial"),
        "The same, model in plain NumPy": case(written="plain"),
        "The same, a user's model with `densities` and `vector`": case(written="with helpers"),
        "`sv`, 100,000 islands of 10": case(islands=100_000, island_size=10),
        "`sv`, 10 islands of 100, 1,000 steps": case(steps=1000, islands=10, island_size=100),
        "`lorenz96`, 20 islands of 1000, 20 steps": case("lorenz96", 20, 20),
    }
    return {title: (request, "seconds") for title, request in runs.items()}


def over_an_earlier_commit(commit, cases, rounds):
    """Each case's title, and our time over that commit's in every round."""
    with (
        released_package(commit) as folder,
        Worker("islands") as now,
        Worker("islands", PYTHONPATH=str(folder)) as then,
    ):
        for title, (request, key) in cases.items():
            race = Race({"now": (now, request), "then": (then, request)}, rounds)
            new, old = (
                race.of(side, key) if key.startswith("seconds") else race.of(side) / race.of(side, key)
                for side in ("now", "then")
            )
            yield title, new / old


def against_the_release(rounds):
    rows = []
    for title, ratios in over_an_earlier_commit(RELEASE, plain_runs() | requests(), rounds):
        rows.append([title, times(np.median(ratios))])
        print(*rows[-1], flush=True)
    return rows


Polio = model_class(f"{DOCS}/examples/polio.py:Polio")


class SpeltOut(Polio):
    def log_transmission(self, time):
        basis = periodic_basis(time, 6)
        b = self.b
        return (
            b[0] * basis[0]
            + b[1] * basis[1]
            + b[2] * basis[2]
            + b[3] * basis[3]
            + b[4] * basis[4]
            + b[5] * basis[5]
        )


@dataclass(frozen=True)
class Change(mpi_islands.Model):
    before: float = 1.0
    after: float = 0.0

    def initial(self, n, rng):
        return rng.normal(self.before, 0.6, n)

    def transition(self, x, step, rng):
        return rng.normal(self.before if step.index < 20 else self.after, 0.6, len(x))

    def log_potential(self, x, step):
        return densities.normal(step.y, x, 0.8)


@dataclass(frozen=True)
class Ordered(Change):
    def __post_init__(self):
        if self.after > self.before:
            raise ValueError("after must not exceed before")


def search_ratio(model, plain_model, data, rounds, **options):
    def seconds(model, seed):
        start = time.perf_counter()
        mpi_islands.maximize(model, data, seed=seed, quiet=True, starts=2, rounds=0, **options)
        return time.perf_counter() - start

    return times(
        np.median([seconds(model, seed) / seconds(plain_model, seed) for seed in range(rounds + 1)][1:])
    )


def usual_forms(rounds):
    on_one_core()
    timing = {"time_column": np.arange(1, 250) / 12, "start_time": 0}
    timing["covariate_data"] = {"time": [0, 21], "B": [5000, 5000], "P": [3e6, 3e6]}
    cases = mpi_islands.simulate(Polio(), seed=1, **timing)["y"]
    polio = search_ratio(
        Polio, SpeltOut, cases, rounds, search=laws("uniform", POLIO_BOX), iterations=8, **timing
    )
    # These data leave the order open, so the searches stay where it is in question.
    levels, box = (
        np.random.default_rng(0).normal(0.5, 1, 40),
        dict.fromkeys(["before", "after"], "uniform(-1,2)"),
    )
    short, whole = (search_ratio(Ordered, Change, levels, rounds, search=box, iterations=n) for n in (3, 100))
    return [
        ["`maximize` on polio: `np.dot` over the sum spelt out", polio],
        ["`maximize` with an order constraint over without, 3 iterations", short],
        ["The same, 100 iterations", whole],
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    arguments = parser.parse_args()
    logging.disable()  # searches this short have not converged, and say so
    tables = [
        markdown(["Case", "Time over that of release 0.2.0"], against_the_release(arguments.rounds)),
        markdown(["Form", "Ratio of times"], usual_forms(arguments.rounds)),
        f"Measured on {hardware()}; {arguments.rounds} rounds.",
    ]
    publish("performance.md", "checks", "\n\n".join(tables), arguments.write)


if __name__ == "__main__":
    main()
