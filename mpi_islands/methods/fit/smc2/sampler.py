"""SMC² (Chopin, Jacob and Papaspiliopoulos, 2013). Each island is a filter at its own parameters."""

import math

import numpy as np

from ....errors import RunError
from ....filtering.steered import SteeredFilter
from ....kernels.streams import generator
from ....parallel.world import agreed
from ....parameters.resampling import systematic
from ...likelihood import Likelihood
from ..posterior import Fit
from ..shape import effective_number, tempering_step
from .evidence import Evidence
from .filters import Filters, Purpose
from .proposals import propose, shape_of
from .state import Cloud, History, Place, Stage

# Moves go on until the mean squared distance travelled, in standard deviations, is this for each parameter.
# Independent draws would give 2.
_FAR_ENOUGH = 1.2
_MOST_MOVES = 25
_LOW_ACCEPTANCE = 0.25
_HIGH_VARIANCE = 2.0  # of an island's log-likelihood
NOISE_PAIRS = 64
_LARGEST_SIZE = 100_000


def variance_of_pairs(log_likelihoods: np.ndarray) -> float:
    """From the median gap between the first and the second, the third and the fourth, and so on."""
    gaps = np.nan_to_num(abs(np.diff(log_likelihoods.reshape(-1, 2))), nan=np.inf)
    return (np.median(gaps) / 0.6745) ** 2 / 2


class Sampler:
    def go_on(self) -> None:
        """To the last row. Each stage runs its filters before it changes anything, so it can be paused and repeated."""
        at = self.place
        while at.stage != Stage.EXTEND or at.rows < self._rows:
            match at.stage:
                case Stage.EXTEND:  # every island filters one more row
                    self._extend()
                    at.stage = Stage.WEIGH
                case Stage.WEIGH:  # by its likelihood, or by a power of that if the ESS would fall too far
                    islands = self.filters.islands()
                    self._reweigh(islands)
                    if at.power < 1 or effective_number(self.cloud.log_weights) < self._least_ess:
                        self._select(islands)
                        at.stage = Stage.MOVE
                    else:
                        self._finish_row()
                        at.stage = Stage.TEST_NOISE if at.may_be_noisy else Stage.EXTEND
                case Stage.MOVE:  # by Metropolis-Hastings, with a fresh filter for each proposal
                    acceptance = self._move()
                    if self._has_moved_enough():
                        at.may_be_noisy = acceptance < _LOW_ACCEPTANCE and not at.is_growing
                        at.stage = Stage.WEIGH
                case Stage.TEST_NOISE:  # few moves were accepted, perhaps because the islands are too small
                    self._choose_size(self._noise())
                    at.stage = Stage.TEST_DEATHS if at.is_growing else Stage.EXTEND
                case Stage.TEST_DEATHS:  # no weight can bring back the values at which a small filter died
                    at.stage = Stage.RESTART if self._small_filters_die() else Stage.GROW
                case Stage.GROW:  # the weights will pass from the small filters' estimates to the large ones'
                    self._grow()
                    at.stage = Stage.WEIGH
                case Stage.RESTART:  # from the prior and the first row, with the large filters
                    self._restart()
                    at.stage = Stage.EXTEND

    def __init__(self, owner: Fit, likelihood: Likelihood) -> None:
        options = owner.filter_options
        self._seed = owner.seed
        self._space = owner.space
        self._series = owner.setup.series
        self._rows = len(owner.setup.problem.timeline)
        self._count = options.islands
        self._least_ess = options.islands * min(options.across_threshold, 0.9)
        self.place = Place.stored(owner.stored) if owner.stored else Place(options.island_size)
        self.cloud = Cloud(
            owner, owner.space.scattered(options.islands, generator(owner.seed, Purpose.PRIOR))
        )
        self.filters = Filters(owner, likelihood, self.cloud, self.place)
        self.evidence = Evidence(owner, options.islands, self._rows)
        self.history = History(owner, options.islands, self._rows)

    @property
    def _last_row(self) -> int:
        return self.place.rows - 1

    def _random(self, purpose: Purpose) -> np.random.Generator:
        return generator(self._seed, purpose, self.place.serial)

    def resampled(self, random: np.random.Generator) -> np.ndarray:
        return systematic(np.exp(self.cloud.log_weights), 1 - random.random())

    def _extend(self) -> None:
        self.cloud.logs[:] = self.filters.islands(further_rows=1).totals
        self.place.rows += 1
        self.place.power = 0.0

    def _reweigh(self, islands: SteeredFilter) -> None:
        if self.place.power < 1:
            self._raise_power(islands)
        self.history.ess[self._last_row] = effective_number(self.cloud.log_weights)
        self.history.island_size[self._last_row] = self.place.size

    def _raise_power(self, islands: SteeredFilter) -> None:
        """As far as the ESS allows."""
        at = self.place
        logs = self.cloud.logs
        before = self.cloud.log_weights.copy()
        is_alive = np.isfinite(logs).all(axis=0) & (before > -np.inf)
        if not is_alive.any():
            raise self._extinction(islands)
        survivors = np.where(is_alive, before, -np.inf)
        gains = np.where(is_alive, logs[1] - logs[0], 0)
        step = tempering_step(survivors, gains, 1 - at.power, self._ess_to_keep(survivors))
        after = survivors + step * gains
        at.power = 1.0 if step == 1 - at.power else at.power + step
        if not at.is_growing:  # growing changes the evidence by a factor of exactly 1
            self.evidence.reweigh(before, after)
        self.cloud.log_weights[:] = after - after.max()

    def _ess_to_keep(self, log_weights: np.ndarray) -> float:
        """Below the present one, so that the power can always rise."""
        ess = effective_number(log_weights)
        least = min(self._least_ess, 0.8 * ess)
        return max(least, self._count / 10) if ess > self._count / 8 else least

    def _extinction(self, islands: SteeredFilter) -> RunError:
        self.filters.note_failure(islands)
        text = (
            f"at {self._series.place(self._last_row)}, every island has likelihood zero. Narrow the priors, "
            f"or use more or larger islands. {self.filters.failure}"
        )
        return agreed(RunError(text.rstrip()))

    def _finish_row(self) -> None:
        self.evidence.record(self._last_row)
        self.place.old_size = 0

    def _select(self, islands: SteeredFilter) -> None:
        cloud = self.cloud
        self.filters.note_failure(islands)
        cloud.shape.centre[:], cloud.shape.root[:] = shape_of(cloud.positions, cloud.log_weights)
        ancestors = self.resampled(self._random(Purpose.SELECT))
        cloud.positions[:] = cloud.positions[ancestors]
        cloud.origins[:] = cloud.positions
        cloud.logs[:] = cloud.logs[:, ancestors]
        cloud.log_weights[:] = 0.0
        islands.select(ancestors, self._space.values(cloud.positions))
        self.evidence.inherit(ancestors)
        distinct = len(np.unique(cloud.positions, axis=0))
        self.history.distinct[self._last_row] = min(self.history.distinct[self._last_row], distinct)
        self.place.moves = 0
        self.place.serial += 1

    def _move(self) -> float:
        """One step for every island. Returns the share that was accepted."""
        at = self.place
        cloud = self.cloud
        islands = self.filters.islands()
        random = self._random(Purpose.PROPOSE)
        proposals, log_ratios = propose(cloud.positions, cloud.shape, random)
        log_ratios += self._space.log_prior(proposals) - self._space.log_prior(cloud.positions)
        proposals = np.where(log_ratios[:, None] > -np.inf, proposals, cloud.positions)
        moved, logs = self.filters.at_proposals(proposals)

        gains = at.power * (logs[1] - cloud.logs[1])
        if at.power < 1:
            gains += (1 - at.power) * (logs[0] - cloud.logs[0])
        accepted = np.log(random.random(self._count)) < gains + log_ratios
        cloud.positions[accepted] = proposals[accepted]
        cloud.logs[:, accepted] = logs[:, accepted]
        islands.take(moved, accepted, self._space.values(cloud.positions))

        self.filters.note_failure(moved)
        at.moves += 1
        at.serial += 1
        self.history.moves[self._last_row] += 1
        self.history.acceptance[self._last_row] = accepted.mean()
        return float(accepted.mean())

    def _has_moved_enough(self) -> bool:
        cloud = self.cloud
        travelled = cloud.shape.squared_lengths(cloud.positions - cloud.origins).mean()
        return travelled / len(self._space.names) > _FAR_ENOUGH or self.place.moves == _MOST_MOVES

    def _noise(self) -> float:
        """The variance of an island's log-likelihood, from pairs of filters at the same values."""
        random = self._random(Purpose.NOISE)
        chosen = random.permutation(self.resampled(random))[:NOISE_PAIRS]
        twice = self.cloud.positions[chosen].repeat(2, axis=0)
        stream = Purpose.NOISE, self.place.serial
        return variance_of_pairs(self.filters.log_likelihoods("noise", twice, self.place.size, *stream))

    def _choose_size(self, variance: float) -> None:
        at = self.place
        at.may_be_noisy = False
        if variance > _HIGH_VARIANCE and at.size < _LARGEST_SIZE:
            at.old_size = at.size
            at.size = min(math.ceil(at.size * min(variance, 4)), _LARGEST_SIZE)

    def _small_filters_die(self) -> bool:
        """Whether any does, of a fresh one for each island.

        The share that die is the share of the posterior that growing by weights would lose. If none does,
        that is about one island's or less, and vanishes with more islands.
        """
        at = self.place
        positions = self.cloud.positions[self.resampled(self._random(Purpose.DEATHS))]
        logs = self.filters.log_likelihoods("deaths", positions, at.old_size, Purpose.DEATHS, at.serial)
        return not np.isfinite(logs).all()

    def _restart(self) -> None:
        at = self.place
        self.filters.require_room()
        self.filters.free_small_islands()
        self.cloud.reset(self._space.scattered(self._count, generator(self._seed, Purpose.PRIOR, at.size)))
        self.evidence.reset()
        self.history.reset()
        at.rows = 0
        at.old_size = 0
        at.serial += 1

    def _grow(self) -> None:
        self.filters.require_room()
        of_large = self.filters.islands().totals[1]
        self.filters.free_small_islands()
        self.cloud.logs[0] = self.cloud.logs[1]
        self.cloud.logs[1] = of_large
        self.place.power = 0.0
