"""All that follows the first searches: the race to the peaks, the profiles and the intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.streams import generator, stream_key
from .climb import Climb
from .intervals import Curvature, Interval, Remark
from .law import Law
from .peaks import Race
from .profiles import HALF_CHI_SQUARE
from .requests import Asking, together
from .surface import Height, Surface, scores
from .walks import Stop, walk_profile

_MOST_NEW_TOPS = 3
_MOST_SHORTFALL = 1.0  # of a climb that has not converged, for its curvature to count
NO_PEAK = -1


class _Purpose(IntEnum):
    """Of a stream of random numbers."""

    CLIMB = 0
    NEW_TOP = 1
    PROFILE = 2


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
        return Scored(self.climb.values(), self.height)


def score_the_best(values: np.ndarray, surface: Surface) -> Asking[Height]:
    """The highest of noisy scores is too high, so a winner is scored again."""
    (height,) = yield from scores(values[None], surface.effort, filters=8, factor=4)
    return height


class Finish:
    """`profiles` has the values of each, or None for it to choose them."""

    def __init__(self, surface: Surface, profiles: Mapping[str, np.ndarray | None], key: int) -> None:
        self._surface = surface
        self._profiles = profiles
        self._key = key
        self._race = Race({})
        self._peaks: list[_Peak] = []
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
            is_last = attempt == _MOST_NEW_TOPS or not self._peaks[0].climb.converged
            curvature, intervals = yield from self._intervals()
            profiles = {}
            higher = curvature.prober.higher
            if higher is None or is_last:
                profiles = yield from self._trace_profiles(attempt)
                higher = self._higher_in(profiles) if higher is None else higher
            if higher is None or is_last:
                break
            yield from self._climb_from(higher, attempt)
        found = yield from self._found(profiles, curvature, intervals)
        found.has_seen_higher = higher is not None
        return found

    def _rank(self, climbs: list[tuple[Climb, int]]) -> Asking[None]:
        if len(climbs) > 1:
            values = np.array([climb.values() for climb, _ in climbs])
            heights = yield from scores(values, self._surface.effort, filters=6, factor=4)
        else:
            heights = [Height(0.0, 0.0)] * len(climbs)
        peaks = [_Peak(climb, height, start) for (climb, start), height in zip(climbs, heights, strict=True)]
        peaks.sort(key=lambda peak: -peak.height.value)
        if peaks:
            height = yield from score_the_best(peaks[0].climb.values(), self._surface)
            peaks[0] = peaks[0]._replace(height=height)
        self._peaks = [peak for peak in peaks if peak.height.value > -np.inf]

    def _rivals(self, depth: float) -> list[_Peak]:
        best, *others = self._peaks
        return [peak for peak in others if peak.height.value > best.height.value - depth]

    def _intervals(self) -> Asking[tuple[Curvature, list[Interval]]]:
        self._doing = "testing the intervals"
        climb = self._peaks[0].climb
        curvature = Curvature(climb)
        if not climb.converged and not climb.shortfall < _MOST_SHORTFALL:
            return curvature, [Interval.withheld(Remark.UNFINISHED)] * len(self._surface.space.names)
        rivals = [peak.climb.values() for peak in self._rivals(HALF_CHI_SQUARE)]
        return curvature, (yield from curvature.intervals(list(self._race.climbs.values()), rivals))

    def _trace_profiles(self, attempt: int) -> Asking[dict[str, list[Stop]]]:
        self._doing = f"profiling {', '.join(self._profiles)}"
        best = self._peaks[0]
        tops = [peak.climb for peak in (best, *self._rivals(2 * HALF_CHI_SQUARE))]
        key = partial(stream_key, self._key, _Purpose.PROFILE, attempt)
        walks = (
            walk_profile(tops, name, values, best.height.value, key(k))
            for k, (name, values) in enumerate(self._profiles.items())
        )
        return dict(zip(self._profiles, (yield from together(walks)), strict=True))

    def _higher_in(self, profiles: dict[str, list[Stop]]) -> np.ndarray | None:
        """A row of values within the search's ranges that is clearly above the best."""
        space = self._surface.space
        best = self._peaks[0]
        stops = [stop for name in profiles if name in space.names for stop in profiles[name]]
        for stop in sorted(stops, key=lambda stop: -stop.height.value):
            margin = 3 * np.hypot(stop.height.error, best.height.error) + 3 * best.climb.tolerance()
            is_inside = not np.isnan(space.positions(stop.values[: len(space.names)])).any()
            if is_inside and stop.height.value > best.height.value + margin:
                return stop.values
        return None

    def _climb_from(self, values: np.ndarray, attempt: int) -> Asking[None]:
        """The best peak was no top. The new climb takes its place, unless it ends lower after all."""
        self._doing = "climbing from a higher point"
        old, *others = self._peaks
        assert old.climb.fitted
        random = generator(self._key, _Purpose.NEW_TOP, attempt)
        point = self._surface.points(values)
        climb = old.climb.beside(self._surface, point, old.climb.fitted.covariance_factor(), random)
        yield from climb.to_its_end()
        height = yield from score_the_best(climb.values(), self._surface)
        if climb.fitted and height.value > old.height.value:
            self._peaks = [_Peak(climb, height, old.start), *others]

    def _found(
        self,
        profiles: dict[str, list[Stop]],
        curvature: Curvature,
        intervals: list[Interval],
    ) -> Asking[Found]:
        self._doing = "scoring the other starts"
        climbs = self._race.climbs
        scored = {peak.start: peak.scored for peak in self._peaks}
        others = [k for k in range(len(climbs)) if k not in scored]
        if others:
            values = np.array([climbs[k].values() for k in others])
            heights = yield from scores(values, self._surface.effort, filters=4, factor=0.5)
            scored |= dict(zip(others, map(Scored, values, heights), strict=True))
        places = {peak.start: place for place, peak in enumerate(self._peaks)}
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
            heights=[own.height.value for own in best.rounds],
            paths={
                k: [Scored(self._surface.values(own.points[0]), own.height) for own in climb.rounds]
                for k, climb in climbs.items()
            },
        )
