"""A fit by particle marginal Metropolis-Hastings: find the posterior, warm up in windows, and draw."""

import math
import zlib
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ....kernels.streams import generator
from ....lifecycle.destinations import Resumed
from ....lifecycle.method import Contents
from ....lifecycle.setup import Setup, check_filter
from ....lifecycle.team import Team
from ....lifecycle.teams import Tasks, Teams
from ....options.shared import Options
from ....parallel.world import agreed
from ...likelihood import Likelihood
from ..edges import noisy_edge
from ..importance import Guide
from ..mixture import Mixture
from ..options import FitOptions
from ..posterior import Fit, evidence_datasets, how_to_lengthen, nowhere_to_start
from . import convergence
from .chain import Bundled, Chains
from .jumps import STRETCH, TRIES, Jumps, Stretch
from .start import candidates, locate
from .target import MANY_IN_A_SWEEP, Target
from .tuning import PILOT_POINTS, PILOT_RUNS, SURVEYED_POINTS, Tuner

# The windows of the warm-up start at these shares of it. Before each, the walk gets a new shape.
_WINDOWS = 0.0, 0.2, 0.45, 0.8
_SHORTEST_TO_ADAPT = 10  # iterations before a window
_READY_TO_JUMP = len(_WINDOWS) + 1  # in `work/windows`, once the filters have their size for jumps
# The mixture is learnt in rounds, each with 3 points for every 8 that the warm-up has in all chains.
_FEWEST_IN_A_ROUND = 100
_MOST_IN_A_ROUND = 4000
_FURTHER_ROUNDS = 5
# Jumps in every ten iterations: few on trial and where they then prove poor, and otherwise many.
_FEW_JUMPS = 5
_MANY_JUMPS = 9
_POOR_SUCCESS = 0.12


class Pmmh(Fit):
    """`work/windows` counts the windows that have been prepared. `work/tunes` says that it chooses the sizes."""

    unit = "iterations"
    extendable = ("draws",)
    sizes = {"islands": 10, "island_size": 100}
    for_more_precision = "Use a longer --warmup and more --draws or, for several modes, --method smc2"
    has_another_method = True

    def __init__(self, setup: Setup, options: Options[FitOptions], resumed: Resumed | None) -> None:
        super().__init__(setup, options, resumed)
        sampling = self.sampling
        sizes = self.filter_options
        check_filter(setup, sizes)
        is_first_format = self.stored is not None and self.stored.format_version == 1
        may_share = sampling.chains > 1 and "epsilon-bound" not in (sizes.across, sizes.within)
        self._likelihood = self._make_likelihood(may_share)
        self._target = Target(self._likelihood, sizes, self.space)
        count = sampling.chains
        size = len(self.space.names)
        self._length = sampling.warmup + sampling.draws
        self._chains = Chains(
            positions=self.array("chains/positions", (count, self._length + 1, size)),
            log_likelihoods=self.array("chains/log_likelihoods", (count, self._length + 1)),
            accepted=self.array("chains/accepted", (count, self._length + 1), 0, np.int8),
            jumps=self.array("chains/jump_positions", (count, self._length + 1, TRIES, size)),
            log_weights=self.array("chains/jump_log_weights", (count, self._length + 1, TRIES)),
            covariance=self.array("chains/covariance", (count, size, size)),
            log_scale=self.array("chains/log_scale", (count,)),
            iterations=self.array("chains/iterations", (count,), 0, np.int64),
            failures=self.texts("work/chain-failures", (count,)),
        )
        self._noise = self.array("pilot/log_likelihood", (PILOT_RUNS,))
        self._tunes = self.array("work/tunes", (), not sizes.sizes_are_given, np.int8)
        # Chains of the first release go on with the walks that they have.
        is_begun = is_first_format and not np.isnan(self._chains.log_scale).any()
        self._windows = self.array("work/windows", (), len(_WINDOWS) if is_begun else 0, np.int64)
        self._turns = self._chains.iterations
        self._together = 1
        # The path of the estimates of the jumps in hand, and their first iteration.
        self._ahead: tuple[str, int] | None = None
        self._doing = "looking for the posterior"
        self._keep_what_was_learnt()

    def _make_likelihood(self, may_share: bool) -> Likelihood:
        return Likelihood(self, self.space.names, self.space.samples(), may_share)

    def _keep_what_was_learnt(self) -> None:
        """Longer chains need the same mixture, even if this run has no more use for it."""
        for path, values in self.stored.datasets.items() if self.stored else ():
            if path.startswith(("work/scouts-", "work/round-")):
                self.array(path, values.shape)

    def anew(self) -> Self:
        options = self.options
        if self._tunes:  # a checkpoint has the size that tuning had reached
            options = replace(options, filter=options.filter.with_sizes_open())
        return type(self)(self.setup, options, None)

    def _evaluate(self, teams: Teams, name: str, positions: np.ndarray) -> np.ndarray:
        return self._target.evaluate(self, teams, f"{name}-{self._target.options.island_size}", positions)

    def advance(self, teams: Teams) -> None:
        warmup = self.sampling.warmup
        chains = self._chains
        if np.isnan(chains.log_scale).any():
            self._begin(teams)
        starts = [int(share * warmup) for share in _WINDOWS]
        for window, (start, end) in enumerate(zip(starts, [*starts[1:], warmup], strict=True)):
            self._doing = "warming up"
            if self._windows == window:
                self._prepare_window(teams, window, start)
            if window < len(_WINDOWS) - 1:
                self._iterate(teams, end, None, self._aim())
        if chains.iterations.min() < self._length:
            self._go_on_with_jumps(teams, starts[-1])
        self._doing = ""
        centre = self._kept(chains.positions).mean(axis=(0, 1))
        self._closing_noise = self._evaluate(
            teams, f"closing-{self._length}", np.tile(centre, (PILOT_RUNS, 1))
        )
        draws = self._kept(chains.positions).reshape(-1, len(centre))
        self.noisy_edge = noisy_edge(self.space, draws, partial(self._evaluate_at_an_edge, teams))

    def _go_on_with_jumps(self, teams: Teams, start: int) -> None:
        """The last window of the warm-up, which begins at `start`, and the draws."""
        warmup = self.sampling.warmup
        self._doing = "learning where to propose"
        mixture, guide = self._learnt(teams, start)
        self._doing = "warming up"
        if self._windows < _READY_TO_JUMP:
            self._prepare_jumps(teams, start, guide)
        self._run_stretches(teams, range(start, warmup), Jumps(mixture, _FEW_JUMPS), self._aim())
        self._doing = ""
        is_poor = self._chains.success_of_jumps(warmup) < _POOR_SUCCESS
        jumps = Jumps(mixture, _FEW_JUMPS if is_poor else _MANY_JUMPS)
        self._run_stretches(teams, range(warmup, self._length), jumps, None)

    def _aim(self) -> float:
        """Noise alone rejects steps, however short; aiming above what it allows would shrink them to nothing."""
        allowed = math.erfc(convergence.noise(self._noise) / 2)
        return 0.3 * max(0.4, allowed)

    def _evaluate_at_an_edge(self, teams: Teams, name: str, positions: np.ndarray, times: int) -> np.ndarray:
        larger = Tuner(self, teams).within_memory(self._target, times * self._target.options.island_size)
        return larger.evaluate(self, teams, f"{name}-{self._length}-{larger.options.island_size}", positions)

    def _begin(self, teams: Teams) -> None:
        space = self.space
        chains = self._chains
        for attempt in range(3):
            points = candidates(space, self.seed, attempt)
            heights = self._evaluate(teams, f"candidates-{attempt}", points) + space.log_prior(points)
            if heights.max() > -np.inf:
                break
        else:
            raise agreed(nowhere_to_start(self._failures(), "Give a start with --param"))
        best = points[heights.argmax()]
        shape = locate(space, best, partial(self._evaluate, teams), self.seed, self.sampling.warmup)
        # Apart, so that R-hat can show whether they have met. One that finds no likelihood comes closer.
        count = len(chains.log_scale)
        starts = np.tile(best, (count, 1))
        estimates = np.full(count, -np.inf)
        for attempt, reach in enumerate([1, 1, 0.5, 0.25, 0.1, 0, 0]):
            lost = np.flatnonzero(estimates == -np.inf)
            if len(lost):
                jumps = shape.normals(len(lost), generator(self.seed, 0, 2, attempt))
                starts[lost] = shape.centre + reach * jumps if reach else best
                estimates[lost] = self._evaluate(teams, f"starts-{attempt}", starts[lost])
        chains.positions[:, 0] = starts
        chains.log_likelihoods[:, 0] = estimates
        chains.reshape_walk(shape.root @ shape.root.T)

    def _prepare_window(self, teams: Teams, window: int, start: int) -> None:
        """Set the walk and the particles from where the chains are."""
        if window == 0 or start >= _SHORTEST_TO_ADAPT:
            chains = self._chains.copy()
            if window:
                chains.gather_strays(start, self.space.log_prior(chains.positions[:, : start + 1]))
                if shape := chains.pooled(start):
                    chains.reshape_walk(shape.root @ shape.root.T)
            target = self._target
            if self._tunes and self.sampling.warmup:
                points = chains.at(start, PILOT_POINTS)
                target = Tuner(self, teams).for_steps(target, f"pilot-{window}", points)
            self._adopt(teams, window, start, chains, target)
        self._windows += 1

    def _prepare_jumps(self, teams: Teams, start: int, guide: Guide) -> None:
        """Set the particles from points of the whole posterior, unless an older release's chains are past this."""
        if self._chains.iterations.max() == start:
            if start >= _SHORTEST_TO_ADAPT:
                target = self._target
                if self._tunes:
                    points = guide.drawn(SURVEYED_POINTS, self.learner.random("survey"))
                    target = Tuner(self, teams).for_jumps(target, points)
                self._adopt(teams, len(_WINDOWS), start, self._chains.copy(), target)
            options = self._target.options
            advice = convergence.advice(self._noise, options.islands * options.island_size)
            self.setup.tell(f"pilot at {self.space.describe(self._chains.positions[0, start])}: {advice}")
        self._windows += 1

    def _adopt(self, teams: Teams, window: int, start: int, chains: Chains, target: Target) -> None:
        """Go on with these chains and filters. The state changes last, since the job may stop in any filter."""
        size = target.options.island_size
        noise = self._noise
        if self._tunes or window in (0, len(_WINDOWS)):
            noise, _ = Tuner(self, teams).pilot(target, f"pilot-{window}", chains.at(start, PILOT_POINTS))
        if size != self._target.options.island_size:
            # A chain's estimate must come from the filter that it uses.
            points = chains.positions[:, start]
            chains.log_likelihoods[:, start] = target.evaluate(self, teams, f"again-{window}-{size}", points)
        for array, prepared in zip(self._chains, chains, strict=True):
            array[...] = prepared
        self._target = target
        self._noise[:] = noise
        self.config["island_size"] = size

    def _learnt(self, teams: Teams, end: int) -> tuple[Mixture, Guide]:
        """From the warm-up until `end`, and from scouts that set out from the prior; and points of the posterior."""
        learner = self.learner
        target = self._target
        guide = self._chains.guide(end, learner.random("walk"))
        of_chains = learner.mixture("chains", guide)
        count = min(self.sampling.warmup * self.sampling.chains * 3 // 8, _MOST_IN_A_ROUND)
        if count < _FEWEST_IN_A_ROUND:
            self.setup.tell(
                "the warm-up is too short to look for other modes, so the draws and the evidence are those of "
                "the modes that the chains have met. A longer --warmup looks for more"
            )
            return of_chains, self._chains.recent(end)
        # Many noisy points show more than few precise ones.
        least, small = (target.resized(math.ceil(target.options.island_size / part)) for part in (3, 1.5))
        of_scouts = learner.scouted(
            count * 2 // 3, partial(least.evaluate, self, teams, most=MANY_IN_A_SWEEP)
        )
        first = [of_scouts, of_chains] if of_scouts else [of_chains]
        evaluate = partial(small.evaluate, self, teams, most=MANY_IN_A_SWEEP)
        mixture, sample = learner.refined(first, guide, _FURTHER_ROUNDS, count, evaluate)
        return mixture, self._chains.recent(end).joined(sample.guide())

    def _run_stretches(self, teams: Teams, iterations: range, jumps: Jumps, aim: float | None) -> None:
        chains = self._chains
        for first in iterations[::STRETCH]:
            own = range(first, min(first + STRETCH, iterations.stop))
            if chains.iterations.min() >= own.stop:
                continue
            random = self.learner.random(f"jumps-{first}")
            evaluate = partial(self._evaluate_jumps, teams, first)
            self._iterate(teams, own.stop, jumps.stretch(own, self.sampling.chains, random, evaluate), aim)

    def _evaluate_jumps(self, teams: Teams, first: int, positions: np.ndarray) -> np.ndarray:
        """The state keeps the estimates of one stretch. Their name changes with the positions."""
        name = f"jumps-{first}-{zlib.crc32(positions.tobytes())}"
        for path in [path for path in self.state if path.startswith(("work/jumps-", "work/failures/jumps-"))]:
            del self.state[path]
        teams.store.names -= {
            n for n in teams.store.names if n.startswith("jumps-") and not n.startswith(name)
        }
        self._ahead = f"work/{name}", first
        estimates = self._target.evaluate(self, teams, name, positions, MANY_IN_A_SWEEP, f"jumps-{first}")
        failures = self._chains.failures
        failures[0] = failures[0] or next(filter(None, self.state[f"work/failures/{name}"]), "")
        return estimates

    def _iterate(self, teams: Teams, goal: int, stretch: Stretch | None, aim: float | None) -> None:
        """Take every chain to `goal`. The chains of one rank share a sweep, which changes none of their bits."""
        chains = self._chains
        target = self._target
        count = self.sampling.chains
        if chains.iterations.min() >= goal:
            return
        together = min(math.ceil(count / self.world.size), target.most_in_a_sweep())
        self._together = together
        name = f"chains-by-{together}"
        # A sweep that was stopped with another company, or an older release's proposals, starts again.
        teams.store.names -= {
            n for n in teams.store.names if n.startswith("chains-") and not n.startswith(f"{name}-")
        }
        self._turns = np.minimum.reduceat(chains.iterations, np.arange(0, count, together))

        def turn(team: Team, bundle: int) -> None:
            chosen = range(bundle * together, min((bundle + 1) * together, count))
            chains.advance(team, chosen, target, self.seed, stretch, aim)

        rows = [Bundled(array, together) for array in chains.changing(goal)]
        teams.share(Tasks(name, self._turns, goal, rows, turn), target.options)

    def progress(self) -> tuple[float, float]:
        """Until the warm-up ends, the filters may grow severalfold."""
        count = self.sampling.chains
        done = int(self._turns.repeat(self._together)[:count].sum())
        if self._ahead:  # an iteration's work is done once its jumps are filtered
            path, first = self._ahead
            done = max(done, first * count + int((~np.isnan(self.state[path])).sum()) // TRIES)
        return done, math.inf if self._doing else count * self._length

    def position(self) -> str:
        return f"{self.progress()[0]} of {self.sampling.chains * self._length} {self.unit}"

    def news(self) -> str:
        options = self._target.options
        particles = options.islands * options.island_size
        return self._doing and f"{self._doing}, after {self.position()}, with {particles:,} particles"

    def _kept(self, values: np.ndarray) -> np.ndarray:
        return values[:, -self.sampling.draws :].copy()

    def _failures(self) -> np.ndarray:
        searching = [texts for path, texts in self.state.items() if path.startswith("work/failures/")]
        return np.concatenate([self._chains.failures, *searching])

    def _verdict(self) -> convergence.Verdict:
        values = np.moveaxis(self.space.values(self._kept(self._chains.positions)), -1, 0)
        return convergence.verdict(
            dict(zip(self.space.names, values, strict=True)), self._kept(self._chains.accepted)
        )

    def needs_more(self) -> bool:
        return bool(self._verdict().faults)

    def doubt_of_the_draws(self) -> str | None:
        posterior = self.posterior(self._kept(self._chains.positions))
        is_mixed = max(map(convergence.r_hat, posterior.values())) <= convergence.LARGEST_R_HAT
        return None if is_mixed else "the chains disagree"

    def _evidence(self) -> dict[str, np.ndarray]:
        """Chains that an older release finished have none."""
        sample = self._chains.sample()
        if not len(sample.log_weights):
            return {}
        kept = self._kept(self._chains.positions)
        values = np.moveaxis(self.space.values(kept), -1, 0)
        worths = [min(convergence.effective_size(own), convergence.tail_size(own)) for own in values]
        total = self.total_evidence(sample, kept.reshape(-1, kept.shape[2]), worths)
        return evidence_datasets(total, self.share_of_prior())

    def result(self, teams: Teams) -> Contents:
        chains = self._chains
        faults, draws, is_slow = self._verdict()
        self._likelihood.warn_of_failure(self._failures())
        if faults:
            mend = how_to_lengthen(teams, draws)
            if is_slow and self.has_another_method and not self._likelihood.is_odd:
                mend = f"They mix so slowly that --method smc2 may be faster. {mend}"
            self.setup.warn(
                f"the chains have not converged: {', '.join(faults)} ({convergence.WANTED}). {mend}"
            )
        datasets = self.posterior(self._kept(chains.positions)) | {
            "sample_stats/accepted": self._kept(chains.accepted),
            "sample_stats/log_likelihood_estimate": self._kept(chains.log_likelihoods),
            "pilot/log_likelihood": self._noise,
            "pilot/log_likelihood_at_posterior": self._closing_noise,
        }
        return Contents(datasets | self._evidence(), {})
