"""The built-in model `linear-gaussian`."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.arrays import apply_matrix, covariance_root
from ..base import Step
from .base import LOG_ROOT_2PI, Builtin, LinearForm

Matrix = Any


@dataclass(frozen=True)
class LinearGaussian(Builtin):
    """X' = transition_matrix X + noise, Y = observation_matrix X + noise. Rows may be partly missing."""

    transition_matrix: Matrix = ((0.9,),)
    transition_cov: Matrix = None
    observation_matrix: Matrix = None
    observation_cov: Matrix = None
    initial_mean: Matrix = None
    initial_cov: Matrix = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name.endswith("cov"):
                try:
                    covariance_root(getattr(self._form, field.name))
                except ValueError as error:
                    raise InputError(f"parameter {field.name} is not allowed: {error}") from None
        noise = self._form.observation_cov
        self.require("observation_cov", np.linalg.eigvalsh(noise)[0] > 0, "positive definite")

    def require(self, name: str, holds: Any, allowed: str) -> None:
        if not holds:
            raise InputError(f"parameter {name} = {getattr(self, name)} is not allowed: it must be {allowed}")

    def _array(self, name: str, default: np.ndarray, any_rows: bool = False) -> np.ndarray:
        value = getattr(self, name)
        try:
            array = default if value is None else np.array(value, float, ndmin=default.ndim)
        except (TypeError, ValueError):
            array = np.array(np.nan)
        self.require(name, array.size and np.isfinite(array).all(), "numbers, in rows of one length")
        shape = (len(array), *default.shape[1:]) if any_rows else default.shape
        self.require(name, array.shape == shape, f"of shape {shape}, not {array.shape}")
        return array

    @cached_property
    def _form(self) -> LinearForm:
        """A matrix that is not given is the identity, and the mean is zero."""
        identity = np.eye(len(self.transition_matrix) if hasattr(self.transition_matrix, "__len__") else 1)
        observation = self._array("observation_matrix", identity, any_rows=True)
        return LinearForm(
            self._array("initial_mean", np.zeros(len(identity))),
            self._array("initial_cov", identity),
            self._array("transition_matrix", identity),
            self._array("transition_cov", identity),
            observation,
            self._array("observation_cov", np.eye(len(observation))),
        )

    def linear_form(self) -> LinearForm:
        return self._form

    def columns(self) -> int:
        return len(self._form.observation_matrix)

    def initial(self, n: int, rng: Any) -> np.ndarray:
        return rng.multivariate_normal(self._form.initial_mean, self._form.initial_cov, size=n)

    def transition(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        noise = rng.multivariate_normal(np.zeros(x.shape[1]), self._form.transition_cov, size=len(x))
        return apply_matrix(self._form.transition_matrix, x) + noise

    def _whitening(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        """Which columns are present, and the matrix that makes their noise standard."""
        seen = ~np.isnan(np.atleast_1d(step.y))
        return seen, np.linalg.inv(np.linalg.cholesky(self._form.observation_cov[np.ix_(seen, seen)]))

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        seen, whitening = self._whitening(step)
        errors = apply_matrix(whitening @ self._form.observation_matrix[seen], x)
        errors -= whitening @ np.atleast_1d(step.y)[seen]
        return self.log_potential_bound(step) + apply_matrix(np.full((1, seen.sum()), -0.5), errors**2)[:, 0]

    def log_potential_bound(self, step: Step) -> float:
        return np.sum(np.log(np.diag(self._whitening(step)[1])) - LOG_ROOT_2PI)

    def observe(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        noise = rng.multivariate_normal(np.zeros(self.columns()), self._form.observation_cov, size=len(x))
        return apply_matrix(self._form.observation_matrix, x) + noise
