"""All that follows the first searches: the race to the peaks, the intervals, the scouts and the profiles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.streams import generator, stream_key
from .climb import Climb
from .intervals import Curvature, Interval, Side
from .law import Law
from .peaks import Race
from .probes import Witness
from .profiles import HALF_CHI_SQUARE
from .requests import Asking, together
from .scouts import Scouts
from .surface import Height, Surface, scores
from .walks import Stop, walk_profile

_MOST_NEW_TOPS = 3
_NOISY = 0.7  # the standard deviation of a search's filter, from which its bias can turn a climb aside
_NOISIER = 1.7  # than at the top
FILTERS_OF_THE_BEST = 8
LARGER = 4  # the particles that score a peak, over those of a search
NO_PEAK = -1


class _Purpose(IntEnum):
    """Of a stream of random numbers."""

    CLIMB = 0
    NEW_TOP = 1
    PROFILE = 2
    SCOUT = 3


class Scored(NamedTuple):
    """A row of values, and its log-likelihood by fresh filters."""

    values: np.ndarray
    height: Height


@dataclass
class Found:
    """`peaks` has the best first. `led_to` is each start's place among them, or NO_PEAK."""

    ends: list[Scored]
    peaks: list[Scored]
    led_to: list[int]
    profiles: dict[str, list[Stop]]
    intervals: list[Interval]
    covariance: np.ndarray
    converged: bool = False
    shortfall: float = np.nan
    has_seen_higher: bool = False  # than the best, at a point from which no climb did better
    unfollowed: list[int] = field(default_factory=list)  # parameters in doubt, along which no scout went
    noisy: np.ndarray | None = None  # values that the data allow, at which the filters are far noisier
    large_noise: float | None = None  # a filter's standard deviation, if it makes intervals rough
    loses_filters: bool = False
    heights: list[float] = field(default_factory=list)  # of the best climb, by round
    paths: dict[int, list[Scored]] = field(default_factory=dict)  # of each start's climb, by round

    def rows_that_matter(self) -> np.ndarray:
        """The values at the peaks, and at both ends of each profile."""
        outermost = [stops[k] for stops in self.profiles.values() for k in (0, -1)]
        return np.array([peak.values for peak in self.peaks] + [stop.values for stop in outermost])


class _Peak(NamedTuple):
    climb: Climb
    height: Height
    start: int

    @property
    def scored(self) -> Scored:
        """A few fresh filters can agree by chance, so their error is no less than the climb's noise allows."""
        variance = min(self.climb.noise(LARGER * self.climb.surface.effort.particles) ** 2, 100)
        least = math.sqrt(math.log1p(math.expm1(variance) / FILTERS_OF_THE_BEST))  # for lognormal estimates
        return Scored(self.climb.values(), Height(self.height.value, max(self.height.error, least)))


def score_the_best(values: np.ndarray, surface: Surface) -> Asking[Height]:
    """The highest of noisy scores is too high, so a winner is scored again."""
    (height,) = yield from scores(values[None], surface.effort, FILTERS_OF_THE_BEST, LARGER)
    return height


class Finish:
    """`profiles` has the values of each, or None for it to choose them."""

    def __init__(self, surface: Surface, profiles: Mapping[str, np.ndarray | None], key: int) -> None:
        self._surface = surface
        self._profiles = profiles
        self._key = key
        self._race = Race({})
        self._scouts = Scouts(stream_key(key, _Purpose.SCOUT))
        self._peaks: list[_Peak] = []
        self._new_climbs = 0
        self._doing = ""

    def news(self) -> tuple[str, float]:
        """What it is doing, and the highest log-likelihood so far."""
        if self._peaks:
            return self._doing, self._peaks[0].height.value
        heights = [climb.height() for climb in self._race.climbs.values() if climb.rounds]
        return f"round {self.rounds() + 1} of the finish", max(heights, default=-np.inf)

    def rounds(self) -> int:
        """Of the longest climb from a start, so far."""
        return max((len(climb.rounds) for climb in self._race.climbs.values()), default=0)

    def run(self, laws: list[Law], most: int | None) -> Asking[Found | None]:
        """Each start climbs from its law, unless it is not among the `most` promising.

        Returns None if nothing that it tried had a positive likelihood.
        """
        climbs = {
            k: Climb(self._surface, law, generator(self._key, _Purpose.CLIMB, k))
            for k, law in enumerate(laws)
        }
        self._race = Race(climbs)
        starts = yield from self._race.run(most)
        yield from self._rank([(self._race.climbs[k], k) for k in starts if self._race.climbs[k].fitted])
        if not self._peaks:
            return None
        for attempt in range(_MOST_NEW_TOPS + 1):
            yield from self._polish()
            is_last = attempt == _MOST_NEW_TOPS or not self._peaks[0].climb.converged
            curvature = yield from self._tested_curvature()
            profiles = {}
            higher = curvature.prober.higher
            if higher is None and not is_last and (yield from self._scout(curvature)):
                continue
            if higher is None or is_last:
                profiles = yield from self._trace_profiles(attempt)
                if higher is None:
                    higher = self._higher_among(self._within_the_search(profiles))
            if higher is None or is_last:
                break
            yield from self._climb_from(higher)
        found = yield from self._found(profiles, curvature)
        found.has_seen_higher |= higher is not None
        return found

    def _rank(self, climbs: list[tuple[Climb, int]]) -> Asking[None]:
        if len(climbs) > 1:
            values = np.array([climb.values() for climb, _ in climbs])
            heights = yield from scores(values, self._surface.effort, filters=6, factor=LARGER)
        else:
            heights = [Height(0.0, 0.0)] * len(climbs)
        peaks = [_Peak(climb, height, start) for (climb, start), height in zip(climbs, heights, strict=True)]
        peaks.sort(key=lambda peak: -peak.height.value)
        if peaks:
            height = yield from score_the_best(peaks[0].climb.values(), self._surface)
            peaks[0] = peaks[0]._replace(height=height)
        self._peaks = [peak for peak in peaks if peak.height.value > -np.inf]

    def _polish(self) -> Asking[None]:
        best = self._peaks[0]
        if best.climb.is_worth_a_polish:
            self._doing = "polishing the best"
            yield from best.climb.polish()
            height = yield from score_the_best(best.climb.values(), self._surface)
            self._peaks[0] = best._replace(height=height)

    def _rivals(self, depth: float) -> list[_Peak]:
        best, *others = self._peaks
        return [peak for peak in others if peak.height.value > best.height.value - depth]

    def _tested_curvature(self) -> Asking[Curvature]:
        self._doing = "testing the intervals"
        curvature = Curvature(self._peaks[0].climb)
        yield from curvature.test_the_ends(list(self._race.climbs.values()))
        return curvature

    def _witnesses(self, stops: list[Stop]) -> list[Witness]:
        best = self._peaks[0].height
        return [
            Witness(stop.values, best.value - stop.height.value + np.hypot(best.error, stop.height.error))
            for stop in stops
        ]

    def _scout(self, curvature: Curvature) -> Asking[bool]:
        """Whether that has led to a higher top. A stop is seldom right on it, so a small rise is worth a climb."""
        self._doing = "following the ridges"
        best = self._peaks[0]
        while self._peaks[0] is best:
            # What one scout meets may refute an end, and so raise a doubt for the next.
            sides = curvature.doubts(self._witnesses(self._scouts.stops))
            stops = yield from self._scouts.follow(best.climb, sides, best.height.value)
            if not stops:
                return False
            highest = max(stops, key=lambda stop: stop.height.value - stop.height.error)
            margin = np.hypot(highest.height.error, best.height.error) + best.climb.tolerance()
            if highest.height.value > best.height.value + margin:
                yield from self._climb_from(highest.values)
        return True

    def _trace_profiles(self, attempt: int) -> Asking[dict[str, list[Stop]]]:
        self._doing = f"profiling {', '.join(self._profiles)}"
        best = self._peaks[0]
        tops = [peak.climb for peak in (best, *self._rivals(2 * HALF_CHI_SQUARE))]
        key = partial(stream_key, self._key, _Purpose.PROFILE, attempt)
        leads = [
            stop for stop in self._scouts.stops if stop.height.value > best.height.value - HALF_CHI_SQUARE
        ]
        walks = (
            walk_profile(tops, name, values, best.height.value, key(k), leads)
            for k, (name, values) in enumerate(self._profiles.items())
        )
        return dict(zip(self._profiles, (yield from together(walks)), strict=True))

    def _within_the_search(self, profiles: dict[str, list[Stop]]) -> list[Stop]:
        """A profile may hold a parameter that is not searched, or a value beyond its range."""
        space = self._surface.space
        stops = [stop for name in profiles if name in space.names for stop in profiles[name]]
        return [
            stop for stop in stops if not np.isnan(space.positions(stop.values[: len(space.names)])).any()
        ]

    def _higher_among(self, stops: list[Stop]) -> np.ndarray | None:
        """A row of values that is clearly above the best."""
        best = self._peaks[0]
        for stop in sorted(stops, key=lambda stop: -stop.height.value):
            margin = 3 * np.hypot(stop.height.error, best.height.error) + 3 * best.climb.tolerance()
            if stop.height.value > best.height.value + margin:
                return stop.values
        return None

    def _noisiest_allowed(self, stops: list[Stop]) -> np.ndarray | None:
        """A small filter's log-likelihood is low by half its variance, so no climb goes much further that way."""
        best = self._peaks[0]
        least = max(_NOISY, _NOISIER * best.climb.scatter(self._surface.effort.particles))
        cutoff = best.height.value - HALF_CHI_SQUARE
        noisy = [
            stop for stop in stops if stop.noise > least and stop.height.value + stop.height.error > cutoff
        ]
        return max(noisy, key=lambda stop: stop.noise).values if noisy else None

    def _climb_from(self, values: np.ndarray) -> Asking[None]:
        """The best peak was no top. The new climb takes its place, unless it ends lower after all."""
        self._doing = "climbing from a higher point"
        old, *others = self._peaks
        assert old.climb.fitted
        random = generator(self._key, _Purpose.NEW_TOP, self._new_climbs)
        self._new_climbs += 1
        point = self._surface.points(values)
        climb = old.climb.beside(self._surface, point, old.climb.fitted.covariance_factor(), random)
        if self._scouts.followed:
            climb.be_thorough()
        yield from climb.to_its_end()
        height = yield from score_the_best(climb.values(), self._surface)
        if climb.fitted and height.value > old.height.value:
            self._peaks = [_Peak(climb, height, old.start), *others]

    def _look_past(self, intervals: list[Interval]) -> Asking[list[Stop]]:
        best = self._peaks[0]
        looks = yield from together(
            self._scouts.look_past(best.climb, Side(column, sign), end, best.height.value)
            for column, interval in enumerate(intervals)
            for sign, end in ((-1, interval.low), (1, interval.high))
            if np.isfinite(end)
        )
        return [stop for stops in looks for stop in stops]

    def _found(self, profiles: dict[str, list[Stop]], curvature: Curvature) -> Asking[Found]:
        self._doing = "scoring the other starts"
        climbs = self._race.climbs
        scored = {peak.start: peak.scored for peak in self._peaks}
        others = [k for k in range(len(climbs)) if k not in scored]
        if others:
            values = np.array([climbs[k].values() for k in others])
            heights = yield from scores(values, self._surface.effort, filters=4, factor=0.5)
            scored |= dict(zip(others, map(Scored, values, heights), strict=True))
        places = {peak.start: place for place, peak in enumerate(self._peaks)}
        stops = self._scouts.stops + self._within_the_search(profiles)
        witnesses = self._witnesses(stops)
        rivals = [peak.climb.values() for peak in self._rivals(HALF_CHI_SQUARE)]
        past_the_ends = yield from self._look_past(curvature.intervals(rivals, witnesses))
        witnesses += self._witnesses(past_the_ends)
        intervals = curvature.intervals(rivals, witnesses)
        doubts = [side for side in curvature.doubts(witnesses) if side not in self._scouts.followed]
        is_closed = np.isfinite([interval[:2] for interval in intervals]).all(axis=1)
        best = self._peaks[0].climb
        return Found(
            ends=[scored[k] for k in range(len(climbs))],
            peaks=[peak.scored for peak in self._peaks],
            led_to=[places.get(self._race.led_to(k), NO_PEAK) for k in range(len(climbs))],
            profiles=profiles,
            intervals=intervals,
            covariance=np.where(np.outer(is_closed, is_closed), curvature.covariance(), np.nan),
            converged=best.converged,
            shortfall=best.shortfall,
            has_seen_higher=self._higher_among(past_the_ends) is not None,
            unfollowed=sorted({side.column for side in doubts}),
            noisy=self._noisiest_allowed(stops),
            large_noise=curvature.prober.large_noise(),
            loses_filters=best.loses_filters,
            heights=[own.height.value for own in best.rounds],
            paths={
                k: [Scored(self._surface.values(own.points[0]), own.height) for own in climb.rounds]
                for k, climb in climbs.items()
            },
        )
