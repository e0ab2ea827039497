"""Priors, and the change of variable that lets a random walk move a constrained parameter."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .. import vector
from ..errors import InputError, unknown

_FAMILIES: dict[str, tuple[str, Callable[..., Any]]] = {
    "uniform": ("low, high", lambda low, high: stats.uniform(low, high - low)),
    "loguniform": ("low, high", lambda low, high: stats.loguniform(low, high)),
    "normal": ("mean, sd", lambda mean, sd: stats.norm(mean, sd)),
    "halfnormal": ("sd", lambda sd: stats.halfnorm(0, sd)),
    "truncnormal": (
        "mean, sd, low, high",
        lambda mean, sd, low, high: stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd),
    ),
    "lognormal": ("mean of the log, sd of the log", lambda mean, sd: stats.lognorm(sd, 0, math.exp(mean))),
    "exponential": ("rate", lambda rate: stats.expon(0, 1 / rate)),
    "gamma": ("shape, rate", lambda shape, rate: stats.gamma(shape, 0, 1 / rate)),
    "invgamma": ("shape, scale", lambda shape, scale: stats.invgamma(shape, 0, scale)),
    "beta": ("a, b[, low, high]", lambda a, b, low=0, high=1: stats.beta(a, b, low, high - low)),
    "halfcauchy": ("scale", lambda scale: stats.halfcauchy(0, scale)),
}


def as_text(name: str, prior: Any) -> str:
    """A frozen SciPy distribution is spelt scipy.NAME(ARGS), so that a checkpoint can hold it."""
    if isinstance(prior, str):
        return prior
    family = prior.dist if hasattr(prior, "dist") else prior
    in_scipy = family is not prior and isinstance(family, stats.rv_continuous) and hasattr(stats, family.name)
    if not in_scipy or type(getattr(stats, family.name)) is not type(family):
        raise InputError(
            f"the law of {name} must be text, or a frozen continuous distribution of scipy.stats"
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = {"loc": 0, "scale": 1, **dict(zip(names, prior.args, strict=False)), **prior.kwds}
    return f"scipy.{family.name}({', '.join(repr(float(values[key])) for key in names)})"


def _distribution(name: str, text: str) -> Any:
    call = re.fullmatch(r"\s*([\w.]+)\s*\((.*)\)\s*", text)
    if not call:
        raise InputError(f"the law of {name} must look like uniform(0, 1), not {text!r}")
    family = call[1].lower()
    make = getattr(stats, family.removeprefix("scipy."), None)
    if family.startswith("scipy.") and isinstance(make, stats.rv_continuous):
        arguments = "shapes, loc, scale"
    elif family in _FAMILIES:
        arguments, make = _FAMILIES[family]
    else:
        raise unknown(f"prior for {name}:", family, _FAMILIES)
    try:
        with np.errstate(all="ignore"):
            distribution = make(*map(float, call[2].split(",")))
            if not np.isnan(distribution.ppf(0.25)) and np.less(*distribution.support()):
                return distribution
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise InputError(f"the law {text!r} of {name} is not a proper distribution: write {family}({arguments})")


class Prior:
    """A parameter's prior. A position is the parameter on the whole real line: its logit, log or itself."""

    def __init__(self, name: str, text: str) -> None:
        self._distribution = _distribution(name, text)
        self.low, self.high = map(float, self._distribution.support())
        self._is_free = math.isinf(self.low) and math.isinf(self.high)

    def quantile(self, level: float) -> float:
        return float(self._distribution.ppf(level))

    def typical(self) -> float:
        """The median, unless a vague law puts it absurdly near a bound, or far from it."""
        position = self.position_at(0.5)
        return float(self.value(position if self._is_free or abs(position) < 30 else np.float64(0)))

    def position(self, value: Any) -> Any:
        """NaN for a value outside the support."""
        value = np.where((self.low < value) & (value < self.high), value, np.nan)[()]
        if self._is_free:
            return value
        above = np.log(value - self.low) if math.isfinite(self.low) else 0.0
        return above - (np.log(self.high - value) if math.isfinite(self.high) else 0.0)

    def position_at(self, level: Any) -> Any:
        """That of a quantile. One that rounds to a bound is moved just inside."""
        with np.errstate(all="ignore"):
            low = self.low + max(1e-290, 1e-15 * abs(self.low)) if math.isfinite(self.low) else -1e290
            high = self.high - max(1e-290, 1e-15 * abs(self.high)) if math.isfinite(self.high) else 1e290
            return self.position(np.clip(self._distribution.ppf(level), low, high))

    def value(self, position: Any) -> Any:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return self.low + (self.high - self.low) / (1 + vector.exp(-position))
        if math.isfinite(self.low):
            return self.low + vector.exp(position)
        return self.high - vector.exp(-position) if math.isfinite(self.high) else position

    def log_density(self, position: Any) -> Any:
        """The prior density of the position: that of the value, times the Jacobian."""
        value = self.value(position)
        with np.errstate(all="ignore"):
            gaps = [np.log(abs(value - bound)) for bound in (self.low, self.high) if math.isfinite(bound)]
            jacobian = sum(gaps) - (math.log(self.high - self.low) if len(gaps) == 2 else 0.0)
            found = self._distribution.logpdf(value) + jacobian
        # Rounding can put a value on the boundary.
        return np.where((self.low < value) & (value < self.high) & (found < np.inf), found, -np.inf)[()]

    def spread(self) -> float:
        """About one prior standard deviation of the position."""
        spread = float(self.position_at(0.75) - self.position_at(0.25)) / 1.35
        # On a log or logit scale a vague prior says nothing about a useful step.
        return spread if 0 < spread < 2 or self._is_free else 2.0
