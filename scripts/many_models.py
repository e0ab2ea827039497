"""Checks that `scan`, `maximize` and both fits give what single numbers give, on models from model_stock.py.

It uses only the public interface, so another release can be put on PYTHONPATH. The exit status is 1 if any differs.
"""

import argparse
import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from model_stock import ROWS, source

import mpi_islands

METHODS = "scan", "maximize", "pmmh", "smc2"


def jobs(random):
    """By method: its function, its options, and the datasets to compare."""
    laws = {"a": "uniform(0,2)", "c": "uniform(0,2)", f"b[{random.integers(3)}]": "uniform(-1,1)"}
    points = {name: random.uniform(-1, 1, 12) + (name in "ac") for name in laws}
    sizes = {"islands": int(random.integers(1, 4)), "island_size": int(random.choice([3, 10, 40]))}
    search = {"search": laws, "starts": 1, "iterations": 2, "rounds": 0, "islands": 4, "island_size": 20}
    return {
        "scan": (mpi_islands.scan, {"points": points} | sizes, ["estimates/log_likelihood"]),
        "maximize": (
            mpi_islands.maximize,
            search,
            ["traces/log_likelihood", "traces/a", "best/log_likelihood"],
        ),
        "pmmh": (
            mpi_islands.fit,
            {"prior": laws, "chains": 3, "warmup": 0, "draws": 6} | sizes,
            ["posterior/a", "sample_stats/log_likelihood_estimate"],
        ),
        "smc2": (
            mpi_islands.fit,
            {"prior": laws, "method": "smc2", "islands": 24, "island_size": sizes["island_size"]},
            ["posterior/a", "evidence/log_evidence"],
        ),
    }


def outcome(function, model, data, options):
    try:
        return function(model, data, seed=1, quiet=True, **options)
    except (mpi_islands.RunError, mpi_islands.InputError) as error:
        return error


def difference(found, expected, paths):
    """In words; None if there is none."""
    if isinstance(found, Exception) or isinstance(expected, Exception):
        both_died = all(isinstance(side, mpi_islands.RunError) for side in (found, expected))
        return None if both_died else f"{found!s:.300} against {expected!s:.300}"
    for path in paths:
        ours, theirs = (np.where(np.isnan(side[path]), -np.inf, side[path]) for side in (found, expected))
        if path.startswith("traces") and np.isinf(expected["traces/log_likelihood"]).any():
            # A pass in which every particle died goes on from states that nothing defines.
            return None if np.isinf(found["traces/log_likelihood"]).any() else "only the twin's search died"
        if path.startswith("evidence") and any("the model refuses" in note for note in found.notes):
            # The twin has likelihood zero there instead, so its prior is not scaled up.
            ours, theirs = ours - ours[0], theirs - theirs[0]
        if not np.allclose(ours, theirs, rtol=1e-6, atol=1e-6):
            return f"{path}: {ours.ravel()[:4]} against {theirs.ravel()[:4]}"
    return None


def compare(seed, folder, use=None):
    """The differences for one model, and the methods that took it with arrays."""
    random = np.random.default_rng(seed)
    text, uses = source(random, use)
    (path := Path(folder) / f"model_{seed}.py").write_text(text)
    data = random.normal(0.3, 0.7, ROWS)
    if random.random() < 0.3:
        data[random.integers(ROWS - 1)] = np.nan
    differences, with_arrays = [], []
    for method, (function, options, paths) in jobs(random).items():
        found = outcome(function, f"{path}:Written", data, options)
        is_slow = isinstance(found, Exception) or any("as one number" in note for note in found.notes)
        if not isinstance(
            found, Exception
        ):  # where its defaults failed, the job has put others in their place
            used = found.config["param"]
            options = options | {"param": used | {"b": tuple(used["b"])}}
        expected = outcome(function, f"{path}:{'SlowTwin' if is_slow else 'Twin'}", data, options)
        if words := difference(found, expected, paths):
            differences.append(f"model {seed} {uses}, {method}: {words}")
        if not is_slow:
            with_arrays.append(method)
    return differences, with_arrays


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    arguments = parser.parse_args()
    logging.disable()
    wrong, with_arrays = 0, Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.first, arguments.first + arguments.models):
            differences, methods = compare(seed, folder)
            with_arrays.update(methods)
            wrong += bool(differences)
            for line in differences:
                print(line, flush=True)
    print(f"{wrong} of {arguments.models} models differ. Taken with arrays: {dict(with_arrays)}")
    sys.exit(wrong > 0)


if __name__ == "__main__":
    main()
