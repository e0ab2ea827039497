"""A profile, by a climb at each of its values. They go outwards from a top, and each starts from the last one's end."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.streams import generator, stream_key
from .climb import Climb
from .profiles import HALF_CHI_SQUARE
from .requests import Asking, together
from .surface import Height, Surface, scores

_MOST_VALUES = 16  # on one side
# Drops are in standard errors here, which is the root of twice the drop in log units.
_CUTOFF = math.sqrt(2 * HALF_CHI_SQUARE)
_QUIET = 0.25  # the standard deviation of a filter that need not grow
_MOST_GROWTH = 4  # of the filters, where they are noisier than at the top


class Stop(NamedTuple):
    """One value of a profile, and the best row of values that has it.

    `noise` is the standard deviation of a search's filter there, or NaN where no climb has measured it.
    """

    value: float
    values: np.ndarray
    height: Height
    converged: bool
    point: np.ndarray
    noise: float = np.nan


def profile_scores(values: np.ndarray, surface: Surface, repeats: int = 1) -> Asking[list[Height]]:
    return scores(values, surface.effort, filters=6 * repeats, factor=4)


class Outwards:
    """The values of a walk from one top, to one side. `factor @ factor.T` is the covariance of the estimate."""

    gap = 0.65  # between the drops of two values
    widest_gap = 1.3
    last_drop = 2.25  # past which it ends

    def __init__(self, surface: Surface, point: np.ndarray, factor: np.ndarray, name: str) -> None:
        self._name = name
        self._surface = surface
        self._column = surface.names.index(name)
        self._is_searched = name in surface.space.names
        self.start = float(surface.values(point)[self._column])
        slope = np.zeros(len(factor))  # of the ridge, against the parameter's place
        self._standard_error = np.nan
        if self._is_searched:
            along = surface.gradient(point, self._column) @ factor
            self._standard_error = float(np.linalg.norm(along))
            slope = factor @ along / self._standard_error**2
            factor = factor - np.outer(slope, along)
        held = surface.holding(name, self.start)
        self._first_point, self._slope = held.from_whole(surface.whole(np.array([point, slope])))
        self._factor = held.from_whole(surface.whole(factor.T)).T
        self.stops: list[Stop] = []

    def _place(self, value: float) -> float:
        return self._surface.place(self._column, value) if self._is_searched else value

    def _guesses(self, value: float) -> np.ndarray:
        """The nearest end so far, moved on along the ridge all the way, half of it and not at all."""
        known = [(self.start, self._first_point)]
        known += [(stop.value, stop.point) for stop in self.stops if np.isfinite(stop.height.value)]
        known.sort(key=lambda pair: abs(pair[0] - value))
        (nearest, point), *others = known
        slope = self._slope
        if others:
            slope = (point - others[0][1]) / (self._place(nearest) - self._place(others[0][0]))
        shift = slope * (self._place(value) - self._place(nearest))
        return point + np.outer([1, 0.5, 0], np.nan_to_num(shift, posinf=0, neginf=0))

    def visit(self, value: float) -> Asking[Stop]:
        """Find the top at this value, and add it to the stops."""
        raise NotImplementedError

    def visit_past(self, end: float, side: int, multiple: float) -> Asking[Stop]:
        """At a multiple of an end's distance from the top, or where the search's range ends."""
        start = self._place(self.start)
        reach = self._surface.reach(self._column, start, side)
        distance = min(multiple * abs(self._place(end) - start), reach)
        return self.visit(self._surface.value_at(self._column, start + side * distance))

    def through(self, values: np.ndarray) -> Asking[None]:
        for value in values.tolist():
            yield from self.visit(value)

    def _root_at(self, side: int, distance: float, best: float) -> Asking[float]:
        """The drop in standard errors, at a distance from the top. Values by a bound may round to the same one."""
        value = self._surface.value_at(self._column, self._place(self.start) + side * distance)
        if value == self.start:
            return 0.0
        stop = next((stop for stop in self.stops if stop.value == value), None) or (
            yield from self.visit(value)
        )
        return math.sqrt(2 * max(best - stop.height.value, 0))

    def _is_long(self, side: int, here: float, there: float) -> bool:
        """Whether a ridge may turn between two distances. Steps grow long where it is level."""
        places = self._place(self.start) + side * np.array([here, there])
        widest = max(self._surface.widest_at(self._column, place) for place in places.tolist())
        return there - here > widest / 2

    def _gives_up(self) -> bool:
        """Whether it ends here, though it has not passed the cutoff. A profile never does."""
        return False

    def outwards(self, side: int, best: float) -> Asking[dict[float, float]]:
        """It chooses its values, and ends early where the search's range does. Returns the drops by distance."""
        reach = self._surface.reach(self._column, self._place(self.start), side)
        roots = {0.0: 0.0}
        here = 0.0
        beyond = np.inf  # the nearest distance that is known to lie far below the cutoff
        gap = min(self.gap * self._standard_error, reach / 4)
        for _ in range(_MOST_VALUES):
            there = min(here + gap, (here + beyond) / 2, reach)
            roots[there] = yield from self._root_at(side, there, best)
            step = roots[there] - roots[here]
            is_a_leap = step > self.widest_gap or self._is_long(side, here, there)
            if roots[there] > self.last_drop and is_a_leap and roots[here] < _CUTOFF:
                beyond = there
                continue
            if roots[there] > self.last_drop or there == reach or self._gives_up():
                break
            gap = min((there - here) * float(np.clip(self.gap / max(step, 1e-9), 0.5, 2.5)), reach / 4)
            here = there
            if beyond - here < gap / 2 and not self._is_long(side, here, beyond):
                # The climb there began far away, and may have fallen short.
                gap = 1.1 * (beyond - here)
                beyond = np.inf
        return roots

    def past_the_cutoff(self, side: int, best: float) -> Asking[None]:
        roots = yield from self.outwards(side, best)
        if (crossing := _unvisited_crossing(roots)) is not None:
            yield from self._root_at(side, crossing, best)


class Walk(Outwards):
    """`leads` are good points that other walks have met."""

    most_leads = 4  # that are tried at each value

    def __init__(self, top: Climb, name: str, key: int, leads: Sequence[Stop] = ()) -> None:
        assert top.fitted
        super().__init__(top.surface, top.law.mean, top.fitted.covariance_factor(), name)
        self._leads = leads
        self._top = top
        self._last = top  # the climb before
        self._key = key

    def _nearest_leads(self, value: float) -> np.ndarray:
        """As points that hold this value. They may lie on a higher branch than the walk's own."""
        leads = sorted(self._leads, key=lambda lead: abs(lead.values[self._column] - value))
        rows = np.reshape([lead.values for lead in leads[: self.most_leads]], (-1, len(self._surface.names)))
        return self._surface.holding(self._name, value).points(rows)

    def _climb(self, climb: Climb) -> Asking[None]:
        if self._top.is_quiet:
            wanted = (self._last.noise(1) / max(self._top.noise(climb.particles), _QUIET)) ** 2
            climb.particles = int(
                np.clip(wanted, climb.surface.effort.smallest, _MOST_GROWTH * climb.particles)
            )
        climb.be_thorough()
        return climb.to_its_end()

    def visit(self, value: float) -> Asking[Stop]:
        surface = self._surface.holding(self._name, value)
        point = self._first_point
        converged = True
        noise = np.nan
        if len(point):
            guesses = np.vstack([self._guesses(value), self._nearest_leads(value)])
            heights = yield from surface.mean_heights(surface.values(guesses), self._top.particles, 4)
            point = guesses[np.argmax([height.value for height in heights])]
            climb = self._top.beside(surface, point, self._factor, generator(self._key, len(self.stops)))
            yield from self._climb(climb)
            self._last = climb
            point = climb.law.mean
            converged = climb.converged
            noise = climb.noise(surface.effort.particles)
        values = surface.values(point)
        repeats = math.ceil(self._last.particles / surface.effort.particles) if self._top.is_quiet else 1
        (height,) = yield from profile_scores(values[None], surface, repeats)
        self.stops.append(Stop(value, values, height, converged, point, noise))
        return self.stops[-1]


def _unvisited_crossing(roots: dict[float, float]) -> float | None:
    """The distance at which the profile last meets the cutoff, unless a value lies close to it."""
    inside = max(distance for distance, root in roots.items() if root < _CUTOFF)
    outside = min((distance for distance in roots if distance > inside), default=None)
    if outside is None or min(_CUTOFF - roots[inside], roots[outside] - _CUTOFF) < Walk.gap / 5:
        return None
    return float(np.interp(_CUTOFF, [roots[inside], min(roots[outside], 2 * _CUTOFF)], [inside, outside]))


def _from_one_top(
    top: Climb, name: str, values: np.ndarray | None, best: float, key: int, leads: Sequence[Stop]
) -> Asking[list[Stop]]:
    down, up = (Walk(top, name, stream_key(key, side), leads) for side in range(2))
    if values is not None:
        is_below = values < up.start
        yield from together([down.through(values[is_below][::-1]), up.through(values[~is_below])])
        return sorted(down.stops + up.stops, key=lambda stop: stop.value)
    yield from together([down.past_the_cutoff(-1, best), up.past_the_cutoff(1, best)])
    row = top.surface.values(top.law.mean)
    (height,) = yield from profile_scores(row[None], top.surface)
    middle = Stop(up.start, row, height, top.converged, top.law.mean)
    return sorted([*down.stops, middle, *up.stops], key=lambda stop: stop.value)


def _is_under(stop: Stop, others: list[Stop]) -> bool:
    values = [other.value for other in others]
    heights = np.maximum([other.height.value for other in others], -1e300)
    return bool(np.interp(stop.value, values, heights, left=-np.inf, right=-np.inf) > stop.height.value)


def walk_profile(
    tops: Sequence[Climb], name: str, values: np.ndarray | None, best: float, key: int, leads: Sequence[Stop]
) -> Asking[list[Stop]]:
    """At these rising `values`, or at some of its own choice. Where several tops reach, the highest counts."""
    walks = yield from together(
        _from_one_top(top, name, values, best, stream_key(key, k), leads) for k, top in enumerate(tops)
    )
    if values is not None:
        return [max(stops, key=lambda stop: stop.height.value) for stops in zip(*walks, strict=True)]
    kept = {
        stop.value: stop
        for own in walks
        for stop in own
        if not any(_is_under(stop, others) for others in walks if others is not own)
    }
    return [kept[value] for value in sorted(kept)]
