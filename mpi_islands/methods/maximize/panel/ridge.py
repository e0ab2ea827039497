"""The log-likelihood as a function of the shared parameters, with each unit's own at their best."""

import math

import numpy as np

from ....analysis.likelihoods import log_mean
from ...filter_requests import Request
from ..requests import Asking, ask, together
from ..surface import Height, Surface
from .climb import PanelClimb, total_height
from .unit_climb import UnitClimb

_MOST_MOVES = 4
_LEAST_GAIN = 0.05  # for which a unit's own parameters move
_LONGEST_MOVE = 4.0  # in standard deviations of their law


def height_of(log_likelihoods: np.ndarray) -> Height:
    """The log of their mean. Its bias is less than that of the mean of their logs, which adds up over units."""
    if len(log_likelihoods) == 1:
        return Height(float(log_likelihoods[0]), 0.0)
    value, error = log_mean(log_likelihoods)
    return Height(float(value), float(error) if np.isfinite(error) else 1.0)


class Ridge(Surface):
    """Around the top of a climb. The own values in a row are ignored."""

    def __init__(self, climb: PanelClimb) -> None:
        shared = climb.parts.shared
        super().__init__(shared.space, shared.names, shared.held, shared.effort, shared.scales)
        self._climb = climb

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
        """Pairs of points show what a Newton step would gain. A large gain is made, and a small one is added.

        The square of a noisy slope would add a little in every unit, so two independent slopes are multiplied.
        """
        assert own.fit
        own_point = own.point_at(point - self._climb.law.mean)
        count = len(own_point)
        repeats = 2 * math.ceil(filters / 8) if self.effort.draws else 1
        noise = own.noise(particles)
        span = float(np.clip(3 * noise * math.sqrt(own.sharpness), 1, 2.5))
        root = own.fit.own.law.root()
        offsets = np.vstack([np.zeros((filters, count)), *[span * root.T, -span * root.T] * repeats])
        inverse = own.fit.inverse_curvature()
        by_chance = np.trace(inverse) * noise**2 / (4 * span**2 * repeats)
        best = Height(-np.inf, 0.0)
        for _ in range(_MOST_MOVES):
            found = yield from self._filters(own, point, own_point + offsets, particles)
            height = height_of(found[:filters])
            if not count or not height.value > best.value or np.isinf(found).any():
                return max(height, best)
            best = height
            ahead, behind = found[filters:].reshape(repeats, 2, count).swapaxes(0, 1)
            slopes = (ahead - behind) / (2 * span)
            slope = slopes.mean(axis=0)
            step = inverse @ slope
            if slope @ step / 2 < _LEAST_GAIN + 12 * by_chance:
                gain = slopes[::2].mean(axis=0) @ inverse @ slopes[::-2].mean(axis=0) / 2
                return Height(height.value + gain, math.hypot(height.error, 2 * by_chance))
            own_point = own_point + root @ step * min(1.0, _LONGEST_MOVE / np.linalg.norm(step))
        return best
