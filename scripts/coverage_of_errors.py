"""How often estimate ± 1.96 standard errors holds the exact value at the last step, for each rule."""

import argparse

import numpy as np
from pages import markdown, publish

import mpi_islands
from mpi_islands.exact.grid import GridFilter
from mpi_islands.lifecycle.setup import prepare
from mpi_islands.parallel.world import World

NAMES = "filtered_mean", "predictive_mean", "log_likelihood"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the results into docs/outputs.md")
    write, rows = parser.parse_args().write, []
    for model, steps in ("lgm", 20), ("sv", 100):
        problem = prepare(World(), {"model": model, "steps": steps}).problem
        exact = GridFilter(problem.model, problem.layout, problem.timeline, 201).exact()
        for across in "ess", "bootstrap", "epsilon", "epsilon-bound":
            cells = []
            for scheme in "systematic", "multinomial":
                options = dict(
                    island_size=30, across=across, resampling=scheme, replicates=1000, seed=1, quiet=True
                )
                result = mpi_islands.run(model, steps=steps, **options)
                errors = [
                    np.abs(getattr(result, n) - getattr(exact, n)) / getattr(result, f"{n}_se") for n in NAMES
                ]
                cells.append(", ".join(f"{100 * np.mean(error[:, -1] < 1.96):.1f}" for error in errors))
            rows.append([f"`{model}`, {steps} steps", f"`{across}`", *cells])
    publish(
        "outputs.md",
        "coverage",
        markdown(["Model", "Across", "Systematic, %", "Multinomial, %"], rows),
        write,
    )


if __name__ == "__main__":
    main()
