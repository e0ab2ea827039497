"""Priors, and the change of variable that lets a random walk move a constrained parameter."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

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
            f"the prior of {name} must be text, or a frozen continuous distribution of scipy.stats"
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = {"loc": 0, "scale": 1, **dict(zip(names, prior.args, strict=False)), **prior.kwds}
    return f"scipy.{family.name}({', '.join(repr(float(values[key])) for key in names)})"


def _distribution(name: str, text: str) -> Any:
    call = re.fullmatch(r"\s*([\w.]+)\s*\((.*)\)\s*", text)
    if not call:
        raise InputError(f"the prior of {name} must look like uniform(0, 1), not {text!r}")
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
            if np.isfinite(distribution.ppf(0.25)):
                return distribution
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise InputError(
        f"the prior {text!r} of {name} is not a proper distribution: write {family}({arguments})"
    )


class Prior:
    """A parameter's prior. A position is the parameter on the whole real line: its logit, log or itself."""

    def __init__(self, name: str, text: str) -> None:
        self._distribution = _distribution(name, text)
        self.low, self.high = map(float, self._distribution.support())
        self._log_pdf = lru_cache(64)(self._distribution.logpdf)  # a chain asks again for where it stands

    def quantile(self, level: float) -> float:
        return float(self._distribution.ppf(level))

    def position(self, value: float) -> float:
        """NaN for a value outside the support."""
        if not self.low < value < self.high:
            return math.nan
        if math.isinf(self.low) and math.isinf(self.high):
            return value
        above = math.log(value - self.low) if math.isfinite(self.low) else 0.0
        return above - (math.log(self.high - value) if math.isfinite(self.high) else 0.0)

    def value(self, position: Any) -> Any:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return self.low + (self.high - self.low) * special.expit(position)
        if math.isfinite(self.low):
            return self.low + np.exp(position)
        return self.high - np.exp(-position) if math.isfinite(self.high) else position

    def log_density(self, position: float) -> float:
        """The prior density of the position: that of the value, times the Jacobian."""
        value = self.value(position)
        if not self.low < value < self.high:  # rounding can put it on the boundary
            return -math.inf
        gaps = [gap for gap in (value - self.low, self.high - value) if math.isfinite(gap)]
        jacobian = sum(map(math.log, gaps)) - (math.log(self.high - self.low) if len(gaps) == 2 else 0.0)
        return float(self._log_pdf(float(value))) + jacobian

    def spread(self) -> float:
        """About one prior standard deviation of the position."""
        spread = (self.position(self.quantile(0.75)) - self.position(self.quantile(0.25))) / 1.35
        bounded = math.isfinite(self.low) or math.isfinite(self.high)
        # On a log or logit scale a vague prior says nothing about a useful step.
        return spread if spread < 2 or not bounded else 2.0
