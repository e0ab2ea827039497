"""Looks for other hills in a unit's own parameters, from where the other searches have left them."""

import numpy as np

from ....kernels.streams import generator
from ..climb import Climb
from ..inside import drawn_inside
from ..law import Law
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking, in_unit, together
from ..surface import Height, Surface
from .climb import PanelClimb
from .unit_climb import UnitClimb

_MOST_HILLS = 2
_FILTERS = 2  # at each point between two hills
_FILTERS_AT_A_TOP = 6
_SHALLOWEST_VALLEY = 0.3
_LEAST_RISE = 0.05


def _is_beyond_a_valley(top: Height, between: list[Height], end: Height, noise: float) -> bool:
    lowest = min(height.value for height in between)
    return lowest < min(top.value, end.value) - _SHALLOWEST_VALLEY - 3 * noise


def _separate_ends(
    surface: Surface, own: UnitClimb, ends: np.ndarray, particles: int
) -> Asking[list[np.ndarray]]:
    """The highest of those that are higher than the unit's top, or have a valley on the way to it."""
    ends = ends[np.linalg.norm(own.law.standardised(ends), axis=1) > 2]
    if not len(ends):
        return []
    lines = np.linspace(own.law.mean, ends, 4, axis=1)[:, 1:]
    points = np.vstack([own.law.mean, *lines])
    top, *heights = yield from surface.mean_heights(
        surface.values(points), own.particles(particles), _FILTERS
    )
    noise = own.noise(particles)
    found = []
    for k, point in enumerate(ends):
        *between, end = heights[3 * k : 3 * k + 3]
        if end.value > top.value + _SHALLOWEST_VALLEY + 3 * noise or _is_beyond_a_valley(
            top, between, end, noise
        ):
            found.append((end.value, point))
    return [point for _, point in sorted(found, key=lambda pair: -pair[0])[:_MOST_HILLS]]


def _climbed(surface: Surface, own: UnitClimb, point: np.ndarray, random: np.random.Generator) -> Asking[Law]:
    climb = Climb(surface, Law.of(point, surface.widest(point), own.law.root()), random)
    while climb.goes_on and not climb.stage:
        yield from climb.round()
    return Law.of(climb.law.mean, surface.widest(climb.law.mean), climb.law.root())


def _look_around(climb: PanelClimb, own: UnitClimb, ends: np.ndarray, key: int) -> Asking[list[np.ndarray]]:
    surface = climb.parts.of_a_unit(climb.law.mean)
    particles = max(climb.particles, surface.effort.particles // 4)
    points = yield from _separate_ends(surface, own, ends, particles)
    laws = yield from together(
        _climbed(surface, own, point, generator(key, own.unit, k)) for k, point in enumerate(points)
    )
    rivals = []
    if laws:
        laws = [own.law, *laws]
        values = surface.values(np.array([law.mean for law in laws]))
        heights = yield from surface.mean_heights(values, own.particles(4 * particles), _FILTERS_AT_A_TOP)
        best = int(np.argmax([height.value for height in heights]))
        error = np.hypot(heights[best].error, heights[0].error)
        if heights[best].value > heights[0].value + _LEAST_RISE + error:
            own.jump(laws[best])
        least = heights[best].value - HALF_CHI_SQUARE - error
        rivals = [law.mean for law, height in zip(laws, heights, strict=True) if height.value > least]
    point = yield from drawn_inside(surface, own.law.mean, own.particles(climb.particles))
    if not np.array_equal(point, own.law.mean):
        own.jump(Law.of(point, surface.widest(point), own.law.root()))
    return rivals


def look_around(climb: PanelClimb, ends: np.ndarray, key: int) -> Asking[dict[int, list[np.ndarray]]]:
    """Each unit jumps to its highest hill, and off any plateau. `ends` are points, by search and unit.

    Returns, by unit, the tops of the hills that the data do not tell apart.
    """
    if not ends.shape[2]:
        return {}
    rivals = yield from together(
        in_unit(own.unit, _look_around(climb, own, ends[:, own.unit], key)) for own in climb.units
    )
    return {own.unit: points for own, points in zip(climb.units, rivals, strict=True)}
