"""What the built-in models share."""

import dataclasses
import math
from typing import Any

import numpy as np

from ...errors import InputError
from ..base import Model

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@dataclasses.dataclass(frozen=True)
class LinearForm:
    """X_0 ~ N(mean, cov); X_p = A X_(p-1) + N(0, Q); Y_p = C X_p + N(0, R)."""

    initial_mean: np.ndarray
    initial_cov: np.ndarray
    transition_matrix: np.ndarray
    transition_cov: np.ndarray
    observation_matrix: np.ndarray
    observation_cov: np.ndarray


class Builtin(Model):
    """A model that also knows what data suit it. The filter uses nothing but `Model`'s methods."""

    def columns(self) -> int:
        """How many observed columns it takes."""
        return 1

    def warnings(self, values: np.ndarray) -> list[str]:
        """Warnings about observations, those that are not missing, which it can hardly have produced."""
        return []

    def linear_form(self) -> LinearForm | None:
        """Its matrices, if the Kalman filter applies with one step for each row."""
        return None

    def is_degenerate(self) -> bool:
        """Whether these parameters leave its transition without a density."""
        return False

    def require(self, name: str, holds: Any, allowed: str) -> None:
        value = getattr(self, name)
        if not (abs(value) < math.inf and holds):
            raise InputError(f"parameter {name} = {value} is not allowed: it must be {allowed}")

    def require_positive(self, *names: str) -> None:
        for name in names:
            self.require(name, getattr(self, name) > 0, "greater than 0")


def is_built_in(model: object) -> bool:
    """False for a user's subclass of a built-in model too."""
    return isinstance(model, Builtin) and type(model).__module__.startswith("mpi_islands.")


def normal_log_density(x: Any, mean: Any, sd: float) -> Any:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd) - LOG_ROOT_2PI
