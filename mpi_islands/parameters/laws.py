"""The laws that --prior and --search name."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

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
    if type(prior).__name__ == "dirichlet_frozen":
        return f"dirichlet({', '.join(repr(float(weight)) for weight in prior.alpha)})"
    family = prior.dist if hasattr(prior, "dist") else prior
    in_scipy = family is not prior and isinstance(family, stats.rv_continuous) and hasattr(stats, family.name)
    if not in_scipy or type(getattr(stats, family.name)) is not type(family):
        raise InputError(
            f"the law of {name} must be text, or a frozen continuous distribution of scipy.stats"
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = {"loc": 0, "scale": 1, **dict(zip(names, prior.args, strict=False)), **prior.kwds}
    return f"scipy.{family.name}({', '.join(repr(float(values[key])) for key in names)})"


def distribution(name: str, text: str) -> Any:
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
        raise unknown(f"prior for {name}:", family, [*_FAMILIES, "dirichlet"])
    try:
        with np.errstate(all="ignore"):
            law = make(*map(float, call[2].split(",")))
            if not np.isnan(law.ppf(0.25)) and np.less(*law.support()):
                return law
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise InputError(f"the law {text!r} of {name} is not a proper distribution: write {family}({arguments})")
