"""Refuses a size that cannot fit, instead of leaving it to the out-of-memory killer."""

import math
import os
import re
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
    islands = 8 * 28 * options.islands + 8 * -(-options.islands // ranks) * width * (
        6 + 3 * outputs.smooth_lag
    )
    block += 16 * 40 * (width + 2) * outputs.trajectories
    return particles + block + islands + 2 * result_bytes(problem, outputs)


def _control_groups() -> dict[str, tuple[int, int]]:
    """The limit of this process's control group and of each ancestor, as SLURM and containers set them, and what
    each uses that cannot be reclaimed."""
    found = {}
    membership = Path("/proc/self/cgroup")
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        for group in (Path(name), *Path(name).parents) if controllers in ("", "memory") else ():
            folder = Path(f"/sys/fs/cgroup/{controllers}{group}")
            limit, uses = (
                folder / ("memory.limit_in_bytes" if controllers else "memory.max"),
                folder / "memory.stat",
            )
            if os.access(limit, os.R_OK) and (text := limit.read_text().strip()).isdigit():
                used = re.search(
                    r"^(?:anon|total_rss) (\d+)", uses.read_text() if os.access(uses, os.R_OK) else "", re.M
                )
                found[str(folder)] = int(text), int(used[1]) if used else 0
    return found


def room_per_rank(world: World) -> int:
    """The least further memory that any rank can count on. A limit is shared only among the ranks under it."""
    memory, host, groups = psutil.Process().memory_info(), os.uname().nodename, _control_groups()
    neighbours = [
        (rss, names) for at, rss, names in world.collect((host, memory.rss, [*groups])) if at == host
    ]
    rooms = [psutil.virtual_memory().available // len(neighbours)]
    for name, (limit, used) in groups.items():
        sharing = [rss for rss, names in neighbours if name in names]
        rooms.append((limit - max(used, sum(sharing))) // len(sharing))
    if (own_limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        rooms.append(own_limit - memory.vms)
    return max(0, min(world.collect(min(rooms))))


def check_bytes(world: World, needed: int, what: str) -> None:
    if needed > _TRIFLE and needed > (room := room_per_rank(world)):
        world.raise_together(
            InputError(
                f"{what} need {needed / 1e9:,.2f} GB of memory on each of {world.size} rank(s), and "
                f"{room / 1e9:,.2f} GB is available. Use smaller sizes or more nodes"
            )
        )


def check_memory(world: World, problem: Problem, options: FilterOptions, outputs: OutputOptions) -> None:
    what = f"{options.islands:,} islands of {options.island_size:,} particles, with these outputs,"
    check_bytes(world, rank_bytes(problem, options, outputs, world.size), what)
