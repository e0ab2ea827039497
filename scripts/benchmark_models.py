"""Times mpi_islands and its peers on mechanistic models, and its draws against NumPy's. See benchmark.py."""

import argparse
import logging
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
from contenders.race import Race, case, times
from contenders.workers import Worker, on_one_core, python_of, version_of
from pages import DOCS, hardware, markdown, publish

import mpi_islands
from mpi_islands.draws.generator import BlockGenerator
from mpi_islands.models.fields import parameter_values
from mpi_islands.models.loading import load_model
from mpi_islands.threads import one_thread

PEERS = ["particles", "pypomp", "jax"]


def example(name, **more):
    parameters = parameter_values(load_model(f"{DOCS}/examples/{name}.py:{name.title()}", {}))
    return case(steps=1, islands=10) | {"model": name, "param": parameters, **more}


def london(workers, **more):
    series = workers["pypomp"].ask(example("measles", series=True), 0)
    return example("measles", data=series["data"], timing=series["timing"], **more)


def models(workers, rounds):
    def compare(name, request, peers, rounds, **others):
        entries = {peer: (workers[peer], request) for peer in peers} | {name: (workers["islands"], request)}
        race = Race(
            entries | {key: (workers["islands"], request | more) for key, more in others.items()}, rounds
        )
        rows.append(race.row(name, PEERS))
        return race

    rows, main = [], "London measles, 10 islands of 1000"
    race = compare(main, london(workers), PEERS[:2], rounds, many={"islands": 100, "island_size": 100})
    compare("The same, 10 islands of 100", london(workers, island_size=100), PEERS[:2], rounds)
    counts = np.loadtxt(DOCS / "examples/outbreak.csv", delimiter=",", skiprows=1)[:, 1:]
    outbreak = example("outbreak", data=counts.tolist(), timing={"start_time": -1})
    compare("Consett's model, 10 islands of 1000", outbreak, PEERS[:2], 3 * rounds)
    compare("`sir`, 20 islands of 1000", case("sir", 14, 20), PEERS, 3 * rounds)
    table = markdown(["Case", "Ours, ns", "`particles`, ns", "pypomp, ns", "JAX, ns", "Speed-up"], rows)
    return f"{table}\n\nLondon with 100 islands of 100 takes {times(race.ratio('many', main))} the time of 10 of 1000."


def ratio(slower, faster, rounds):
    def seconds(action):
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return np.median([seconds(slower) / seconds(faster) for _ in range(rounds + 1)][1:])


def draws(rounds):
    """10,000 draws at a time, whose means lie within a fifth of the stated one."""
    theirs, means, rows = np.random.default_rng(0), [0.01, 0.1, 1, 3, 10, 30, 100, 1e3, 1e4, 1e6], []
    laws = {
        "binomial": lambda m: ((12 * m + 10).astype(int), m / (12 * m + 10)),
        "poisson": lambda m: (m,),
        "gamma": lambda m: (m,),
    }
    for name, parameters in laws.items():
        for size in 10, 1000:
            ours, found = BlockGenerator(1, size), []
            ours._start(np.arange(10_000 // size), 0, 0)
            for mean in means:
                given = parameters(mean * theirs.uniform(0.8, 1.2, 10_000))
                both = (partial(getattr(rng, name), *given) for rng in (theirs, ours))
                found.append(ratio(*both, 20 * rounds))
            least = f"{min(found):.2g}× at {means[np.argmin(found)]:g}"
            rows.append([name, f"{size:,}", times(np.exp(np.log(found).mean())), least])
    return markdown(["Draw", "Island size", "Speed-up, geometric mean", "Least, and its mean"], rows)


def many_states(rounds):
    """Dense matrices, 19 observed columns, 20 islands of 100. NumPy's filter makes the same estimates."""
    size, random, found = 456, np.random.default_rng(2), []
    move, seen, root = (random.normal(size=(rows, size)) / (2 * size**0.5) for rows in (size, 19, size))
    noise = root @ root.T + np.eye(size)

    def with_numpy(y):
        factor, x = np.linalg.cholesky(noise), random.normal(size=(2000, size))
        for row in y:
            weights = np.exp(-0.5 * ((row - x @ seen.T) ** 2).sum(axis=1))
            weights /= weights.sum()
            found[:] = x.mean(axis=0), (x * x).mean(axis=0), weights @ x, weights @ x**2
            x = x[random.choice(2000, 2000, p=weights)] @ move.T + random.normal(size=x.shape) @ factor.T

    def ours(y):
        parameters = {"transition_matrix": move, "observation_matrix": seen, "transition_cov": noise}
        mpi_islands.run("linear-gaussian", y, param=parameters, islands=20, island_size=100, quiet=True)

    parts = []
    for rows in 3, 30:
        y = random.normal(size=(rows, 19))
        parts.append(
            f"{times(ratio(lambda y=y: with_numpy(y), lambda y=y: ours(y), rounds))} as fast over {rows} rows"
        )
    return f"`linear-gaussian` with 456 states, against NumPy with BLAS, is {' and '.join(parts)}."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    parser.add_argument(
        "parts", nargs="*", default=["draws", "models"], help="draws or models; by default both"
    )
    arguments = parser.parse_args()
    rounds = arguments.rounds
    if "draws" in arguments.parts:
        on_one_core()
        logging.disable()  # so few particles collapse, and say so
        with one_thread():
            publish("performance.md", "draws", f"{draws(rounds)}\n\n{many_states(rounds)}", arguments.write)
    if "models" in arguments.parts:
        with ExitStack() as stack:
            workers = {name: stack.enter_context(Worker(name)) for name in ("islands", *PEERS)}
            text = models(workers, rounds)
        method = (
            f"Measured on {hardware()}, with {version_of(python_of('pypomp'), 'pypomp')}; {rounds} rounds."
        )
        publish("performance.md", "models", f"{text}\n{method}", arguments.write)


if __name__ == "__main__":
    main()
