"""Fills the cache with the kernels of a usual filter, in a process beside a job's first run.

The job compiles its model's kernels first, and then the filter's as it reaches them. This takes the filter's from
the last to the first, so that the two meet in the middle.
"""

import numpy as np

from ..calling.calls import Calls, Layout
from ..calling.problem import Problem
from ..collectors.standard_errors import FEWEST_ISLANDS, StandardErrors
from ..filtering.archipelago import Archipelago
from ..filtering.collector import Context
from ..filtering.estimator import estimator
from ..filtering.population import Population
from ..filtering.records import columns
from ..filtering.small_islands import LARGEST_SIZE
from ..kernels.arrays import FLOAT
from ..kernels.resampling import INDEX
from ..models.base import Model
from ..models.timeline import Timeline
from ..options.shared import FilterOptions
from ..parallel.exchange import Exchange
from ..parallel.world import World
from ..selection import NO_SELECTION
from ..storage.state import FilterState


def compile_all() -> None:
    """Each is called once, on a filter of one row in which nothing is selected."""
    options = FilterOptions(islands=FEWEST_ISLANDS, island_size=LARGEST_SIZE + 1)
    problem = Problem(Model(), Layout((), FLOAT, ("x",)), Timeline.regular(np.zeros((1, 1))))
    steps = 2
    exchange = Exchange(World(), options.islands, columns(1).end)
    order, _ = exchange.ship(np.arange(options.islands, dtype=INDEX), [])

    archipelago = Archipelago(options, 1, steps, 0, exchange.own, 1, 0)
    archipelago.groups.records["epsilon"] = NO_SELECTION
    archipelago.select(0)

    population = Population(options, problem.layout, exchange.held, 0)
    population.particles.epsilons[:] = NO_SELECTION
    population.select(population.blocks(order, 0)[0], 0)

    calls = Calls(problem.model, 0, options.island_size)
    context = Context(problem, options, 0, steps, archipelago.groups, calls, exchange, FilterState())
    errors = StandardErrors()
    errors.attach(context)
    errors.record(problem.timeline.step(0), False)

    estimator(exchange, context.islands)(0)
    archipelago.weigh(0, exchange.table, exchange.slots, np.inf)
