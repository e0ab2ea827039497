"""Scores points around a top, as estimates of a parameter's profile there."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg

from .climb import Round
from .fitted import Fitted
from .law import Law
from .profiles import HALF_CHI_SQUARE
from .requests import Asking, together
from .surface import Surface

_FILTERS = 4  # at each point
_MOST_QUIET_ERROR = 0.6  # of a drop. Past it, further filters around an end cost much and show little
_NOISY_FILTERS = 2  # at each point, which then lies further out
_MOST_NOISE_BESIDE = 1.5
_LEAST_GAIN = 0.1
_LARGE_NOISE = 1.0  # the standard deviation of a filter, from which its bias moves estimates and ends
# Less noise moves an end too, if the top has far less still. Chance does not make one point so much noisier.
_NOISE_AT_AN_END = 0.7
_FAR_NOISIER = 4.0


class Top(Protocol):
    """What the tests of an interval need to know of a climb. See `Climb`."""

    surface: Surface
    law: Law
    fitted: Fitted | None
    particles: int
    rounds: list[Round]
    converged: bool
    shortfall: float

    @property
    def is_by_a_wall(self) -> bool: ...

    def values(self) -> np.ndarray: ...

    def noise(self, particles: int) -> float: ...

    def tolerance(self) -> float: ...


class Probe(NamedTuple):
    """A point, and how far it lies below the top. The other parameters have moved to it, and so made a `gain`."""

    point: np.ndarray
    drop: float
    gain: float
    is_by_a_wall: bool  # the likelihood is zero there, or close by


class Witness(NamedTuple):
    """A row of values, and the most that it can lie below the top."""

    values: np.ndarray
    most_drop: float


def error_of_a_drop(noise: Callable[[int], float], particles: int, filters: int = _FILTERS) -> float:
    """With that of the top, which has three times as many filters. `noise` is one's, by its particles."""
    return noise(particles * filters) * 1.15


class Prober:
    """`factor @ factor.T` is the covariance of the estimate, and `error` the standard error of a drop.

    `higher` is a row of values that has turned out to lie clearly above the top, or None.
    """

    def __init__(self, climb: Top) -> None:
        assert climb.fitted
        self._climb = climb
        self._surface = climb.surface
        self.centre = climb.law.mean
        self.factor = climb.fitted.covariance_factor()
        self._particles = max(climb.particles, self._surface.effort.particles)
        self.is_noisy = error_of_a_drop(climb.noise, self._particles) > _MOST_QUIET_ERROR
        self._filters = _NOISY_FILTERS if self.is_noisy else _FILTERS
        self.error = error_of_a_drop(climb.noise, self._particles, self._filters)
        others = len(self.centre) - 1
        self._particles_beside = math.ceil(self._particles * np.clip(_FILTERS / max(others, 1), 0.4, 1))
        is_quiet = not self.is_noisy and climb.noise(self._particles_beside) < _MOST_NOISE_BESIDE
        self.measures_gains = others > 0 and is_quiet
        self._height = np.nan
        self._highest = Witness(climb.values(), 0.0)  # with its drop as it was scored
        self.higher: np.ndarray | None = None
        self.witnesses: list[Witness] = []
        self._variances: list[float] = []  # of one filter, at points that the data allow or nearly so

    def large_noise(self) -> float | None:
        """The standard deviation of a search's filter, if it is large at the top or around it.

        A noisy filter's log-likelihood is too low, so a climb settles where the noise is less than at the true top.
        """
        particles = self._surface.effort.particles
        noisier_half = sorted(self._variances)[len(self._variances) // 2 :]  # often one side alone is noisy
        around = math.sqrt(np.mean(noisier_half or [0.0]))
        noisiest = math.sqrt(max(self._variances, default=0.0))
        if noisiest > max(_NOISE_AT_AN_END, _FAR_NOISIER * self._climb.noise(self._particles)):
            around = noisiest
        elif not self.is_noisy and around < _LARGE_NOISE:
            return None
        return max(self._climb.noise(particles), around * math.sqrt(self._particles / particles))

    def score_the_top(self, others: Sequence[Top]) -> Asking[None]:
        """The centres that it and `others` have passed through become witnesses."""
        (top,) = yield from self._surface.mean_heights(
            self._climb.values()[None], self._particles, 3 * self._filters
        )
        self._height = top.value
        for climb in dict.fromkeys([self._climb, *others]):
            for own in climb.rounds:
                error = max(own.height.error, climb.noise(own.particles * own.at_the_centre))
                most_drop = top.value - own.height.value + 3 * np.hypot(error, top.error)
                self.witnesses.append(Witness(self._surface.values(own.points[0]), most_drop))

    def drop(self, point: np.ndarray) -> Asking[float]:
        values = self._surface.values(point)
        (height,) = yield from self._surface.mean_heights(values[None], self._particles, self._filters)
        drop = self._height - height.value
        if drop < 2 * HALF_CHI_SQUARE:
            self._variances.append(height.error**2 * self._filters)
        self.witnesses.append(Witness(values, drop + 2.5 * max(self.error, height.error)))
        if drop < self._highest.most_drop:
            self._highest = Witness(values, drop)
        return drop

    def confirm_the_highest(self) -> Asking[None]:
        """The highest of many noisy scores is too high, so it is scored again, as is the top."""
        least = 2 * self._climb.tolerance()
        values, drop = self._highest
        if -drop < least + self.error:
            return
        both = np.array([self._climb.values(), values])
        top, other = yield from self._surface.mean_heights(both, self._particles, 6 * _FILTERS)
        if other.value - top.value > least + 2 * np.hypot(top.error, other.error):
            self.higher = values

    def probe(self, point: np.ndarray, column: int) -> Asking[Probe]:
        """The others try a Newton step, by a pair of points along each direction. Only what it really gains counts."""
        if not self.measures_gains:
            drop = yield from self.drop(point)
            return Probe(point, drop, 0.0, drop == np.inf)
        directions, lengths = self._directions(point, column)
        noise = self._climb.noise(self._particles_beside)
        spans = np.minimum(np.clip(3 * noise, 0.3, 2.0), 2 / lengths)
        offsets = (directions * spans).T
        beside = self._surface.heights(np.vstack([point + offsets, point - offsets]), self._particles_beside)
        both: list[Asking[Any]] = [self.drop(point), beside]
        drop, heights = yield from together(both)
        is_by_a_wall = drop == np.inf or bool(np.isinf(heights).any())
        rises = np.nan_to_num(heights - (self._height - drop)).clip(-1e3, 1e3)
        slopes, curvatures = _slopes_and_curvatures(rises, spans, noise)
        moves = np.clip(slopes / curvatures, -3 / lengths, 3 / lengths)
        if slopes @ moves / 2 > max(_LEAST_GAIN, self.error):
            for share in 1, 1 / 3:
                moved = point + share * directions @ moves
                if (new_drop := (yield from self.drop(moved))) < drop:
                    return Probe(moved, new_drop, drop - new_drop, is_by_a_wall)
        return Probe(point, drop, 0.0, is_by_a_wall)

    def _directions(self, point: np.ndarray, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Columns that leave one parameter as it is, and their lengths in units of the widest.

        By the quadratic, the likelihood falls along each as a standard normal's does. Flat ones are kept apart.
        """
        widest = self._surface.widest(point)[:, None]
        along = self._surface.gradient(point, column) @ self.factor
        across = self.factor @ linalg.null_space(along[None])
        axes, lengths, _ = np.linalg.svd(across / widest, full_matrices=False)
        return widest * axes * lengths, lengths

    def moved_alone(self, point: np.ndarray, goal: np.ndarray, column: int) -> np.ndarray:
        """The point with one parameter as it is at the goal, while the others stay."""
        gradient = self._surface.gradient(point, column)
        return point + gradient * (gradient @ (goal - point)) / (gradient @ gradient)

    def onwards(self, point: np.ndarray, factor: float, column: int) -> Asking[np.ndarray]:
        """A point that is so many times as far in one parameter. On a long way the others may follow, or stay."""
        following = self.centre + factor * (point - self.centre)
        if factor < 1.5 or len(point) == 1:
            return following
        staying = self.moved_alone(point, following, column)
        drops = yield from together(map(self.drop, (following, staying)))
        return following if drops[0] <= drops[1] else staying


def _slopes_and_curvatures(
    rises: np.ndarray, spans: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """From the rises on both sides of a point. What noise could have made is believed less."""
    ahead, behind = np.split(rises, 2)
    slopes = (ahead - behind) / (2 * spans)
    curvatures = np.maximum((-ahead - behind - 3 * noise - noise**2) / spans**2, 1.0)
    variances = noise**2 / (2 * spans**2)
    usual_signal = max(np.mean((slopes**2 - variances) / (1 + variances)), 0)
    signal = np.maximum(usual_signal, slopes**2 - 6 * variances)
    return slopes * signal / (signal + variances + 1e-300), curvatures
