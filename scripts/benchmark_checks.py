"""What the checks of `scan`, `maximize` and `fit` cost, and whether the usual forms of a model are fast.

The first is timed against release 0.2.0, which tried a model once beforehand and checked nothing after.
"""

import argparse
import logging
import subprocess
import tempfile
import time
from dataclasses import dataclass

import numpy as np
from benchmark_inference import SEARCHED, smc2_case
from benchmark_models import london
from contenders.race import Race, case, times
from contenders.workers import Worker, on_one_core
from pages import DOCS, hardware, markdown, publish

import mpi_islands
from mpi_islands import densities, periodic_basis

RELEASE = "67c6e82"


def requests():
    """By title: the request, and the part of a reply that is compared."""
    grid = {"alpha": "0.9:0.99:10", "sigma": "0.3:0.7:10", "beta": "0.7:1.3:10"}
    scan = case(islands=10, island_size=100, grid=grid)
    with Worker("pypomp") as pypomp:
        search = london({"pypomp": pypomp}, islands=8, island_size=250, starts=1, iterations=1, unscored=True)
    values = search["param"]
    search["search"] = {name: f"loguniform({values[name] / 1.1}, {values[name] * 1.1})" for name in SEARCHED}
    smc2 = smc2_case(1000)
    chain = case(steps=945, islands=10, island_size=100, uniform_priors=smc2["uniform_priors"], iterations=30)
    users = {"written": "for arrays"}
    return {
        "`scan` of `sv`, 1,000 points of 1,000 particles": (scan, "seconds"),
        "The same, as a user's model": (scan | users, "seconds"),
        "An IF2 pass on London, 9 parameters, 2,000 particles": (search, "seconds_searching"),
        "PMMH on `sv`, one chain of 1,000 particles": (chain, "iterations"),
        "The same, 10,000 particles": (chain | {"island_size": 1000, "iterations": 6}, "iterations"),
        "The same, a user's model and 4 chains of 1,000": (chain | users | {"chains": 4}, "iterations"),
        "SMC² on `sv`, 1,000 islands of 100": (smc2, "steps"),
        "The same, a user's model": (smc2 | users, "steps"),
    }


def against_the_release(rounds):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", DOCS.parent, "archive", RELEASE, "mpi_islands"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with Worker("islands") as now, Worker("islands", PYTHONPATH=folder) as then:
            for title, (request, key) in requests().items():
                race = Race({"now": (now, request), "then": (then, request)}, rounds)
                new, old = (
                    race.of(side, key) if key.startswith("seconds") else race.of(side) / race.of(side, key)
                    for side in ("now", "then")
                )
                rows.append([title, times(np.median(new / old))])
                print(*rows[-1], flush=True)
    return rows


@dataclass(frozen=True)
class Polio(mpi_islands.Model):
    """After Martinez-Bakker, King and Rohani (2015), with constant births and population. Time is in years."""

    b: tuple = (3.08, 1.09, 1.72, 6.31, 4.90, 2.71)
    psi: float = 0.002
    rho: float = 0.0129
    tau: float = 0.0011
    sigma_dem: float = 0.04
    sigma_env: float = 0.46
    S0: float = 0.146
    I0: float = 0.00074

    births, people = 5000, 3e6

    def log_beta(self, basis):
        return np.dot(self.b, basis)

    def initial(self, n, rng):
        x = np.zeros((n, 3))
        x[:, 0], x[:, 1] = self.S0 * self.people, self.I0 * self.people
        return x

    def transition(self, x, step, rng):
        susceptible, infected, infants = x.T
        force = (
            np.exp(self.log_beta(periodic_basis(step.start, 6))) * (infected + infants) / self.people
            + self.psi
        )
        variance = self.sigma_dem**2 / force + self.sigma_env**2
        force = force * rng.gamma(1 / variance, variance)
        stays = np.exp(-(1 / 60 + force) / 12)
        falls_ill = (1 - stays) * force / (1 / 60 + force)
        infants = (
            falls_ill * self.births * (1 + stays * (1 + stays * (1 + stays * (1 + stays * (1 + stays)))))
        )
        susceptible = (self.births * stays**5 + susceptible) * stays
        return np.column_stack([susceptible, falls_ill * susceptible, infants])

    def reports(self, x):
        mean = self.rho * x[:, 1]
        return mean, np.sqrt(mean + (self.tau * x[:, 1]) ** 2)

    def log_potential(self, x, step):
        return np.logaddexp(densities.rounded_normal(step.y, *self.reports(x)), np.log(1e-25))

    def observe(self, x, step, rng):
        return rng.normal(*self.reports(x)).round().clip(0)


class SpeltOut(Polio):
    def log_beta(self, basis):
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
    cases = mpi_islands.simulate(Polio(), seed=1, **timing)["y"]
    box = {"b": "uniform(-2,8)", "sigma_dem": "uniform(0,0.5)", "I0": "uniform(0,0.01)"}
    box |= dict.fromkeys(["psi", "rho", "tau"], "uniform(0,0.1)") | dict.fromkeys(
        ["sigma_env", "S0"], "uniform(0,1)"
    )
    polio = search_ratio(Polio, SpeltOut, cases, rounds, search=box, iterations=8, **timing)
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
