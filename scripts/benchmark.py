"""Times mpi_islands and its peers on cheap models, in turn on the same core, and reports medians of ratios.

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
from contenders.race import Race, case, times, work
from contenders.workers import Worker, on_one_core, python_of, version_of
from pages import DOCS, hardware, markdown, publish

from mpi_islands.analysis.canvas import COLOURS, canvas
from mpi_islands.calling.probe import probe
from mpi_islands.exact.constants import asymptotics
from mpi_islands.models.loading import load_model
from mpi_islands.models.timeline import Timeline

MINIMAL_PARTICLES = """
import particles
from particles import kalman, state_space_models
model = kalman.LinearGauss(rho=0.9, sigmaX=0.6, sigmaY=1.0)
smc = particles.SMC(fk=state_space_models.Bootstrap(ssm=model, data=model.simulate(100)[1]), N=100_000)
smc.run()
print(smc.logLt)
"""


def against_peers(ours, particles, jax, rounds):
    rows = []

    def compare(base, variants, rounds=rounds, **others):
        entries = {"particles": (particles, base), "jax": (jax, base), **others}
        race = Race(entries | {name: (ours, base | more) for name, more in variants.items()}, rounds)
        rows.extend(race.row(name, ["particles", "jax"]) for name in variants)
        return race

    main, plain = "1000 islands of 1000", "The same, model in plain NumPy"
    helped = "The same, a user's model with `densities` and `vector`"
    variants = {
        main: {},
        "The same, bootstrap across": {"across": "bootstrap"},
        plain: {"written": "plain"},
        helped: {"written": "with helpers"},
        "100,000 islands of 10": {"islands": 100_000, "island_size": 10},
    }
    floors = {"floor": (ours, case(floor=True)), "plain floor": (ours, case(floor=True, written="plain"))}
    race = compare(case(), variants, stock=(particles, case(stock=True)), **floors)
    race.require_agreement(main, "stock")
    compare(case(resampling="multinomial"), {"1000 islands of 1000, multinomial": {}})
    compare(case(steps=1000, islands=10, island_size=100), {"10 islands of 100, 1,000 steps": {}}, 5 * rounds)
    compare(case("lorenz96", 20, 20), {"`lorenz96`, 20 islands of 1000, 20 steps": {}})

    def share(name, phase):
        return (
            f"{np.median([p[phase] for p in race.of(name, 'phases')]) * 1e9 / work(race.requests[name]):.2f}"
        )

    phases = "select_particles", "mutate", "weigh", "select_islands", "collect"
    notes = [[name, *(share(name, phase) for phase in phases)] for name in variants]
    further = [
        ["Speed-up over `particles` with its stock `StochVol`", times(race.ratio("stock", main))],
        ["A user's `sv` with the helpers, over the built-in", times(race.ratio(helped, main))],
    ]
    for title, name, floor in ("Our time", main, "floor"), ("In plain NumPy,", plain, "plain floor"):
        further.append(
            [
                f"{title} over the floor of {np.median(race.nanoseconds(floor)):.1f} ns",
                times(race.ratio(name, floor)),
            ]
        )
    profile = markdown(
        ["Case, ns", "Select particles", "Mutate", "Weigh", "Islands", "Standard errors"], notes
    )
    return markdown(["Case", "Ours, ns", "`particles`, ns", "JAX, ns", "Speed-up"], rows), profile, further


def scaling(ours, rounds):
    rows = []
    for across in "ess", "bootstrap":
        request, ratios = case(steps=40, islands=10_000, across=across), []
        ours.ask(request, 0)
        for seed in range(1, rounds + 3):
            alone = ours.ask(request, seed)
            # Started afresh each time, since a rank that waits for a request keeps its core busy.
            with Worker("islands", ranks=2) as pair:
                pair.ask(request, 0)
                together = pair.ask(request, seed)
            assert alone["log_likelihood"] == together["log_likelihood"]
            ratios.append(alone["seconds"] / together["seconds"])
        rows.append([f"2 ranks against 1, 10⁷ particles, `{across}` across", times(np.median(ratios))])
    rows.append(["Peak memory of each of those 2 ranks", f"**{together['peak_bytes'] / 1e6:.0f} MB**"])
    with Worker("islands") as fresh:
        peak = fresh.ask(case(steps=5, islands=10_000, across="bootstrap"), 0)["peak_bytes"]
        rows.append(["Peak memory of 1 rank, 10⁷ particles", f"**{peak / 1e6:.0f} MB**"])
        race = Race(
            {"large": (fresh, case(steps=8, islands=100_000)), "small": (fresh, case(steps=8))}, rounds
        )
    return [
        *rows,
        ["Time per particle at 10⁸ over that at 10⁶", times(race.ratio("large", "small"))],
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
            times(errors.ratio("with", "without")),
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
                times(ratio),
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
    return [[title, times(np.median(ours / theirs))]]


def compilation():
    request, found = case(steps=10, islands=10, island_size=100), []
    with tempfile.TemporaryDirectory() as empty:
        for title, name in ("`particles`", "particles"), ("JAX", "jax"):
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
        publish("performance.md", "further", markdown(["Measure", "Measured"], rows), write)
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
