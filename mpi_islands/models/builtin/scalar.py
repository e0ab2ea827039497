"""Built-in models with one state: `lgm`, `sv` and `local-level`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ... import densities, vector
from ...draws.generator import autoregress
from ...kernels.access import load_wide, store
from ...kernels.arrays import as_floats
from ...kernels.compiler import kernel
from ...kernels.elementary import exp
from ...kernels.lanes import WIDE, fma
from ...varying.number import Varying
from ..base import Step
from .base import LOG_ROOT_2PI, Builtin, LinearForm, normal_log_density


@kernel
def _gaussian_potential(x: np.ndarray, y: float, sd: float, out: np.ndarray) -> None:
    constant = -math.log(sd) - LOG_ROOT_2PI
    for i in range(0, len(out), WIDE):
        z = (load_wide(x, i, 0.0) - y) * (1 / sd)
        store(out, i, fma(z * -0.5, z, constant))


@kernel
def _volatility_potential(x: np.ndarray, y: float, beta: float, out: np.ndarray) -> None:
    constant = -math.log(beta) - LOG_ROOT_2PI
    # y² joins the exponent, so that y = 0 gives 0 even where exp(-x) overflows.
    log_square = 2 * math.log(abs(y) / beta) - math.log(2)
    for i in range(0, len(out), WIDE):
        state = load_wide(x, i, 0.0)
        store(out, i, fma(state, -0.5, constant) - exp(log_square - state))


def _median_size(values: np.ndarray) -> float:
    sizes = np.sort(np.abs(values))  # on a short series, quicker than np.median
    return (sizes[(len(sizes) - 1) // 2] + sizes[len(sizes) // 2]) / 2


class _Autoregression(Builtin):
    """X_p = coefficient X_(p-1) + noise, from a normal start."""

    def start(self) -> tuple[float, float]:
        """The mean and standard deviation of X_0: by default those of the stationary law."""
        coefficient, sd = self.move(1.0)
        return 0.0, sd / np.sqrt(1 - coefficient**2)

    def move(self, dt: float) -> tuple[float, float]:
        """The coefficient, and the standard deviation of the noise."""
        raise NotImplementedError

    def initial(self, n: int, rng: Any) -> np.ndarray:
        return rng.normal(*self.start(), size=n)

    def transition(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        coefficient, sd = self.move(step.dt)
        return autoregress(rng, coefficient, x, sd)

    def log_initial_density(self, x: np.ndarray) -> np.ndarray:
        return normal_log_density(x, *self.start())

    def log_transition_density(self, previous: np.ndarray, x: np.ndarray, step: Step) -> np.ndarray:
        coefficient, sd = self.move(step.dt)
        return normal_log_density(x, coefficient * previous, sd)


class _NoisyAutoregression(_Autoregression):
    """Y_p = X_p + noise."""

    def noise(self) -> float:
        raise NotImplementedError

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        sd = self.noise()
        if Varying in (type(sd), type(step.y)):
            return densities.normal(step.y, x, sd)
        out = np.empty(len(x))
        _gaussian_potential(as_floats(x), float(step.y), float(sd), out)
        return out

    def log_potential_bound(self, step: Step) -> float:
        return normal_log_density(0.0, 0.0, self.noise())

    def observe(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        return rng.normal(x, self.noise())

    def linear_form(self) -> LinearForm:
        mean, spread = self.start()
        coefficient, sd = self.move(1.0)
        entries = spread**2, coefficient, sd**2, 1, self.noise() ** 2
        return LinearForm(np.array([mean], float), *(np.array([[entry]], float) for entry in entries))


@dataclass(frozen=True)
class LinearGaussianScalar(_NoisyAutoregression):
    """An autoregression seen through noise: X' = phi X + sigma_u U, Y = X + sigma_v V."""

    phi: float = 0.9
    sigma_u: float = 0.6
    sigma_v: float = 1.0

    def __post_init__(self) -> None:
        self.require("phi", abs(self.phi) < 1, "strictly between -1 and 1")
        self.require_positive("sigma_u", "sigma_v")

    def move(self, dt: float) -> tuple[float, float]:
        return self.phi, self.sigma_u

    def noise(self) -> float:
        return self.sigma_v

    def warnings(self, values: np.ndarray) -> list[str]:
        spread = math.hypot(self.start()[1], self.sigma_v)
        typical = _median_size(values)
        if typical < 5 * spread:
            return []
        return [
            f"lgm expects values within about {2 * spread:.3g} of 0, but their median size is {typical:.6g}. "
            "Consider --demean, other parameters or the model local-level"
        ]


@dataclass(frozen=True)
class LocalLevel(_NoisyAutoregression):
    """A random walk seen through noise: X' = X + sigma_level sqrt(dt) U, Y = X + sigma_obs V."""

    sigma_level: float = 1.0
    sigma_obs: float = 1.0
    initial_mean: float = 0.0
    initial_sd: float = 10.0

    state_names = ("level",)

    def __post_init__(self) -> None:
        self.require_positive("sigma_level", "sigma_obs", "initial_sd")
        self.require("initial_mean", True, "finite")

    def start(self) -> tuple[float, float]:
        return self.initial_mean, self.initial_sd

    def move(self, dt: float) -> tuple[float, float]:
        return 1.0, self.sigma_level * (np.sqrt(dt) if type(dt) is Varying else math.sqrt(dt))

    def noise(self) -> float:
        return self.sigma_obs

    def warnings(self, values: np.ndarray) -> list[str]:
        if abs(values[0] - self.initial_mean) < 6 * math.hypot(self.initial_sd, self.sigma_obs):
            return []
        return [
            f"the first observation, {values[0]:.6g}, is far from initial_mean = {self.initial_mean:.6g} "
            f"given initial_sd = {self.initial_sd:.6g}. Set both with --param"
        ]


@dataclass(frozen=True)
class StochasticVolatility(_Autoregression):
    """Stochastic volatility of returns: X' = alpha X + sigma U, Y = beta exp(X/2) V."""

    alpha: float = 0.98
    sigma: float = 0.5
    beta: float = 1.0

    state_names = ("log_variance",)

    def __post_init__(self) -> None:
        self.require("alpha", abs(self.alpha) < 1, "strictly between -1 and 1")
        self.require_positive("sigma", "beta")

    def move(self, dt: float) -> tuple[float, float]:
        return self.alpha, self.sigma

    @cached_property
    def _shift(self) -> np.ndarray:
        return 2 * vector.log(self.beta)

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        beta = self.beta
        if type(step.y) is Varying:  # the kernel's formula, for several units
            log_square = 2 * np.log(abs(step.y) / beta) - math.log(2)
            return -0.5 * x - (np.log(beta) + LOG_ROOT_2PI) - vector.exp(log_square - x)
        out = np.empty(len(x))
        if type(beta) is Varying:
            x = x + self._shift
            beta = 1.0
        _volatility_potential(as_floats(x), float(step.y), float(beta), out)
        return out

    def log_potential_bound(self, step: Step) -> float:
        return -math.log(abs(step.y)) - LOG_ROOT_2PI - 0.5 if step.y else math.inf

    def observe(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        return rng.normal(0.0, self.beta * np.exp(x / 2))

    def warnings(self, values: np.ndarray) -> list[str]:
        if len(values) >= 10 and (values.min() > 0 or values.max() < 0):
            return [
                "sv expects returns around 0, but all the observations have one sign. "
                "If they are prices, add --transform log-return"
            ]
        typical = _median_size(values)
        if typical > 0 and abs(2 * math.log(typical / (0.6745 * self.beta))) > 4 * self.start()[1] + 2:
            return [
                f"the observations' median size, {typical:.3g}, does not suit beta = {self.beta:.3g}. "
                "Are they fractions where percentages are meant, or the reverse?"
            ]
        return []
