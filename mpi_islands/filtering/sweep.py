"""Many small filters, each with its own parameters, as one filter whose islands form groups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calling.problem import Problem
from ..calling.varied import IslandCalls, Variation
from ..options import FilterOptions
from ..parallel.world import World
from .collector import Collector
from .island_filter import IslandFilter
from .population import BLOCK_VALUES


def for_likelihood(problem: Problem) -> Problem:
    """The problem without its observables."""
    layout = problem.layout
    names = layout.names[: len(layout.names) - len(layout.observables)]
    return replace(problem, layout=replace(layout, names=names, observables=()))


def filters_in_a_block(problem: Problem, options: FilterOptions) -> int:
    return max(1, BLOCK_VALUES // (options.islands * options.island_size * len(problem.layout.names)))


def sweep(
    problem: Problem,
    options: FilterOptions,
    variation: Variation,
    values: np.ndarray,
    key: int,
    world: World,
    collectors: Sequence[Collector] = (),
    tolerant: bool = False,
) -> IslandFilter:
    """A filter with these `options` for each row of `values`."""
    if len(values) == 1:
        if not tolerant and variation.recipe.accepts(variation.names, values[0]):
            problem = replace(problem, model=variation.recipe.build(variation.names, values[0]))
            return IslandFilter(problem, options, key, world, collectors, 0)
        variation = variation._replace(as_arrays=False)
    calls = IslandCalls(variation, key, options.island_size, problem.layout, tolerant)
    return IslandFilter(
        problem, options, key, world, collectors, 0, calls.set_values(values, options.islands), len(values)
    )
