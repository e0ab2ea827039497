"""From where the searches ended to where the climbs begin, and which units can take part."""

from typing import NamedTuple

import numpy as np

from ...filter_requests import Request
from ..requests import Asking, ask, together
from .parts import Parts
from .searches import PanelSearches

_FILTERS = 2
_MOST_CLIMBS = 4
_RUNGS = 8  # on the way to values at which a unit lives
_SHARED_CANDIDATES = 4  # for each start of a model that draws nothing


class Ends(NamedTuple):
    """Points and their spreads. The shared ones are by search, and the own by search and unit."""

    shared: np.ndarray
    shared_spreads: np.ndarray
    own: np.ndarray
    own_spreads: np.ndarray

    @classmethod
    def of(cls, parts: Parts, searches: PanelSearches) -> "Ends":
        """A spread includes one step, since an initial value's is lost along a pass."""
        steps = np.array([searches.first_steps(k) for k in range(len(searches.passes))])
        values = searches.values(searches.centres)
        beside = searches.values(searches.centres + np.hypot(searches.spreads, steps / 2))
        shared = parts.shared.points(values)
        own = parts.own.points(values)
        shared_spreads = abs(parts.shared.points(beside) - shared).mean(axis=1) / values.shape[1] ** 0.25
        return cls(shared[:, 0], shared_spreads, own, abs(parts.own.points(beside) - own))


class Start(NamedTuple):
    """`own` points and `heights` are by unit."""

    search: int
    shared: np.ndarray
    own: np.ndarray
    heights: np.ndarray

    @property
    def rank(self) -> tuple[int, float]:
        """The fewer units are dead the better, whatever the likelihood of the others."""
        is_alive = np.isfinite(self.heights)
        return int(is_alive.sum()), float(self.heights[is_alive].sum())


class Beginning(NamedTuple):
    """`starts` has one for each search, the best first. Only the first `climbing` climb.

    `weights` scale each unit's filters. `elsewhere` are units that live, but nowhere together with the others.
    """

    starts: list[Start]
    climbing: int
    weights: np.ndarray
    elsewhere: list[int]

    @property
    def units(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.starts[0].heights))


def _scored(
    parts: Parts, unit: int, shared: np.ndarray, own: np.ndarray, particles: int
) -> Asking[np.ndarray]:
    filters = _FILTERS if parts.effort.draws else 1
    values = np.reshape(parts.values(shared, own), (-1, len(parts.is_own)))
    found = yield from ask(Request(values.repeat(filters, axis=0), particles, unit=unit))
    return np.logaddexp.reduce(found.reshape(-1, filters), axis=1) - np.log(filters)


def _best_of(
    parts: Parts, search: int, shared: np.ndarray, own: np.ndarray, sizes: np.ndarray
) -> Asking[Start]:
    """At one shared point, each unit takes the best of its `own` points, which are by candidate and unit."""
    own = own if own.shape[2] else own[:1]
    units = np.arange(own.shape[1])
    heights = yield from together(
        _scored(parts, unit, shared, own[:, unit], sizes[unit]) for unit in units.tolist()
    )
    return Start(search, shared, own[np.argmax(heights, axis=1), units], np.max(heights, axis=1))


def _ranked(starts: list[Start]) -> list[Start]:
    return sorted(starts, key=lambda start: start.rank, reverse=True)


def among_candidates(parts: Parts, values: np.ndarray, units: int) -> Asking[Ends | None]:
    """For a model that draws nothing. `values` are by search and candidate. None if a unit is dead at all of them."""
    shared = parts.shared.points(values)
    own = np.repeat(parts.own.points(values)[:, :, None], units, axis=2)
    tried = shared[:, : _SHARED_CANDIDATES if own.shape[3] else None] if shared.shape[2] else shared[:, :1]
    sizes = np.ones(units, int)
    found = yield from together(
        together([_best_of(parts, k, point, own[k], sizes) for point in points])
        for k, points in enumerate(tried)
    )
    starts = [_ranked(of_a_search)[0] for of_a_search in found]
    if not any(np.isfinite(start.heights).all() for start in starts):
        return None
    ends = np.array([start.own for start in starts])
    return Ends(
        np.array([start.shared for start in starts]),
        np.tile(shared.std(axis=(0, 1)) / 4, (len(starts), 1)),
        ends,
        np.broadcast_to(own.std(axis=(0, 1)) / 4, ends.shape),
    )


def _where_it_lives(parts: Parts, unit: int, values: np.ndarray, particles: int) -> Asking[np.ndarray | None]:
    heights = yield from _scored(
        parts, unit, parts.shared.points(values), parts.own.points(values), particles
    )
    return values[heights.argmax()] if np.isfinite(heights).any() else None


def _towards(
    parts: Parts, best: Start, ends: Ends, unit: int, goal: np.ndarray, sizes: np.ndarray
) -> Asking[Start]:
    """The best start on the way to values at which a dead unit lives."""
    own = np.array([best.own, best.own, *ends.own])
    own[0, unit] = parts.own.points(goal)
    line = np.linspace(best.shared, parts.shared.points(goal), _RUNGS if len(best.shared) else 1)
    tried = yield from together(_best_of(parts, best.search, point, own, sizes) for point in line)
    return _ranked([best, *tried])[0]


def beginning(parts: Parts, ends: Ends, scattered: np.ndarray) -> Asking[Beginning]:
    """A dead unit gets larger filters, and is then tried at `scattered` values, before it is given up."""
    effort = parts.effort
    usual = max(effort.smallest, effort.particles // 4)
    sizes = np.full(ends.own.shape[1], usual)

    def at_the_ends() -> Asking[list[Start]]:
        return together(
            _best_of(parts, k, point, ends.own[k : k + 1], sizes) for k, point in enumerate(ends.shared)
        )

    starts = _ranked((yield from at_the_ends()))
    is_dead = np.isinf(starts[0].heights)
    if is_dead.any() and effort.draws:
        sizes[is_dead] = 2 * effort.particles
        starts = _ranked((yield from at_the_ends()))
    count = (
        min(len(starts), _MOST_CLIMBS if effort.draws else 2 * _MOST_CLIMBS) if ends.shared.shape[1] else 1
    )
    if ends.own.shape[2]:  # a unit's own values may be better in another search
        crossed = yield from together(
            _best_of(parts, s.search, s.shared, ends.own, sizes) for s in starts[:count]
        )
        starts[:count] = _ranked(crossed)
    dead = np.flatnonzero(np.isinf(starts[0].heights)).tolist()
    goals = yield from together(_where_it_lives(parts, unit, scattered, effort.particles) for unit in dead)
    living = [(unit, goal) for unit, goal in zip(dead, goals, strict=True) if goal is not None]
    for unit, goal in living[:_RUNGS]:
        if starts[0].heights[unit] == -np.inf:
            starts[0] = yield from _towards(parts, starts[0], ends, unit, goal, sizes)
    is_dead = np.isinf(starts[0].heights)
    able = [start for start in starts[:count] if np.isfinite(start.heights[~is_dead]).all()]
    others = [start for start in starts if not any(start is own for own in able)]
    return Beginning(able + others, len(able), sizes / usual, [unit for unit, _ in living if is_dead[unit]])
