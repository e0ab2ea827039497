"""Refuses a size that cannot fit, instead of leaving it to the out-of-memory killer."""

import math
import os
import re
import resource
from pathlib import Path

import psutil

from ..calling.problem import Problem
from ..errors import InputError
from ..options.shared import FilterOptions
from ..parallel.world import World

_TRIFLE = 2**20  # bytes that take less time to use than to ask about
_ARRAYS_OF_A_CALL = 20  # of a model on coupled units


def particle_bytes(problem: Problem) -> int:
    """Those of one particle's state and weight, in all coupled units."""
    return (problem.layout.dtype.itemsize * math.prod(problem.layout.shape) + 8) * problem.units


def estimate_bytes(problem: Problem) -> int:
    """Those of one step's estimates."""
    return 64 * (1 + len(problem.layout.names)) * problem.units


def islands_on_a_rank(options: FilterOptions, ranks: int) -> int:
    return math.ceil(options.islands / ranks)


def rank_bytes(problem: Problem, options: FilterOptions, ranks: int) -> int:
    """What one rank needs for a filter, apart from the interpreter and what the model allocates beyond a few arrays."""
    width = len(problem.layout.names)
    held = islands_on_a_rank(options, ranks)
    particles = held * options.island_size * particle_bytes(problem)
    block = 8 * options.island_size * (5 + 2 * width)
    islands = 8 * (28 * options.islands + 6 * held * width)
    if problem.units > 1:  # a step has the particles twice, and each value of a unit's for every particle
        particles *= 2
        block = problem.units * (block + 8 * options.island_size * _ARRAYS_OF_A_CALL)
        islands *= problem.units
    return particles + block + islands + 2 * len(problem.timeline) * estimate_bytes(problem)


def _text_of(path: Path) -> str:
    return path.read_text() if os.access(path, os.R_OK) else ""


def _control_groups() -> dict[str, tuple[int, int]]:
    """The limit of this process's control group and of each ancestor, as SLURM and containers set them, and what
    each uses that cannot be reclaimed."""
    found = {}
    for line in _text_of(Path("/proc/self/cgroup")).splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        limit_file = "memory.limit_in_bytes" if controllers else "memory.max"
        for group in Path(name), *Path(name).parents:
            folder = Path(f"/sys/fs/cgroup/{controllers}{group}")
            limit = _text_of(folder / limit_file).strip()
            if limit.isdigit():
                used = re.search(r"^(?:anon|total_rss) (\d+)", _text_of(folder / "memory.stat"), re.M)
                found[str(folder)] = int(limit), int(used[1]) if used else 0
    return found


def room_per_rank(world: World) -> int:
    """The least further memory that any rank can count on. A limit is shared only among the ranks under it."""
    memory = psutil.Process().memory_info()
    host = os.uname().nodename
    groups = _control_groups()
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


def check_memory(world: World, problem: Problem, options: FilterOptions, output_bytes: int) -> None:
    units = f" in each of {problem.units:,} coupled units" if problem.units > 1 else ""
    what = f"{options.islands:,} islands of {options.island_size:,} particles{units}, with these outputs,"
    check_bytes(world, rank_bytes(problem, options, world.size) + output_bytes, what)
