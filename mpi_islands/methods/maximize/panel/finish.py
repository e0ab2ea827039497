"""All that follows a panel's first searches: the climbs, the intervals and the profiles."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from ....kernels.streams import stream_key
from ..finish import LARGER
from ..inside import drawn_inside
from ..intervals import Interval, Remark
from ..law import Law
from ..probes import Witness
from ..requests import Asking, together
from ..surface import Height
from ..walks import Stop
from .climb import PanelClimb
from .found import PanelFound, Tested, gathered
from .intervals import Doubt, SharedCurvature
from .own_hills import known_tops, look_around
from .own_intervals import OwnCurvature
from .parts import Parts
from .peaks import Peak, rivals_of_the_best, scored_peak
from .profile import look_past, profile_score, walk_profile
from .race import PanelRace, climb_from
from .ridge import Ridge
from .starts import Beginning, Ends, beginning

_MOST_NEW_TOPS = 2
_MOST_LOOKS = 4  # for other hills of the units
_MOST_SHORTFALL = 1.0  # of the shared parameters, for the units' intervals to count


class _Purpose(IntEnum):
    """Of a stream of random numbers."""

    CLIMB = 0
    OWN_HILLS = 1
    PROFILE = 2
    PAST_AN_END = 3


def _witness(stop: Stop, top: Height) -> Witness:
    return Witness(stop.values, top.value - stop.height.value + 2 * np.hypot(top.error, stop.height.error))


class PanelFinish:
    """`lengths` are the units' rows. `profiles` has the values of each, or None for it to choose them."""

    def __init__(
        self, parts: Parts, lengths: np.ndarray, profiles: Mapping[str, np.ndarray | None], key: int
    ) -> None:
        self._parts = parts
        self._lengths = lengths
        self._profiles = profiles
        self._key = key
        self._race = PanelRace({})
        self._rivals: dict[int, dict[int, list[np.ndarray]]] = {}  # by search and unit
        self._profile_top = Height(np.nan, np.nan)  # the top, scored as a profile's values are
        self._scattered = np.empty(0)  # own points, by search and candidate
        self._doing = ""

    def rounds(self) -> int:
        return max((climb.rounds for climb in self._race.climbs.values()), default=0)

    def news(self) -> tuple[str, float]:
        """What it is doing, and the highest log-likelihood so far."""
        heights = [climb.height() for climb in self._race.climbs.values()]
        return self._doing or f"round {self.rounds() + 1} of the finish", max(heights, default=-np.inf)

    def run(self, ends: Ends, scattered: np.ndarray) -> Asking[PanelFound | None]:
        """`scattered` values are by search and candidate.

        Returns None if no unit had a positive likelihood at anything that it tried.
        """
        begun = yield from beginning(self._parts, ends, np.concatenate(scattered))
        if not len(begun.units):
            return None
        self._scattered = self._parts.own.points(scattered)
        key = stream_key(self._key, _Purpose.CLIMB)
        self._race = race = PanelRace(
            {
                start.search: climb_from(self._parts, start, ends, begun, self._lengths, key)
                for start in begun.starts[: begun.climbing]
            }
        )
        near = yield from race.first_stage()
        if not near:
            return None
        yield from together(self._to_its_top(k, ends) for k in near)
        race.join()
        self._doing = "scoring the tops"
        peaks = yield from together(
            scored_peak(k, race.climbs[k], LARGER if k in near else LARGER / 8) for k in race.running
        )
        peaks.sort(key=lambda peak: -peak.height.value)
        return (yield from self._tested(peaks, begun))

    def _to_its_top(self, search: int, ends: Ends) -> Asking[None]:
        """A unit's hills change places as the shared parameters move, so one that has several looks again."""
        climb = self._race.climbs[search]
        rivals = self._rivals[search] = {}
        if climb.goes_on:
            point = yield from drawn_inside(Ridge(climb), climb.law.mean, climb.particles)
            if not np.array_equal(point, climb.law.mean):
                climb.jump(point)
        known = {own.unit: ends.own[:, own.unit] for own in climb.units if len(own.law.mean)}
        for look in range(_MOST_LOOKS):
            if known and climb.has_rounds_left:
                key = stream_key(self._key, _Purpose.OWN_HILLS, search, look)
                rivals |= yield from look_around(climb, known, self._scattered, key)
            has_jumped = not all(own.fit for own in climb.units)
            if has_jumped:
                climb.go_on()
            elif look:
                return
            yield from climb.to_its_end()
            known = known_tops(climb, of_all=look == 0)  # the first look was from laws that may span hills

    def _tested(self, peaks: list[Peak], begun: Beginning) -> Asking[PanelFound | None]:
        """A test of an end, or a profile, may meet a higher point. The climb then goes on from there."""
        best, *others = peaks
        climb = best.climb
        rounds = climb.rounds
        if not all(own.fit for own in climb.units):
            return None
        for attempt in range(_MOST_NEW_TOPS + 1):
            is_last = attempt == _MOST_NEW_TOPS
            own_tests = yield from self._tested_units(climb)
            shared_test = None
            higher = None
            if len(climb.law.mean):
                shared_test = SharedCurvature(climb)
                yield from shared_test.test_the_ends([])
                higher = shared_test.prober.higher
            profiles: dict[str, list[Stop]] = {}
            if higher is None or is_last or not climb.has_rounds_left:
                profiles, from_a_profile = yield from self._trace_profiles(climb, attempt)
                higher = from_a_profile if higher is None else higher
            if higher is None or is_last or not climb.has_rounds_left:
                break
            self._doing = "climbing from a higher point"
            self._jump(climb, higher)
            yield from climb.to_its_end()
        if others or climb.rounds > rounds:  # the highest of noisy scores is too high
            best = yield from scored_peak(best.search, climb)
        tested = yield from self._estimates([best, *others], begun, shared_test, own_tests, profiles)
        found = gathered(self._race, begun, [best, *others], tested, len(self._lengths))
        found.shared.has_seen_higher = higher is not None
        return found

    def _jump(self, climb: PanelClimb, higher: np.ndarray) -> None:
        """To one row of shared values, or to a row of all values for each unit."""
        rows = np.atleast_2d(higher)
        climb.jump(self._parts.shared.points(rows[0]))
        if higher.ndim == 2:
            for own, point in zip(climb.units, self._parts.own.points(rows), strict=True):
                own.jump(Law.of(point, self._parts.own.widest(point), own.law.root()))

    def _tested_units(self, climb: PanelClimb) -> Asking[list[OwnCurvature]]:
        """Units that meet a higher point climb on from it, and are tested again."""
        self._doing = "testing the intervals"
        if not self._parts.is_own.any():
            return []
        tests: dict[int, OwnCurvature] = {}
        due = climb.units
        for attempt in range(_MOST_NEW_TOPS + 1):
            tests |= {own.unit: OwnCurvature(climb, own) for own in due}
            points = yield from together(tests[own.unit].test() for own in due)
            moving = [(own, point) for own, point in zip(due, points, strict=True) if point is not None]
            if not moving or attempt == _MOST_NEW_TOPS or not climb.has_rounds_left:
                break
            before = [own.law for own in climb.units]
            for own, point in moving:
                own.jump(Law.of(point, self._parts.own.widest(point), own.law.root()))
            climb.go_on()
            yield from climb.to_its_end()
            due = [own for own, law in zip(climb.units, before, strict=True) if own.law is not law]
        for own, _ in moving:
            own.is_at_rest = False
        return [tests[own.unit] for own in climb.units]

    def _trace_profiles(
        self, climb: PanelClimb, attempt: int
    ) -> Asking[tuple[dict[str, list[Stop]], np.ndarray | None]]:
        """Also the units' rows of values at a stop that is clearly above the top, if there is one."""
        if not self._profiles:
            return {}, None
        self._doing = f"profiling {', '.join(self._profiles)}"
        best = yield from profile_score(climb)
        key = stream_key(self._key, _Purpose.PROFILE, attempt)
        walks = yield from together(
            walk_profile(climb, name, values, best, self._scattered, stream_key(key, k))
            for k, (name, values) in enumerate(self._profiles.items())
        )
        by_name = dict(zip(self._profiles, walks, strict=True))
        higher = [
            (stop.height.value, own.rows())
            for name, pairs in by_name.items()
            for stop, own in pairs
            if self._is_searched(name, stop)
            and stop.height.value
            > best.value + 3 * np.hypot(stop.height.error, best.error) + 3 * climb.tolerance()
        ]
        self._profile_top = best
        profiles = {name: [stop for stop, _ in pairs] for name, pairs in by_name.items()}
        return profiles, max(higher, key=lambda pair: pair[0])[1] if higher else None

    def _is_searched(self, name: str, stop: Stop) -> bool:
        """A profile may hold a parameter that is not searched, or a value beyond its range."""
        space = self._parts.shared.space
        return name in space.names and not np.isnan(
            space.marginals[space.names.index(name)].position(stop.value)
        )

    def _shared_intervals(
        self, test: SharedCurvature, peaks: list[Peak], profiles: dict[str, list[Stop]]
    ) -> Asking[list[Interval]]:
        rivals = [climb.parts.shared.values(climb.law.mean) for climb in rivals_of_the_best(peaks)]
        witnesses = [
            _witness(stop, self._profile_top)
            for name, stops in profiles.items()
            for stop in stops
            if self._is_searched(name, stop)
        ]
        witnesses += yield from self._past_the_ends(test, peaks[0].climb, test.intervals(rivals, witnesses))
        return test.intervals(rivals, witnesses)

    def _past_the_ends(
        self, test: SharedCurvature, climb: PanelClimb, intervals: list[Interval]
    ) -> Asking[list[Witness]]:
        """All units climb once past each end of a wide interval, unless a profile has been there."""
        names = self._parts.shared.names
        ends = [
            (column, end)
            for column, interval in zip(self._parts.columns(are_own=False), intervals, strict=True)
            for end in interval[:2]
            if np.isfinite(end) and test.is_wide(column) and names[column] not in self._profiles
        ]
        if not ends:
            return []
        top = yield from profile_score(climb)
        stops = yield from together(
            look_past(climb, column, end, self._scattered, stream_key(self._key, _Purpose.PAST_AN_END, k))
            for k, (column, end) in enumerate(ends)
        )
        return [_witness(stop, top) for stop in stops]

    def _estimates(
        self,
        peaks: list[Peak],
        begun: Beginning,
        shared_test: SharedCurvature | None,
        own_tests: list[OwnCurvature],
        profiles: dict[str, list[Stop]],
    ) -> Asking[Tested]:
        self._doing = "testing the intervals"
        parts = self._parts
        best = peaks[0].climb
        count = len(parts.shared.space.names)
        intervals = [Interval.withheld(Remark.NONE)] * count
        covariance = np.full((count, count), np.nan)
        doubt: Doubt | None = Doubt(*np.empty((4, 0, 0)))
        if shared_test:
            tested = yield from self._shared_intervals(shared_test, peaks, profiles)
            for column, interval in zip(parts.columns(are_own=False), tested, strict=True):
                intervals[column] = interval
            is_closed = np.isfinite([interval[:2] for interval in intervals]).all(axis=1)
            covariance = np.where(np.outer(is_closed, is_closed), shared_test.covariance(), np.nan)
            is_near_the_top = best.converged or best.shared_shortfall < _MOST_SHORTFALL
            doubt = shared_test.doubt(tested) if is_near_the_top else None
        hills = self._rivals.get(peaks[0].search, {})
        stages = []
        for place, (unit, test) in enumerate(zip(begun.units, own_tests, strict=False)):
            at_other_peaks = [climb.units[place].law.mean for climb in rivals_of_the_best(peaks)]
            stages.append(test.estimates([*hills.get(unit, []), *at_other_peaks], doubt))
        return Tested(intervals, covariance, profiles, (yield from together(stages)))
