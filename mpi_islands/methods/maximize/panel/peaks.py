"""The top of a panel's climb, scored by fresh filters in every unit."""

import math
from typing import NamedTuple

import numpy as np

from ....analysis.units import total_over_units
from ..finish import FILTERS_OF_THE_BEST, LARGER
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking, in_unit, together
from ..surface import Height, scores
from .climb import PanelClimb
from .unit_climb import UnitClimb


class Peak(NamedTuple):
    search: int
    climb: PanelClimb
    by_unit: list[Height]

    @property
    def height(self) -> Height:
        return Height(*map(float, total_over_units(*np.transpose(self.by_unit))))


def rivals_of_the_best(peaks: list[Peak]) -> list[PanelClimb]:
    """The climbs of those that the data do not tell from the first."""
    best = peaks[0].height
    return [
        peak.climb
        for peak in peaks[1:]
        if peak.height.value + np.hypot(peak.height.error, best.error) > best.value - HALF_CHI_SQUARE
    ]


def _score_of(climb: PanelClimb, own: UnitClimb, values: np.ndarray, larger: float) -> Asking[Height]:
    """A few fresh filters can agree by chance, so their error is no less than the climb's noise allows."""
    effort = climb.parts.effort
    factor = larger * max(own.weight, 1)
    (height,) = yield from in_unit(own.unit, scores(values[None], effort, FILTERS_OF_THE_BEST, factor))
    variance = min(own.noise(effort.particles) ** 2 * own.weight / factor, 100)
    least = math.sqrt(math.log1p(math.expm1(variance) / FILTERS_OF_THE_BEST))  # for lognormal estimates
    return Height(height.value, max(height.error, least))


def scored_peak(search: int, climb: PanelClimb, larger: float = LARGER) -> Asking[Peak]:
    pairs = zip(climb.units, climb.rows(), strict=True)
    return Peak(search, climb, (yield from together(_score_of(climb, *pair, larger) for pair in pairs)))
