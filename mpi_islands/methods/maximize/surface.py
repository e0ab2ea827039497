"""The log-likelihood as a function of the coordinates that a climb moves."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from ...analysis.likelihoods import log_mean
from ...parameters.space import Space
from ..filter_requests import Request
from .requests import Asking, ask
from .scales import Scale

_FAR_LOGIT = 7.0
_WIDEST_LOGIT = 0.6
_ABSURD = 20.0  # log units
_FEWEST_PARTICLES = 16
_PARTICLES_IN_A_ROUND = 22  # as a multiple of those of a search


class Effort(NamedTuple):
    """The filter of a search, from which all later ones are sized. A model that `draws` nothing has one particle."""

    islands: int
    island_size: int
    draws: bool = True
    most_rounds: int | None = None
    is_costly: bool = False  # each particle is, so that no round is cheap

    @property
    def particles(self) -> int:
        return self.islands * self.island_size if self.draws else 1

    @property
    def smallest(self) -> int:
        return min(self.particles, max(self.particles // 8, _FEWEST_PARTICLES))

    def affords(self, particles: int) -> bool:
        """Whether a round with so many in all its filters is cheap."""
        return not self.draws or (not self.is_costly and particles <= _PARTICLES_IN_A_ROUND * self.particles)

    def largest(self, points: int) -> int:
        """For a round of so many points."""
        if not self.draws:
            return 1
        affordable = _PARTICLES_IN_A_ROUND * self.particles // points
        return max(self.smallest, self.particles // 2, min(affordable, 2 * self.particles))


class Height(NamedTuple):
    value: float
    error: float


def scores(values: np.ndarray, effort: Effort, filters: int, factor: float) -> Asking[list[Height]]:
    """At each row of values, from so many fresh filters with `factor` times the particles of a search."""
    if not effort.draws:
        exact = yield from ask(Request(values, 1, may_use_arrays=False))
        return [Height(value, 0.0) for value in exact.tolist()]
    size = max(1, round(factor * effort.island_size))
    found = yield from ask(
        Request(values.repeat(filters, axis=0), size, effort.islands, may_use_arrays=False)
    )
    means, errors = log_mean(found.reshape(-1, filters))
    return [Height(*pair) for pair in zip(means.tolist(), errors.tolist(), strict=True)]


class Surface:
    """A point has a coordinate for each of `columns` of the space. The others are `held`, or follow from the rest.

    Of a vector of shares, the last that is not held follows, and the others are log-ratios to it. A row of values
    has one for each of `names`, which are those of the space and then any others that are held.
    """

    def __init__(
        self,
        space: Space,
        names: tuple[str, ...],
        held: Mapping[str, float],
        effort: Effort,
        scales: list[Scale],
    ) -> None:
        """`scales` are those of the space's priors."""
        self.space = space
        self.names = names
        self.effort = effort
        self.held = dict(held)
        self.scales = scales
        moving = [k for k, name in enumerate(space.names) if name not in held]
        self._shares = [[k for k in shares.columns if k in moving] for shares in space.shares]
        references = [columns[-1] for columns in self._shares if columns]
        self.columns = [k for k in moving if k not in references]

    def holding(self, name: str, value: float) -> "Surface":
        return self.holding_all({name: value})

    def holding_all(self, held: Mapping[str, float]) -> "Surface":
        return Surface(self.space, self.names, {**self.held, **held}, self.effort, self.scales)

    def with_one_particle(self) -> "Surface":
        return Surface(self.space, self.names, self.held, self.effort._replace(draws=False), self.scales)

    def widest(self, point: np.ndarray) -> np.ndarray:
        """The standard deviations past which a climb does not spread its points."""
        return np.array([self.scales[k].widest(x) for k, x in zip(self.columns, point.tolist(), strict=True)])

    def from_whole(self, whole: np.ndarray) -> np.ndarray:
        """Points, from coordinates for all of the space."""
        ratios = whole.copy()
        for columns in self._shares:
            ratios[..., columns] -= whole[..., columns[-1:]]
        return ratios[..., self.columns]

    def whole(self, points: np.ndarray) -> np.ndarray:
        """The reverse, with 0 for what is held or follows."""
        whole = np.zeros((*points.shape[:-1], len(self.scales)))
        whole[..., self.columns] = points
        return whole

    def points(self, values: np.ndarray) -> np.ndarray:
        whole = [scale.coordinate(values[..., k]) for k, scale in enumerate(self.scales)]
        return self.from_whole(np.stack(whole, axis=-1))

    def values(self, points: np.ndarray) -> np.ndarray:
        whole = self.whole(points)
        values = np.empty((*points.shape[:-1], len(self.names)))
        for k in self.columns:
            values[..., k] = self.scales[k].value(whole[..., k])
        for name, value in self.held.items():
            values[..., self.names.index(name)] = value
        for shares, columns in zip(self.space.shares, self._shares, strict=True):
            if columns:
                left = 1 - sum(self.held.get(self.names[k], 0.0) for k in shares.columns)
                values[..., columns] = left * special.softmax(whole[..., columns], axis=-1)
        return values

    def barrier(self, points: np.ndarray) -> np.ndarray:
        """It falls by 1 whenever the share of a law between a point and a bound falls by the factor e."""
        values = self.values(points)
        return np.sum([self.space.marginals[k].log_share_inside(values[:, k]) for k in self.columns], axis=0)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """The derivatives of the space's values, by value and coordinate."""
        steps = 1e-4 * self.widest(point) + 1e-9 * abs(point)
        differences = self.values(point + np.diag(steps)) - self.values(point - np.diag(steps))
        return differences[:, : len(self.scales)].T / (2 * steps)

    def gradient(self, point: np.ndarray, column: int) -> np.ndarray:
        """That of one parameter's place."""
        whole = self.whole(point)
        gradient = np.zeros(len(whole))
        gradient[column] = 1
        for columns in self._shares:
            if column in columns:
                others = [k for k in columns if k != column]
                gradient[others] = -special.softmax(whole[others])
        return gradient[self.columns]

    def _is_a_share(self, column: int) -> bool:
        return any(column in shares.columns for shares in self.space.shares)

    def place(self, column: int, value: float) -> float:
        """A parameter's value on its own scale, which for a share is the logit."""
        if self._is_a_share(column):
            return float(special.logit(np.clip(value, 1e-300, 1 - 1e-16)))
        return float(self.scales[column].coordinate(value))

    def value_at(self, column: int, place: float) -> float:
        return float(
            special.expit(place) if self._is_a_share(column) else self.scales[column].value(np.array(place))
        )

    def widest_at(self, column: int, place: float) -> float:
        """As `widest`, for one parameter's place."""
        return _WIDEST_LOGIT if self._is_a_share(column) else self.scales[column].widest(place)

    def reach(self, column: int, place: float, side: int) -> float:
        """The distance to where a parameter's range as good as ends, on the side -1 or 1."""
        if self._is_a_share(column):
            return _FAR_LOGIT + max(-side * place, 0.0)
        return self.scales[column].reach(place, side)

    def heights(self, points: np.ndarray, particles: int) -> Asking[np.ndarray]:
        """From one small filter at each."""
        return ask(Request(self.values(points), particles))

    def mean_heights(self, values: np.ndarray, particles: int, filters: int) -> Asking[list[Height]]:
        """The mean log-likelihood of so many small filters at each row of values.

        It is low by half a filter's variance, but far steadier than the log of their mean, and so suits differences.
        """
        filters = filters if self.effort.draws else 1
        found = yield from ask(Request(values.repeat(filters, axis=0), particles))
        return [mean_height(own) for own in found.reshape(-1, filters)]


def mean_height(log_likelihoods: np.ndarray) -> Height:
    """Filters that died count for their share of the likelihood. So do those that ended absurdly far below the rest."""
    living = log_likelihoods[np.isfinite(log_likelihoods)]
    if not len(living):
        return Height(-np.inf, 0.0)
    highest, *lower = np.sort(living)[::-1]
    usual_gap = highest - lower[(len(lower) - 1) // 3] if lower else 0.0
    living = living[living >= highest - _ABSURD - 6 * usual_gap]
    value = living.mean() + np.log(len(living) / len(log_likelihoods))
    variance = living.var(ddof=1) / len(living) if len(living) > 1 else 0.0
    return Height(float(value), float(np.sqrt(variance + 1 / len(living) - 1 / len(log_likelihoods))))
