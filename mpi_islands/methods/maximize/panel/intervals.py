"""Intervals for a panel's shared parameters. Each end is put to the test, as for a single series."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..climb import Round
from ..fitted import Fitted
from ..intervals import MOST_ERROR, WIDE, Curvature, End, Interval
from ..law import Law
from ..probes import error_of_a_drop
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking, together
from ..surface import Surface
from .climb import PanelClimb
from .ridge import Ridge

_QUIET = 0.2  # the error of a drop that can be measured at the end itself
_MOST_GROWTH = 5
_FAR_DROP = 12.0  # in its errors
_AGREEMENT = 0.2  # by which a far test may differ from the quadratic, as a share of the distance
_LOPSIDED = 1.5  # the ratio of a shared interval's two sides


@dataclass(eq=False)
class ClimbTop:
    """All that the tests need to know of a climb."""

    surface: Surface
    law: Law
    fitted: Fitted | None
    particles: int
    noise_of: Callable[[int], float]
    least_gain: float
    converged: bool
    shortfall: float
    is_by_a_wall: bool
    rounds: list[Round] = field(default_factory=list)

    def values(self) -> np.ndarray:
        return self.surface.values(self.law.mean)

    def noise(self, particles: int) -> float:
        return self.noise_of(particles)

    def tolerance(self) -> float:
        return self.least_gain


def _particles_of_tests(climb: PanelClimb) -> int:
    """More than a search's, if a few times as many are enough to measure a drop at the end itself."""
    particles = max(climb.particles, climb.parts.effort.particles)
    growth = (error_of_a_drop(climb.noise, particles) / _QUIET) ** 2
    return math.ceil(growth * particles) + 1 if 1 < growth < _MOST_GROWTH else particles


class SharedCurvature(Curvature):
    """Many units make a total noisy, but also close to a quadratic. So it is first tested far out."""

    def __init__(self, climb: PanelClimb) -> None:
        top = ClimbTop(
            Ridge(climb),
            climb.law,
            climb.fitted,
            _particles_of_tests(climb),
            climb.noise,
            climb.tolerance(),
            climb.converged,
            climb.shortfall,
            climb.is_by_a_wall,
        )
        super().__init__(top, climb.parts.columns(are_own=False))
        self._tested_far: set[int] = set()

    def _is_too_noisy(self) -> bool:
        return False

    def _is_rough(self, column: int) -> bool:
        return column not in self._tested_far and super()._is_rough(column)

    def _tested_ends(self, column: int) -> Asking[list[End]]:
        if self._error > _QUIET and (ends := (yield from self._far_ends(column))):
            self._tested_far.add(column)
            return ends
        if self._error > MOST_ERROR:
            return [End(np.nan, is_hidden=True)] * 2
        return (yield from super()._tested_ends(column))

    def _far_ends(self, column: int) -> Asking[list[End] | None]:
        """None unless the quadratic holds that far. What is lopsided there is less so at the ends."""
        distance = math.sqrt(max(_FAR_DROP * self._error / HALF_CHI_SQUARE, 1))
        if min(self._limit(column, -1), self._limit(column, 1)) < distance:
            return None
        drops = yield from together(self.prober.drop(self._point_at(column, s * distance)) for s in (-1, 1))
        if not min(drops) > 0:
            return None
        low, high = distance * np.sqrt(HALF_CHI_SQUARE / np.array(drops))
        middle = (low + high) / 2
        lean = (high - low) / 2
        if abs(middle - 1) > _AGREEMENT or abs(lean) > _AGREEMENT:
            return None
        width = (1 + middle) / 2  # the quadratic and the test are about equally good
        ends = lean / distance - width, lean / distance + width
        return [End(float(self._surface.values(self._point_at(column, end))[column])) for end in ends]

    def is_wide(self, column: int) -> bool:
        """So that the units' own parameters may follow along a bent ridge, unseen by the test of an end."""
        return self._half_width(column) > WIDE * self._surface.widest_at(column, self._place(column))

    def _way_to(self, column: int, value: float) -> np.ndarray:
        """From the top, along the quadratic's profile."""
        distance = (self._surface.place(column, value) - self._place(column)) / self._half_width(column)
        return self._point_at(column, distance) - self.prober.centre

    def doubt(self, intervals: list[Interval]) -> "Doubt":
        """From the intervals as they were tested."""
        factor = self.prober.factor.copy()
        irregular = []
        to_the_ends = []
        towards_no_end = []
        for column, interval in zip(self._columns, intervals, strict=True):
            sides = np.full(2, np.nan)
            if np.isfinite(interval[:2]).all():
                places = np.array([self._surface.place(column, end) for end in interval[:2]])
                sides = abs(places - self._place(column))
            along = self._surface.gradient(self.prober.centre, column) @ self.prober.factor
            to_the_ends += [self._way_to(column, end) for end in interval[:2] if np.isfinite(end)]
            towards_no_end += [
                self._point_at(column, side) - self.prober.centre
                for side, end in zip((-1, 1), interval[:2], strict=True)
                if not np.isfinite(end)
            ]
            if not sides.max() < _LOPSIDED * sides.min():
                irregular.append(self.prober.factor @ along / np.linalg.norm(along))
            elif column in self._surface.columns:
                factor[self._surface.columns.index(column)] *= sides.mean() / self._half_width(column)
        shape = -1, len(factor)
        ways = np.reshape(to_the_ends, shape), np.reshape(towards_no_end, shape)
        return Doubt(factor, np.reshape(irregular, shape).T, *ways, any(map(self.is_wide, self._columns)))


class Doubt(NamedTuple):
    """About the shared parameters: `factor @ factor.T` is their covariance.

    `irregular` has a column for each whose interval is far from a normal law's. It says how all move with one
    standard error of that parameter. `to_the_ends` has a row for each closed end: the way there from the top.
    `towards_no_end` has one for each other end, which goes as far as the quadratic has it.
    """

    factor: np.ndarray
    irregular: np.ndarray
    to_the_ends: np.ndarray
    towards_no_end: np.ndarray
    is_wide: bool = False  # any of the intervals
