"""One unit's part in a climb: a law for its own parameters, and a quadratic in those and the shared ones."""

import copy
import math
from typing import NamedTuple

import numpy as np

from ...filter_requests import Request
from ..climb import FALL, FEWEST_POINTS, WINDOW, Round, is_by_a_wall, noise_of
from ..fitted import DRIFT, Fitted
from ..law import Law
from ..quadratic import Quadratic, fit_quadratic, nearness, terms, usual_square
from ..requests import Asking, ask
from .own_sample import Shoulders
from .parts import Parts
from .unbiased import with_unbiased_slope

_AT_THE_CENTRE = 3  # filters in a round
_KEPT_ROUNDS = 8
_QUIET = 1.2  # the scatter up to which the bias of small filters is taken out of the slope
_FLATTEST = 0.25  # a curvature, as a share of the law's own, in finding how own parameters follow
_STEEPEST = 2.0  # how far they are made to follow in one round, in standard deviations for one
_PART = 0.6  # of that way
_TOLERANCE = 0.02
_EXACT_TOLERANCE = 0.001
# The error of a curvature that its law is to leave, as a share of it. The noisier the filters, the wider the law.
_ROUGHNESS = 0.2
_LEAST_SHARPNESS = 0.4


def sharpness_allowed(variance: float, dimensions: int, roughness: float) -> float:
    """For points with this variance, in a quadratic of so many dimensions."""
    points = WINDOW * max(terms(dimensions), FEWEST_POINTS)
    return roughness / math.sqrt(2 * variance / points + 1e-18)


class UnitFit(NamedTuple):
    """A unit's quadratic, in the units of the laws at that time. Its first `shared` coordinates are the shared ones."""

    whole: Quadratic
    shared: int
    own: Fitted

    def inverse_curvature(self) -> np.ndarray:
        """Of the own parameters, with a floor so firm that noise along a flat direction leads nowhere."""
        curvatures, directions = np.linalg.eigh(self.own.quadratic.curvature)
        least = max(2 * self.whole.curvature_error, _FLATTEST / self.own.sharpness)
        return (directions / np.maximum(curvatures, least)) @ directions.T

    def following(self) -> tuple[np.ndarray, float]:
        """How much further the own top moves with the shared parameters, and the share of that which is believed."""
        slopes = -self.inverse_curvature() @ self.whole.curvature[self.shared :, : self.shared]
        share = _STEEPEST / max(float(np.linalg.norm(slopes)), _STEEPEST)
        return share * slopes, share

    def profile(self, own_step: np.ndarray) -> Quadratic:
        """In the shared parameters, once the own ones have taken this step and follow from there."""
        count = self.shared
        across = self.whole.curvature[:count, count:]
        slopes, share = self.following()
        # Noise in `across` always seems to make room for the own parameters. Over many units that would add up.
        by_chance = share * self.whole.curvature_error**2 / 2 * np.trace(self.inverse_curvature())
        return self.whole._replace(
            slope=self.whole.slope[:count] - across @ own_step,
            curvature=self.whole.curvature[:count, :count] + across @ slopes + by_chance * np.eye(count),
            slope_covariance=self.whole.slope_covariance[:count, :count],
        )


class UnitClimb:
    """`law` is that of its own parameters, where the shared ones are at their mean. They move by `follows` with those.

    A point of its rounds has the shared coordinates and then the own. `weight` scales the size of its filters.
    Where filters of `surely_enough` particles die, the likelihood is taken to be zero.
    `tops` are those of its hills, the highest first, if it is known to have several.
    """

    def __init__(
        self,
        unit: int,
        rows: int,
        law: Law,
        shared: int,
        weight: float,
        surely_enough: int,
        random: np.random.Generator,
    ) -> None:
        self.unit = unit
        self.rows = rows
        self.law = law
        self.follows = np.zeros((len(law.mean), shared))
        self.tops: list[Law] = []
        self.shoulders = Shoulders.none(len(law.mean))
        self.weight = weight
        self.sharpness = 2.0
        self.rounds: list[Round] = []
        self.fit: UnitFit | None = None
        self.is_at_rest = False
        self.shortfall = np.inf
        self.has_died = False  # in its last round
        self.rounds_in_stage = 0
        self._surely_enough = surely_enough
        self._expected_rise = 0.0
        self._random = random

    def beside(self, point: np.ndarray, follows: np.ndarray, random: np.random.Generator) -> "UnitClimb":
        """Another with the same law and filters, at this point."""
        other = copy.copy(self)
        other.follows = follows
        other._random = random
        other.jump(self.law._replace(mean=point))
        return other

    def jump(self, law: Law) -> None:
        self.law = law
        self.rounds = []
        self.fit = None
        self.is_at_rest = False
        self.rounds_in_stage = 0

    def change_hills(self, law: Law) -> None:
        """How its own parameters followed the shared ones does not hold there."""
        self.follows = np.zeros_like(self.follows)
        self.jump(law)

    def particles(self, usual: int) -> int:
        return max(1, round(self.weight * usual))

    def noise(self, usual: int) -> float:
        """The standard deviation of its filter, where the `usual` one has so many particles."""
        return noise_of(self.rounds, self.particles(usual)) if self.rounds else 0.0

    @property
    def loses_filters(self) -> bool:
        return any(np.isinf(own.heights[: own.at_the_centre]).any() for own in self.rounds[-WINDOW:])

    @property
    def is_by_a_wall(self) -> bool:
        return is_by_a_wall(self.rounds, self.sharpness)

    def point_at(self, shift: np.ndarray) -> np.ndarray:
        """Of its own parameters, where the shared ones are so far from their mean."""
        return self.law.mean + shift @ self.follows.T

    def follow(self, parts: Parts, shift: np.ndarray) -> None:
        if len(self.law.mean):
            point = self.point_at(shift)
            self.law = self.law._replace(mean=point, widest=parts.own.widest(point))

    def _standardised(self, points: np.ndarray, shared: Law) -> np.ndarray:
        count = len(shared.mean)
        own = points[..., count:] - (points[..., :count] - shared.mean) @ self.follows.T
        return np.concatenate([shared.standardised(points[..., :count]), self.law.standardised(own)], axis=-1)

    def _earlier_point(self, rounds_ago: int, shared_point: np.ndarray) -> np.ndarray:
        """Where its own parameters were, had the shared ones been at this point."""
        centre = self.rounds[-rounds_ago].points[0]
        return centre[len(shared_point) :] + self.follows @ (shared_point - centre[: len(shared_point)])

    def score(self, parts: Parts, shared: Law, usual: int) -> Asking[Round]:
        count = len(shared.mean)
        dimensions = count + len(self.law.mean)
        points = max(terms(dimensions), FEWEST_POINTS)
        points = points if self.rounds else points * 3 // 2
        repeats = _AT_THE_CENTRE if parts.effort.draws else 1
        z = self._random.standard_normal((repeats + points, dimensions))
        z[:repeats] = 0
        shifts = z[:, :count] @ shared.root().T
        own = self.point_at(shifts) + z[:, count:] @ self.law.root().T
        particles = self.particles(usual)
        heights = yield from ask(Request(parts.values(shared.mean + shifts, own), particles, unit=self.unit))
        return Round(np.hstack([shared.mean + shifts, own]), heights, particles, repeats)

    def is_dead(self, new: Round) -> bool:
        """At its centre, and not by chance: nearly everywhere around too, or though its filters were large."""
        if new.height.value > -np.inf:
            return False
        return bool(np.isfinite(new.heights).mean() < 0.25) or new.particles >= self._surely_enough

    def has_fallen(self, new: Round) -> bool:
        """Whether the last move of its own parameters, by a quadratic that did not hold, has led far downhill."""
        if not self.rounds or not len(self.law.mean):
            return False
        before = self.rounds[-1].height
        least = before.value + min(self._expected_rise, 0) - FALL - len(self.law.mean) / 2 - 4 * before.error
        highest = new.heights[: new.at_the_centre].max()
        return self.is_dead(new) or -np.inf < highest < least

    def retreat(self, shared_point: np.ndarray) -> None:
        """To the centre of its last round."""
        if self.rounds:
            self.law = self.law._replace(mean=self._earlier_point(1, shared_point))

    def go_back(self, shared_point: np.ndarray, factor: float) -> None:
        """The same, to go on with a law that is narrower by this factor."""
        self.retreat(shared_point)
        self.law = self.law.widened(factor)
        self._expected_rise = 0.0
        self.is_at_rest = False

    def keep(self, new: Round) -> None:
        self.rounds = [*self.rounds[1 - _KEPT_ROUNDS :], new]
        self.rounds_in_stage += 1

    def refit(self, parts: Parts, shared: Law, is_rough: bool, barrier_share: float) -> None:
        """While it `is_rough`, bounds repel: those of its own parameters, and a share of the shared ones'."""
        length = int(np.clip(self.rounds_in_stage - 2, WINDOW, _KEPT_ROUNDS)) if self.is_at_rest else WINDOW
        rounds = [own for own in self.rounds[-length:] if np.isfinite(own.heights).any()]
        self.fit = None
        if not rounds:
            return
        count = len(shared.mean)
        points = np.vstack([own.points for own in rounds])
        heights = np.concatenate([own.heights for own in rounds])
        particles = np.concatenate([np.full(len(own.heights), own.particles) for own in rounds])
        if is_rough and parts.effort.draws:
            heights = heights + parts.own.barrier(points[:, count:])
            heights = heights + barrier_share * parts.shared.barrier(points[:, :count])
        z = self._standardised(points, shared)
        weights = np.maximum(nearness(z) * particles / particles[-1], 1e-100)
        whole = fit_quadratic(z, heights, weights, particles, usual_square(z.shape[1]))
        if parts.effort.draws and not is_rough and whole.scatter < _QUIET:
            whole = with_unbiased_slope(whole, z, heights, weights)
        own = whole._replace(
            slope=whole.slope[count:],
            curvature=whole.curvature[count:, count:],
            slope_covariance=whole.slope_covariance[count:, count:],
        )
        self.fit = UnitFit(whole, count, Fitted(own, self.law, self.sharpness))

    def move(self, parts: Parts, shared: Law) -> np.ndarray:
        """Its own parameters alone. Returns their step, in the units of the fit."""
        assert self.fit
        fitted = self.fit.own
        if not len(self.law.mean):
            return np.empty(0)
        self.law = self.law.moved(fitted.quadratic, self.sharpness, parts.own.widest)
        if len(self.rounds) >= DRIFT:
            self.law = fitted.along_the_drift(self.law, self._earlier_point(DRIFT, shared.mean))
        to_z = shared.standardised(shared.mean + np.eye(len(shared.mean))).T
        self.follows = self.follows + _PART * fitted.law.root() @ self.fit.following()[0] @ to_z
        return fitted.law.standardised(self.law.mean)

    def expect(self, shared_step: np.ndarray, own_step: np.ndarray) -> None:
        assert self.fit
        self._expected_rise = self.fit.whole.rise(np.concatenate([shared_step, own_step]))

    def take_stock(self, parts: Parts, shared_point: np.ndarray) -> None:
        assert self.fit
        self.shortfall = 0.0
        self.is_at_rest = self.rounds[-1].height.value > -np.inf
        if not len(self.law.mean):
            return
        fitted = self.fit.own
        left, by_chance = fitted.left_to_gain()
        noise_loss = fitted.lost_to_noise()
        earlier = self._earlier_point(min(WINDOW - 1, len(self.rounds)), shared_point)
        lately = max(fitted.drop_at(earlier), 0.0)
        self.shortfall = left - by_chance + noise_loss
        tolerance = self.tolerance(parts)
        self.is_at_rest &= left < tolerance + 4 * by_chance and lately < 2 * tolerance + 6 * noise_loss
        self.is_at_rest &= self.is_by_a_wall or not fitted.is_cramped()

    def tolerance(self, parts: Parts) -> float:
        """What is too little to gain."""
        if not parts.effort.draws:
            return _EXACT_TOLERANCE
        return float(np.clip(0.1 * self.noise(parts.effort.particles), _TOLERANCE, 0.5))

    def set_sharpness(self, wanted: float, usual: int, daring: float) -> None:
        dimensions = sum(self.follows.shape)
        allowed = sharpness_allowed(self.noise(usual) ** 2, dimensions, daring * _ROUGHNESS)
        self.sharpness = min(wanted, max(allowed, _LEAST_SHARPNESS))

    def variance(self, usual: int) -> float:
        """Of a point about its quadratic, but for what a wide law of the shared parameters adds."""
        assert self.fit
        misfit = 0.3 * len(self.law.mean) / self.sharpness
        noise = self.noise(usual) ** 2
        return max(noise, min(self.fit.whole.scatter**2, noise + misfit**2))

    def begin_a_stage(self) -> None:
        if self.fit and len(self.law.mean):
            self.law = self.law.narrowed(self.fit.own.quadratic, self.fit.own.law, self.sharpness)
        self.rounds_in_stage = 0
        self.is_at_rest = False
