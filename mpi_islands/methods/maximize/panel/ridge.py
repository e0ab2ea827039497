"""The log-likelihood as a function of the shared parameters, with each unit's own at their best."""

import math

import numpy as np

from ....analysis.likelihoods import log_mean
from ....kernels.streams import generator
from ...filter_requests import Request
from ..inside import drawn_inside
from ..requests import Asking, ask, in_unit, together
from ..surface import Height, Surface
from .climb import PanelClimb, total_height
from .lone_climb import climbed_alone
from .own_hills import other_hills_in_reach
from .unit_climb import UnitClimb

FEW_UNITS = 20  # so few leave the shared parameters loose, and get further tests of the intervals
_MOST_MOVES = 4
_LEAST_GAIN = 0.05  # for which a unit's own parameters move
_LARGE_GAIN = 0.3
_BY_A_BOUND = 0.01  # the share of a law that lies between a value and its bound
_FILTERS = 4
_LONG_WAY = 4.0  # in standard errors of a unit's own parameters
_LONGEST_MOVE = 4.0  # in standard deviations of their law
_MUCH_SHARPER = 2.5  # a hill, than at the top of the climb
_ACROSS_A_VALLEY = np.outer([-1, 1], [1, 1.5, 2, 2.5, 3, 4]).ravel()  # in the spans of a pair of points


def height_of(log_likelihoods: np.ndarray) -> Height:
    """The log of their mean. Its bias is less than that of the mean of their logs, which adds up over units."""
    if len(log_likelihoods) == 1:
        return Height(float(log_likelihoods[0]), 0.0)
    value, error = log_mean(log_likelihoods)
    return Height(float(value), float(error) if np.isfinite(error) else 1.0)


def _units_by_a_bound(climb: PanelClimb) -> set[int]:
    space = climb.parts.own.space
    rows = climb.rows()
    is_by_one = np.full(len(rows), False)
    for column in climb.parts.own.columns:
        is_by_one |= space.marginals[column].log_share_inside(rows[:, column]) < math.log(_BY_A_BOUND)
    return {own.unit for own, is_meant in zip(climb.units, is_by_one, strict=True) if is_meant}


class Ridge(Surface):
    """Around the top of a climb. The own values in a row are ignored."""

    def __init__(self, climb: PanelClimb) -> None:
        shared = climb.parts.shared
        super().__init__(shared.space, shared.names, shared.held, shared.effort, shared.scales)
        self._climb = climb
        self._by_a_bound = _units_by_a_bound(climb)
        # Noise hides a unit's shallow hills from the climb. Among few units, one of those can move a shared end.
        self._may_hide_hills = shared.effort.draws and len(climb.units) <= FEW_UNITS

    def _filters(
        self, own: UnitClimb, point: np.ndarray, own_points: np.ndarray, usual: int
    ) -> Asking[np.ndarray]:
        values = self._climb.parts.values(point, own_points)
        return ask(Request(values, own.particles(usual), unit=own.unit))

    def heights(self, points: np.ndarray, particles: int) -> Asking[np.ndarray]:
        """The own parameters only follow as the quadratics have it."""
        shifts = points - self._climb.law.mean
        by_unit = yield from together(
            self._filters(own, points, own.point_at(shifts), particles) for own in self._climb.units
        )
        return np.sum(by_unit, axis=0)

    def mean_heights(self, values: np.ndarray, particles: int, filters: int) -> Asking[list[Height]]:
        return together(self.height(point, particles, filters) for point in self.points(values))

    def height(self, point: np.ndarray, particles: int, filters: int) -> Asking[Height]:
        filters = filters if self.effort.draws else 1
        by_unit = yield from together(
            self._best_of(own, point, particles, filters) for own in self._climb.units
        )
        return total_height(by_unit)

    def _best_of(self, own: UnitClimb, point: np.ndarray, particles: int, filters: int) -> Asking[Height]:
        """A unit's hills change places as the shared parameters move."""
        height = yield from self._on_its_hill(own, point, particles, filters)
        surface = self._climb.parts.of_a_unit(point)
        starts = yield from in_unit(own.unit, other_hills_in_reach(surface, own, particles, filters, height))
        others = yield from together(self._climbed(own, point, start, particles, filters) for start in starts)
        return max([height, *others])

    def _climbed(
        self, own: UnitClimb, point: np.ndarray, start: np.ndarray, particles: int, filters: int
    ) -> Asking[Height]:
        surface = self._climb.parts.of_a_unit(point)
        law = yield from in_unit(own.unit, climbed_alone(surface, own, start, generator(own.unit)))
        return height_of((yield from self._filters(own, point, np.tile(law.mean, (filters, 1)), particles)))

    def _on_its_hill(self, own: UnitClimb, point: np.ndarray, particles: int, filters: int) -> Asking[Height]:
        """A unit whose own parameters a few Newton steps cannot settle climbs alone."""
        followed = own.point_at(point - self._climb.law.mean)
        own_point, is_stale = yield from self.own_start(own, self._climb.parts.of_a_unit(point), followed)
        height = Height(-np.inf, 0.0)
        if not is_stale:
            own_point, height, is_stale = yield from self._by_newton(
                own, point, own_point, particles, filters
            )
        if not is_stale:
            return height
        climbed = yield from self._climbed(own, point, own_point, particles, filters)
        return max(height, climbed)

    def own_start(
        self, own: UnitClimb, surface: Surface, followed: np.ndarray
    ) -> Asking[tuple[np.ndarray, bool]]:
        """Where a unit's own parameters are best begun from, and whether that is far from where they `followed`.

        By a bound the likelihood is flat, so the quadratic cannot tell how they follow, or when they leave it.
        A long way is tested too, since following wrongly would make the shared parameters seem well fixed.
        """
        way = np.linalg.norm(own.law.standardised(followed)) / math.sqrt(own.sharpness)
        if own.unit not in self._by_a_bound and way < _LONG_WAY:
            return followed, False
        particles = own.particles(self._climb.particles)
        inside = yield from in_unit(own.unit, drawn_inside(surface, own.law.mean, particles))
        points = np.array([followed, own.law.mean, inside])
        heights = yield from in_unit(
            own.unit, surface.mean_heights(surface.values(points), particles, _FILTERS)
        )
        least = _LEAST_GAIN + 2 * own.noise(self._climb.particles) / math.sqrt(_FILTERS / 2)
        if heights[2].value > max(heights[:2]).value + least:
            return inside, True
        return points[int(heights[1].value > heights[0].value + least)], False

    def _by_newton(
        self, own: UnitClimb, point: np.ndarray, own_point: np.ndarray, particles: int, filters: int
    ) -> Asking[tuple[np.ndarray, Height, bool]]:
        """The best own point, its height, and whether much may be left to gain.

        Pairs of points show what a step would gain. A large gain is made, and a small one is added. The square of a
        noisy slope would add a little in every unit, so two independent slopes are multiplied. A pair above its
        centre, or much further below it than usual, suggests that the hill has split. A slope leads across no valley,
        so a longer line is tried.
        """
        assert own.fit
        count = len(own_point)
        repeats = 2 * math.ceil(filters / 8) if self.effort.draws else 1
        noise = own.noise(particles)
        span = float(np.clip(3 * noise * math.sqrt(own.sharpness), 1, 2.5))
        root = own.fit.own.law.root()
        offsets = np.vstack([np.zeros((filters, count)), *[span * root.T, -span * root.T] * repeats])
        inverse = own.fit.inverse_curvature()
        by_chance = np.trace(inverse) * noise**2 / (4 * span**2 * repeats)
        usual_curvature = np.linalg.inv(inverse)
        usual_bends = -(span**2) * usual_curvature.diagonal() / 2
        best = own_point, Height(-np.inf, 0.0)
        gain = 0.0
        for move in range(_MOST_MOVES):
            found = yield from self._filters(own, point, own_point + offsets, particles)
            height = height_of(found[:filters])
            if not height.value > best[1].value:
                break
            best = own_point, height
            if not count or np.isinf(found).any():
                return *best, False
            ahead, behind = found[filters:].reshape(repeats, 2, count).swapaxes(0, 1)
            bends = (ahead + behind).mean(axis=0) / 2 - height.value
            sharper = _MUCH_SHARPER * usual_bends - 2 * noise - bends  # positive where it clearly is
            changes = np.maximum(bends, sharper)
            if changes.max() > 0 or (move == 0 and self._may_hide_hills):
                line = own_point + np.outer(_ACROSS_A_VALLEY, span * root.T[changes.argmax()])
                along = yield from self._filters(own, point, line.repeat(repeats, axis=0), particles)
                rises = along.reshape(-1, repeats).mean(axis=1) - height.value
                if rises.max() > _LEAST_GAIN + 2 * noise / math.sqrt(repeats):
                    own_point = line[rises.argmax()]
                    continue
            # Along a sharper hill the usual curvature would overshoot, so the pair's own is added.
            added = np.where(sharper > 0, 2 * (usual_bends - bends) / span**2, 0)
            inverse = np.linalg.inv(usual_curvature + np.diag(added))
            slopes = (ahead - behind) / (2 * span)
            step = inverse @ slopes.mean(axis=0)
            gain = slopes[::2].mean(axis=0) @ inverse @ slopes[::-2].mean(axis=0) / 2
            if slopes.mean(axis=0) @ step / 2 < _LEAST_GAIN + 12 * by_chance:
                return own_point, Height(height.value + gain, math.hypot(height.error, 2 * by_chance)), False
            own_point = own_point + root @ step * min(1.0, _LONGEST_MOVE / np.linalg.norm(step))
        return *best, bool(gain > _LARGE_GAIN + 40 * by_chance)
