"""Coupled units against the block filter's exact limit and published likelihoods, and their speed.

The real data are not shipped. --data names a folder with ring10.csv, and the towns' four files towns_*.csv.
"""

import time
from pathlib import Path

import coupled_problems as problems
import numpy as np
import pandas as pd
from check_panels import efficiency_of_two_ranks, main, ratio_of_times, run, side_by_side, sizes, towns

import mpi_islands
from mpi_islands.analysis.formatting import with_error
from mpi_islands.api.catalogue import view_of

EXAMPLE = Path(__file__).parent.parent / "docs/examples/travel.toml"
TRUE_STRENGTH = 0.02
SHARED = {"kept": "uniform(-0.5,0.9)", "pull": "uniform(-0.5,0.9)", "shock": "uniform(0.3,3)"}


def signed(text):
    return text.replace("-", "−")


def total(options):
    facts = view_of(run(options)).facts()
    return signed(with_error(facts["log_likelihood"], facts["log_likelihood_se"]))


def ring_of_ten(folder, units_in_a_block):
    """A job's options, and its limit."""
    blocks = np.arange(10) // units_in_a_block
    weights = problems.decaying_ring(10)
    y = pd.read_csv(folder / "ring10.csv").pivot(index="time", columns="unit", values="Y").to_numpy()
    shocks = weights @ weights.T
    limit = problems.block_kalman(y, blocks, np.eye(10), shocks, 1.0, first=shocks)
    options = dict(
        model=problems.SharedShocks, data=folder / "ring10.csv", unit_column="unit", coupling=weights
    )
    options |= dict(unit_table={"unit": np.arange(1, 11), "group": blocks}, blocks="group")
    return options | dict(time_column="time", start_time=0), limit.terms.sum()


def bias(folder):
    _, exact = ring_of_ten(folder, 10)
    for size in 1, 2, 5, 10:
        options, limit = ring_of_ten(folder, size)
        yield {
            "Units in a block, of the ring's ten": size,
            "The limit": signed(f"{limit:.2f}"),
            "Its bias": signed(f"{limit - exact:.1f}"),
            "1,000 islands of 1,000": total(options | dict(islands=1000, island_size=1000)),
            "10,000 islands of 10": total(options | dict(islands=10_000, island_size=10)),
        }


def coupled_towns(folder, particles, strength=400):
    coupled = dict(model=problems.CoupledTown, coupling=folder / "towns_coupling.csv", param={"g": strength})
    return towns(folder, particles) | coupled


def twenty_towns(folder):
    cases = [
        (400, 1000, 4, "−41087, −41108 and −41140 by a plain filter; −41138 and −41073 by spatPomp"),
        (400, 10_000, 2, "−40977 by a plain filter"),
        (0, 10_000, 2, "−40368 by a plain filter"),
    ]
    for strength, particles, seeds, reference in cases:
        jobs = [coupled_towns(folder, particles, strength) | {"seed": 1 + k} for k in range(seeds)]
        as_one = [job | {"islands": 1, "island_size": particles} for job in jobs]
        yield {
            "Twenty towns, a block for each": f"g = {strength}, {particles:,} particles",
            "One island, by seed": ", ".join(side_by_side(total, as_one)),
            "Ten islands, by seed": ", ".join(side_by_side(total, jobs)),
            "Reference": reference,
        }


def search_of_a_ring(case):
    seed, own = case
    units = problems.LinearUnits(problems.ring(20), 50, missing=0.05, seed=seed)
    laws = SHARED | dict.fromkeys(own, "uniform(-3,3)")
    started = time.perf_counter()
    best = mpi_islands.maximize(**units.options(), search=laws, per_unit=own, seed=seed, quiet=True)
    seconds = time.perf_counter() - started
    top, _ = units.top(SHARED, own)
    reached = units.limit(**{name: best[f"best/{name}"] for name in laws}).terms.sum()
    cutoffs = [
        top - units.top([name for name in SHARED if name != "pull"], own, pull=end)[0]
        for end in best["intervals/pull"]
        if np.isfinite(end)
    ]
    return {
        "Seed": seed,
        "Parameters": "3 shared" + ", and each unit's drift" * len(own),
        "Below the limit's maximum": f"{top - reached:.2f}",
        "Drops at the ends of the coupling's interval (1.92 is meant)": ", ".join(
            f"{k:.1f}" for k in cutoffs
        ),
        "Seconds": round(seconds),
    }


def searches(folder):
    return side_by_side(search_of_a_ring, [(1, ["drift"]), (1, []), (2, []), (3, [])])


def simulated_epidemic(seed):
    drawn = mpi_islands.simulate(config=EXAMPLE, seed=seed, param={"g": TRUE_STRENGTH})
    return {"town": drawn["town"], "day": drawn["time"], "cases": drawn["cases"]}


def search_of_an_epidemic(seed):
    laws = {"R0": "uniform(1,3)", "g": "loguniform(0.001,0.3)"}
    data = simulated_epidemic(seed)
    best = mpi_islands.maximize(config=EXAMPLE, data=data, search=laws, seed=seed, quiet=True)
    return float(best["best/g"]), *best["intervals/g"], float(best["performance/wall_seconds"])


def epidemics(folder):
    estimates, lows, highs, seconds = np.transpose(list(side_by_side(search_of_an_epidemic, range(1, 11))))
    yield {
        "True g": TRUE_STRENGTH,
        "Estimates": f"{estimates.min():.4f} to {estimates.max():.4f}, with mean {estimates.mean():.4f}",
        "Intervals that hold it": f"{np.sum((lows <= TRUE_STRENGTH) & (highs >= TRUE_STRENGTH))} of {len(lows)}",
        "With an end withheld": int(np.isnan(lows + highs).sum()),
        "Median seconds": round(np.median(seconds)),
    }


def spread_over_stated_error(units, islands, island_size, replicates=100):
    found = run(units.options() | dict(islands=islands, island_size=island_size, replicates=replicates))
    variances = np.nanmean(found["blocks/log_likelihood_se"] ** 2, axis=0).sum()
    stated = np.sqrt(variances * found["estimates/variance_inflation"].mean())
    return found["estimates/log_likelihood"][:, -1].std(ddof=1) / stated


def errors(folder):
    cases = {
        "Weak: keeps 0.5, takes 0.3": dict(kept=0.5, pull=0.3, noise=1.2),
        "Strong: keeps 0.05, takes 0.9": dict(kept=0.05, pull=0.9, noise=1.5),
        "Strong and lasting: takes 0.95, with small shocks": dict(kept=0.05, pull=0.95, noise=2, shock=0.3),
    }
    for title, values in cases.items():
        units = problems.LinearUnits(problems.ring(8), 40, **values)
        yield {"Coupling; spread over stated error": title} | {
            f"{islands:,} islands of {size:,}": f"{spread_over_stated_error(units, islands, size):.2f}"
            for islands, size in ((10, 1000), (40, 200), (1000, 10))
        }


def speed(folder):
    def row(title, value):
        return {"Case": title, "Ratio": f"{value:.2f}"}

    until = 1954
    for particles in 1000, 10_000:
        both = (make(folder, particles) | {"until": until} for make in (coupled_towns, towns))
        title = f"The coupled towns over the uncoupled, until {until}; {particles:,} particles"
        yield row(title, ratio_of_times(*both))
    for particles in 1000, 10_000:
        large, small = (
            problems.LinearUnits(problems.ring(n), 100).options() | sizes(particles) for n in (1000, 20)
        )
        title = (
            f"A linear ring of 1,000 units over one of 20, for a particle and unit; {particles:,} particles"
        )
        yield row(title, ratio_of_times(large, small) / 50)
    title = "The speed of two ranks over that of two unconnected processes, on all the towns' rows; 5,000 particles"
    yield row(title, efficiency_of_two_ranks(coupled_towns(folder, 5000)))


if __name__ == "__main__":
    measures = bias, twenty_towns, searches, epidemics, errors, speed
    main({measure.__name__: (measure, "coupled.md") for measure in measures}, __doc__)
