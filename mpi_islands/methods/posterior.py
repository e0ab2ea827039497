"""What the two methods of `fit` share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..errors import InputError
from ..lifecycle.method import Method
from ..lifecycle.setup import Setup, prepare_varied
from ..options import SamplingOptions
from ..parallel.world import World, agreed
from ..parameters.space import Space, samples_of
from ..storage.result import Result

_DEGREES = (
    5  # of freedom, of independent proposals: heavy tails keep a chain from sticking in the posterior's
)


class Shape(NamedTuple):
    """A centre, and the lower triangular root of a covariance."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def of(cls, centre: np.ndarray, covariance: np.ndarray) -> "Shape":
        """The covariance may be singular, and its scales may differ by any factor."""
        sds = np.sqrt(np.diag(covariance)).clip(1e-12 * abs(centre) + 1e-150)
        correlations = covariance / sds / sds[:, None]
        np.fill_diagonal(correlations, 1 + 1e-10)
        return cls(centre, sds[:, None] * np.linalg.cholesky(correlations))

    def squared_lengths(self, gaps: np.ndarray) -> np.ndarray:
        """Mahalanobis's, of each row."""
        return (linalg.solve_triangular(self.root, gaps.T, lower=True, check_finite=False) ** 2).sum(axis=0)

    def normals(self, count: int, random: np.random.Generator) -> np.ndarray:
        return random.standard_normal((count, len(self.root))) @ self.root.T

    def independent(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Draws from a multivariate t."""
        return self.centre + self.normals(count, random) * np.sqrt(
            _DEGREES / random.chisquare(_DEGREES, (count, 1))
        )

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        """That of `independent`, but for a constant."""
        return (
            -(_DEGREES + len(self.root))
            / 2
            * np.log1p(self.squared_lengths(positions - self.centre) / _DEGREES)
        )


def effective_number(log_weights: np.ndarray) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return weights.sum() ** 2 / (weights @ weights)


def tempering_step(log_weights: np.ndarray, gains: np.ndarray, most: float, least_ess: float) -> float:
    """The largest power up to `most` to which exp(gains) can be raised, and the weights keep that ESS."""
    if effective_number(log_weights + most * gains) >= least_ess:
        return most
    low, high = -700.0, np.log(most)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if effective_number(log_weights + np.exp(middle) * gains) >= least_ess
            else (low, middle)
        )
    return float(np.exp(high))


class Fit(Method):
    kind, groups = "fit", (SamplingOptions,)

    @classmethod
    def prepare(cls, world: World, options: Mapping[str, Any]) -> tuple[Setup, Mapping[str, Any]]:
        if not (priors := SamplingOptions.pick(options).prior):
            raise agreed(InputError('name at least one parameter to fit, as in --prior "phi=uniform(-1,1)"'))
        return prepare_varied(world, options, world.everywhere(lambda: samples_of(priors))), options

    def __init__(self, setup: Setup, options: Mapping[str, Any], stored: Result | None) -> None:
        super().__init__(setup, options, stored)
        self.sampling = SamplingOptions.pick(options)
        self.space = self.world.everywhere(lambda: Space(setup.recipe, self.sampling.prior, "--prior"))
        self.config["prior"] = self.space.texts

    def posterior(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The datasets for positions by chain and draw."""
        values = self.space.values(positions)
        return {f"posterior/{name}": values[..., k].copy() for k, name in enumerate(self.space.names)}
