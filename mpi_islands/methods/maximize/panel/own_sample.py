"""What a unit's likelihood, at points all over the laws of its own parameters, shows of its shape."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..fitted import Fitted
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking
from ..surface import Surface

_LEAST_DROP = 0.5  # of the quadratic, at a shoulder
_MOST_SHOULDERS = 4
_FILTERS = 6  # for a score
_CLEARLY_INSIDE = 0.8 * HALF_CHI_SQUARE
DEEPEST_RIVAL = 3 * HALF_CHI_SQUARE  # with the shared parameters held


class OwnSample(NamedTuple):
    """`drops` say how far the points lie below the unit's top. They are in `groups` of one size, end to end.

    The methods choose among them, by their places.
    """

    points: np.ndarray
    drops: np.ndarray
    groups: int

    def best_of_each_group(self) -> np.ndarray:
        by_group = self.drops.reshape(self.groups, -1)
        return by_group.argmin(axis=1) + np.arange(0, by_group.size, by_group.shape[1])

    def summits(self) -> np.ndarray:
        """The highest points that are above their neighbours. Unlike the best of each group, they favour no hill."""
        scaled = self.points / self.points.std(axis=0)
        _, around = KDTree(scaled).query(scaled, min(2 * scaled.shape[1] + 1, len(scaled)))
        found = np.flatnonzero((self.drops <= self.drops[around].min(axis=1)) & (self.drops < np.inf))
        return found[np.argsort(self.drops[found], kind="stable")][: self.groups]

    def above(self, fitted: Fitted, error: float = 0.0) -> np.ndarray:
        """Which points are high, though the quadratic has them much lower. `error` is that of a drop."""
        by_the_quadratic = np.array([fitted.drop_at(point) for point in self.points])
        least = np.maximum(_LEAST_DROP, 2 * (self.drops + 2 * error))
        return (self.drops < DEEPEST_RIVAL) & (by_the_quadratic > least)

    def well_apart(self, fitted: Fitted, chosen: np.ndarray) -> np.ndarray:
        """A few of the `chosen` points, the highest first."""
        found: list[int] = []
        for k in np.argsort(self.drops, kind="stable"):
            gaps = self.points[k] - self.points[found]
            if chosen[k] and all(fitted.drop_at(fitted.law.mean + gap) > _LEAST_DROP for gap in gaps):
                found.append(k)
            if len(found) == _MOST_SHOULDERS:
                break
        return np.array(found, int)


class Shoulders(NamedTuple):
    """`points` lie far above a unit's quadratic, so at other shared values they may be hills. The highest come first.

    `inside` are any points so high that no interval may leave them out.
    """

    points: np.ndarray
    inside: np.ndarray

    @classmethod
    def none(cls, width: int) -> "Shoulders":
        return cls(np.empty((0, width)), np.empty((0, width)))


def sampled(surface: Surface, top: np.ndarray, scattered: np.ndarray, particles: int) -> Asking[OwnSample]:
    """`scattered` points are by group and candidate."""
    points = np.concatenate(scattered)
    (highest,) = yield from surface.mean_heights(surface.values(top[None]), particles, _FILTERS)
    heights = yield from surface.heights(points, particles)
    return OwnSample(points, np.nan_to_num(highest.value, neginf=0) - heights, len(scattered))


def shoulders_in(surface: Surface, sample: OwnSample, fitted: Fitted, particles: int) -> Asking[Shoulders]:
    """Where the model draws, larger filters score those points again that small ones have found high."""
    points = sample.points[sample.well_apart(fitted, sample.above(fitted))]
    if not surface.effort.draws:
        return Shoulders(points, sample.points[sample.drops < _CLEARLY_INSIDE])
    if not len(points):
        return Shoulders.none(points.shape[1])
    values = surface.values(np.vstack([fitted.law.mean, points]))
    top, *heights = yield from surface.mean_heights(values, particles, _FILTERS)
    if not np.isfinite(top.value):
        return Shoulders.none(points.shape[1])
    again = OwnSample(points, top.value - np.array([height.value for height in heights]), 1)
    error = np.sqrt(2 * np.mean([own.error**2 for own in (top, *heights) if np.isfinite(own.value)]))
    kept = again.well_apart(fitted, again.above(fitted, error))
    return Shoulders(points[kept], points[again.drops + 2 * error < _CLEARLY_INSIDE])
