"""Times mpi_islands and its peers in turn on the same core, and reports medians of ratios.

Each contender first runs a case once untimed, which leaves out compilation and the first touch of memory.
It takes 10 to 30 minutes.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack

import numpy as np
from contenders.workers import Worker, on_one_core, python_of, version_of
from pages import DOCS, hardware, markdown, publish

from mpi_islands.analysis.canvas import COLOURS, canvas
from mpi_islands.calling.probe import probe
from mpi_islands.calling.simulate import simulate
from mpi_islands.exact.constants import asymptotics
from mpi_islands.models.loading import load_model
from mpi_islands.models.timeline import Timeline
from mpi_islands.parameters.fields import parameter_values

MINIMAL_PARTICLES = """
import particles
from particles import kalman, state_space_models
model = kalman.LinearGauss(rho=0.9, sigmaX=0.6, sigmaY=1.0)
smc = particles.SMC(fk=state_space_models.Bootstrap(ssm=model, data=model.simulate(100)[1]), N=100_000)
smc.run()
print(smc.logLt)
"""


def case(model="sv", steps=100, islands=1000, island_size=1000, **more):
    instance = load_model(model, {})
    data = simulate(instance, Timeline.regular(np.empty((steps, 0))), 0)[1].tolist()
    sizes = {"islands": islands, "island_size": island_size, "resampling": "systematic", "across": "ess"}
    return {"model": model, "param": parameter_values(instance), "data": data, **sizes, **more}


def work(request):
    return request["islands"] * request["island_size"] * len(request["data"])


class Race:
    """Entries are {name: (worker, request)}, run in turn, round after round."""

    def __init__(self, entries, rounds):
        self.requests = {name: request for name, (_, request) in entries.items()}
        self.first = {name: worker.ask(request, 0) for name, (worker, request) in entries.items()}
        turns = [
            {name: w.ask(request, seed) for name, (w, request) in entries.items()}
            for seed in range(1, rounds + 1)
        ]
        self.replies = {name: [turn[name] for turn in turns] for name in entries}

    def of(self, name, key="seconds"):
        return np.array([reply[key] for reply in self.replies[name]])

    def nanoseconds(self, name):
        return self.of(name) / work(self.requests[name]) * 1e9

    def ratio(self, slower, faster):
        return np.median(self.nanoseconds(slower) / self.nanoseconds(faster))

    def require_agreement(self, a, b):
        x, y = (
            np.append(self.of(name, "log_likelihood"), self.first[name]["log_likelihood"]) for name in (a, b)
        )
        # Few rounds estimate the noise badly, hence the width.
        # The log of an unbiased estimate is low by half its variance.
        variance = x.var(ddof=1) + y.var(ddof=1)
        if not abs(x.mean() - y.mean()) < 6 * np.sqrt(variance / len(x)) + variance / 2:
            raise SystemExit(f"the log-likelihoods of {a} and {b} disagree: {x} and {y}")


def verdict(value, target, at_most=False, unit="×"):
    met = value <= target if at_most else value >= target
    return [f"**{value:.3g}{unit}**", f"{'≤ ' * at_most}{target:g}{unit}", "met" if met else "**missed**"]


def against_peers(ours, particles, jax, rounds):
    rows, notes = [], []

    def compare(base, variants, **others):
        entries = {"particles": (particles, base), "jax": (jax, base), **others}
        race = Race(entries | {name: (ours, base | more) for name, (more, _) in variants.items()}, rounds)
        faster = min("particles", "jax", key=lambda peer: np.median(race.of(peer)))
        for name, (_, target) in variants.items():
            for peer in "particles", "jax":
                race.require_agreement(name, peer)
            times = [f"{np.median(race.nanoseconds(side)):,.1f}" for side in (name, "particles", "jax")]
            rows.append([name, *times, *verdict(race.ratio(faster, name), target)])
        return race

    main, plain = "1000 islands of 1000", "The same, model in plain NumPy"
    variants = {
        main: ({}, 8),
        "The same, bootstrap across": ({"across": "bootstrap"}, 6),
        plain: ({"plain": True}, 4),
        "100,000 islands of 10": ({"islands": 100_000, "island_size": 10}, 3),
    }
    floors = {"floor": (ours, case(floor=True)), "plain floor": (ours, case(floor=True, plain=True))}
    race = compare(case(), variants, stock=(particles, case(stock=True)), **floors)
    race.require_agreement(main, "stock")
    compare(case(resampling="multinomial"), {"1000 islands of 1000, multinomial": ({}, 6)})
    rounds *= 5
    compare(case(steps=1000, islands=10, island_size=100), {"10 islands of 100, 1,000 steps": ({}, 2)})
    rounds //= 5
    compare(case("sir", 14, 20), {"`sir`, 20 islands of 1000, 14 steps": ({}, 2)})
    compare(case("lorenz96", 20, 20), {"`lorenz96`, 20 islands of 1000, 20 steps": ({}, 2)})

    for name in variants:
        phases = race.of(name, "phases")
        shares = {
            phase: np.median([p[phase] for p in phases]) * 1e9 / work(race.requests[name])
            for phase in phases[0]
        }
        notes.append(
            [
                name,
                *(
                    f"{shares[p]:.2f}"
                    for p in ("select_particles", "mutate", "weigh", "select_islands", "collect")
                ),
            ]
        )
    further = [
        ["Against `particles` with its stock `StochVol`", *verdict(race.ratio("stock", main), 5)],
        *(
            [
                f"{title} over the floor of {np.median(race.nanoseconds(floor)):.1f} ns",
                *verdict(race.ratio(name, floor), 2, True),
            ]
            for title, name, floor in (("Our time", main, "floor"), ("In plain NumPy,", plain, "plain floor"))
        ),
    ]
    header = ["Case", "Ours, ns", "`particles`, ns", "JAX, ns", "Speed-up", "Target", ""]
    profile = markdown(
        ["Case, ns", "Select particles", "Mutate", "Weigh", "Islands", "Standard errors"], notes
    )
    return markdown(header, rows), profile, further


def scaling(ours, rounds):
    rows = []
    for across, target in ("ess", 1.85), ("bootstrap", 1.7):
        request, times = case(steps=40, islands=10_000, across=across), []
        ours.ask(request, 0)
        for seed in range(1, rounds + 3):
            alone = ours.ask(request, seed)
            # Started afresh each time, since a rank that waits for a request keeps its core busy.
            with Worker("islands", ranks=2) as pair:
                pair.ask(request, 0)
                together = pair.ask(request, seed)
            assert alone["log_likelihood"] == together["log_likelihood"]
            times.append(alone["seconds"] / together["seconds"])
        rows.append(
            [f"2 ranks against 1, 10⁷ particles, `{across}` across", *verdict(np.median(times), target)]
        )
    limit = (250e6 + 24 * 5e6) / 1e6
    rows.append(
        ["Peak memory of each of those 2 ranks", *verdict(together["peak_bytes"] / 1e6, limit, True, " MB")]
    )
    with Worker("islands") as fresh:
        peak = fresh.ask(case(steps=5, islands=10_000, across="bootstrap"), 0)["peak_bytes"]
        rows.append(["Peak memory of 1 rank, 10⁷ particles", *verdict(peak / 1e6, 250 + 240, True, " MB")])
        race = Race(
            {"large": (fresh, case(steps=8, islands=100_000)), "small": (fresh, case(steps=8))}, rounds
        )
    return [
        *rows,
        ["Time per particle at 10⁸ over that at 10⁶", *verdict(race.ratio("large", "small"), 1.4, True)],
    ]


def extras(ours, particles, rounds):
    default = case(islands=100, within="ess")
    errors = Race(
        {"with": (ours, default), "without": (ours, default | {"without_errors": True})}, 10 * rounds
    )
    priors = {"alpha": [0.9, 0.999], "sigma": [0.3, 0.7], "beta": [0.5, 2]}
    rows = [
        [
            "Default run, with standard errors over without",
            *verdict(errors.ratio("with", "without"), 1.05, True),
        ]
    ]
    for island_size, iterations in (100, 30), (1000, 6):
        request = case(
            steps=945, islands=10, island_size=island_size, uniform_priors=priors, iterations=iterations
        )
        fits = Race({"ours": (ours, request), "theirs": (particles, request)}, rounds)
        ratio = fits.ratio("theirs", "ours") * fits.first["ours"]["iterations"] / iterations
        rows.append(
            [
                f"`fit` against PMMH in `particles`, 945 steps, {10 * island_size:,} particles",
                *verdict(ratio, 4),
            ]
        )
    return rows


def whole_process(rounds):
    commands = [sys.executable, "-m", "mpi_islands", "run"], [python_of("particles"), "-c", MINIMAL_PARTICLES]
    with tempfile.TemporaryDirectory() as folder:

        def seconds(command):
            start = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True, preexec_fn=on_one_core)
            return time.perf_counter() - start

        ours, theirs = np.array([[seconds(command) for command in commands] for _ in range(rounds + 2)])[1:].T
    title = f"Bare `run` ({np.median(ours):.1f} s) over a minimal `particles` script, whole process"
    return [[title, *verdict(np.median(ours / theirs), 1, True)]]


def compilation():
    request, found = case(steps=10, islands=10, island_size=100), []
    with tempfile.TemporaryDirectory() as empty:
        for title, name in (
            ("ours, once for each install", "islands"),
            ("`particles`", "particles"),
            ("JAX", "jax"),
        ):
            with Worker(name, NUMBA_CACHE_DIR=empty) as worker:
                found.append(
                    f"{title}: {worker.ask(request, 0)['seconds'] - worker.ask(request, 1)['seconds']:.1f} s"
                )
    return "; ".join(found)


def error_against_time(workers):
    model, timeline = load_model("sv", {}), Timeline.regular(np.array(case()["data"]))
    exact = asymptotics(model, probe(model, timeline), timeline)["log_likelihood"]
    figure, axes = canvas(1, 1, 7, 4.2)
    for (name, worker), colour, marker in zip(workers.items(), COLOURS, "os^", strict=False):
        points = []
        for islands in 1, 3, 10, 30, 100:
            race = Race({name: (worker, case(islands=islands))}, 30)
            points.append(
                [np.median(race.of(name)), np.sqrt(np.mean((race.of(name, "log_likelihood") - exact) ** 2))]
            )
        axes[0, 0].loglog(*np.transpose(points), marker=marker, color=colour, label=name)
    axes[0, 0].set(xlabel="seconds on one core", ylabel="root mean squared error of the log-likelihood")
    axes[0, 0].legend(frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    arguments = parser.parse_args()
    rounds, write = arguments.rounds, arguments.write
    with ExitStack() as stack:
        ours, particles, jax = (stack.enter_context(Worker(name)) for name in ("islands", "particles", "jax"))
        table, profile, rows = against_peers(ours, particles, jax, rounds)
        publish("performance.md", "peers", table, write)
        publish("performance.md", "profile", profile, write)
        rows += scaling(ours, rounds) + extras(ours, particles, rounds) + whole_process(rounds)
        publish("performance.md", "further", markdown(["Measure", "Measured", "Target", ""], rows), write)
        if write:
            figure = error_against_time({"mpi_islands": ours, "particles": particles, "JAX": jax})
            figure.savefig(DOCS / "figures/error-against-time.png")
    packages = (
        (sys.executable, "numba"),
        (python_of("particles"), "particles"),
        *((python_of("jax"), p) for p in ("jax", "blackjax")),
    )
    versions = ", ".join(version_of(*package) for package in packages)
    publish(
        "performance.md",
        "machine",
        f"Measured on {hardware()}, with {versions}; {rounds} rounds.\nCompilation takes, for {compilation()}.",
        write,
    )


if __name__ == "__main__":
    main()
