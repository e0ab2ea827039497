"""What a model is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(slots=True)
class Step:
    """What a model may know about one step.

    `y` is a scalar for one observed column and a vector for several, NaN where missing, and None in
    a run without data. `dt` is the time since the step before; `covariates` is a vector.
    """

    index: int
    time: float
    dt: float
    y: Any
    covariates: np.ndarray


class Model:
    """A Feynman-Kac model. Subclass it as a dataclass, whose fields are then its parameters.

    `x` holds many particles, with shape (n,) or (n, d). `rng` draws like `numpy.random.Generator`,
    with the particles on the first axis. Only the first three methods are required.
    """

    batched: bool = True
    """False to be called one island at a time, with a real `numpy.random.Generator`."""

    state_names: Sequence[str] | None = None

    def initial(self, n: int, rng: Any) -> np.ndarray:
        """n draws of the state at step 0."""
        raise NotImplementedError

    def transition(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        """Move each particle into `step`."""
        raise NotImplementedError

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        """The log-density of `step.y` given each particle, of shape (n,); -inf rules a particle out."""
        raise NotImplementedError

    def log_potential_bound(self, step: Step) -> float:
        """An upper bound of `log_potential` over all states, for the rule `epsilon-bound`."""
        raise NotImplementedError

    def observe(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        """Draw an observation for each particle, of shape (n,) or (n, columns)."""
        raise NotImplementedError

    def observables(self, x: np.ndarray, step: Step) -> Mapping[str, np.ndarray]:
        """Named functions of the state, each of shape (n,), to be estimated beside it."""
        raise NotImplementedError

    def log_initial_density(self, x: np.ndarray) -> np.ndarray:
        """The log-density of a scalar state at step 0, for `theory`."""
        raise NotImplementedError

    def log_transition_density(self, previous: np.ndarray, x: np.ndarray, step: Step) -> np.ndarray:
        """The log-density of moving from previous[i] into x[i], for `theory`."""
        raise NotImplementedError


def provides(model: Model, method: str) -> bool:
    """Whether the model has its own version of one of `Model`'s methods."""
    return getattr(type(model), method) is not getattr(Model, method)
