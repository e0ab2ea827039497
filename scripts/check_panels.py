"""Panels against published likelihoods, and their speed beside single series.

The real data are not shipped. --data names a folder with contacts.csv and towns_cases.csv, towns_covariates.csv
and towns_parameters.csv.
"""

import argparse
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import panel_problems as problems
from pages import hardware, markdown, publish

import mpi_islands
from mpi_islands.analysis.formatting import with_error
from mpi_islands.api.catalogue import view_of

ROUNDS = 3
WEEK = 7 * problems.DAY


def run(options):
    return mpi_islands.run(**{"seed": 1, "quiet": True} | options)


def sizes(particles):
    return {"islands": 10, "island_size": particles // 10}


def contacts(folder, particles):
    options = dict(model=problems.Contacts, data=folder / "contacts.csv", unit_column="individual")
    return options | dict(time_column="time", start_time=0) | sizes(particles)


def towns(folder, particles):
    start = pd.read_csv(folder / "towns_cases.csv")["time"].min() - WEEK
    options = dict(model=problems.Town, data=folder / "towns_cases.csv", time_column="time", start_time=start)
    options |= dict(
        covariate_data=folder / "towns_covariates.csv", unit_table=folder / "towns_parameters.csv"
    )
    return options | dict(unit_column="town") | sizes(particles)


def london(folder, particles):
    values = pd.read_csv(folder / "towns_parameters.csv", index_col="town").drop(columns="published")
    alone = dict(
        unit_column=None, unit_table=None, where={"town": "London"}, param=values.loc["London"].to_dict()
    )
    return towns(folder, particles) | alone


def linear(units):
    rows, table = problems.reverting_panel([10] * units)
    options = dict(
        model=problems.Reverting, data=rows, unit_column="plot", time_column="time", unit_table=table
    )
    return options | sizes(1000)


def likelihoods(folder):
    cases = [
        (
            "Contacts, 5 replicates of 2,000",
            contacts(folder, 2000) | {"replicates": 5},
            "−9555.1 ± 1.2, by panelPomp",
        ),
        ("Contacts, 100,000", contacts(folder, 100_000), "−9554.0, by a plain filter of 20,000"),
        ("Twenty towns, 10,000", towns(folder, 10_000), "−40368 by a plain filter; −40345.7 published"),
    ]
    for title, options, reference in cases:
        facts = view_of(run(options)).facts()
        total = with_error(facts["log_likelihood"], facts["log_likelihood_se"]).replace("-", "−")
        yield {
            "Panel, and particles": title,
            "Log-likelihood": total,
            "Units without an error": facts["units_without_error"],
            "Reference": reference,
        }


def seconds(options):
    started = time.perf_counter()
    run(options)
    return time.perf_counter() - started


def ratio(first, second):
    """Of what two functions measure, after both have compiled."""
    first()
    second()
    return np.median([first() / second() for _ in range(ROUNDS)])


def ratio_of_times(first, second):
    return ratio(partial(seconds, first), partial(seconds, second))


def time_of_the_job(options):
    """Without starting its processes."""
    logging.disable()
    return float(run(options)["performance/wall_seconds"])


def efficiency_of_two_ranks(options):
    """Both kinds of process are new each time, and so both load the compiled code."""
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:

        def unconnected():
            return np.mean(list(pool.map(time_of_the_job, [options] * 2))) / 2

        return ratio(unconnected, partial(time_of_the_job, options | {"ranks": 2}))


def speed(folder):
    def row(title, value):
        return {"Case": title, "Ratio": f"{value:.2f}"}

    title = "Twenty towns over London alone, for a particle and row; 1,000 particles"
    yield row(title, ratio_of_times(towns(folder, 1000), london(folder, 1000)) / 20)
    counts = pd.read_csv(folder / "contacts.csv")["contacts"].to_numpy()
    for particles in 2000, 10_000:
        as_one = dict(model=problems.Contacts, data=counts, start_time=-1) | sizes(particles)
        title = f"Contacts over the same rows as one series; {particles:,} particles"
        yield row(title, ratio_of_times(contacts(folder, particles), as_one))
    yield row("10,000 linear units of 10 rows over 1,000", ratio_of_times(linear(10_000), linear(1000)))
    title = (
        "The speed of two ranks over that of two unconnected processes, on the twenty towns; 5,000 particles"
    )
    yield row(title, efficiency_of_two_ranks(towns(folder, 5000)))


PARTS = {part.__name__: part for part in (likelihoods, speed)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=Path(), metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help="put the results into docs/panels.md")
    arguments = parser.parse_args()
    logging.disable()
    for part in arguments.parts:
        rows = list(PARTS[part](arguments.data))
        table = markdown(list(rows[0]), [list(row.values()) for row in rows])
        publish("panels.md", part, f"{table}\n\nMeasured on {hardware()}.", arguments.write)


if __name__ == "__main__":
    main()
