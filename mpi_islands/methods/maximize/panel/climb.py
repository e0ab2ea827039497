"""The way to the top of one hill of a panel's likelihood.

It is the climb of a single series, but each unit fits its own quadratic, in the shared parameters and its own. Their
sum moves the shared ones, so the work grows only with the number of units. A unit that lags takes further rounds alone.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....kernels.streams import generator
from ..climb import FALL, WINDOW, Round
from ..fitted import DRIFT, Fitted
from ..law import Law
from ..quadratic import Quadratic
from ..requests import Asking, together
from ..surface import Height
from .parts import Parts
from .unit_climb import UnitClimb, sharpness_allowed

_FIRST_SHARPNESS = 2.0
_ROUGHNESS = 0.1  # the error of the shared curvature that its law is to leave, as a share of it
_ROUGH_DARING = 0.5  # in the first stage, laws are wider still
_SIZES = 1 / 8, 1 / 2, 1  # of the usual filter, by stage, as shares of a search's
_LAST_STAGE = 3
_LAST_EXACT_STAGE = 5
_LEAST_NOISE = 0.3  # the standard deviation of a total whose filters need not grow
_MOST_NOISE = 3.0  # and of a unit's filter that grows at once
_WEIGHTS = 0.25, 8.0
_TOLERANCE = 0.03
_EXACT_TOLERANCE = 0.001


def total_height(heights: Sequence[Height]) -> Height:
    values, errors = np.transpose(heights)
    return Height(float(values.sum()), float(np.linalg.norm(errors)))


def _sum_of(quadratics: Sequence[Quadratic]) -> Quadratic:
    slopes, curvatures, scatters, covariances, errors = zip(*quadratics, strict=True)
    return Quadratic(
        np.sum(slopes, axis=0),
        np.sum(curvatures, axis=0),
        math.hypot(*scatters),
        np.sum(covariances, axis=0),
        math.hypot(*errors),
    )


class PanelClimb:
    """`law` is that of the shared parameters. `particles` are those of a usual unit's filter.

    `centres` and `heights` are by round of all units.
    """

    def __init__(self, parts: Parts, law: Law, units: list[UnitClimb]) -> None:
        self.parts = parts
        self.law = law
        self.units = units
        self.particles = parts.effort.smallest
        self.stage = 0
        self.sharpness = _FIRST_SHARPNESS
        self.fitted: Fitted | None = None
        self.centres: list[np.ndarray] = []
        self.heights: list[Height] = []
        self.rounds = 0
        self.converged = False
        self.is_resting = False  # at the end of a stage
        self.shared_shortfall = np.inf
        self._wanted_sharpness = _FIRST_SHARPNESS
        self._last_stage = _LAST_STAGE if parts.effort.draws else _LAST_EXACT_STAGE
        self._shortest_stage = WINDOW
        self._shared_is_at_rest = False
        self._rounds_in_stage = 0
        self._lone_rounds = 0  # in this stage, of the units that lag
        self._forgotten = 0  # centres that lie before a jump
        self._stage_began_at = law.mean
        self._own_began_at: list[np.ndarray] = []

    def beside(
        self, parts: Parts, law: Law, points: list[np.ndarray], to_own: np.ndarray, key: int
    ) -> "PanelClimb":
        """Another near this one's top, with one short stage. `to_own` takes its shared coordinates to these."""
        units = [
            own.beside(point, own.follows @ to_own, generator(key, own.unit))
            for own, point in zip(self.units, points, strict=True)
        ]
        other = PanelClimb(parts, law, units)
        other.stage = other._last_stage = max(self.stage, 1)
        other.particles = max(self.particles // 2, parts.effort.smallest)
        other.sharpness = self.sharpness
        other._wanted_sharpness = self._wanted_sharpness
        other._shortest_stage = WINDOW - 1
        for own, unit in zip(units, self.units, strict=True):
            if len(
                own.law.mean
            ):  # as wide as its new place allows, which may be far from a bound that cramped it
                factor = unit.law.root() / unit.law.widest[:, None] * parts.own.widest(own.law.mean)[:, None]
                own.law = Law.of(own.law.mean, parts.own.widest(own.law.mean), factor)
        return other

    @property
    def goes_on(self) -> bool:
        return not self.converged and self.has_rounds_left

    @property
    def has_rounds_left(self) -> bool:
        most = self.parts.effort.most_rounds
        if most is None:
            most = 60 + 8 * sum(self.units[0].follows.shape)
            most = most if self.parts.effort.draws else 4 * most
        return self.rounds < most

    @property
    def shortfall(self) -> float:
        """About how far below its top it may be."""
        return self.shared_shortfall + max(sum(own.shortfall for own in self.units), 0.0)

    @property
    def is_by_a_wall(self) -> bool:
        return any(own.rounds and own.is_by_a_wall for own in self.units)

    def lagging(self) -> list[UnitClimb]:
        return [own for own in self.units if not own.is_at_rest]

    def height(self) -> float:
        """About that of the last centre. A small filter's log-likelihood is low by half its variance."""
        if not self.heights:
            return -np.inf
        noises = np.minimum([own.noise(self.particles) for own in self.units], _MOST_NOISE)
        return self.heights[-1].value + float(noises @ noises) / 2

    def noise(self, particles: int) -> float:
        """The standard deviation of the total, where a usual unit's filter has so many."""
        return math.hypot(*(own.noise(particles) for own in self.units))

    def tolerance(self) -> float:
        """What is too little to gain by the shared parameters."""
        return _TOLERANCE if self.parts.effort.draws else _EXACT_TOLERANCE

    def rows(self) -> np.ndarray:
        """The values of each of its units."""
        return self.parts.values(self.law.mean, np.array([own.law.mean for own in self.units]))

    def move_to(self, law: Law) -> None:
        """The shared parameters, with the own ones following."""
        for own in self.units:
            own.follow(self.parts, law.mean - self.law.mean)
        self.law = law

    def jump(self, point: np.ndarray) -> None:
        self.move_to(Law.of(point, self.parts.shared.widest(point), self.law.root()))
        for own in self.units:
            own.jump(own.law)
        self._forgotten = len(self.centres)
        self._rounds_in_stage = 0
        self.go_on()

    def go_on(self) -> None:
        """After it, or some of its units, have jumped."""
        self.converged = False
        self.is_resting = False
        self._lone_rounds = 0

    def to_its_end(self) -> Asking[None]:
        """By a wall, or short of its top, it ends where all units were last seen to live."""
        while self.goes_on:
            yield from self.round()
        if len(self.centres) > self._forgotten and (not self.converged or self.is_by_a_wall):
            self.law = self.law._replace(mean=self.centres[-1])
            for own in self.units:
                own.retreat(self.law.mean)

    def round(self) -> Asking[None]:
        if self.is_resting:
            self._begin_a_stage()
        self.rounds += 1
        is_lone = self._shared_is_at_rest and self._rounds_in_stage >= self._shortest_stage
        active = (self.lagging() if is_lone else []) or self.units
        self._lone_rounds += is_lone
        scored = yield from together(own.score(self.parts, self.law, self.particles) for own in active)
        if not is_lone and self._has_fallen(scored):
            self._go_back()
            return
        may_move = self._keep(active, scored) and not is_lone
        self._move(active, may_move)
        self._take_stock()

    def _has_fallen(self, scored: list[Round]) -> bool:
        """Whether the last move of the shared parameters has led far downhill, or past a unit's wall."""
        if len(self.centres) == self._forgotten or np.array_equal(self.centres[-1], self.law.mean):
            return False
        pairs = [(own, new) for own, new in zip(self.units, scored, strict=True) if own.rounds]
        if any(own.is_dead(new) and (own.has_died or not len(own.law.mean)) for own, new in pairs):
            return True
        sound = [(own.rounds[-1].height, new.height) for own, new in pairs if not own.has_fallen(new)]
        if 2 * len(sound) < len(pairs):
            return True
        living = [pair for pair in sound if np.isfinite([height.value for height in pair]).all()]
        if not living:
            return False
        before, now = map(total_height, zip(*living, strict=True))
        return now.value < before.value - FALL - len(self.law.mean) / 2 - 4 * before.error

    def _go_back(self) -> None:
        self.law = self.law._replace(mean=self.centres[-1]).widened(0.5)
        for own in self.units:
            own.go_back(self.law.mean, 1.0)
            own.has_died = False

    def _keep(self, active: list[UnitClimb], scored: list[Round]) -> bool:
        """Each unit's round, unless it has fallen. Returns whether all have lived."""
        for own, new in zip(active, scored, strict=True):
            own.has_died = own.is_dead(new)
            if own.has_fallen(new) or own.has_died:
                own.go_back(self.law.mean, 0.5)
            else:
                own.keep(new)
            self._grow_if_noisy(own, new)
        have_lived = not any(own.has_died for own in active)
        if have_lived and len(active) == len(self.units):
            self.centres.append(self.law.mean)
            self.heights.append(total_height([new.height for new in scored]))
            self._rounds_in_stage += 1
        return have_lived

    def _grow_if_noisy(self, own: UnitClimb, new: Round) -> None:
        effort = self.parts.effort
        most = 0
        if np.isinf(new.heights[: new.at_the_centre]).any() and not (own.has_died and own.rounds):
            most = 2 * effort.particles
        elif own.noise(self.particles) > _MOST_NOISE:
            most = effort.particles // 4
        if effort.draws and 2 * own.particles(self.particles) <= most:
            own.weight *= 2

    def _move(self, active: list[UnitClimb], may_move: bool) -> None:
        """The active units move their own parameters, and then the shared ones move if they may."""
        steps = {}
        for own in active if not len(self.law.mean) else self.units:
            own.refit(self.parts, self.law, self.stage == 0, 1 / len(self.units))
        for own in active:
            if own.fit:
                steps[own.unit] = own.move(self.parts, self.law)
                own.take_stock(self.parts, self.law.mean)
        still = np.zeros(len(self.units[0].law.mean))
        profiles = [own.fit.profile(steps.get(own.unit, still)) for own in self.units if own.fit]
        if not profiles:
            return
        self.fitted = Fitted(_sum_of(profiles), self.law, self.sharpness)
        if may_move and len(self.law.mean):
            law = self.law.moved(self.fitted.quadratic, self.sharpness, self.parts.shared.widest)
            if len(self.centres) - self._forgotten >= DRIFT:
                law = self.fitted.along_the_drift(law, self.centres[-DRIFT])
            self.move_to(law)
        for own in active:
            if own.fit:
                own.expect(self.fitted.law.standardised(self.law.mean), steps[own.unit])

    def _take_stock(self) -> None:
        if not self.fitted or not self._rounds_in_stage:
            return
        self._set_sharpness()
        self._shared_is_at_rest = self._is_at_rest(self.fitted)
        if not self._shared_is_at_rest or self._rounds_in_stage < self._shortest_stage:
            return
        for own in self.units:
            own.is_at_rest &= own.rounds_in_stage >= self._shortest_stage
        patience = (8 + 2 * len(self.units[0].law.mean)) * (1 if self.parts.effort.draws else 4)
        if self.lagging() and self._lone_rounds < patience:
            return
        if not all(own.fit for own in self.units):
            return
        self.is_resting = self._needs_a_stage(self.fitted)
        self.converged = not self.is_resting

    def _is_at_rest(self, fitted: Fitted) -> bool:
        self.shared_shortfall = 0.0
        if not len(self.law.mean):
            return True
        tolerance = self.tolerance()
        left, by_chance = fitted.left_to_gain()
        noise_loss = fitted.lost_to_noise()
        lately = max(fitted.drop_at(self.centres[-min(WINDOW - 1, self._rounds_in_stage)]), 0.0)
        # What a law's width and its filters' noise cost falls about fourfold from one stage to the next.
        bias = min(self._shared_gain(fitted) / 3, 0.5)
        self.shared_shortfall = max(left - by_chance, 0) + 2 * noise_loss + bias
        if self.is_by_a_wall:  # from which the law keeps its distance
            self.shared_shortfall += 2 / self.sharpness
        elif fitted.is_cramped():
            return False
        return left < tolerance + 3 * by_chance and lately < 2 * tolerance + 4 * noise_loss

    def _shared_gain(self, fitted: Fitted) -> float:
        """In this stage."""
        return max(fitted.drop_at(self._stage_began_at), 0.0) if self.stage else 0.0

    def _needs_a_stage(self, fitted: Fitted) -> bool:
        if self.stage >= self._last_stage:
            return False
        if self.stage == 0 or self._next_size() > self.particles:
            return True
        if self._shared_gain(fitted) > self.tolerance() + 8 * fitted.lost_to_noise():
            return True
        gains = tolerances = 0.0
        for own, began_at in zip(self.units, self._own_began_at, strict=True):
            assert own.fit
            gains += max(
                own.fit.own.drop_at(began_at + own.follows @ (self.law.mean - self._stage_began_at)), 0
            )
            tolerances += own.tolerance(self.parts) + 8 * own.fit.own.lost_to_noise()
        return gains > tolerances

    def _next_size(self) -> int:
        if self.noise(self.particles) < _LEAST_NOISE:
            return self.particles
        share = _SIZES[min(self.stage + 1, len(_SIZES) - 1)]
        return max(self.particles, round(share * self.parts.effort.particles))

    def _set_sharpness(self) -> None:
        daring = _ROUGH_DARING if self.stage == 0 else 1.0
        for own in self.units:
            own.set_sharpness(self._wanted_sharpness, self.particles, daring)
        variance = sum(own.variance(self.particles) for own in self.units if own.fit)
        allowed = sharpness_allowed(variance, sum(self.units[0].follows.shape), daring * _ROUGHNESS)
        self.sharpness = min(self._wanted_sharpness, allowed)

    def _share_out_particles(self) -> None:
        """For the least noise in the total at a given cost. A unit whose filters die keeps what it has."""
        rows = np.array([own.rows for own in self.units])
        # Those of a filter of the usual size. An estimate from a few filters is rough, so all lean on the mean.
        variances = np.array([own.noise(self.particles) ** 2 * own.weight for own in self.units])
        if not variances.sum() > 0:
            return
        wanted = np.sqrt(variances / rows + 0.1 * variances.sum() / rows.sum())
        weights = np.clip(wanted / np.average(wanted, weights=rows), *_WEIGHTS)
        growth = self._next_size() / self.particles
        for own, weight in zip(self.units, 2 ** np.round(np.log2(weights)), strict=True):
            least = own.weight if own.loses_filters else own.weight / growth
            own.weight = max(float(weight), min(least, _WEIGHTS[1]))

    def _begin_a_stage(self) -> None:
        assert self.fitted
        particles = self._next_size()
        if self.stage == 0 or particles > self.particles:
            self._share_out_particles()
        self.particles = particles
        self.stage += 1
        self._wanted_sharpness *= 4 if self.parts.effort.draws else 16
        self._set_sharpness()
        if len(self.law.mean):
            self.law = self.law.narrowed(self.fitted.quadratic, self.fitted.law, self.sharpness)
        for own in self.units:
            own.begin_a_stage()
        self._stage_began_at = self.law.mean
        self._own_began_at = [own.law.mean for own in self.units]
        self._rounds_in_stage = 0
        self.go_on()
