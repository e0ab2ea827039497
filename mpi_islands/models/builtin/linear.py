"""The built-in model `linear-gaussian`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...kernels.matrices import Matrix, covariance_roots
from ..base import Step
from .base import LOG_ROOT_2PI, Builtin, LinearForm

Values = Any


class _Whitened(NamedTuple):
    """For one pattern of missing columns: what makes the noise of the others standard."""

    data: np.ndarray
    states: Matrix
    halving: Matrix  # sums squares, times -1/2
    constant: float


@dataclass(frozen=True)
class LinearGaussian(Builtin):
    """X' = transition_matrix X + noise, Y = observation_matrix X + noise. Rows may be partly missing."""

    transition_matrix: Values = ((0.9,),)
    transition_cov: Values = None
    observation_matrix: Values = None
    observation_cov: Values = None
    initial_mean: Values = None
    initial_cov: Values = None

    # For `Recipe`: an element off the diagonal of these stands for its mirror image too.
    _symmetric = ("transition_cov", "observation_cov", "initial_cov")

    def _whole_parameter(self, name: str) -> np.ndarray:
        return getattr(self._form, name)

    def __post_init__(self) -> None:
        noise = self._matrices["observation_cov"].values
        self.require("observation_cov", noise.any(axis=0).all(), "positive definite")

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

    @cached_property
    def _matrices(self) -> dict[str, Matrix]:
        """Each matrix ready for products, and in place of each covariance its root."""
        found = {}
        for name, values in vars(self._form).items():
            try:
                if values.ndim == 2:
                    found[name] = Matrix(covariance_roots(values) if name.endswith("cov") else values)
            except ValueError as error:
                raise InputError(f"parameter {name} is not allowed: {error}") from None
        return found

    @cached_property
    def _last_whitened(self) -> dict[bytes, _Whitened]:
        return {}

    def linear_form(self) -> LinearForm:
        return self._form

    def columns(self) -> int:
        return len(self._form.observation_matrix)

    def _noise(self, name: str, count: int, rng: Any) -> np.ndarray:
        root = self._matrices[name]
        return root.times(rng.standard_normal((count, len(root.values))))

    def initial(self, n: int, rng: Any) -> np.ndarray:
        return self._noise("initial_cov", n, rng) + self._form.initial_mean

    def transition(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        moved = self._matrices["transition_matrix"].times(x)
        moved += self._noise("transition_cov", len(x), rng)
        return moved

    def is_degenerate(self) -> bool:
        return not self._matrices["transition_cov"].values.any(axis=0).all()

    @cached_property
    def _unmixing(self) -> tuple[Matrix, float]:
        inverse = np.linalg.inv(self._matrices["transition_cov"].values)
        return Matrix(inverse), np.linalg.slogdet(inverse)[1] - len(inverse) * LOG_ROOT_2PI

    def log_transition_density(self, previous: np.ndarray, x: np.ndarray, step: Step) -> np.ndarray:
        inverse, constant = self._unmixing
        return constant - 0.5 * (
            inverse.times(x - self._matrices["transition_matrix"].times(previous)) ** 2
        ).sum(axis=1)

    def _whitened(self, seen: np.ndarray) -> _Whitened:
        if seen.tobytes() not in self._last_whitened:
            whitening = np.linalg.inv(np.linalg.cholesky(self._form.observation_cov[np.ix_(seen, seen)]))
            self._last_whitened.clear()
            self._last_whitened[seen.tobytes()] = _Whitened(
                whitening,
                Matrix(whitening @ self._form.observation_matrix[seen]),
                Matrix(np.full((1, seen.sum()), -0.5)),
                np.sum(np.log(np.diag(whitening)) - LOG_ROOT_2PI),
            )
        return self._last_whitened[seen.tobytes()]

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        y = np.atleast_1d(step.y)
        seen = ~np.isnan(y)
        whitened = self._whitened(seen)
        errors = whitened.states.times(x)
        errors -= whitened.data @ y[seen]
        return whitened.constant + whitened.halving.times(errors**2)[:, 0]

    def log_potential_bound(self, step: Step) -> float:
        return self._whitened(~np.isnan(np.atleast_1d(step.y))).constant

    def observe(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        return self._matrices["observation_matrix"].times(x) + self._noise("observation_cov", len(x), rng)
