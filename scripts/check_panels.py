"""Panels against published likelihoods and exact estimates, and their speed beside single series and pypomp.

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
from unittest import mock

import numpy as np
import pandas as pd
import panel_problems as problems
from benchmark_checks import over_an_earlier_commit, requests
from benchmark_models import london as london_case
from contenders.race import case
from contenders.workers import Worker, on_one_core
from pages import hardware, markdown, publish

import mpi_islands
from mpi_islands.analysis.formatting import with_error
from mpi_islands.api.catalogue import view_of
from mpi_islands.methods import panel_likelihood

ROUNDS = 3
BEFORE_PANELS = "b0ce528"  # the last commit without them
FOUR_TOWNS = ["London", "Bristol", "Hastings", "Halesworth"]
LINEAR = dict(unit_column="plot", time_column="time", per_unit="level", quiet=True)
RANGES = {"rate": "uniform(0.05,3)", "noise": "uniform(0.1,3)", "level": "uniform(-8,8)"}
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


def some_towns(folder):
    """Without sizes."""
    options = {name: value for name, value in towns(folder, 1000).items() if name not in sizes(1000)}
    return options | {"data": pd.read_csv(options["data"]).query("town in @FOUR_TOWNS")}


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


def gain_by_sharing(job, options):
    def seconds(largest_share):
        started = time.perf_counter()
        with mock.patch.object(panel_likelihood, "_LARGEST_SHARE", largest_share):
            job(**{"seed": 1, "quiet": True} | options)
        return time.perf_counter() - started

    return ratio(partial(seconds, 0), partial(seconds, panel_likelihood._LARGEST_SHARE))


def sharing(folder):
    rows, _ = problems.reverting_panel([10] * 40)
    cases = {
        "`scan` of 1,000 linear units of 10 rows; 5 points of 200 particles": (
            mpi_islands.scan,
            linear(1000) | sizes(200) | {"grid": {"rate": "0.3:0.7:5"}},
        ),
        "`scan` of the contacts; 5 points of 500 particles": (
            mpi_islands.scan,
            contacts(folder, 500) | {"grid": {"decline": "0.8:1:5"}},
        ),
        "The default search of 40 linear units of 10 rows": (
            mpi_islands.maximize,
            dict(model=problems.Reverting, data=rows, search=RANGES, **LINEAR),
        ),
    }
    for title, (job, options) in cases.items():
        yield {"Case": title, "Speed over that with each unit alone": f"{gain_by_sharing(job, options):.2f}"}


def single(folder):
    """Whether a single series has paid for panels."""
    with Worker("pypomp") as pypomp:
        measles = london_case({"pypomp": pypomp}, islands=10, island_size=100)
    runs = {
        "`run` of `sv`, 1,000 particles": case(islands=10, island_size=100),
        "The same, 100,000": case(islands=100),
        "`run` of London, 1,000 particles": measles,
    }
    cases = {title: (request, "seconds") for title, request in runs.items()} | requests(smc2_islands=50)
    for title, ratios in over_an_earlier_commit(BEFORE_PANELS, cases, 3 * ROUNDS):
        low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75])
        yield {
            "A single series": title,
            "Time over that without panels": f"{middle:.2f} ({low:.2f} to {high:.2f})",
        }


def over_pypomp(folder, particles):
    """On four of the towns, with both pinned to one core."""
    options = some_towns(folder) | sizes(particles)
    request = dict(
        model="towns", towns=FOUR_TOWNS, unit_table=str(options["unit_table"]), particles=particles
    )
    on_one_core()
    with Worker("pypomp") as pypomp:
        return ratio(lambda: pypomp.ask(request, 1)["seconds"], partial(seconds, options))


def peers(folder):
    with ProcessPoolExecutor(1, get_context("spawn"), logging.disable) as pool:
        speed_up = pool.submit(over_pypomp, folder, 5000).result()
    yield {
        "Case": "Our speed over pypomp's, on four of the towns; 5,000 particles",
        "Ratio": f"{speed_up:.2f}",
    }


def side_by_side(job, cases):
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=logging.disable) as pool:
        yield from pool.map(job, cases)


def search_of_linear_units(seed):
    rows, _ = problems.reverting_panel([100] * 50, seed)
    found = mpi_islands.maximize(problems.Reverting, rows, **LINEAR, search=RANGES, seed=seed)
    exact = problems.ExactPanel(rows)
    height, best = exact.top()
    shared = [
        abs(found[f"intervals/{name}"] - ends) / np.ptp(ends)
        for name in best
        for ends in [exact.interval(name)]
    ]
    _, levels, precisions = exact.parabolas(**best)
    own = (found["intervals/level"] - levels[:, None]) * np.sqrt(precisions)[:, None] / 1.96
    return {
        "50 units of 100 rows: seed": seed,
        "Below the exact maximum": f"{height - exact.by_unit(*(found[f'best/{name}'] for name in RANGES)).sum():.2f}",
        "As stated": f"{found['finish/shortfall']:.2f}",
        "The worst shared end's error, over the interval's width": f"{np.max(shared):.0%}",
        "The worst own end's": f"{np.max(abs(own - [-1, 1])) / 2:.0%}",
        "Time": f"{found['performance/wall_seconds']:.0f} s",
    }


def searches(folder):
    return side_by_side(search_of_linear_units, range(1, 6))


def posterior_of_linear_units(seed):
    rows, _ = problems.reverting_panel([100] * 10, seed)
    laws = {"rate": "uniform(0.05,3)", "noise": "uniform(0.1,3)", "level": "normal(0,3)"}
    found = mpi_islands.fit(problems.Reverting, rows, **LINEAR, prior=laws, seed=seed)
    middles = (np.arange(300) + 0.5) / 300
    evidence, moments = problems.ExactPanel(rows).posterior(0.05 + 2.95 * middles, 0.1 + 2.9 * middles, 3)
    means, sds = (np.hstack([moments[name][k] for name in laws]) for k in (0, 1))
    table = found.to_pandas("posterior")
    return {
        "10 units of 100 rows: seed": seed,
        "The worst of 12 means' errors, in exact sds": f"{np.max(abs(table['mean'] - means) / sds):.2f}",
        "Sds over the exact": f"{np.min(table.sd / sds):.2f} to {np.max(table.sd / sds):.2f}",
        "Least ESS": table.ess.min(),
        "The evidence's error": with_error(found["evidence/total"] - evidence, found["evidence/total_se"]),
        "Time": f"{found['performance/wall_seconds']:.0f} s",
    }


def posteriors(folder):
    return side_by_side(posterior_of_linear_units, range(1, 3))


def four_towns(folder):
    options = some_towns(folder)
    table = pd.read_csv(options["unit_table"], index_col="town").loc[FOUR_TOWNS]
    most = {"R0": np.inf, "rho": 0.99, "psi": np.inf, "amplitude": 0.99}
    laws = {
        name: f"uniform({table[name].min() / 1.5}, {min(table[name].max() * 1.5, most[name])})"
        for name in most
    }
    found = mpi_islands.maximize(**options, search=laws, per_unit=list(laws), seed=1, quiet=True, ranks=2)
    published = run(options | dict(islands=8, island_size=1000, replicates=8, ranks=2)).to_pandas("units")
    for own, theirs in zip(found.to_pandas("units").itertuples(), published.itertuples(), strict=True):
        scores = {
            "At the estimates": with_error(own.log_likelihood, own.log_likelihood_se),
            "At the published values, by 8 filters of 8,000": f"{theirs.log_likelihood:.1f}",
            "As published": f"{table.published[own.unit]:.1f}",
        }
        yield {
            "Town": own.unit,
            **{title: score.replace("-", "−") for title, score in scores.items()},
            "Time for all, on 2 ranks": f"{found['performance/wall_seconds'] / 60:.0f} min",
        }


PAGES = {
    "panels.md": (likelihoods, speed, sharing, peers, single),
    "panel-estimates.md": (searches, posteriors, four_towns),
}
PARTS = {part.__name__: (part, page) for page, parts in PAGES.items() for part in parts}


def main(parts=PARTS, description=__doc__):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=Path(), metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help="put the results into the manual")
    arguments = parser.parse_args()
    logging.disable()
    for part in arguments.parts:
        measure, page = parts[part]
        rows = list(measure(arguments.data))
        table = markdown(list(rows[0]), [list(row.values()) for row in rows])
        publish(page, part, f"{table}\n\nMeasured on {hardware()}.", arguments.write)


if __name__ == "__main__":
    main()
