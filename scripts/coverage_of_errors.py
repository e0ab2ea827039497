"""How often a run is flagged as unreliable, and how often it misleads, on the cases of hard_cases.py."""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from hard_cases import fresh_cases, tuning_cases
from pages import markdown, publish

import mpi_islands

SIZES = (100, 10), (20, 200), (100, 100), (100, 300)


def outcome(case, **options):
    """Whether a run is flagged, and whether it misleads on the log-likelihood and on the last filtered mean."""
    try:
        found = mpi_islands.run(case.model, case.data, quiet=True, **options)
    except mpi_islands.RunError:  # every particle died, and it said so
        return True, False, False
    if any("unreliable" in note for note in found.notes):
        return True, False, False
    return (
        False,
        abs(found.log_likelihood[0, -1] - case.log_likelihood) > 1.96 * found.log_likelihood_se[0, -1],
        abs(found.filtered_mean[0, -1, 0] - case.last_mean) > 1.96 * found.filtered_mean_se[0, -1, 0],
    )


def shares(case, islands, size):
    return np.mean(
        [outcome(case, islands=islands, island_size=size, seed=seed) for seed in range(200)], axis=0
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the results into docs/outputs.md")
    write, rows, worst = parser.parse_args().write, [], 0
    logging.disable()
    cases = tuning_cases() | fresh_cases()
    with ProcessPoolExecutor() as pool:
        jobs = {name: [pool.submit(shares, case, *size) for size in SIZES] for name, case in cases.items()}
    for name, case in cases.items():
        found = 100 * np.array([job.result() for job in jobs[name]])
        rows.append(
            [
                name + " (easy)" * case.is_easy,
                *(f"{flagged:.3g}, {misled:.3g}" for flagged, misled, _ in found),
            ]
        )
        worst = max(worst, found[:, 2].max())
    table = markdown(
        ["Flagged, and misleading, %", *(f"{islands} islands of {size}" for islands, size in SIZES)], rows
    )
    method = "From 200 runs each, by `python scripts/coverage_of_errors.py`."
    text = f"{table}\n\n{method} The last filtered mean misleads in at most {worst:.3g}% of runs."
    publish("outputs.md", "coverage", text, write)


if __name__ == "__main__":
    main()
