"""SMC² (Chopin, Jacob and Papaspiliopoulos, 2013), on all ranks as one team.

The islands are weighed by each row's likelihood, a part at a time if the whole would leave too few. When
their ESS falls, they are selected and then moved by Metropolis-Hastings, each with a fresh filter. They
grow in the same way: the weights pass gradually from the small filters' estimates to the large ones'.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError, RunError
from ...kernels.streams import generator, stream_key
from ...lifecycle.memory import rank_bytes, room_per_rank
from ...lifecycle.method import Contents
from ...lifecycle.setup import Setup, check_varied_filter
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...options import OutputOptions
from ...parallel.world import World, agreed
from ...storage.result import Result
from ..likelihood import Likelihood
from ..posterior import Fit, Shape, effective_number, tempering_step
from .evidence import Evidence
from .islands import ParameterIslands

_FILTER, _WEIGH, _MOVE, _TEST_NOISE, _GROW = range(5)
_DRAW, _ISLANDS, _SELECT, _PROPOSE, _FRESH, _NOISE, _LAST = range(7)  # in keys
# Moves go on until the mean squared distance travelled, in standard deviations, is this for each parameter.
# Independent draws would give 2.
_FAR_ENOUGH, _MOST_MOVES = 1.2, 25
_LOW_ACCEPTANCE, _HIGH_VARIANCE, _NOISE_PAIRS, _LARGEST_SIZE = 0.25, 2.0, 64, 100_000
_FEWEST_ISLANDS = 20

# `rows` have been filtered, and the last has the weight `power`. `serial` counts selections and moves.
# While the islands grow, `old_size` is that of the filters that they are leaving.
_COUNTERS = "phase", "rows", "serial", "moves", "size_now", "old_size", "kept_size", "is_suspect"


class Smc2(Fit):
    """The islands' target is the prior times exp((1 - power) logs[0] + power logs[1])."""

    unit, takes_new_rows = "rows", True

    def __init__(self, setup: Setup, options: Mapping[str, Any], stored: Result | None) -> None:
        super().__init__(setup, options, stored)
        sizes = self.filter_options
        count, self._rows, width = sizes.islands, len(setup.problem.timeline), len(self.space.names)
        if count < _FEWEST_ISLANDS:
            raise agreed(
                InputError(
                    f"under smc2 each island is one draw, so --islands must be at least {_FEWEST_ISLANDS}"
                )
            )
        check_varied_filter(setup, sizes)
        self._likelihood = Likelihood(self, self.space.names, self.space.samples())
        self._likelihood.require_mixing("smc2")
        if problem := self._lacks_memory(sizes.island_size):
            raise agreed(InputError(problem))
        self._keeps_islands = False
        counters = self.array(
            "work/counters", (len(_COUNTERS),), [_FILTER, 0, 0, 0, sizes.island_size, 0, 0, 0], np.int64
        )
        self._at = counters.view([(name, np.int64) for name in _COUNTERS]).view(np.recarray)[0]
        self._power = self.array("work/power", (), 1.0)
        first = self.space.scattered(count, generator(self.seed, _DRAW))
        self._positions, self._origins = (
            self.array(f"work/{name}", (count, width), first) for name in ("positions", "origins")
        )
        self._logs, self._log_weights = (
            self.array("work/logs", (2, count), 0.0),
            self.array("work/log_weights", (count,), 0.0),
        )
        self._shape = Shape(self.array("work/centre", (width,)), self.array("work/root", (width, width)))
        self._failures, self._evidence = self.texts("work/failures", (1,)), Evidence(self, count, self._rows)
        self._by_row = {
            name: self.array(f"sampler/{name}", (self._rows,), fill, type(fill))
            for name, fill in (
                ("ess", np.nan),
                ("moves", 0),
                ("acceptance", np.nan),
                ("island_size", 0),
                ("distinct", count),
            )
        }
        for name, prior in zip(self.space.names, self.space.priors, strict=True):
            if (share := prior.share_beyond_floats()) > 0.01:
                setup.warn(
                    f"{share:.0%} of the prior of {name} lies beyond the range of floats, so the evidence is unreliable"
                )

    def _lacks_memory(self, size: int) -> str | None:
        """A move holds a second filter, and growing a third. Their models have the parameters as arrays."""
        options = replace(self.filter_options, island_size=size)
        particles = -(-options.islands // self.world.size) * size
        needed = 3 * (
            rank_bytes(self._likelihood.problem, options, OutputOptions(), self.world.size)
            + 16 * len(self.space.names) * particles
        )
        room = room_per_rank(self.world)
        text = f"{options.islands:,} islands of {size:,} particles need {needed / 1e9:,.1f} GB of memory on each rank"
        return f"{text}, and {room / 1e9:,.1f} GB is available" if needed > room else None

    def bytes_needed(self, checkpointed: bool) -> tuple[int, int]:
        self._keeps_islands, (small, _) = checkpointed, super().bytes_needed(checkpointed)
        options = replace(self.filter_options, island_size=int(self._at.size_now))
        return small, small + 2 * rank_bytes(self._likelihood.problem, options, OutputOptions(), 1)

    def advance(self, teams: Teams) -> None:
        teams.share(Tasks("smc2", np.zeros(1, int), 1, (), partial(self._go_on, teams)))

    def _filter(
        self, positions: np.ndarray, size: int, key: int, order: np.ndarray | None, world: World
    ) -> ParameterIslands:
        options = replace(
            self.filter_options, islands=len(positions), island_size=int(size), across="independent"
        )
        run = ParameterIslands(self._likelihood, options, self.space.values(positions), key, world)
        if order is not None:
            run.exchange.place(order)
        return run

    def _filtered(self, team: Team, part: str, make: Any, rows: int, otherwise: str = "") -> ParameterIslands:
        run = team.drive(team.hold(make, part, otherwise), rows)
        assert isinstance(run, ParameterIslands)
        return run

    def _islands(self, team: Team, size: int, rows: int) -> ParameterIslands:
        make = partial(self._filter, self._positions, size, stream_key(self.seed, _ISLANDS, int(size)), None)
        return self._filtered(
            team, f"-islands-{size}", make, rows, "islands" * bool(size == self._at.kept_size)
        )

    def _go_on(self, teams: Teams, team: Team, _: int) -> None:
        """Each phase runs its filters before it changes the state, so it can be paused and called again."""
        at, phases = (
            self._at,
            {_FILTER: self._next_row, _WEIGH: self._weigh, _MOVE: self._move, _TEST_NOISE: self._test_noise},
        )
        while at.phase != _FILTER or at.rows < self._rows:
            phases.get(at.phase, partial(self._grow, teams))(team)
        self._note_failure(self._islands(team, at.size_now, at.rows))
        if self._keeps_islands:
            teams.keep("islands", self._islands(team, at.size_now, at.rows))
            at.kept_size = at.size_now

    def _note_failure(self, run: ParameterIslands) -> None:
        self._failures[0] = self._failures[0] or run.first_failure()

    def _next_row(self, team: Team) -> None:
        self._logs[:] = self._islands(team, self._at.size_now, self._at.rows + 1).totals
        self._at.phase, self._at.rows, self._power[...] = _WEIGH, self._at.rows + 1, 0.0

    def _weigh(self, team: Team) -> None:
        """Raise the power as far as the ESS allows. If that is not the whole way, select."""
        at, before, count = self._at, self._log_weights.copy(), len(self._log_weights)
        islands = self._islands(team, at.size_now, at.rows)
        alive = np.isfinite(self._logs).all(axis=0) & (before > -np.inf)
        if self._power < 1:
            if not alive.any():
                self._note_failure(islands)
                place = self.setup.series.place(at.rows - 1)
                raise agreed(
                    RunError(
                        f"at {place}, every island has likelihood zero. Narrow the priors, or use more or "
                        f"larger islands. {self._failures[0]}".rstrip()
                    )
                )
            survivors, gains = (
                np.where(alive, before, -np.inf),
                np.where(alive, self._logs[1] - self._logs[0], 0),
            )
            least = min(
                count * min(self.filter_options.across_threshold, 0.9), 0.8 * effective_number(survivors)
            )
            least = max(least, count / 10) if effective_number(survivors) > count / 8 else least
            rest = 1 - float(self._power)
            step = tempering_step(survivors, gains, rest, least)
            self._log_weights[:], self._power[...] = (
                survivors + step * gains,
                1.0 if step == rest else self._power + step,
            )
            if not at.old_size:  # growing changes the evidence by a factor of exactly 1
                self._evidence.reweigh(before, self._log_weights)
            self._log_weights -= self._log_weights.max()
        ess, row = effective_number(self._log_weights), at.rows - 1
        self._by_row["ess"][row], self._by_row["island_size"][row] = ess, at.size_now
        if self._power < 1 or ess < count * min(self.filter_options.across_threshold, 0.9):
            self._select(islands)
        else:
            self._evidence.record(row)
            at.phase, at.old_size = _TEST_NOISE if at.is_suspect else _FILTER, 0

    def _resampled(self, random: np.random.Generator) -> np.ndarray:
        ends = np.exp(self._log_weights).cumsum()
        return ends.searchsorted(
            (np.arange(len(ends)) + 1 - random.random()) * (ends[-1] / len(ends) * (1 - 1e-15))
        )

    def _select(self, islands: ParameterIslands) -> None:
        at, weights = self._at, np.exp(self._log_weights)
        self._note_failure(islands)
        centre = np.average(self._positions, axis=0, weights=weights)
        covariance = np.average(
            (gaps := self._positions - centre)[:, :, None] * gaps[:, None], axis=0, weights=weights
        )
        # A handful of survivors cannot show the shape, so it keeps a little of the whole population's.
        covariance += np.atleast_2d(np.cov(self._positions.T)) * math.exp(
            -effective_number(self._log_weights) / len(centre)
        )
        for array, values in zip(self._shape, Shape.of(centre, covariance), strict=True):
            array[...] = values
        ancestors = self._resampled(generator(self.seed, _SELECT, at.serial))
        self._positions[:] = self._origins[:] = self._positions[ancestors]
        self._logs[:], self._log_weights[:] = self._logs[:, ancestors], 0.0
        islands.select(ancestors, self.space.values(self._positions))
        self._evidence.inherit(ancestors)
        distinct = self._by_row["distinct"]
        distinct[at.rows - 1] = min(distinct[at.rows - 1], len(np.unique(self._positions, axis=0)))
        at.phase, at.moves, at.serial = _MOVE, 0, at.serial + 1

    def _proposals(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Half are independent draws, and half are steps, some of them far shorter. Also the log of back over forth."""
        shape, (count, width), kinds = self._shape, self._positions.shape, random.random(len(self._positions))
        lengths = 1.7 / math.sqrt(width) * np.where(kinds > 0.85, 300 ** -random.random(count), 1)
        walked = self._positions + lengths[:, None] * shape.normals(count, random)
        proposals = np.where(kinds[:, None] < 0.5, shape.independent(count, random), walked)
        return proposals, np.where(
            kinds < 0.5, shape.log_density(self._positions) - shape.log_density(proposals), 0
        )

    def _move(self, team: Team) -> None:
        at, space, random = self._at, self.space, generator(self.seed, _PROPOSE, self._at.serial)
        islands, (proposals, ratios) = self._islands(team, at.size_now, at.rows), self._proposals(random)
        ratios += space.log_prior(proposals) - space.log_prior(self._positions)
        proposals = np.where(ratios[:, None] > -np.inf, proposals, self._positions)

        def fresh(part: str, size: int) -> ParameterIslands:
            key = stream_key(self.seed, _FRESH, at.serial, int(size))
            return self._filtered(
                team,
                part,
                partial(self._filter, proposals, size, key, islands.exchange.stored_order()),
                at.rows,
            )

        moved = fresh("-move", at.size_now)
        logs = (
            np.array([fresh("-small", at.old_size).totals[1], moved.totals[1]])
            if at.old_size
            else moved.totals
        )
        gains = self._power * (logs[1] - self._logs[1]) + (
            (1 - self._power) * (logs[0] - self._logs[0]) if self._power < 1 else 0
        )
        accepted = np.log(random.random(len(ratios))) < gains + ratios
        self._positions[accepted], self._logs[:, accepted] = proposals[accepted], logs[:, accepted]
        islands.take(moved, accepted, space.values(self._positions))
        self._note_failure(moved)
        for part in "-move", "-small":
            team.release(part)
        at.moves, at.serial, row = at.moves + 1, at.serial + 1, at.rows - 1
        self._by_row["moves"][row] += 1
        self._by_row["acceptance"][row] = accepted.mean()
        travelled = self._shape.squared_lengths(self._positions - self._origins).mean() / len(space.names)
        if travelled > _FAR_ENOUGH or at.moves == _MOST_MOVES:
            at.phase, at.is_suspect = _WEIGH, accepted.mean() < _LOW_ACCEPTANCE and not at.old_size

    def _test_noise(self, team: Team) -> None:
        """Few moves were accepted. Pairs of filters at the same values show whether their noise is the cause."""
        at, random = self._at, generator(self.seed, _NOISE, self._at.serial)
        points = self._positions[random.permutation(self._resampled(random))[:_NOISE_PAIRS]].repeat(2, axis=0)
        make = partial(self._filter, points, at.size_now, stream_key(self.seed, _NOISE, at.serial), None)
        gaps = np.nan_to_num(
            abs(np.diff(self._filtered(team, "-noise", make, at.rows).totals[1].reshape(-1, 2))), nan=np.inf
        )
        team.release("-noise")
        variance = (np.median(gaps) / 0.6745) ** 2 / 2
        at.phase, at.is_suspect = _FILTER, False
        if variance > _HIGH_VARIANCE and at.size_now < _LARGEST_SIZE:
            at.phase, at.old_size, at.size_now = (
                _GROW,
                at.size_now,
                min(math.ceil(at.size_now * min(variance, 4)), _LARGEST_SIZE),
            )

    def _grow(self, teams: Teams, team: Team) -> None:
        at = self._at
        if f"{team.task}-islands-{at.size_now}" not in team.live and (
            problem := self._lacks_memory(at.size_now)
        ):
            team.save()
            raise agreed(
                RunError(
                    f"the islands must grow at row {at.rows}, but {problem}. Resume {teams.store.path} on more nodes"
                )
            )
        self._logs[:] = self._logs[1].copy(), self._islands(team, at.size_now, at.rows).totals[1]
        team.release(f"-islands-{at.old_size}")
        at.phase, self._power[...] = _WEIGH, 0.0

    def progress(self) -> tuple[float, float]:
        return max(int(self._at.rows) - 1, 0) if self._at.phase != _FILTER else int(self._at.rows), self._rows

    def result(self, teams: Teams) -> Contents:
        random, count = generator(self.seed, _LAST), len(self._positions)
        drawn = random.permutation(self._resampled(random))
        self._likelihood.warn_of_failure(self._failures)
        distinct, few = self._by_row["distinct"], max(_FEWEST_ISLANDS / 2, count / 20)
        if distinct.min() < few:
            self.setup.warn(
                f"only {distinct.min()} distinct parameter values of {count:,} survived "
                f"{self.setup.series.place(int(distinct.argmin()))}, so the evidence is unreliable, and the "
                "posterior may miss a part. Narrow the priors, or use more --islands"
            )
            self._evidence.errors[(distinct < few).argmax() :] = np.nan
        if (last := len(np.unique(self._positions[drawn], axis=0))) < count / 5:
            self.setup.warn(
                f"the {count:,} draws have only {last} distinct values: the moves were seldom accepted"
            )
        datasets = {path: values for path, values in self.state.items() if not path.startswith("work/")}
        datasets["sample_stats/log_likelihood_estimate"] = self._logs[1, drawn][None]
        return Contents(datasets | self.posterior(self._positions[drawn][None]), {})
