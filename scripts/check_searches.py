"""Compares default searches with exact tops and exact profile intervals, on the problems of exact_problems.py."""

import argparse
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from exact_problems import PROBLEMS
from pages import markdown, publish

import mpi_islands


class Outcome(NamedTuple):
    """An error is that of an end, as a share of the exact interval's width. It is NaN for an end that is withheld."""

    shortfall: float
    stated: float
    errors: dict
    profile_error: float
    seconds: float


def end_errors(problem, name, found):
    """For its width, an interval that is open reaches to the bound of the search."""
    exact = np.clip(problem.intervals[name], *problem.ranges[name])
    return abs(np.clip(found, *problem.ranges[name]) - exact) / np.ptp(exact)


def outcome(problem, seed, with_profile):
    start = time.process_time()
    profile = problem.profiled if with_profile else None
    found = mpi_islands.maximize(
        problem.model, problem.data, search=problem.search, profile=profile, seed=seed, quiet=True
    )
    seconds = time.process_time() - start
    best = [found[f"best/{name}"] for name in problem.ranges]
    return Outcome(
        problem.tops[0][0] - problem.exact(best),
        float(found["finish/shortfall"]),
        {name: end_errors(problem, name, found[f"intervals/{name}"]) for name in problem.ranges},
        end_errors(problem, profile, found["profile/interval"]).max() if profile else np.nan,
        seconds,
    )


def row_of_intervals(outcomes):
    errors = np.array([list(own.errors.values()) for own in outcomes])
    given = errors[~np.isnan(errors)]
    return {
        "Parameters": errors.shape[1],
        **shortfalls(outcomes),
        "Ends given": f"{len(given) / errors.size:.0%}",
        "Their error: median, most": f"{np.median(given):.0%}, {given.max():.0%}" if len(given) else "",
    }


def row_of_profiles(outcomes):
    worst = np.max([own.profile_error for own in outcomes])
    return shortfalls(outcomes) | {"Error of the profile's ends: most": f"{worst:.1%}"}


def shortfalls(outcomes):
    return {
        "Seeds within 0.15 of the top": f"{sum(own.shortfall < 0.15 for own in outcomes)} of {len(outcomes)}",
        "Most below it": f"{max(own.shortfall for own in outcomes):.3f}",
    }


def outcomes_of(title, seeds, with_profile):
    for seed in range(1, seeds + 1):
        own = outcome(PROBLEMS[title], seed, with_profile)
        errors = " ".join(f"{name}:{low:.2f},{high:.2f}" for name, (low, high) in own.errors.items())
        print(
            f"{title} {seed}: {own.seconds:.1f} s, {own.shortfall:.3f} short ({own.stated:.3f} stated), "
            f"profile {own.profile_error:.3f}, {errors}",
            flush=True,
        )
        yield own


def row_of(title, seeds, with_profile):
    logging.disable()
    outcomes = list(outcomes_of(title, seeds, with_profile))
    row = row_of_profiles(outcomes) if with_profile else row_of_intervals(outcomes)
    return {"Problem": title} | row | {"Median time": f"{np.median([own.seconds for own in outcomes]):.0f} s"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS), metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int, default=1, help="problems to work on at once")
    parser.add_argument("--profiles", action="store_true", help="add a profile to each search")
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    arguments = parser.parse_args()
    row = partial(row_of, seeds=arguments.seeds, with_profile=arguments.profiles)
    with ProcessPoolExecutor(arguments.processes) as pool:
        rows = list(pool.map(row, arguments.problems))
    table = markdown(list(rows[0]), [list(own.values()) for own in rows])
    publish(
        "performance.md", "exact profiles" if arguments.profiles else "exact searches", table, arguments.write
    )


if __name__ == "__main__":
    main()
