"""Looks for other hills in a unit's own parameters: where other searches have left them, and all over their laws."""

import math

import numpy as np

from ....kernels.streams import generator
from ..inside import drawn_inside
from ..law import Law
from ..profiles import HALF_CHI_SQUARE
from ..requests import Asking, in_unit, together
from ..surface import Height, Surface
from .climb import PanelClimb
from .lone_climb import climbed_alone
from .own_sample import DEEPEST_RIVAL, OwnSample, sampled, shoulders_in
from .unit_climb import UnitClimb

_FILTERS = 2  # at each point between two hills
_FILTERS_AT_A_TOP = 6
_SHALLOWEST_VALLEY = 0.3
_SHALLOWEST_EXACT_VALLEY = 0.02
_LEAST_RISE = 0.05
_MOST_GAIN = 2.0  # by a climb from a known top, once the shared parameters have moved
_CLIMBS_FROM_SHOULDERS = 2
_STARTS_FOR_A_HILL = 4  # where the model draws, so that climbs are costly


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


def _other_tops(
    climb: PanelClimb, own: UnitClimb, known: np.ndarray, sample: OwnSample, key: int
) -> Asking[list[Law]]:
    """Climbs are cheap for a model that draws nothing, and then all candidates make one."""
    surface = climb.parts.of_a_unit(climb.law.mean)
    effort = surface.effort
    particles = max(effort.smallest, effort.particles // 4)
    chosen = sample.summits()
    if len(known):  # otherwise it has looked before, and found one hill
        chosen = np.union1d(chosen, sample.best_of_each_group())
    points = np.vstack([known, sample.points[chosen]])
    if effort.draws:
        separate = yield from _separate(surface, own, points, particles)
        points = points[separate[: max(2, sample.groups // _STARTS_FOR_A_HILL)]]
    shoulders = own.shoulders.points[:_CLIMBS_FROM_SHOULDERS]
    laws = yield from together(
        climbed_alone(surface, own, point, generator(key, own.unit, k))
        for k, point in enumerate(np.vstack([points, shoulders]))
    )
    tops = np.reshape([law.mean for law in laws[: len(points)]], (-1, points.shape[1]))
    separate = yield from _separate(surface, own, tops, particles)
    # A climb that has stayed on its shoulder has shown a hill, however shallow the valley.
    stayed = [law for law in laws[len(points) :] if np.linalg.norm(own.law.standardised(law.mean)) > 2]
    return [laws[k] for k in separate] + stayed


def _distinct(laws: list[Law]) -> list[Law]:
    """The first on each hill, since many climbs end on the same."""
    kept: list[Law] = []
    for law in laws:
        if all(np.linalg.norm(other.standardised(law.mean)) > 1 for other in kept):
            kept.append(law)
    return kept


def _to_the_highest(surface: Surface, own: UnitClimb, others: list[Law]) -> Asking[np.ndarray]:
    """The unit gets its `tops`. Returns how far each lies below the highest, less the error of that."""
    laws = [own.law, *others]
    tops = surface.values(np.array([law.mean for law in laws]))
    heights = yield from surface.mean_heights(
        tops, own.particles(surface.effort.particles), _FILTERS_AT_A_TOP
    )
    values, errors = np.transpose(heights)
    order = np.argsort(-values, kind="stable")
    best = order[0]
    error = np.hypot(errors[best], errors[0])
    if values[best] > values[0] + _LEAST_RISE + error:
        own.change_hills(laws[best])
    own.tops = [laws[k] for k in order]
    return np.nan_to_num(values[best] - values[order] - error, nan=np.inf)


def _gains_by_the_shared(climb: PanelClimb, own: UnitClimb, points: np.ndarray) -> Asking[np.ndarray]:
    """What the total would gain if the unit were at each of these points, and the shared parameters moved to suit."""
    if not climb.fitted or not len(climb.law.mean):
        return np.zeros(len(points))
    steps = climb.fitted.covariance_factor().T  # of one standard error
    rows = [
        climb.parts.values(shared, np.vstack([own.law.mean, points]))
        for shared in climb.law.mean + np.vstack([steps, -steps])
    ]
    surface = climb.parts.of_a_unit(climb.law.mean)
    particles = own.particles(surface.effort.particles)
    heights = yield from surface.mean_heights(np.vstack(rows), particles, _FILTERS_AT_A_TOP)
    ahead, behind = np.reshape([height.value for height in heights], (2, len(steps), -1))
    with np.errstate(invalid="ignore"):
        slopes = (ahead - behind) / 2
        pulls = slopes[:, 1:] - slopes[:, :1]
    return (np.where(np.isfinite(pulls), pulls, 0) ** 2).sum(axis=0) / 2


def _rivals(climb: PanelClimb, own: UnitClimb, drops: np.ndarray) -> Asking[list[np.ndarray]]:
    """Those of its tops that the data do not tell from the highest."""
    points = np.array([law.mean for law in own.tops])
    is_near = (drops >= HALF_CHI_SQUARE) & (drops < DEEPEST_RIVAL)
    if is_near.any():
        drops[is_near] -= yield from _gains_by_the_shared(climb, own, points[is_near])
    return list(points[drops < HALF_CHI_SQUARE])


def _look_around(
    climb: PanelClimb, own: UnitClimb, known: np.ndarray, scattered: np.ndarray, key: int
) -> Asking[list[np.ndarray]]:
    surface = climb.parts.of_a_unit(climb.law.mean)
    rivals = []
    own.tops = []
    sample = yield from sampled(surface, own.law.mean, scattered, own.particles(surface.effort.smallest))
    if own.fit:
        particles = own.particles(surface.effort.particles)
        own.shoulders = yield from shoulders_in(surface, sample, own.fit.own, particles)
    if others := (yield from _other_tops(climb, own, known, sample, key)):
        drops = yield from _to_the_highest(surface, own, _distinct(others))
        rivals = yield from _rivals(climb, own, drops)
        own.tops = own.tops[: len(scattered)]
    point = yield from drawn_inside(surface, own.law.mean, own.particles(climb.particles))
    if not np.array_equal(point, own.law.mean):
        own.jump(Law.of(point, surface.widest(point), own.law.root()))
    return rivals


def known_tops(climb: PanelClimb, of_all: bool = False) -> dict[int, np.ndarray]:
    """Of all units, or of those that have several or have shoulders."""
    width = len(climb.parts.own.columns)
    return {
        own.unit: np.reshape([law.mean for law in own.tops], (-1, width))
        for own in climb.units
        if own.tops or len(own.shoulders.points) or (of_all and width)
    }


def look_around(
    climb: PanelClimb, known: dict[int, np.ndarray], scattered: np.ndarray, key: int
) -> Asking[dict[int, list[np.ndarray]]]:
    """Each unit that has `known` points jumps to its highest hill, and off any plateau. Returns its rival tops."""
    units = [own for own in climb.units if own.unit in known]
    found = yield from together(
        in_unit(own.unit, _look_around(climb, own, known[own.unit], scattered, key)) for own in units
    )
    return {own.unit: rivals for own, rivals in zip(units, found, strict=True)}


def other_hills_in_reach(
    surface: Surface, own: UnitClimb, particles: int, filters: int, height: Height
) -> Asking[list[np.ndarray]]:
    """Of its known tops and shoulders, those that may beat this `height` on a `surface` with other shared values."""
    others = [law.mean for law in own.tops if np.linalg.norm(law.standardised(own.law.mean)) > 2]
    others += list(own.shoulders.points)
    if not others:
        return []
    tops = surface.values(np.array(others))
    found = yield from surface.mean_heights(tops, own.particles(particles), filters)
    if surface.effort.draws:  # climbs are costly, and chance must not choose among equal hills
        least = height.value + _LEAST_RISE + 2 * own.noise(particles) * math.sqrt(2 / filters)
    else:
        least = height.value - _MOST_GAIN
    return [point for point, other in zip(others, found, strict=True) if other.value > least]
