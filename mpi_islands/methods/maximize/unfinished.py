"""With `--rounds 0` the searches' ends are only scored, and a profile is made by iterated filtering too."""

from collections.abc import Mapping

import numpy as np

from ...kernels.streams import stream_key
from ...lifecycle.method import Method
from ...lifecycle.teams import Teams
from .finish import NO_PEAK, Found, Scored, score_the_best
from .intervals import Interval, Remark
from .journal import Journal
from .plan import Plan
from .searches import Searches
from .surface import Surface, scores
from .walks import Stop, profile_scores


class WithoutFinish:
    """The profiles' searches start from the ends of the `first`, so their state is kept under the length of those."""

    def __init__(
        self,
        owner: Method,
        plan: Plan,
        first: Searches,
        surface: Surface,
        profiles: Mapping[str, np.ndarray],
        key: int,
    ) -> None:
        self._first = first
        self._surface = surface
        self._values = profiles
        starts = len(first.passes)
        self._each = min(starts, max(2, starts // 4))  # searches at a value
        self.place = f"after-{plan.iterations}"
        self.searches: dict[str, Searches] = {}
        for k, (name, values) in enumerate(profiles.items()):
            others = tuple(other for other in first.names if other != name)
            held = [
                plan.likelihood.holding(surface.held | {name: value}) for value in values.repeat(self._each)
            ]
            place = f"{self.place}/profile{k or ''}"
            self.searches[name] = Searches(owner, plan, place, stream_key(key, k) if k else key, others, held)

    def run(self, teams: Teams, journal: Journal, ends: np.ndarray) -> Found | None:
        """`ends` are rows of values by start. Returns None if all have likelihood zero."""
        heights = journal.carry_out(teams, scores(ends, self._surface.effort, filters=4, factor=4))
        scored = list(map(Scored, ends, heights))
        order = [
            k
            for k in np.argsort([-value for value, _ in heights], kind="stable")
            if heights[k].value > -np.inf
        ]
        if not order:
            return None
        profiles = {name: self._profile(teams, journal, name, order) for name in self.searches}
        best = max([*scored, *self._within_the_ranges(profiles)], key=lambda end: end.height.value).values
        count = len(self._first.names)
        return Found(
            ends=scored,
            peaks=[Scored(best, journal.carry_out(teams, score_the_best(best, self._surface)))],
            led_to=[NO_PEAK] * len(ends),
            profiles=profiles,
            intervals=[Interval.withheld(Remark.UNFINISHED)] * count,
            covariance=np.full((count, count), np.nan),
        )

    def _within_the_ranges(self, profiles: dict[str, list[Stop]]) -> list[Scored]:
        """A search that was held can end higher than the free ones."""
        space = self._surface.space
        stops = [stop for name in profiles if name in space.names for stop in profiles[name]]
        return [
            Scored(stop.values, stop.height)
            for stop in stops
            if not np.isnan(space.positions(stop.values[: len(space.names)])).any()
        ]

    def _profile(self, teams: Teams, journal: Journal, name: str, order: list[int]) -> list[Stop]:
        """The best of a few searches at each value, from the free ends that come first in `order`."""
        searches = self.searches[name]
        held = self._values[name]
        columns = [self._first.names.index(other) for other in searches.names]
        starts = self._first.ends()[np.resize(order, self._each)][:, columns]
        searches.run(teams, np.tile(starts, (len(held), 1)))
        ends = searches.rows(self._surface.names, self._surface.held | {name: held.repeat(self._each)})
        rough = journal.carry_out(teams, scores(ends, self._surface.effort, filters=4, factor=2))
        winners = np.array([height.value for height in rough]).reshape(-1, self._each).argmax(axis=1)
        rows = ends[self._each * np.arange(len(held)) + winners]
        heights = journal.carry_out(teams, profile_scores(rows, self._surface))
        return [
            Stop(value, row, height, False, np.empty(0))
            for value, row, height in zip(held.tolist(), rows, heights, strict=True)
        ]
