"""Draws of the whole path given all rows, traced back through the stored particles.

Each step back starts from a particle's own parent. Where the model has a transition density, the parent
competes with a few particles drawn by their weights, in proportion to that density.
That needs no bound on the density, and no time for each pair of particles.
"""

import numpy as np

from ..calling.calls import call
from ..errors import IslandsError, RunError
from ..filtering.collector import Collector, Context, Weighed
from ..kernels.streams import TRACE, generator
from ..models.base import Model, Step, provides
from ..models.builtin.base import Builtin
from ..parallel.world import agreed
from ..storage.state import Arrays

PAGE = 16  # rows of history in one array, so that a checkpoint can take new rows
_RIVALS = 15
FEWEST_PATHS = 50  # are traced, to see whether they collapse


def has_density(model: Model) -> bool:
    """An inherited density does not count where `transition` has been replaced."""
    first = next(c for c in type(model).__mro__ if {"transition", "log_transition_density"} & vars(c).keys())
    is_own = "log_transition_density" in vars(first) and provides(model, "log_transition_density")
    return is_own and not (isinstance(model, Builtin) and model.is_degenerate())


class Trajectories(Collector):
    """History stays on the rank where it was made. Each record names its island, so any rank may hold it."""

    visits = True

    def __init__(self, count: int, by_density: bool) -> None:
        self._count = count
        self._rivals = _RIVALS if by_density else 0

    def attach(self, context: Context) -> None:
        self._context = context
        self._size = context.options.island_size
        self._rows = len(context.problem.timeline)
        # A particle's last number is its parent's place among all particles.
        fields = [("weights", float, (self._size,)), ("particles", float, (self._size, context.width + 1))]
        record = np.dtype([("island", np.int64), ("share", float), *fields])
        self._pages = [np.zeros((context.exchange.held, PAGE), record) for _ in range(0, self._rows, PAGE)]
        for number, page in enumerate(self._pages):
            context.state.by_island[f"history-{number}"] = page.view(np.uint8)
            context.state.unshipped.add(f"history-{number}")

    def _at(self, row: int) -> np.ndarray:
        return self._pages[row // PAGE][:, row % PAGE]

    def visit(self, weighed: Weighed, step: Step) -> None:
        if step.index < self._rows:
            now = self._at(step.index)
            block = weighed.block
            now["island"][block.rows] = block.islands
            now["weights"][block.rows] = weighed.weights
            now["particles"][block.rows, :, :-1] = weighed.features.reshape(*weighed.weights.shape, -1)
            now["particles"][block.rows, :, -1] = weighed.ancestors if step.index else 0

    def record(self, step: Step, redrawn: bool) -> None:
        if step.index < self._rows:
            now = self._at(step.index)
            islands = self._context.islands
            now["share"] = self._context.island_weights()
            parents = islands.ancestors[now["island"]] if redrawn else now["island"]
            now["particles"][:, :, -1] += parents[:, None] * float(self._size)

    def _from_all_ranks(self, own: np.ndarray) -> np.ndarray:
        """Each number is nonzero on at most one rank."""
        self._context.exchange.world.add_integers(own.view(np.int64))
        return own

    def _fetch(self, row: int, known: np.ndarray, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The particles at the `known` places, then one drawn by weight for each pair of uniforms; and their places."""
        now = self._at(row)
        count = self._context.options.islands
        stored = np.full(count, -1)
        shares = np.zeros(count)
        stored[now["island"]] = np.arange(len(now))
        shares[now["island"]] = now["share"]
        ends = self._from_all_ranks(shares).cumsum()
        islands = np.append(known // self._size, ends.searchsorted((1 - uniforms[0]) * ends[-1]))
        own = np.flatnonzero(stored[islands] >= 0)
        rows = stored[islands[own]]
        drawn = own >= len(known)
        # In whole numbers, so that an island's sums do not depend on its company.
        running = (now["weights"] * (2.0**61 / (count * self._size))).astype(np.int64).cumsum()
        after = running[self._size - 1 :: self._size]
        places = np.empty(len(own), np.int64)
        before = np.append(0, after[:-1])[rows[drawn]]
        within = (uniforms[1, own[drawn] - len(known)] * (1 - 1e-15) * (after[rows[drawn]] - before)).astype(
            np.int64
        )
        places[drawn] = running.searchsorted(before + within, "right")
        places[~drawn] = known[own[~drawn]]
        found = np.zeros((len(islands), self._context.width + 2))
        found[own, :-1] = now["particles"][rows, places % self._size]
        found[own, -1] = islands[own] * self._size + places % self._size
        return self._from_all_ranks(found)[:, :-1], found[:, -1]

    def _log_densities(self, row: int, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        model, layout, timeline = (
            getattr(self._context.problem, name) for name in ("model", "layout", "timeline")
        )
        width = len(layout.names) - len(layout.observables)
        pairs = earlier, np.tile(later, (len(earlier) // len(later), 1))
        states = (x[:, :width].reshape(len(x), *layout.shape).astype(layout.dtype) for x in pairs)
        name = f"at step {row + 1}, {type(model).__name__}.log_transition_density"
        try:
            logs = np.asarray(call(model, "log_transition_density", row + 1, *states, timeline.step(row + 1)))
        except IslandsError as error:
            raise agreed(error) from error.__cause__
        if logs.size != len(earlier):
            raise agreed(RunError(f"{name} returned shape {logs.shape}; expected {(len(earlier),)}"))
        logs = logs.reshape(-1, len(later))
        if not (logs < np.inf).all() or not np.isfinite(logs[0]).all():
            raise agreed(RunError(f"{name} is NaN or infinite, or rules out a move that `transition` made"))
        return logs

    def outputs(self, steps: int) -> Arrays:
        paths = np.full((self._count, self._rows, self._context.width), np.nan)
        count = max(self._count, FEWEST_PATHS)
        distinct = np.full(steps, np.nan)
        later = np.zeros((0, 1))
        outputs = {"estimates/trajectories": paths, "estimates/trajectory_ess": distinct}
        if steps < self._rows:  # the filter has failed
            return outputs
        for row in reversed(range(self._rows)):
            random = generator(self._context.key, TRACE, row)
            uniforms = random.random((2, count * self._rivals if len(later) else count))
            particles, places = self._fetch(row, later[:, -1].astype(np.int64), uniforms)
            chosen = np.arange(count)
            if len(particles) > count:
                logs = self._log_densities(row, particles, later)
                chosen += count * (logs + random.gumbel(size=logs.shape)).argmax(axis=0)
            later = particles[chosen]
            sharing = np.unique(places[chosen], return_counts=True)[1]
            paths[:, row] = later[: self._count, :-1]
            distinct[row] = count * (count - 1) / max(1, int(sharing @ (sharing - 1)))
        return outputs
