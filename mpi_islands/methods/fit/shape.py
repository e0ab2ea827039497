"""The shape of a cloud of weighted positions, and how far its weights can be tempered."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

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

    def standardised(self, gaps: np.ndarray) -> np.ndarray:
        """Each row in coordinates whose covariance is the identity."""
        return linalg.solve_triangular(self.root, gaps.T, lower=True, check_finite=False).T

    def squared_lengths(self, gaps: np.ndarray) -> np.ndarray:
        """Mahalanobis's, of each row."""
        return (self.standardised(gaps) ** 2).sum(axis=1)

    def normals(self, count: int, random: np.random.Generator) -> np.ndarray:
        return random.standard_normal((count, len(self.root))) @ self.root.T

    def independent(self, count: int, random: np.random.Generator, degrees: int = _DEGREES) -> np.ndarray:
        """Draws from a multivariate t."""
        normals = self.normals(count, random)
        return self.centre + normals * np.sqrt(degrees / random.chisquare(degrees, (count, 1)))

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        """That of `independent` with its usual degrees, but for a constant."""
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
