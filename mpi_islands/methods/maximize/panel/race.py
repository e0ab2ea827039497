"""Climbs of a panel from several starts, through their first stage. Those that meet are joined."""

import numpy as np

from ....kernels.streams import generator
from ..law import Law
from ..requests import Asking, together
from ..surface import Surface
from .climb import PanelClimb
from .parts import Parts
from .ridge import Ridge
from .starts import Beginning, Ends, Start
from .unit_climb import UnitClimb

_FILTERS = 4
_NEAR = 5.0  # log units under the best, within which a peak is climbed to its very top
_NEAR_FOR_EACH_OWN = 0.05


def _first_law(surface: Surface, point: np.ndarray, spreads: np.ndarray) -> Law:
    """A law narrows in a round or two, but takes many to spread along a ridge."""
    widest = surface.widest(point)
    spreads = np.where(spreads > 0, spreads, widest)  # or else it lies too near a bound for floats to tell
    return Law.of(point, widest, np.diag(np.hypot(spreads, np.minimum(widest / 4, 2 * spreads))))


def climb_from(
    parts: Parts, start: Start, ends: Ends, beginning: Beginning, lengths: np.ndarray, key: int
) -> PanelClimb:
    k = start.search
    units = [
        UnitClimb(
            unit,
            int(lengths[unit]),
            _first_law(parts.own, start.own[unit], ends.own_spreads[k, unit]),
            len(start.shared),
            float(beginning.weights[unit]),
            parts.effort.particles,
            generator(key, k, unit),
        )
        for unit in beginning.units.tolist()
    ]
    return PanelClimb(parts, _first_law(parts.shared, start.shared, ends.shared_spreads[k]), units)


def _have_met(higher: PanelClimb, lower: PanelClimb) -> bool:
    """Whether one lies among the other's points, as far as the quadratic there has a peak."""
    if not higher.fitted or higher.rounds < 3:
        return False
    z = higher.law.standardised(lower.law.mean)
    return bool(z @ z < len(z) + 2)


class PanelRace:
    """`climbs` are by search."""

    def __init__(self, climbs: dict[int, PanelClimb]) -> None:
        self.climbs = climbs
        self.running = list(climbs)
        self._joined: dict[int, int] = {}

    def led_to(self, search: int) -> int:
        """The search whose climb went on for this one."""
        while search in self._joined:
            search = self._joined[search]
        return search

    def join(self) -> None:
        self.running.sort(key=lambda k: -self.climbs[k].height())
        for place, first in enumerate(self.running):
            for k in self.running[place + 1 :]:
                is_free = not {first, k} & self._joined.keys()
                if is_free and _have_met(self.climbs[first], self.climbs[k]):
                    self._joined[k] = first
        self.running = [k for k in self.running if k not in self._joined]

    def first_stage(self) -> Asking[list[int]]:
        """Returns those that are near enough to the best to go on. Others have as long again as the leader took."""
        most = np.inf
        while active := [
            climb
            for climb in map(self.climbs.__getitem__, self.running)
            if climb.goes_on and not climb.is_resting and climb.rounds < most
        ]:
            yield from together(climb.round() for climb in active)
            self.join()
            leader = self.climbs[self.running[0]]
            most = 2 * leader.rounds if leader.is_resting else np.inf
        self.running = [k for k in self.running if all(own.fit for own in self.climbs[k].units)]
        if len(self.running) < 2:
            return self.running
        climbs = [self.climbs[k] for k in self.running]
        particles = max(climbs[0].particles, climbs[0].parts.effort.particles // 2)
        heights = yield from together(Ridge(own).height(own.law.mean, particles, _FILTERS) for own in climbs)
        best = max(heights)
        least = (
            best.value - _NEAR - _NEAR_FOR_EACH_OWN * len(climbs[0].units) * len(climbs[0].units[0].law.mean)
        )
        pairs = zip(self.running, heights, strict=True)
        return [k for k, height in pairs if height.value + 3 * np.hypot(height.error, best.error) >= least]
