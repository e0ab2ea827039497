"""Intervals for the own parameters of a panel's unit."""

import math
from typing import NamedTuple

import numpy as np

from ..intervals import Curvature, Interval, Remark
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking, in_unit, together
from .climb import PanelClimb
from .intervals import ClimbTop, Doubt
from .own_ends import FreeEnds
from .own_widths import WidthGauge
from .ridge import FEW_UNITS
from .unit_climb import UnitClimb

_AGREEMENT = 0.2  # by which two ways to widen an end may differ, as a share of its distance
_NOTABLE_SHARE = 0.2  # of an own parameter's variance
_FARTHEST_FREE_END = 2.5  # as a multiple of the widened end's distance
_NOTABLE_GROWTH = 1.5  # of a unit's width, on the way to a shared end


class OwnEstimates(NamedTuple):
    """By own parameter of one unit."""

    intervals: list[Interval]
    errors: np.ndarray


class OwnCurvature:
    """One unit's ends are tested with the shared parameters held, and then widened for the doubt about those."""

    def __init__(self, climb: PanelClimb, own: UnitClimb) -> None:
        assert own.fit
        self._climb = climb
        self._own = own
        self._columns = climb.parts.columns(are_own=True)
        self._top = ClimbTop(
            climb.parts.of_a_unit(climb.law.mean),
            own.law,
            own.fit.own,
            own.particles(climb.particles),
            lambda particles: (
                own.noise(climb.particles) * math.sqrt(own.particles(climb.particles) / particles)
            ),
            own.tolerance(climb.parts),
            own.is_at_rest,
            own.shortfall,
            own.is_by_a_wall,
        )
        self._curvature = Curvature(self._top, self._columns)

    def test(self) -> Asking[np.ndarray | None]:
        """Returns a point that has turned out to be higher, if there is one."""
        yield from in_unit(self._own.unit, self._curvature.test_the_ends([]))
        higher = self._curvature.prober.higher
        return None if higher is None else self._top.surface.points(higher)

    def estimates(self, rivals: list[np.ndarray], doubt: Doubt | None) -> Asking[OwnEstimates]:
        """`rivals` are points on other hills that are as good. Without a `doubt`, the shared parameters have no top."""
        surface = self._top.surface
        held = self._curvature.intervals([surface.values(point) for point in rivals], [])
        if doubt is None:
            return OwnEstimates(
                [Interval.withheld(Remark.UNFINISHED)] * len(held), np.full(len(held), np.nan)
            )
        intervals = yield from together(
            self._freed(column, self._unless_too_narrow(column, interval), doubt)
            for column, interval in zip(self._columns, held, strict=True)
        )
        through_shared = surface.jacobian(self._own.law.mean) @ self._own.follows @ doubt.factor
        variances = self._curvature.covariance().diagonal() + (through_shared**2).sum(axis=1)
        is_closed = np.isfinite([interval[:2] for interval in intervals]).all(axis=1)
        return OwnEstimates(intervals, np.where(is_closed, np.sqrt(variances[self._columns]), np.nan))

    def _unless_too_narrow(self, column: int, interval: Interval) -> Interval:
        values = self._top.surface.values(self._own.shoulders.inside)[:, column]
        if (values < interval.low).any() or (values > interval.high).any():
            return Interval.withheld(Remark.NOT_QUADRATIC)
        return interval

    def _freed(self, column: int, held: Interval, doubt: Doubt) -> Asking[Interval]:
        """The interval with the shared parameters free."""
        widened = self._widened(column, held, doubt)
        if not doubt.factor.size or not np.isfinite(widened[:2]).any():
            return widened
        if self._top.surface.effort.draws:
            low, high = self._unless_the_scale_matters(column, held, widened, doubt)
        else:
            low, high = yield from self._measured(column, widened, doubt)
        remark = widened.remark
        if remark in (Remark.NONE, Remark.ROUGH) and np.isinf([low, high]).any():
            remark = Remark.NOT_FIXED if np.isinf([low, high]).all() else Remark.REACHES_BOUND
        elif remark in (Remark.NONE, Remark.ROUGH) and np.isnan([low, high]).any():
            remark = Remark.NOT_QUADRATIC
        freed = Interval(low, high, remark)
        if np.isfinite(freed[:2]).any() and (doubt.is_wide or len(self._climb.units) <= FEW_UNITS):
            return (yield from self._with_growing_widths(column, freed, doubt))
        return freed

    def _with_growing_widths(self, column: int, interval: Interval, doubt: Doubt) -> Asking[Interval]:
        """Where the model draws nothing, the ends have already been measured on the ways to the shared ends."""
        surface = self._top.surface
        loose = doubt.towards_no_end
        ways = np.vstack([loose, doubt.to_the_ends]) if surface.effort.draws else loose
        if not len(ways):
            return interval
        centre = surface.place(column, self._top.values()[column])
        distances = {
            side: abs(surface.place(column, end) - centre)
            for side, end in ((-1, interval.low), (1, interval.high))
            if np.isfinite(end)
        }
        gauge = WidthGauge(
            self._climb, self._own, column, self._curvature.prober.factor, min(distances.values())
        )
        widths = yield from gauge.along(ways)
        stretched = {side: widths.stretched(side, distance) for side, distance in distances.items()}
        is_too_far = any(stretched[side] > _FARTHEST_FREE_END * distances[side] for side in distances)
        if is_too_far or (widths.ratios[: len(loose)] > _NOTABLE_GROWTH).any():
            return Interval.withheld(Remark.WITH_SHARED)
        low, high = (
            surface.value_at(column, centre + side * stretched[side]) if side in stretched else end
            for side, end in ((-1, interval.low), (1, interval.high))
        )
        return Interval(low, high, interval.remark)

    def _unless_the_scale_matters(
        self, column: int, held: Interval, widened: Interval, doubt: Doubt
    ) -> list[float]:
        """An end is withheld if it comes out elsewhere when plain values are widened, as happens near a bound.

        Either scale may be the right one, so an end that is kept lies halfway between the two.
        """
        surface = self._top.surface
        best = self._top.values()[column]
        prior = surface.space.marginals[column]
        slopes = surface.jacobian(self._own.law.mean)[column] @ self._own.follows @ doubt.factor
        ends = []
        for side, held_end, end in zip((-1, 1), held[:2], widened[:2], strict=True):
            plain = best + side * math.sqrt((held_end - best) ** 2 + 2 * HALF_CHI_SQUARE * slopes @ slopes)
            is_alike = prior.low < plain < prior.high and abs(end - plain) < _AGREEMENT * abs(end - best)
            if np.isinf(end):
                ends.append(end)
            else:
                ends.append((end + plain) / 2 if is_alike else np.nan)
        return ends

    def _measured(self, column: int, widened: Interval, doubt: Doubt) -> Asking[list[float]]:
        free = FreeEnds(self._climb, self._own, column, self._curvature.prober.factor, doubt)
        best = self._top.values()[column]
        yield from free.find_the_tops(*np.where(np.isfinite(widened[:2]), widened[:2], best))
        ends = yield from together(
            self._measured_end(free, column, side, end)
            for side, end in ((-1, widened.low), (1, widened.high))
        )
        if not doubt.irregular.size:
            return ends
        # The shared parameters' shape is not known well enough to call a closed end open.
        return np.where(np.isinf(ends) & np.isfinite(widened[:2]), np.nan, ends).tolist()

    def _measured_end(self, free: FreeEnds, column: int, side: int, widened: float) -> Asking[float]:
        """Where other own parameters might gain more than their quadratic says, an end only moves outwards."""
        if not np.isfinite(widened):
            return widened
        surface = self._top.surface
        centre = surface.place(column, self._top.values()[column])
        reach = surface.reach(column, centre, side)
        distance = min(_FARTHEST_FREE_END * abs(surface.place(column, widened) - centre), reach)
        end = yield from free.end(side, centre + side * distance)
        if np.isinf(end) and distance < reach:
            is_open = np.isinf((yield from free.end(side, centre + side * reach)))
            return end if is_open else np.nan
        return end if len(self._own.law.mean) == 1 else side * max(side * end, side * widened)

    def _widened(self, column: int, interval: Interval, doubt: Doubt) -> Interval:
        surface = self._top.surface
        gradient = surface.gradient(self._own.law.mean, column)
        slopes = gradient @ self._own.follows
        added = np.sum((slopes @ doubt.factor) ** 2)
        variance = added + np.sum((gradient @ self._curvature.prober.factor) ** 2)
        if np.sum((slopes @ doubt.irregular) ** 2) > _NOTABLE_SHARE * variance:
            return Interval.withheld(Remark.WITH_SHARED)
        centre = surface.place(column, self._top.values()[column])
        ends = []
        for side, end in (-1, interval.low), (1, interval.high):
            if np.isfinite(end):
                distance = math.sqrt((surface.place(column, end) - centre) ** 2 + 2 * HALF_CHI_SQUARE * added)
                end = surface.value_at(column, centre + side * distance)
            ends.append(end)
        return Interval(ends[0], ends[1], interval.remark)
