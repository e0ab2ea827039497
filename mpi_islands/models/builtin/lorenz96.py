"""The built-in model `lorenz96`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.access import load, store
from ...kernels.arrays import as_floats
from ...kernels.compiler import inline, kernel
from ...kernels.lanes import WIDTH, fma
from ..base import Step
from .base import LOG_ROOT_2PI, Builtin, normal_log_density

_LONGEST_STEP = 0.05


@inline
def _stage(tiles: np.ndarray, source: int, target: int, forcing: float, reach: float, share: float) -> None:
    """One Runge-Kutta stage for eight particles: row 0 holds their start, row 1 gathers their end."""
    start, end, x, following = tiles[0], tiles[1], tiles[source], tiles[target]
    length = len(x)
    second_last, last, here = load(x, length - 2 * WIDTH, 0.0), load(x, length - WIDTH, 0.0), load(x, 0, 0.0)
    for i in range(0, length, WIDTH):
        ahead = load(x, i + WIDTH if i + WIDTH < length else 0, 0.0)
        slope = fma(ahead - second_last, last, forcing - here)
        store(following, i, fma(slope, reach, load(start, i, 0.0)))
        store(end, i, fma(slope, share, load(end, i, 0.0)))
        second_last, last, here = last, here, ahead


@kernel
def _add_flow(
    x: np.ndarray, forcing: float, h: float, turns: int, tiles: np.ndarray, out: np.ndarray
) -> None:
    """Add to each row of `out` where its particle is after `turns` Runge-Kutta steps of length h."""
    for first in range(0, len(x), WIDTH):
        lanes, end = min(WIDTH, len(x) - first), tiles[1]
        for lane in range(lanes):
            for k in range(x.shape[1]):
                end[np.uint64(k * WIDTH + lane)] = x[np.uint64(first + lane), k]
        for _ in range(turns):
            for i in range(0, len(end), WIDTH):
                store(tiles[0], i, load(end, i, 0.0))
            _stage(tiles, 0, 2, forcing, h / 2, h / 6)
            _stage(tiles, 2, 3, forcing, h / 2, h / 3)
            _stage(tiles, 3, 2, forcing, h, h / 3)
            _stage(tiles, 2, 3, forcing, 0.0, h / 6)
        for lane in range(lanes):
            for k in range(x.shape[1]):
                out[np.uint64(first + lane), k] += end[np.uint64(k * WIDTH + lane)]


@kernel
def _squared_errors(x: np.ndarray, y: np.ndarray, every: int, out: np.ndarray) -> None:
    for i in range(len(x)):
        running = 0.0
        for k in range(len(y)):
            if y[k] == y[k]:
                running += (x[i, np.uint64(k * every)] - y[k]) ** 2
        out[i] = running


@dataclass(frozen=True)
class Lorenz96(Builtin):
    """A chaotic ring: dX_k = (X_k+1 - X_k-2) X_k-1 - X_k + forcing, plus noise; some X_k seen with noise."""

    dimension: int = 40
    forcing: float = 8.0
    interval: float = 0.05
    sigma_state: float = 0.1
    sigma_obs: float = 2.0
    observe_every: int = 2
    initial_sd: float = 0.1

    def __post_init__(self) -> None:
        self.require("dimension", self.dimension >= 4, "at least 4")
        self.require("forcing", True, "finite")
        self.require_positive("interval", "sigma_state", "sigma_obs", "observe_every", "initial_sd")

    def columns(self) -> int:
        return math.ceil(self.dimension / self.observe_every)

    def initial(self, n: int, rng: Any) -> np.ndarray:
        # The first site is pushed off the fixed point, so that all particles leave it the same way.
        x = rng.normal(self.forcing, self.initial_sd, size=(n, self.dimension))
        x[:, 0] += 1
        return x

    def _plus_flow(self, x: np.ndarray, step: Step, out: np.ndarray) -> np.ndarray:
        span = self.interval * step.dt
        turns = max(1, math.ceil(span / _LONGEST_STEP - 1e-9))
        tiles = np.zeros((4, self.dimension * WIDTH))
        _add_flow(as_floats(x), float(self.forcing), span / turns, turns, tiles, out)
        return out

    def transition(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        return self._plus_flow(x, step, rng.normal(0.0, self.sigma_state * math.sqrt(step.dt), size=x.shape))

    def log_transition_density(self, previous: np.ndarray, x: np.ndarray, step: Step) -> np.ndarray:
        errors = self._plus_flow(previous, step, -as_floats(x))
        return normal_log_density(errors, 0.0, self.sigma_state * math.sqrt(step.dt)).sum(axis=1)

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        squares = np.empty(len(x))
        _squared_errors(as_floats(x), as_floats(step.y), self.observe_every, squares)
        return self.log_potential_bound(step) - squares / (2 * self.sigma_obs**2)

    def log_potential_bound(self, step: Step) -> float:
        return -np.sum(~np.isnan(step.y)) * (math.log(self.sigma_obs) + LOG_ROOT_2PI)

    def observe(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        return rng.normal(x[:, :: self.observe_every], self.sigma_obs)
