"""What a panel's finish hands over to the result file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..finish import NO_PEAK, Found, Scored
from ..intervals import Interval
from ..surface import Height
from ..walks import Stop
from .own_intervals import OwnEstimates
from .peaks import Peak
from .race import PanelRace
from .starts import Beginning


class Tested(NamedTuple):
    """At the best peak. `intervals` and `covariance` are by parameter, with NaN for own ones."""

    intervals: list[Interval]
    covariance: np.ndarray
    profiles: dict[str, list[Stop]]
    own: list[OwnEstimates]


@dataclass
class PanelFound:
    """`shared` has NaN for own parameters, and its likelihoods are sums over the `units` that took part.

    Rows of values are by unit of the whole panel. The other arrays and lists follow `units`.
    """

    shared: Found
    units: np.ndarray
    peak_rows: np.ndarray  # by peak first
    end_rows: np.ndarray  # by search first
    heights: list[Height]
    own: list[OwnEstimates]
    noises: np.ndarray  # the standard deviation of each one's last filters
    lagging: list[int]
    elsewhere: list[int]  # see `Beginning`


def _ends(race: PanelRace, peaks: list[Peak], begun: Beginning) -> list[tuple[Scored, np.ndarray]]:
    """By search: where it or its climb ended, and the values of the units there."""
    parts = peaks[0].climb.parts
    at_peaks = {peak.search: peak.height for peak in peaks}
    ends = []
    for start in sorted(begun.starts, key=lambda start: start.search):
        point = start.shared
        rows = parts.values(point, start.own[begun.units])
        height = Height(float(start.heights[begun.units].sum()), np.nan)
        climb = race.climbs.get(start.search)
        if climb and climb.heights:
            point = climb.law.mean
            rows = climb.rows()
            height = at_peaks.get(start.search, climb.heights[-1])
        ends.append((Scored(parts.shared.values(point), height), rows))
    return ends


def gathered(
    race: PanelRace, begun: Beginning, peaks: list[Peak], tested: Tested, unit_count: int
) -> PanelFound:
    """The best of the `peaks` is the first. `unit_count` is that of the whole panel."""
    best = peaks[0].climb
    parts = best.parts

    def of_all_units(rows: np.ndarray) -> np.ndarray:
        of_all = np.full((unit_count, rows.shape[1]), np.nan)
        of_all[begun.units] = rows
        return of_all

    ends, end_rows = zip(*_ends(race, peaks, begun), strict=True)
    places = {peak.search: place for place, peak in enumerate(peaks)}
    otherwise = NO_PEAK if len(best.law.mean) else 0
    shared = Found(
        ends=list(ends),
        peaks=[Scored(parts.shared.values(peak.climb.law.mean), peak.height) for peak in peaks],
        led_to=[places.get(race.led_to(k), otherwise) for k in range(len(ends))],
        profiles=tested.profiles,
        intervals=tested.intervals,
        covariance=tested.covariance,
        converged=best.converged,
        shortfall=best.shortfall,
        unfollowed=list(range(len(tested.intervals))),
        loses_filters=any(own.loses_filters for own in best.units),
        heights=[height.value for height in best.heights] or [peaks[0].height.value],
        paths={
            k: [
                Scored(parts.shared.values(point), height)
                for point, height in zip(own.centres, own.heights, strict=True)
            ]
            for k, own in race.climbs.items()
        },
    )
    return PanelFound(
        shared,
        begun.units,
        np.array([of_all_units(peak.climb.rows()) for peak in peaks]),
        np.array([of_all_units(rows) for rows in end_rows]),
        peaks[0].by_unit,
        tested.own,
        np.array([own.noise(max(best.particles, parts.effort.particles)) for own in best.units]),
        [own.unit for own in best.lagging()],
        begun.elsewhere,
    )
