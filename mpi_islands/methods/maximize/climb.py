"""The way to the top of one hill, by model-based stochastic search (MORE: Abdolmaleki and others, 2015).

A climb keeps a normal law. Each round it scores points from that law with small filters, fits a quadratic to the last
few rounds, and moves the law part of the way to the likelihood raised to a power, its sharpness. Whenever it has
come to rest it begins a new stage, with larger filters and a sharper law, until a stage gains little.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .fitted import DRIFT, Fitted
from .inside import drawn_inside
from .law import Law
from .quadratic import Quadratic, fit_quadratic, nearness, terms, usual_square
from .requests import Asking
from .surface import Height, Surface, mean_height

FEWEST_POINTS = 24
_AT_THE_CENTRE = 5  # filters in a round, which show the height and the noise
WINDOW = 4  # rounds to which a quadratic is fitted
_LONGEST_WINDOW = 8
_SHORTEST_STAGE = 4
_SHORTEST_THOROUGH_STAGE = 6
FALL = 8.0  # log units

_FIRST_SHARPNESS = 2.0
_SHARP = 100.0  # such a law is so narrow that it may not have touched a wall for many rounds
_LEAST_SHARPNESS = 0.4
# By stage, as a share of the sharpness at which noise begins to hide the curvature. A wide law learns a ridge sooner.
_DARING = 0.3, 0.75, 1.5
_EARLY_STAGES = 2
_EARLY_WIDTH = 2.5  # as a multiple of the surface's widest

_LEAST_NOISE = 0.3  # the standard deviation of a filter that need not grow
_MOST_NOISE = 3.0  # and of one that grows at once
_TOLERANCE = 0.03
_EXACT_TOLERANCE = 0.001
_MOST_TOLERANCE = 1.0
_TOLERANCE_IN_NOISE = 0.2  # as a share of the standard deviation of a search's filter


@dataclass(frozen=True)
class Round:
    """The first `at_the_centre` of its points are the law's mean."""

    points: np.ndarray
    heights: np.ndarray
    particles: int
    at_the_centre: int

    @cached_property
    def height(self) -> Height:
        return mean_height(self.heights[: self.at_the_centre])


def noise_of(rounds: list[Round], particles: int) -> float:
    """The standard deviation of a filter of this size, from those of the last rounds."""
    variances = [own.height.error**2 * own.at_the_centre * own.particles for own in rounds[-WINDOW:]]
    return math.sqrt(np.mean(variances) / particles)


def is_by_a_wall(rounds: list[Round], sharpness: float) -> bool:
    """Whether the likelihood is zero right beside a law's mean, as where the model refuses values."""
    rounds = rounds[-2 * _LONGEST_WINDOW if sharpness > _SHARP else -WINDOW :]
    around = np.concatenate([own.heights[own.at_the_centre :] for own in rounds])
    repeats = rounds[-1].heights[: rounds[-1].at_the_centre]
    return bool(np.isinf(around).mean() > 0.02 and np.isfinite(repeats).all())


class Climb:
    """`shortfall` is about how far below its top it may be. It is `converged` when little is left to gain."""

    def __init__(self, surface: Surface, law: Law, random: np.random.Generator) -> None:
        self.surface = surface
        self.law = law
        self.sharpness = _FIRST_SHARPNESS
        self.particles = surface.effort.smallest
        self.rounds: list[Round] = []
        self.fitted: Fitted | None = None
        self.stage = 0
        self.converged = False
        self.shortfall = np.inf
        self._random = random
        self._count = max(terms(len(law.mean)), FEWEST_POINTS)
        self._wanted_sharpness = _FIRST_SHARPNESS
        self._least_tolerance = _TOLERANCE if surface.effort.draws else _EXACT_TOLERANCE
        self._is_thorough = False
        self._looks_inside = surface.effort.draws
        self._forgotten = 0  # rounds that lie before a jump
        self._falls = 0
        self._rounds_before_polish = 0
        self._rounds_in_stage = 0
        self._rounds_at_rest = 0
        self._stage_began_at = law.mean

    def beside(
        self, surface: Surface, point: np.ndarray, factor: np.ndarray, random: np.random.Generator
    ) -> "Climb":
        """Another, near this one's top, which can thus skip the first stage.

        `factor @ factor.T` is the covariance of the estimate, in the coordinates of that `surface`.
        """
        sharpness = min(self.sharpness, 8.0)
        other = Climb(surface, Law.of(point, surface.widest(point), factor / math.sqrt(sharpness)), random)
        other.stage = 1
        other.sharpness = sharpness
        other.particles = self.particles
        other._wanted_sharpness = sharpness
        other._least_tolerance *= 2
        other._looks_inside = True
        return other

    def begin_wide(self) -> None:
        """As wide as the likelihood. In a narrow law noise hides a slope, so that it seems to be at rest."""
        self.law = self.law.widened(math.sqrt(self.sharpness))

    def be_thorough(self) -> None:
        """A ridge that bends shows little to gain at each point, however far it rises."""
        self.begin_wide()
        self._is_thorough = self.surface.effort.draws

    @property
    def is_worth_a_polish(self) -> bool:
        """Whether it has converged only roughly, though rounds are cheap."""
        if not self.converged or not self.surface.effort.draws or not self.is_quiet:
            return False
        return self.stage < _EARLY_STAGES or self.shortfall > 2 * _TOLERANCE

    def polish(self) -> Asking[None]:
        """It goes on thoroughly, with a sharper law."""
        assert self.fitted
        self._is_thorough = True
        self._rounds_before_polish = len(self.rounds)
        self.converged = False
        self._begin_a_stage(self.fitted, self._next_size(has_gained=True), is_sharper=True)
        yield from self.to_its_end()

    @property
    def goes_on(self) -> bool:
        most = self.surface.effort.most_rounds
        if most is None:
            most = 40 + 5 * len(self.law.mean) + self._rounds_before_polish
            most = most if self.surface.effort.draws else 4 * most
        return not self.converged and len(self.rounds) + self._falls < most

    @property
    def is_near_its_top(self) -> bool:
        if self.stage or not self.goes_on:
            return True
        if not self.fitted:
            return False
        left, by_chance = self.fitted.left_to_gain()
        return left - by_chance < 5 * max(self.tolerance(), 0.02)

    @property
    def is_by_a_wall(self) -> bool:
        return is_by_a_wall(self.rounds, self.sharpness)

    @property
    def loses_filters(self) -> bool:
        """Whether some at its very centre have lately lost every particle."""
        return any(np.isinf(own.heights[: own.at_the_centre]).any() for own in self.rounds[-_LONGEST_WINDOW:])

    @property
    def is_quiet(self) -> bool:
        """Whether a round would be cheap with filters whose standard deviation is 1."""
        return self.surface.effort.affords(self._count * round(self.scatter(1) ** 2))

    def values(self) -> np.ndarray:
        return self.surface.values(self.law.mean)

    def height(self) -> float:
        """About that of the last round's centre. A small filter's log-likelihood is low by half its variance."""
        return self.rounds[-1].height.value + min(self.noise(self.particles), _MOST_NOISE) ** 2 / 2

    def noise(self, particles: int) -> float:
        return noise_of(self.rounds, particles)

    def scatter(self, particles: int) -> float:
        """The same, from all points about the quadratic. That is steadier, but too high unless the law is narrow."""
        assert self.fitted
        return self.fitted.quadratic.scatter * math.sqrt(self.rounds[-1].particles / particles)

    def tolerance(self) -> float:
        """What is too little to gain."""
        noise = self.noise(self.surface.effort.particles)
        if self._is_thorough:
            return float(np.clip(_TOLERANCE_IN_NOISE * noise / 4, _TOLERANCE, _MOST_TOLERANCE))
        return float(np.clip(_TOLERANCE_IN_NOISE * noise, self._least_tolerance, _MOST_TOLERANCE))

    def to_its_end(self) -> Asking[None]:
        while self.goes_on:
            yield from self.round()

    def round(self) -> Asking[None]:
        if self._looks_inside:
            yield from self._look_inside()
        yield from self._score_points()
        if self._has_fallen():
            self._go_back()
            return
        self._rounds_in_stage += 1
        if not np.isfinite(self.rounds[-1].heights).any():
            self.law = self.law.widened(2)
            self.particles = self._larger(2)
            return
        self.fitted = Fitted(self._quadratic(), self.law, self.sharpness)
        self.law = self.law.moved(self.fitted.quadratic, self.sharpness, self._widest)
        self._follow_the_drift(self.fitted)
        self._take_stock(self.fitted)

    def _has_fallen(self) -> bool:
        """Whether the last move, by a quadratic that did not hold, has led far downhill."""
        if not self.fitted or len(self.rounds) - self._forgotten < 2:
            return False
        before, now = (own.height for own in self.rounds[-2:])
        return now.value < before.value - FALL - len(self.law.mean) / 2 - 4 * before.error

    def _go_back(self) -> None:
        """The round is thrown away, but counts as one that was taken."""
        self.rounds.pop()
        self._falls += 1
        self.law = self.law._replace(mean=self.rounds[-1].points[0]).widened(0.5)
        self._forgotten = len(self.rounds)

    def _widest(self, point: np.ndarray) -> np.ndarray:
        """At first a law may stretch along a ridge, and so pass over its shoulders."""
        return self.surface.widest(point) * (_EARLY_WIDTH if self.stage < _EARLY_STAGES else 1)

    def _look_inside(self) -> Asking[None]:
        self._looks_inside = False
        point = yield from drawn_inside(self.surface, self.law.mean, self.particles)
        if not np.array_equal(point, self.law.mean):
            self.law = Law.of(point, self._widest(point), self.law.root())
            self._forgotten = len(self.rounds)

    def _score_points(self) -> Asking[None]:
        count = self._count if len(self.rounds) > self._forgotten else self._count * 3 // 2
        repeats = _AT_THE_CENTRE if self.surface.effort.draws else 1
        z = self._random.standard_normal((repeats + count, len(self.law.mean)))
        z[:repeats] = 0
        points = self.law.mean + z @ self.law.root().T
        heights = yield from self.surface.heights(points, self.particles)
        self.rounds.append(Round(points, heights, self.particles, repeats))

    def _quadratic(self) -> Quadratic:
        length = min(WINDOW + self._rounds_at_rest, _LONGEST_WINDOW)
        rounds = [own for own in self.rounds[self._forgotten :][-length:] if np.isfinite(own.heights).any()]
        points = np.vstack([own.points for own in rounds])
        heights = np.concatenate([own.heights for own in rounds])
        particles = np.concatenate([np.full(len(own.heights), own.particles) for own in rounds])
        if self.stage == 0 and self.surface.effort.draws:
            # Iterated filtering often ends by a bound, on a shoulder that only a cheap stage can afford to leave.
            heights = heights + self.surface.barrier(points)
        z = self.law.standardised(points)
        weights = np.maximum(nearness(z) * particles / self.particles, 1e-100)
        return fit_quadratic(z, heights, weights, particles, usual_square(z.shape[1]) / self.sharpness)

    def _follow_the_drift(self, fitted: Fitted) -> None:
        if len(self.rounds) - self._forgotten >= DRIFT:
            self.law = fitted.along_the_drift(self.law, self.rounds[-DRIFT].points[0])

    def _take_stock(self, fitted: Fitted) -> None:
        tolerance = self.tolerance()
        left, by_chance = fitted.left_to_gain()
        noise_loss = fitted.lost_to_noise()
        earlier = self.rounds[-min(WINDOW, self._rounds_in_stage)].points[0]
        lately = max(fitted.drop_at(earlier), 0.0)
        in_this_stage = max(fitted.drop_at(self._stage_began_at), 0.0) if self.stage else 0.0
        # What a law's width and its filters' noise cost falls about fourfold from one stage to the next.
        # A large gain was a climb, and says nothing of that.
        bias = min(in_this_stage / 3, 5 * tolerance)
        self.shortfall = max(left - by_chance, 0) + lately + 2 * noise_loss + bias
        if self.is_by_a_wall:  # from which the law keeps its distance
            self.shortfall += 2 / self.sharpness
        is_at_rest = (
            left < tolerance + 2 * by_chance
            and lately < 2 * tolerance + 2 * noise_loss
            and noise_loss < max(0.5, 2 * tolerance)
        )
        if self.noise(self.particles) > _MOST_NOISE and self._larger(4) == 4 * self.particles:
            self.particles *= 2
        self._set_sharpness()
        shortest = _SHORTEST_THOROUGH_STAGE if self._is_thorough and self.stage == 1 else _SHORTEST_STAGE
        if not is_at_rest or self._rounds_in_stage < shortest:
            self._rounds_at_rest = 0
            return
        has_gained = self.stage == 0 or in_this_stage > tolerance + 2 * noise_loss
        particles = self._next_size(has_gained)
        is_cheap = self.surface.effort.affords(self._count * self.particles)
        is_cheap = is_cheap or (self._is_thorough and self.is_quiet)
        if self.stage == 0 or particles > 1.5 * self.particles or (has_gained and is_cheap):
            self._begin_a_stage(fitted, particles, has_gained)
            return
        self._rounds_at_rest += 1
        self.converged = noise_loss < tolerance or WINDOW + self._rounds_at_rest > _LONGEST_WINDOW

    def _larger(self, factor: int) -> int:
        return max(self.particles, min(factor * self.particles, self.surface.effort.largest(self._count)))

    def _next_size(self, has_gained: bool) -> int:
        if self.noise(self.particles) < _LEAST_NOISE:
            return self.particles
        whole = self.surface.effort.particles
        if has_gained and self.stage and self.noise(whole) < 1:  # and so a fine top is within reach
            return max(self._larger(4), min(2 * self.particles, whole))
        return self._larger(4)

    def _set_sharpness(self) -> None:
        points_a_dimension = WINDOW * self._count / len(self.law.mean)
        hidden = math.sqrt(points_a_dimension) / (2 * self.noise(self.particles) + 1e-9)
        daring = _DARING[min(self.stage, len(_DARING) - 1)]
        self.sharpness = min(self._wanted_sharpness, max(daring * hidden, _LEAST_SHARPNESS))

    def _begin_a_stage(self, fitted: Fitted, particles: int, is_sharper: bool) -> None:
        if is_sharper:
            self._wanted_sharpness = (5 if self.surface.effort.draws else 16) * self.sharpness
        self._looks_inside = self.stage < _EARLY_STAGES
        self.stage += 1
        self.particles = particles
        self._set_sharpness()
        self.law = self.law.narrowed(fitted.quadratic, fitted.law, self.sharpness)
        self._stage_began_at = self.law.mean
        self._rounds_in_stage = 0
        self._rounds_at_rest = 0
