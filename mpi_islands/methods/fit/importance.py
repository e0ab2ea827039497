"""Importance sampling with estimated likelihoods, to learn a mixture that covers the posterior."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.streams import generator
from ...parallel.world import World
from ...parameters.space import Space
from .mixture import Mixture, cover_of
from .shape import effective_number, tempering_step

Evaluate = Callable[[str, np.ndarray], np.ndarray]  # the log-likelihoods at positions, under a name

_STREAM = 2**21  # first in its keys, beyond any chain's number
_MOST_SCOUTINGS = 12
_AIMED_ESS = 0.15  # of the scouts, after each rise of their power
_LEAST_ESS_KEPT = 0.25
_MOST_ESS_KEPT = 0.6
_EXPLORING_POWER = 0.75  # of the posterior, for all mixtures but the last: they then creep along its tails
_FARTHEST_LEVEL = 1e-6  # of a prior, for scouts: a model can be very slow at absurd values


class Sample(NamedTuple):
    """The weights' mean is unbiased for the evidence."""

    positions: np.ndarray
    log_weights: np.ndarray

    @classmethod
    def of(cls, positions: np.ndarray, log_targets: np.ndarray, log_densities: np.ndarray) -> "Sample":
        """From the log of prior times likelihood, and that of the law which the positions were drawn from."""
        is_alive = log_targets > -np.inf
        log_weights = np.full(len(positions), -np.inf)
        log_weights[is_alive] = log_targets[is_alive] - log_densities[is_alive]
        return cls(positions, log_weights)

    def effective_number(self) -> float:
        return effective_number(self.log_weights) if (self.log_weights > -np.inf).any() else 0.0

    def guide(self) -> "Guide":
        """The largest weights are cut to one size, so that a few lucky points do not hide the rest."""
        is_alive = self.log_weights > -np.inf
        logs = self.log_weights[is_alive]
        if not len(logs):
            return Guide(self.positions[is_alive], logs)
        weights = np.exp(np.minimum(logs - np.sort(logs)[-math.isqrt(len(logs))], 0))
        return Guide(self.positions[is_alive], weights * weights.sum() / (weights @ weights))


class Guide(NamedTuple):
    """Points that show the posterior. The weights add up to the number of independent draws they are worth."""

    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_draws(cls, draws: np.ndarray, worth: float) -> "Guide":
        return cls(draws, np.full(len(draws), worth / len(draws)))

    def drawn(self, count: int, random: np.random.Generator) -> np.ndarray:
        return random.choice(self.points, count, p=self.weights / self.weights.sum())

    def joined(self, other: "Guide") -> "Guide":
        return Guide(np.vstack([self.points, other.points]), np.append(self.weights, other.weights))


class Learner:
    """All ranks call it alike. Given the same likelihoods it takes the same steps, so it can be repeated."""

    def __init__(self, space: Space, world: World, seed: int) -> None:
        self._space = space
        self._world = world
        self._seed = seed
        self._mixtures: dict[str, Mixture] = {}

    def random(self, name: str) -> np.random.Generator:
        return generator(self._seed, _STREAM, *name.encode())

    def mixture(self, name: str, guide: Guide) -> Mixture:
        """It is fitted once under each name."""
        if name not in self._mixtures:
            cover = self._world.on_root(lambda: cover_of(self._space, *guide, self.random(f"fit-{name}")))
            self._mixtures[name] = Mixture(self._space, cover)
        return self._mixtures[name]

    def scouts(self, name: str, mixture: Mixture | None, count: int) -> np.ndarray:
        """About so many points from a mixture, or else from the prior."""
        space = self._space
        low, high = space.at_levels(np.tile([[_FARTHEST_LEVEL], [1 - _FARTHEST_LEVEL]], len(space.names)))
        random = self.random(name)
        points = mixture.draw(count, random) if mixture else space.scattered(count, random)
        return points[((low < points) & (points < high)).all(axis=1)]

    def scouted(self, count: int, evaluate: Evaluate) -> Mixture | None:
        """From the prior towards the posterior, by rising powers of the likelihood. It can find far modes."""
        space = self._space
        mixture = None
        power = 0.0
        for number in range(_MOST_SCOUTINGS):
            name = f"scouts-{number}"
            points = self.scouts(name, mixture, count)
            logs = evaluate(name, points)
            points = points[logs > -np.inf]
            logs = logs[logs > -np.inf]
            if len(points) < 2 * len(space.names) + 2:
                break
            logs -= logs.max()
            priors = space.log_prior(points)
            before = power * logs + priors - (mixture.log_density(points, priors) if mixture else priors)
            # Where the points are worth little already the power rises less, or modes would be lost.
            worth = effective_number(before)
            least = np.clip(_AIMED_ESS * count, _LEAST_ESS_KEPT * worth, _MOST_ESS_KEPT * worth)
            step = tempering_step(before, logs, 1 - power, least)
            mixture = self.mixture(name, Sample(points, before + step * logs).guide())
            if step == 1 - power:
                break
            power += step
        return mixture

    def refined(
        self, first: list[Mixture], guide: Guide, further: int, count: int, evaluate: Evaluate
    ) -> tuple[Mixture, Sample]:
        """Draw `count` points from each of the `first` mixtures, and from `further` ones fitted to all so far.

        Returns the mixture that follows them, and the last round's sample.
        """
        space = self._space
        mixtures = list(first)
        points = np.empty((0, len(space.names)))
        priors = np.empty(0)
        targets = np.empty(0)
        for number in range(len(first) + further):
            name = f"round-{number}"
            drawn = mixtures[number].draw(count, self.random(name))
            points = np.vstack([points, drawn])
            priors = np.append(priors, space.log_prior(drawn))
            targets = np.append(targets, priors[-count:] + evaluate(name, drawn))
            if number + 1 == len(mixtures):
                # Each point is weighed as if all the mixtures had proposed it together, which is steadier.
                densities = [mixture.log_density(points, priors) for mixture in mixtures]
                power = _EXPLORING_POWER if len(mixtures) < len(first) + further else 1.0
                pooled = Sample.of(points, power * targets, np.logaddexp.reduce(densities))
                mixtures.append(self.mixture(name, guide.joined(pooled.guide())))
        return mixtures[-1], Sample.of(drawn, targets[-count:], densities[-1][-count:])
