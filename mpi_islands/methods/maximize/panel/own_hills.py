"""Looks for other hills in a unit's own parameters: where other searches have left them, and all over their laws."""

from typing import NamedTuple

import numpy as np

from ....kernels.streams import generator
from ..inside import drawn_inside
from ..law import Law
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking, in_unit, together
from ..surface import Surface
from .climb import PanelClimb
from .lone_climb import climbed_alone
from .unit_climb import UnitClimb

_FILTERS = 2  # at each point between two hills
_FILTERS_AT_A_TOP = 6
_SHALLOWEST_VALLEY = 0.3
_SHALLOWEST_EXACT_VALLEY = 0.02
_LEAST_RISE = 0.05
_STARTS_FOR_A_HILL = 4  # where the model draws, so that climbs are costly


class Hills(NamedTuple):
    """The tops of one unit's hills, if it has several. The data do not tell the `rivals` from the highest."""

    tops: list[np.ndarray]
    rivals: list[np.ndarray]


def _separate(surface: Surface, own: UnitClimb, points: np.ndarray, particles: int) -> Asking[list[int]]:
    """Those that are higher than the unit's top, or have a valley on the way to it. The highest come first."""
    far = np.flatnonzero(np.linalg.norm(own.law.standardised(points), axis=1) > 2)
    if not len(far):
        return []
    lines = np.linspace(own.law.mean, points[far], 4, axis=1)[:, 1:]
    values = surface.values(np.vstack([own.law.mean, *lines]))
    top, *heights = yield from surface.mean_heights(values, own.particles(particles), _FILTERS)
    margin = (
        _SHALLOWEST_VALLEY + 3 * own.noise(particles) if surface.effort.draws else _SHALLOWEST_EXACT_VALLEY
    )
    by_line = np.reshape([height.value for height in heights], (-1, 3))
    ends = by_line[:, -1]
    is_separate = (ends > top.value + margin) | (by_line.min(axis=1) < np.minimum(top.value, ends) - margin)
    return [int(far[k]) for k in np.argsort(-ends, kind="stable") if is_separate[k]]


def _best_of_each(
    surface: Surface, own: UnitClimb, scattered: np.ndarray, particles: int
) -> Asking[np.ndarray]:
    """`scattered` points are by group and candidate."""
    groups, count, width = scattered.shape
    heights = yield from surface.heights(scattered.reshape(-1, width), own.particles(particles))
    return scattered[np.arange(groups), heights.reshape(groups, count).argmax(axis=1)]


def _other_tops(
    climb: PanelClimb, own: UnitClimb, known: np.ndarray, scattered: np.ndarray, key: int
) -> Asking[list[Law]]:
    """Climbs are cheap for a model that draws nothing, and then all candidates make one."""
    surface = climb.parts.of_a_unit(climb.law.mean)
    effort = surface.effort
    particles = max(effort.smallest, effort.particles // 4)
    points = np.vstack([known, (yield from _best_of_each(surface, own, scattered, effort.smallest))])
    if effort.draws:
        separate = yield from _separate(surface, own, points, particles)
        points = points[separate[: max(2, len(scattered) // _STARTS_FOR_A_HILL)]]
    laws = yield from together(
        climbed_alone(surface, own, point, generator(key, own.unit, k)) for k, point in enumerate(points)
    )
    tops = np.reshape([law.mean for law in laws], (-1, points.shape[1]))
    return [laws[k] for k in (yield from _separate(surface, own, tops, particles))]


def _look_around(
    climb: PanelClimb, own: UnitClimb, known: np.ndarray, scattered: np.ndarray, key: int
) -> Asking[Hills]:
    surface = climb.parts.of_a_unit(climb.law.mean)
    hills = Hills([], [])
    if others := (yield from _other_tops(climb, own, known, scattered, key)):
        laws = [own.law, *others]
        tops = np.array([law.mean for law in laws])
        particles = own.particles(surface.effort.particles)
        heights = yield from surface.mean_heights(surface.values(tops), particles, _FILTERS_AT_A_TOP)
        values, errors = np.transpose(heights)
        best = int(values.argmax())
        error = np.hypot(errors[best], errors[0])
        if values[best] > values[0] + _LEAST_RISE + error:
            own.jump(laws[best])
        rivals = tops[values > values[best] - HALF_CHI_SQUARE - error]
        hills = Hills(list(tops[np.argsort(-values, kind="stable")[: len(scattered)]]), list(rivals))
    point = yield from drawn_inside(surface, own.law.mean, own.particles(climb.particles))
    if not np.array_equal(point, own.law.mean):
        own.jump(Law.of(point, surface.widest(point), own.law.root()))
    return hills


def look_around(
    climb: PanelClimb, known: dict[int, np.ndarray], scattered: np.ndarray, key: int
) -> Asking[dict[int, Hills]]:
    """Each unit that has `known` points jumps to its highest hill, and off any plateau."""
    units = [own for own in climb.units if own.unit in known]
    found = yield from together(
        in_unit(own.unit, _look_around(climb, own, known[own.unit], scattered, key)) for own in units
    )
    return {own.unit: hills for own, hills in zip(units, found, strict=True)}
