"""The bytes that a run's further outputs take."""

import math

from ...calling.problem import Problem
from ...filtering.ledger import ledger_bytes
from ...lifecycle.memory import estimate_bytes, islands_on_a_rank, particle_bytes
from ...options.shared import FilterOptions
from .options import RunOptions


def _history_bytes(problem: Problem, outputs: RunOptions) -> int:
    """Of one particle."""
    width = len(problem.layout.names)
    size = (8 * width + 1) * outputs.smooth_lag
    if outputs.trajectories:
        size += 8 * (width + 2) * (len(problem.timeline) + 16)
    return size


def snapshot_bytes(problem: Problem, options: FilterOptions, outputs: RunOptions) -> int:
    """What a checkpoint keeps of one replicate's particles."""
    each = particle_bytes(problem) + _history_bytes(problem, outputs)
    return each * options.islands * options.island_size


def result_bytes(problem: Problem, outputs: RunOptions) -> int:
    each_step = estimate_bytes(problem)
    each_step += (
        8 * len(problem.layout.names) * (len(outputs.quantiles) + outputs.trajectories) * problem.units
    )
    if outputs.checks:
        each_step += 32 * problem.timeline.observations.shape[1] * problem.units
    return each_step * (len(problem.timeline) + outputs.forecast) * outputs.replicates


def output_bytes(problem: Problem, options: FilterOptions, outputs: RunOptions, ranks: int) -> int:
    """What one rank needs beyond a plain filter."""
    width = len(problem.layout.names)
    rows = len(problem.timeline)
    each_particle = _history_bytes(problem, outputs)
    if outputs.quantiles:
        each_particle += 8 * (width + 1)
    if outputs.checks:
        each_particle += 8 * (problem.timeline.observations.shape[1] + 1)
    if outputs.smooth_lag:
        each_particle += 24
    if outputs.trajectories:
        each_particle += math.ceil(16 * rows / options.island_size)
    held = islands_on_a_rank(options, ranks)
    particles = held * options.island_size * each_particle * problem.units
    smoothing = 8 * width * outputs.smooth_lag * (2 * options.island_size + 3 * held)
    tracing = 640 * (width + 2) * outputs.trajectories
    results = 2 * (result_bytes(problem, outputs) - rows * estimate_bytes(problem))
    ledger = ledger_bytes(options, held, width) if options.across_every > 1 else 0
    return particles + smoothing + tracing + results + ledger
