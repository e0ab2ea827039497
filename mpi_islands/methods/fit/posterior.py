"""What the two methods of `fit` share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import linalg

from ...errors import InputError
from ...lifecycle.destinations import Resumed
from ...lifecycle.method import Method, Request
from ...lifecycle.setup import Setup, prepare_varied
from ...options.shared import Options
from ...parallel.world import agreed
from ...parameters.space import Space, samples_of
from .options import FitOptions

# Of freedom, of independent proposals: heavy tails keep a chain from sticking in the posterior's.
_DEGREES = 5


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
        normals = self.normals(count, random)
        return self.centre + normals * np.sqrt(_DEGREES / random.chisquare(_DEGREES, (count, 1)))

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        """That of `independent`, but for a constant."""
        squares = self.squared_lengths(positions - self.centre)
        return -(_DEGREES + len(self.root)) / 2 * np.log1p(squares / _DEGREES)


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
        if effective_number(log_weights + np.exp(middle) * gains) >= least_ess:
            low = middle
        else:
            high = middle
    return float(np.exp(high))


class Fit(Method[FitOptions]):
    sizes: ClassVar[Mapping[str, int]]  # of the filter, unless they are given

    @classmethod
    def begin(cls, request: Request[FitOptions]) -> Self:
        priors = request.options.own.prior
        if not priors:
            raise agreed(InputError('name at least one parameter to fit, as in --prior "phi=uniform(-1,1)"'))
        samples = request.world.everywhere(lambda: samples_of(priors))
        return cls(prepare_varied(request.world, request.options, samples), request.options, None)

    def __init__(self, setup: Setup, options: Options[FitOptions], resumed: Resumed | None) -> None:
        super().__init__(setup, replace(options, filter=options.filter.with_defaults(self.sizes)), resumed)
        self.sampling = options.own
        self.space = self.world.everywhere(lambda: Space(setup.recipe, self.sampling.prior, "--prior"))
        self.config["prior"] = self.space.texts

    def posterior(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The datasets for positions by chain and draw."""
        values = self.space.values(positions)
        return {f"posterior/{name}": values[..., k].copy() for k, name in enumerate(self.space.names)}
