"""Projects a step's time to many ranks, by running the real island code for that many in one process.

Each rank holds 100 islands of 10,000 particles of `sv`. A real run of 200 such islands gives the time
to compute and, step by step, the rows of the Allgather, from which the larger population is drawn.
"""

import argparse
import math
import time

import numpy as np
from pages import hardware, markdown, publish

from mpi_islands.collectors.standard_errors import StandardErrors
from mpi_islands.filtering.island_filter import IslandFilter
from mpi_islands.filtering.timing import PHASES, TimedFilter
from mpi_islands.lifecycle.setup import prepare
from mpi_islands.options import FilterOptions
from mpi_islands.parallel import placement
from mpi_islands.parallel.world import World

HELD, SIZE, STEPS = 100, 10_000, 50
LATENCY, BANDWIDTH = 2e-6, 1e9  # seconds a message, and bytes a second for each rank
ISLAND_BYTES = 16 * SIZE + 8


def measure(problem):
    seconds, tables = [0.0] * len(PHASES), []
    run = TimedFilter(seconds, problem, FilterOptions(2 * HELD, SIZE, "bootstrap", "bootstrap"), 1, World())
    for step in range(STEPS):
        if step == 2:  # past compilation
            seconds[:] = [0.0] * len(PHASES)
        run.advance()
        tables.append(run.exchange.table[run.exchange.slots])
    computing = sum(seconds[PHASES.index(phase)] for phase in ("select_particles", "mutate", "weigh"))
    return computing / (STEPS - 2) / 2, tables


def project(problem, tables, ranks, across):
    """Per step: seconds of island work, islands sent, and the seconds and bytes of the network."""
    method, random = FilterOptions(ranks * HELD, 1, across), np.random.default_rng(0)
    run = IslandFilter(problem, method, 1, World(), [errors := StandardErrors()])
    islands = run._archipelago
    held = placement.shares(method.islands, ranks)
    slots, stride = placement.slots_in_order(held), placement.stride_of(held)
    seconds = sent = shipping = 0.0
    for step, table in enumerate(tables):
        rows, shipments = table[random.integers(len(table), size=ranks * stride)], np.empty((0, 2), int)
        start = time.perf_counter()
        redrawn = step > 0 and islands.select(step - 1)
        if redrawn:
            slots, _, shipments = placement.plan(islands.ancestors(), slots, held)
        islands.weigh(step, rows, slots, math.inf)
        errors.record(problem.timeline.step(step), redrawn)
        seconds += time.perf_counter() - start
        sent += len(shipments)
        busiest = np.bincount(shipments.ravel() // stride, minlength=1).max()
        shipping += busiest * (LATENCY + ISLAND_BYTES / BANDWIDTH)
    allgather = math.ceil(math.log2(ranks)) * LATENCY + rows.nbytes / BANDWIDTH
    return seconds / STEPS, sent / STEPS, shipping / STEPS, allgather


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    write = parser.parse_args().write
    problem = prepare(World(), {"model": "sv", "steps": STEPS}).problem
    (compute, tables), rows = measure(problem), []
    project(problem, tables, 2, "bootstrap")  # compiles
    for across in "ess", "bootstrap":
        for ranks in 10, 100, 1000, 10_000:
            islands, sent, shipping, allgather = project(problem, tables, ranks, across)
            times = [f"{1e3 * seconds:.3g}" for seconds in (islands, allgather, shipping)]
            efficiency = compute / (compute + islands + allgather + shipping)
            rows.append([f"`{across}`", f"{ranks:,}", f"{sent:,.1f}", *times, f"{efficiency:.0%}"])
    header = [
        "Across",
        "Ranks",
        "Islands sent",
        "Island work, ms",
        "Allgather, ms",
        "Shipping, ms",
        "Efficiency",
    ]
    limit = float(f"{10_000 * compute / allgather:.2g}")
    text = (
        f"{markdown(header, rows)}\n\nA rank computes for {1e3 * compute:.1f} ms a step, on {hardware()}.\n"
        f"**The Allgather takes as long as that at about {limit:,.0f} ranks, or {limit * HELD:,.0f} islands.**"
    )
    publish("performance.md", "projection", text, write)


if __name__ == "__main__":
    main()
