"""One filter on many ranks. Its real code runs as one rank among them."""

import time
from contextlib import suppress
from unittest import mock

import numpy as np

import mpi_islands
from mpi_islands.filtering.timing import PHASES
from mpi_islands.lifecycle.setup import computing
from mpi_islands.lifecycle.team import Team

from .network import Network

COMPUTING = [PHASES.index(phase) for phase in ("select_particles", "mutate", "weigh")]


class Taken(Exception):
    """It ends the job whose filter has been taken."""


def filter_of(options, world):
    """The filter that `run` would make, but on this world."""
    taken = []

    def take(_team, make, **_):
        taken.append(make(world))
        raise Taken

    no_check = mock.patch("mpi_islands.lifecycle.setup.check_memory")
    with mock.patch.object(Team, "hold", take), no_check, suppress(Taken):
        mpi_islands.run(**options, seed=1, quiet=True)
    return taken[0]


def computed(run):
    """Its seconds so far in the model and within islands."""
    seconds = getattr(run, "seconds", None) or run._seconds
    return sum(seconds[phase] for phase in COMPUTING)


def step_times(options, world):
    """On real ranks: the time that each takes to compute each step, without the first few."""
    run = filter_of(
        options | {"islands": options["islands"] * world.size, "comm": world.mpi.COMM_SELF}, world
    )
    totals = []
    with computing():
        for _ in range(run.total_steps - 1):
            run.advance()
            totals.append(computed(run))
    return np.array(world.collect(np.diff(totals[5:])))


def costs(options, ranks):
    """Seconds a step: of work on all islands, of collectives and of shipping. `options` have one rank's islands."""
    network = Network(ranks)
    run = filter_of(options | {"islands": options["islands"] * ranks}, network)
    steps = run.total_steps - 1
    with (
        computing(),
        mock.patch("mpi_islands.parallel.exchange.ship", network.ship),
        mock.patch("mpi_islands.parallel.parts.ship", network.ship),
    ):
        started = time.perf_counter()
        for _ in range(steps):
            run.advance()
        island_work = time.perf_counter() - started - computed(run) - network.pretending
    return np.array([island_work, network.collectives, network.shipping]) / steps
