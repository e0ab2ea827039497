"""Refuses a size that cannot fit, instead of leaving it to the out-of-memory killer."""

import math
import os
import resource
from pathlib import Path

import psutil

from ..calling.problem import Problem
from ..errors import InputError
from ..options import FilterOptions, OutputOptions
from ..parallel.world import World

_TRIFLE = 2**20  # bytes that take less time to use than to ask about


def particle_bytes(problem: Problem, outputs: OutputOptions) -> int:
    """What a checkpoint keeps of one particle: its state, its weight and its history."""
    layout, width = problem.layout, len(problem.layout.names)
    history = 8 * (width + 2) * (len(problem.timeline) + 16) * bool(outputs.trajectories)
    return (
        layout.dtype.itemsize * math.prod(layout.shape) + 8 + (8 * width + 1) * outputs.smooth_lag + history
    )


def result_bytes(problem: Problem, outputs: OutputOptions) -> int:
    per_step = 8 + len(problem.layout.names) * (8 + len(outputs.quantiles) + outputs.trajectories)
    per_step += 4 * problem.timeline.observations.shape[1] * outputs.checks
    return 8 * per_step * (len(problem.timeline) + outputs.forecast) * outputs.replicates


def rank_bytes(problem: Problem, options: FilterOptions, outputs: OutputOptions, ranks: int) -> int:
    """What one rank needs, apart from the interpreter and whatever the model allocates beyond a few arrays."""
    width = len(problem.layout.names)
    each = particle_bytes(problem, outputs) + 8 * (width + 1) * bool(outputs.quantiles)
    each += 8 * (problem.timeline.observations.shape[1] + 1) * outputs.checks + 24 * bool(outputs.smooth_lag)
    each += -(-16 * len(problem.timeline) * bool(outputs.trajectories) // options.island_size)
    particles = -(-options.islands // ranks) * options.island_size * each
    block = options.island_size * 8 * (5 + width * (2 + 2 * outputs.smooth_lag))
    islands = options.islands * 8 * (28 + width * (10 + 2 * outputs.smooth_lag))
    block += 16 * 40 * (width + 2) * outputs.trajectories
    return particles + block + islands + 2 * result_bytes(problem, outputs)


def _control_group_limits() -> list[int]:
    """The limits of this process's control group and its ancestors, as SLURM and containers set them."""
    limits = []
    membership = Path("/proc/self/cgroup")
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        for group in (Path(name), *Path(name).parents) if controllers in ("", "memory") else ():
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            path = Path(f"/sys/fs/cgroup/{controllers}{group}") / file
            if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
                limits.append(int(text))
    return limits


def room_per_rank(world: World) -> int:
    """The least memory that any rank can count on."""
    room = min([psutil.virtual_memory().available, *_control_group_limits()]) // world.ranks_on_this_host()
    own_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(world.collect(room if own_limit == resource.RLIM_INFINITY else min(room, own_limit)))


def check_bytes(world: World, needed: int, what: str) -> None:
    if needed > _TRIFLE and needed > (room := room_per_rank(world)):
        world.raise_together(
            InputError(
                f"{what} need {needed / 1e9:,.1f} GB of memory on each of {world.size} rank(s), and "
                f"{room / 1e9:,.1f} GB is available. Use smaller sizes or more nodes"
            )
        )


def check_memory(world: World, problem: Problem, options: FilterOptions, outputs: OutputOptions) -> None:
    what = f"{options.islands:,} islands of {options.island_size:,} particles, with these outputs,"
    check_bytes(world, rank_bytes(problem, options, outputs, world.size), what)
