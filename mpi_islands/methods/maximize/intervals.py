"""An approximate 95% interval for every parameter, from the curvature at the top. Each end is put to the test.

The likelihood is scored where the quadratic has the end, and a few points around show how much the other parameters
could still gain there. That is an estimate of the profile. The end is moved if it misses the cutoff, and withheld if
it has to move far, or if any other point that has been scored refutes it.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from .probes import Prober, Top, Witness
from .profiles import HALF_CHI_SQUARE
from .requests import Asking, together

_ROUGH_ERROR = 0.5  # of a drop
MOST_ERROR = 2.5
# Drops, in their errors. A flat likelihood seldom shows the first, and noisy filters look for the second.
_CLEAR_DROP = 2.5
_AIMED_DROP = 4.0
_SECOND_TRY = 1.5  # its distance, over that of the first
_MOST_SHORTFALL = 1.0  # of a climb that has not converged, for its curvature to count
# An end's distance, as a multiple of the quadratic's. Where gains cannot be measured, a near end may be too near.
_NEAREST = 0.5
_NEAREST_WITHOUT_GAINS = 0.7
_FARTHEST = 2.0
_MOST_GAIN = 0.5  # by the other parameters, at the end
_MOST_GAIN_ON_THE_WAY = 1.5
_LEVEL = 0.1  # a drop at a bound that is less than this puts the top there
# A ridge may bend within an interval that is wide, and along which other parameters have to move.
WIDE = 0.4  # a half width, as a multiple of the surface's widest
_ENTANGLED = 1.5  # a variance, as a multiple of that with the others held
_CORRELATED = 0.4


class _Trust(NamedTuple):
    """A witness counts from the `least_share` of the way to an end, and may show it to be `slack` times as far."""

    least_share: float
    slack: float


_IN_PROBES = _Trust(0.5, 1.25)
_IN_WALKS = _Trust(0.85, 1.15)  # a walk has gone on, so its inner stops show only a shape


class Remark(StrEnum):
    """Why an interval is open, withheld or rough."""

    NONE = ""
    AT_BOUND = "at a bound"
    REACHES_BOUND = "reaches a bound"
    NOT_FIXED = "not fixed by the data"
    NOT_QUADRATIC = "not near a quadratic"
    WALL = "by values that are impossible"
    OTHER_PEAK = "another peak is as good"
    ROUGH = "rough: the filters are noisy"
    TOO_NOISY = "the filters are too noisy"
    WITH_SHARED = "tied to a loose shared parameter"
    UNFINISHED = "the search is unfinished"


class Interval(NamedTuple):
    """An end is infinite where open, and NaN where withheld."""

    low: float
    high: float
    remark: Remark

    @classmethod
    def withheld(cls, remark: Remark) -> "Interval":
        return cls(np.nan, np.nan, remark)


class Side(NamedTuple):
    """Of the top: below it in one parameter if `sign` is -1, and above if it is 1."""

    column: int
    sign: int


class End(NamedTuple):
    value: float
    is_level: bool = False  # it is open, and as high there as at the top
    is_far: bool = False  # it is withheld, and known to lie far beyond the quadratic's
    is_hidden: bool = False  # it is withheld, since noise hides whether the likelihood falls


class _Bracket:
    """Distances, each with the root of its drop as a share of the cutoff's. The end is where that is 1."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._before = self.inside = (0.0, 0.0)
        self._outside = (np.inf, np.inf)

    @property
    def is_closed(self) -> bool:
        return self._outside[0] < np.inf

    def add(self, distance: float, root: float) -> None:
        if root < 1:
            self._before = self.inside
            self.inside = distance, root
        else:
            self._outside = distance, root

    def meets(self, least: float, most: float) -> bool:
        return self.inside[0] < most and self._outside[0] > least

    def guess(self) -> float:
        distance, root = self.inside
        if self.is_closed:
            share = (1 - root) / (self._outside[1] - root)
            if root < 0.3:  # a plateau, which ends in a cliff
                share = max(share, 0.4)
            return distance + share * (self._outside[0] - distance)
        slope = (root - self._before[1]) / max(distance - self._before[0], 1e-9)
        step = (1 - root) / max(slope, 1e-9)
        most = 3 * distance if distance < _FARTHEST else 20 * distance
        return min(distance + min(step, most), self._limit)


class Curvature:
    """At the top of a climb, for some `columns` of its space or else for all."""

    def __init__(self, climb: Top, columns: Sequence[int] | None = None) -> None:
        self.prober = Prober(climb)
        self._climb = climb
        self._surface = climb.surface
        self._best = climb.values()
        self._error = self.prober.error
        self._is_alone = len(climb.law.mean) == 1  # so that a line is the profile
        self._columns = range(len(self._surface.space.names)) if columns is None else columns
        self._ends: dict[Side, End] = {}
        self._refusal = Remark.NONE  # why no end was tested
        self._nearest = _NEAREST if self.prober.measures_gains else _NEAREST_WITHOUT_GAINS
        self._tries = self._affordable_tries()

    def _affordable_tries(self) -> int:
        """For each end."""
        if not self._surface.effort.draws:
            return 10
        return 6 if len(self.prober.centre) <= 8 else 3

    def covariance(self) -> np.ndarray:
        """Of the values, by the delta method."""
        factor = self._surface.jacobian(self.prober.centre) @ self.prober.factor
        return factor @ factor.T

    def test_the_ends(self, other_climbs: Sequence[Top]) -> Asking[None]:
        if not self._climb.converged and not self._climb.shortfall < _MOST_SHORTFALL:
            self._refusal = Remark.UNFINISHED
        elif self._is_too_noisy():
            self._refusal = Remark.TOO_NOISY
        elif self._climb.is_by_a_wall and not self._is_alone:
            self._refusal = Remark.WALL
        else:
            yield from self.prober.score_the_top(other_climbs)
            ends = yield from together(map(self._tested_ends, self._columns))
            for column, (low, high) in zip(self._columns, ends, strict=True):
                self._ends |= {Side(column, -1): low, Side(column, 1): high}
            yield from self.prober.confirm_the_highest()

    def _is_too_noisy(self) -> bool:
        return self._error > MOST_ERROR

    def _is_rough(self, column: int) -> bool:
        is_unchecked = not self._is_alone and not self.prober.measures_gains
        return self._error > _ROUGH_ERROR or is_unchecked

    def _tested_ends(self, column: int) -> Asking[list[End]]:
        find = self._rough_end if self.prober.is_noisy else self._end
        return together([find(column, -1), find(column, 1)])

    def _both_ends(self, column: int, witnesses: list[Witness]) -> list[End]:
        ends = [self._ends[Side(column, sign)] for sign in (-1, 1)]
        ends = [self._unless_refuted(column, end, self.prober.witnesses, _IN_PROBES) for end in ends]
        return [self._unless_refuted(column, end, witnesses, _IN_WALKS) for end in ends]

    def doubts(self, witnesses: list[Witness]) -> list[Side]:
        """The sides on which a ridge may bend away. Those without an end come first."""
        if self._refusal or self._is_alone:
            return []
        with_end = []
        without_end = []
        for column in self._columns:
            low, high = self._both_ends(column, witnesses)
            is_at_bound = self._remark(column, low, high) == Remark.AT_BOUND
            for sign, end in (-1, low), (1, high):
                if np.isfinite(end.value):
                    with_end.append(Side(column, sign))
                elif not (is_at_bound and end.is_level):
                    without_end.append(Side(column, sign))
        loose = [side.column for side in without_end]
        return without_end + [
            side for side in with_end if self._goes_with(side.column, loose) or self._may_bend(side.column)
        ]

    def _goes_with(self, column: int, others: list[int]) -> bool:
        """Whether it is correlated with any of them, or is one of them."""
        covariance = self.covariance()
        products = covariance[column, column] * covariance.diagonal()[others]
        return bool((covariance[column, others] ** 2 > _CORRELATED**2 * products).any())

    def _may_bend(self, column: int) -> bool:
        """Unseen by the test of an end, as it can only where that test is noisy."""
        if not self._surface.effort.draws:
            return False
        gradient = self._surface.gradient(self.prober.centre, column)
        widest = np.linalg.norm(gradient * self._surface.widest(self.prober.centre))
        variance = np.sum((gradient @ self.prober.factor) ** 2)
        precision = np.sum(np.linalg.lstsq(self.prober.factor, gradient / (gradient @ gradient))[0] ** 2)
        return bool(self._half_width(column) > WIDE * widest and variance * precision > _ENTANGLED)

    def intervals(self, rivals: list[np.ndarray], witnesses: list[Witness]) -> list[Interval]:
        """`rivals` are the values at other peaks that lie above the cutoff, and `witnesses` those of walks."""
        if self._refusal:
            return [Interval.withheld(self._refusal) for _ in self._columns]
        intervals = []
        for column in self._columns:
            low, high = self._both_ends(column, witnesses)
            interval = Interval(low.value, high.value, self._remark(column, low, high))
            if any(self._leaves_out(column, interval, rival[column]) for rival in rivals):
                interval = Interval.withheld(Remark.OTHER_PEAK)
            intervals.append(interval)
        return intervals

    def _leaves_out(self, column: int, interval: Interval, value: float) -> bool:
        """Where its end is withheld, the quadratic's counts."""
        end = interval.low if value < self._best[column] else interval.high
        if not np.isnan(end):
            return abs(value - self._best[column]) > abs(end - self._best[column])
        distance = self._surface.place(column, value) - self._place(column)
        return abs(distance) > self._half_width(column)

    def _place(self, column: int) -> float:
        """The estimate, on the parameter's scale."""
        return self._surface.place(column, self._best[column])

    def _half_width(self, column: int) -> float:
        """By the quadratic, on the parameter's scale."""
        along = self._surface.gradient(self.prober.centre, column) @ self.prober.factor
        return float(np.sqrt(2 * HALF_CHI_SQUARE) * np.linalg.norm(along))

    def _limit(self, column: int, side: int) -> float:
        """The distance to where the range as good as ends. A distance is a multiple of the quadratic's half width."""
        return self._surface.reach(column, self._place(column), side) / self._half_width(column)

    def _point_at(self, column: int, distance: float) -> np.ndarray:
        """Where the quadratic has the profile of one parameter. Below the top, the distance is negative."""
        centre, factor = self.prober.centre, self.prober.factor
        along = self._surface.gradient(centre, column) @ factor
        return centre + distance * self._half_width(column) * factor @ along / (along @ along)

    def _rough_end(self, column: int, side: int) -> Asking[End]:
        """Noisy filters cannot tell the cutoff from no drop at all, so they measure a larger one, further out."""
        limit = self._limit(column, side)
        aimed = np.sqrt(_AIMED_DROP * self._error / HALF_CHI_SQUARE)
        for distance in np.unique(np.minimum([aimed, _SECOND_TRY * aimed], limit)):
            point = self._point_at(column, side * distance)
            drop = yield from self._rough_drop(point, column)
            if drop > max(_CLEAR_DROP * self._error, HALF_CHI_SQUARE):
                of_the_end = distance * np.sqrt(HALF_CHI_SQUARE / drop)
                value = self._surface.values(self._point_at(column, side * of_the_end))[column]
                return End(float(value) if self._nearest < of_the_end < _FARTHEST else np.nan)
        if distance < limit:
            farthest = self._point_at(column, side * limit)
            drop = yield from self.prober.drop(self.prober.moved_alone(point, farthest, column))
        # Within the quadratic's own interval, it is enough that no clear drop refutes it.
        if limit < 1 or drop < HALF_CHI_SQUARE - self._error:
            return End(side * np.inf, is_level=drop < _LEVEL + 2 * self._error)
        return End(np.nan, is_hidden=True)

    def _rough_drop(self, point: np.ndarray, column: int) -> Asking[float]:
        """By a bound, a climb's points are too close to show what goes with a parameter. So it also moves alone."""
        drop = yield from self.prober.drop(point)
        is_cramped = self._half_width(column) > self._surface.widest_at(column, self._place(column))
        if self._is_alone or not is_cramped or drop < _CLEAR_DROP * self._error:
            return drop
        alone = yield from self.prober.drop(self.prober.moved_alone(self.prober.centre, point, column))
        return alone if alone < drop - self._error else drop

    def _end(self, column: int, side: int) -> Asking[End]:
        """The root of the drop is nearly a straight line in the distance."""
        surface = self._surface
        centre = self.prober.centre
        limit = self._limit(column, side)
        bracket = _Bracket(limit)
        distance = min(1.0, limit)
        point = self._point_at(column, side * distance)
        is_quadratic = True
        for tries in range(1, self._tries + 1):
            point, drop, gain, is_by_a_wall = yield from self.prober.probe(point, column)
            if distance == limit and drop < HALF_CHI_SQUARE + min(self._error, _ROUGH_ERROR):
                return End(side * np.inf, is_level=drop < _LEVEL + 2 * self._error)
            is_quadratic = (
                is_quadratic and not is_by_a_wall and gain < _MOST_GAIN_ON_THE_WAY + 2 * self._error
            )
            is_settled = gain < _MOST_GAIN + 2 * self._error
            if not is_settled and drop > HALF_CHI_SQUARE:
                continue
            root = min(np.sqrt(max(drop, 0) / HALF_CHI_SQUARE), 10.0)
            is_near_the_cutoff = abs(drop - HALF_CHI_SQUARE) < 0.25 + 2 * self._error
            if is_settled and is_near_the_cutoff and drop > _CLEAR_DROP * self._error:
                # A noisy score moves an end only a part of the way.
                factor = 1 / (1 + (root - 1) / (1 + (self._error / 0.6) ** 2))
                if self._is_alone or (is_quadratic and self._nearest < factor * distance < _FARTHEST):
                    return End(float(surface.values(centre + factor * (point - centre))[column]))
                break
            bracket.add(distance, root)
            if tries == self._tries:
                break
            may_be_given = self._is_alone or (is_quadratic and bracket.meets(self._nearest, _FARTHEST))
            # The edge of a plateau is sought all the same, since it may refute the ends of others.
            if bracket.is_closed and not may_be_given and bracket.inside[1] > 0.3:
                break
            point = yield from self.prober.onwards(point, bracket.guess() / distance, column)
            distance = bracket.guess()
        return End(np.nan, is_far=bracket.inside[0] >= max(limit / 3, _FARTHEST))

    def _unless_refuted(self, column: int, end: End, witnesses: list[Witness], trust: _Trust) -> End:
        """By any point on its side that lies far higher than it allows, as on a ridge that runs into a bound."""
        if not np.isfinite(end.value):
            return end
        start = self._place(column)
        length = self._surface.place(column, end.value) - start
        for values, most_drop in witnesses:
            if most_drop < HALF_CHI_SQUARE:
                share = (self._surface.place(column, values[column]) - start) / length
                if share > trust.least_share and (share / trust.slack) ** 2 * HALF_CHI_SQUARE > most_drop:
                    return End(np.nan)
        return end

    def _remark(self, column: int, low: End, high: End) -> Remark:
        prior = self._surface.space.marginals[column]
        if low.is_hidden or high.is_hidden:
            return Remark.TOO_NOISY
        if not np.isinf([low.value, high.value]).any():
            if np.isnan([low.value, high.value]).any():
                return Remark.NOT_FIXED if low.is_far or high.is_far else Remark.NOT_QUADRATIC
            return Remark.ROUGH if self._is_rough(column) else Remark.NONE
        end, other, bound = (low, high, prior.low) if np.isinf(low.value) else (high, low, prior.high)
        if np.isinf(other.value) or np.isinf(bound):
            return Remark.NOT_FIXED
        span = abs(other.value - bound)
        if np.isnan(span):
            span = abs(prior.quantile(0.5) - bound) / 5
        is_beside_it = abs(self._best[column] - bound) < 0.1 * span
        return Remark.AT_BOUND if end.is_level and is_beside_it else Remark.REACHES_BOUND
