"""The time to an estimate: default searches against release 0.2.0 and pypomp, and on two ranks.

Polio's and London's data are not shipped. --data names a folder with polio_cases.csv, polio_covariates.csv,
london_cases.csv and london_covariates.csv. Estimates are scored again by larger filters, outside the timing.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
from contenders.workers import Worker
from epidemic import COUNTS, SEARCH, exact_top
from pages import DOCS, hardware, markdown, publish
from released import released_package

import mpi_islands
from mpi_islands.analysis.likelihoods import log_mean
from mpi_islands.methods.maximize.climb import Climb

POLIO_BOX = {"b": (-2, 8), "psi": (0, 0.1), "rho": (0, 0.1), "tau": (0, 0.1)}
POLIO_BOX |= {"sigma_dem": (0, 0.5), "sigma_env": (0, 1), "S0": (0, 1), "I0": (0, 0.01)}
LONDON_BOX = {"R0": (37.9, 85.2), "sigma": (19.3, 43.4), "iota": (1.93, 4.35), "sigma_se": (0.0585, 0.132)}
LONDON_BOX |= {
    "amplitude": (0.369, 0.831),
    "cohort": (0.371, 0.836),
    "rho": (0.325, 0.732),
    "psi": (0.0773, 0.174),
}
LONDON_REST = {"gamma": (20.3, 45.6), "alpha": (0.9, 1.05), "S0": (0.0198, 0.0446)}
LONDON_REST |= {"E0": (3.45e-5, 7.76e-5), "I0": (3.43e-5, 7.71e-5)}
LONDON_BY_HAND = {"starts": 4, "iterations": 60, "islands": 2, "island_size": 1000}

# The release has no `periodic_basis`, and takes `np.dot` the slow way.
POLIO_FOR_THE_RELEASE = {
    "from mpi_islands import Model, densities, periodic_basis": "from mpi_islands import Model, densities",
    "return np.dot(self.b, periodic_basis(time, 6))": (
        "u = abs((time * 6 - np.arange(6) + 3) % 6 - 3)\n"
        "        basis = np.where(u < 1, 2 / 3 - u**2 + u**3 / 2, (2 - u).clip(0) ** 3 / 6)\n"
        "        return sum(b * value for b, value in zip(self.b, basis))"
    ),
}
# Run by another process, so that it may be the release's, or have ranks. The first job compiles.
PROGRAM = """
import json, sys, time, mpi_islands
options, output = json.loads(sys.argv[1]), sys.argv[2]
tiny = {"starts": 1, "iterations": 1, "islands": 2, "island_size": 20}
mpi_islands.maximize(**options | tiny | json.loads(sys.argv[3]))
mpi_islands.maximize(**options, output=output)
"""


def problem(folder, name, model, start):
    files = {
        "data": str(folder / f"{name}_cases.csv"),
        "covariate_data": str(folder / f"{name}_covariates.csv"),
    }
    return {
        "model": str(DOCS / "examples" / model),
        "time_column": "time",
        "start_time": start,
        "quiet": True,
    } | files


def laws(family, box):
    return {name: f"{family}({low},{high})" for name, (low, high) in box.items()}


def searched(options, release=None, ranks=1):
    """In a process of its own. `release` is the folder of that package."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "best.h5"
        first_job = {} if release else {"rounds": 1}
        words = [*launcher, sys.executable, "-c", PROGRAM, json.dumps(options), output, json.dumps(first_job)]
        env = os.environ | ({"PYTHONPATH": str(release)} if release else {})
        subprocess.run(words, check=True, cwd=folder, env=env, stderr=subprocess.DEVNULL)
        return mpi_islands.load(output)


def seconds(result):
    return float(result["performance/wall_seconds"])


def best_of(result):
    return {name: float(result[f"best/{name}"]) for name in result["parameter"].tolist()}


def score(options, values, filters=8):
    """By so many filters of 40,000 particles."""
    found = mpi_islands.run(**options, param=values, islands=8, island_size=5000, replicates=filters, seed=0)
    return log_mean(found.log_likelihood[:, -1])


def scored(options, values, filters=8):
    return "{:.2f} ± {:.2f}".format(*score(options, values, filters))


def with_its_path(options, search, seed):
    """A default search, and the time and values after each round of the climb that won."""
    paths = {}
    one_round = Climb.round

    def recorded(climb):
        yield from one_round(climb)
        paths.setdefault(climb, []).append((time.perf_counter() - start, climb.values()))

    start = time.perf_counter()
    with mock.patch.object(Climb, "round", recorded):
        found = mpi_islands.maximize(**options, search=search, seed=seed)
    best = list(best_of(found).values())
    return found, next(path for path in paths.values() if np.array_equal(path[-1][1], best))


def time_to_reach(level, options, names, path):
    """From when on it stayed above the level. NaN if it did not end there."""
    reached = np.nan
    for when, values in reversed(path):
        if score(options, dict(zip(names, values, strict=True)), filters=2)[0] < level:
            break
        reached = when
    return reached


def polio_problem(arguments):
    return problem(arguments.data, "polio", "polio.py:Polio", 1932 + 4 / 12), laws("uniform", POLIO_BOX)


def polio(arguments, release):
    options, search = polio_problem(arguments)
    source = (DOCS / "examples/polio.py").read_text()
    for now, then in POLIO_FOR_THE_RELEASE.items():
        source = source.replace(now, then)
    (release / "polio.py").write_text(source)
    old = searched(options | {"model": f"{release}/polio.py:Polio", "search": search, "seed": 1}, release)
    top = score(options, {}, filters=16)[0]
    yield ["The course's best values", f"{top:.2f}", "", ""]
    yield ["Release 0.2.0, seed 1", scored(options, best_of(old)), f"{seconds(old):.0f} s", ""]
    times = []
    for seed in arguments.seeds or range(1, 6):
        found, path = with_its_path(options, search, seed)
        times.append(time_to_reach(top - 1, options, list(best_of(found)), path))
        whole = f"{seconds(found):.0f} s, {seconds(found) / seconds(old):.2f}× the release's"
        yield [f"Seed {seed}", scored(options, best_of(found)), whole, f"{times[-1]:.0f} s"]
    yield pypomp_row(options, top - 1, 10 * np.nanmedian(times))


def pypomp_row(options, level, most_seconds):
    """One search after another from the box, with the course's settings, until one ends above the level."""
    request = {name: options[name] for name in ("data", "covariate_data", "start_time")}
    request |= {"model": "polio", "box": POLIO_BOX}
    best = -np.inf
    spent = 0.0
    count = 0
    with Worker("pypomp") as pypomp:
        pypomp.ask(request, 0)
        while spent < most_seconds and best < level:
            count += 1
            reply = pypomp.ask(request, count)
            spent += reply["seconds"]
            best = max(best, score(options, reply["end"], filters=2)[0])
    reached = f"{spent:.0f} s" if best >= level else "not reached"
    return [f"pypomp's IF2, the best of {count} searches", f"{best:.2f}", f"{spent:.0f} s", reached]


def london_problem(arguments):
    return problem(arguments.data, "london", "measles.py:Measles", 1949.99452429843), laws(
        "loguniform", LONDON_BOX
    )


def london(arguments, release):
    options, search = london_problem(arguments)
    old = searched(options | LONDON_BY_HAND | {"search": search, "seed": 1}, release)
    yield [
        "Release 0.2.0, with 4 starts of 60 passes",
        scored(options, best_of(old), 4),
        f"{seconds(old):.0f} s",
    ]
    for seed in arguments.seeds or range(1, 4):
        found = searched(options | {"search": search, "seed": seed})
        whole = f"{seconds(found):.0f} s, {seconds(found) / seconds(old):.2f}× the release's"
        yield [f"Seed {seed}", scored(options, best_of(found), 4), whole]


def all_of_london(arguments, _):
    options, search = london_problem(arguments)
    found = searched(options | {"search": search | laws("loguniform", LONDON_REST), "seed": 1})
    yield ["All 13 parameters but `mu`", scored(options, best_of(found), 4), f"{seconds(found):.0f} s"]


def epidemic(arguments, release):
    model = f"{Path(__file__).resolve().parent}/epidemic.py:Epidemic"
    options = {"model": model, "data": COUNTS.tolist(), "start_time": -1, "search": SEARCH, "quiet": True}
    yield ["SciPy's optimum", f"{exact_top():.4f}", "", ""]
    for seed in arguments.seeds or range(1, 4):
        old, new = (searched(options | {"seed": seed}, package) for package in (release, None))
        yield [f"Release 0.2.0, seed {seed}", f"{old.log_likelihood:.4f}", f"{seconds(old):.2f} s", ""]
        whole = f"{seconds(new):.2f} s, {seconds(old) / seconds(new):.1f} times as fast"
        yield [f"Seed {seed}", f"{new.log_likelihood:.4f}", whole, ""]


def ranks(arguments, _):
    options, search = polio_problem(arguments)
    options |= {"search": search, "seed": 1}
    with ThreadPoolExecutor() as pool:
        apart = list(pool.map(searched, [options] * 2))
    pair = searched(options, ranks=2)
    paths = [path for path in pair.datasets if not path.startswith("performance/")]
    assert all(pair[path].tobytes() == apart[0][path].tobytes() for path in paths), "the bits differ"
    slower = max(map(seconds, apart))
    yield [
        "Two unconnected processes, each a whole search",
        f"{apart[0].log_likelihood:.2f}",
        f"{slower:.0f} s",
        "",
    ]
    whole = f"{seconds(pair):.0f} s, {slower / seconds(pair) / 2:.0%} of their speed"
    yield ["Two ranks, with the same bits", f"{pair.log_likelihood:.2f}", whole, ""]


PARTS = {
    "polio": polio,
    "london": london,
    "all-of-london": all_of_london,
    "epidemic": epidemic,
    "ranks": ranks,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=lambda text: Path(text).resolve(), required=True, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, nargs="+")
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    arguments = parser.parse_args()
    logging.disable()
    with released_package() as release:
        for part in arguments.parts:
            width = 4 if part == "polio" else 3
            rows = []
            for row in PARTS[part](arguments, release):
                rows.append(row[:width])
                print(*row, flush=True)
            header = ["Search", "Log-likelihood", "Whole time", "Within 1 of the course's best after"][:width]
            text = f"{markdown(header, rows)}\n\nMeasured on {hardware()}."
            publish("performance.md", f"searches: {part}", text, arguments.write)


if __name__ == "__main__":
    main()
