"""A law that covers a posterior, to propose from: several multivariate t's, a wide one, and the prior."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from threadpoolctl import threadpool_limits

from ...parameters.space import Space
from .scales import PLAIN, Scale, normal_scales, positions_of, scores_of
from .shape import Shape

# The wide t and the prior reach where the fitted ones do not.
_WIDE_SHARE = 0.15
_WIDE_SCALE = 1.5
PRIOR_SHARE = 0.05
_DEGREES = 3  # of freedom. With 5, the far ends of a curved ridge are covered far less well
_DEGREES_TO_FIT = 30  # with heavy tails a component claims points of other modes, and widens
_MOST_COMPONENTS = 12
_EM_STEPS = 15
_CANDIDATE_CENTRES = 200


def log_t_density(squares: np.ndarray, width: int, degrees: int) -> np.ndarray:
    """Of a standard multivariate t, at points with these squared lengths."""
    constant = special.gammaln((degrees + width) / 2) - special.gammaln(degrees / 2)
    constant -= width / 2 * math.log(degrees * math.pi)
    return constant - (degrees + width) / 2 * np.log1p(squares / degrees)


class Components(NamedTuple):
    """Multivariate t's, by the first axis of each array."""

    shares: np.ndarray
    centres: np.ndarray
    roots: np.ndarray  # lower triangular
    inverse_roots: np.ndarray

    @classmethod
    def of(cls, shares: np.ndarray, centres: np.ndarray, roots: np.ndarray) -> "Components":
        identity = np.eye(centres.shape[1])
        inverses = [linalg.solve_triangular(root, identity, lower=True, check_finite=False) for root in roots]
        return cls(shares, centres, roots, np.array(inverses))

    def squared_distances(self, positions: np.ndarray) -> np.ndarray:
        """Mahalanobis's, by component and position."""
        gaps = np.ascontiguousarray(positions.T) - self.centres[:, :, None]
        standard = np.einsum("kij,kjn->kin", self.inverse_roots, gaps)
        return np.einsum("kin,kin->kn", standard, standard)

    def log_parts(self, positions: np.ndarray, degrees: int = _DEGREES) -> np.ndarray:
        """The log of share times density, by component and position."""
        log_volumes = np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        densities = log_t_density(self.squared_distances(positions), positions.shape[1], degrees)
        return densities + (np.log(self.shares) - log_volumes)[:, None]


class Cover(NamedTuple):
    """Components, and the coordinates that they are in."""

    components: Components
    scales: list[Scale]

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        scores, log_jacobians = scores_of(positions, self.scales)
        return np.logaddexp.reduce(self.components.log_parts(scores)) + log_jacobians


class Mixture(NamedTuple):
    space: Space
    cover: Cover

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        shares, centres, roots, _ = self.cover.components
        chosen = random.choice(len(shares) + 1, count, p=[*shares * (1 - PRIOR_SHARE), PRIOR_SHARE])
        positions = np.empty((count, centres.shape[1]))
        for k in np.unique(chosen):
            own = chosen == k
            if k < len(shares):
                scores = Shape(centres[k], roots[k]).independent(own.sum(), random, _DEGREES)
                positions[own] = positions_of(scores, self.cover.scales)
            else:
                positions[own] = self.space.at_levels(random.random(positions[own].shape))
        return positions

    def log_density(self, positions: np.ndarray, log_priors: np.ndarray) -> np.ndarray:
        """`log_priors` are those of the positions. Callers have them already, and they are slow to compute."""
        fitted = self.cover.log_density(positions)
        return np.logaddexp(math.log1p(-PRIOR_SHARE) + fitted, math.log(PRIOR_SHARE) + log_priors)


def cover_of(space: Space, points: np.ndarray, weights: np.ndarray, random: np.random.Generator) -> Cover:
    """In the coordinates that fit better. The weights add up to the number of independent draws they are worth."""
    points = points[weights > 0]
    weights = weights[weights > 0]
    covers = []
    with threadpool_limits(1):  # whatever the user has set, since BLAS rounds differently on more
        for scales in [PLAIN] * len(space.names), normal_scales(space):
            scores, _ = scores_of(points, scales)
            covers.append(Cover(fitted_components(scores, weights, random), scales))
        return max(covers, key=lambda cover: weights @ cover.log_density(points))


def fitted_components(points: np.ndarray, weights: np.ndarray, random: np.random.Generator) -> Components:
    (centre,), (covariance,) = _moments(points, weights[None])
    whole = Shape.of(centre, covariance)
    standard = whole.standardised(points - whole.centre)
    count = int(np.clip(weights.sum() / (3 * points.shape[1] + 6), 1, _MOST_COMPONENTS))
    memberships = _nearest_of_far_centres(standard, weights, count, random)
    for _ in range(_EM_STEPS if count > 1 else 1):
        local = _components_of(standard, weights * memberships)
        memberships = special.softmax(local.log_parts(standard, _DEGREES_TO_FIT), axis=0)
    shares = np.sqrt(local.shares)  # a tail or a small mode gets more than its due, which costs little
    return Components.of(
        np.append((1 - _WIDE_SHARE) * shares / shares.sum(), _WIDE_SHARE),
        np.vstack([whole.centre + local.centres @ whole.root.T, whole.centre]),
        np.array([*(whole.root @ local.roots), _WIDE_SCALE * whole.root]),
    )


def _moments(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance under each row of weights."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    centres = shares @ points
    gaps = np.ascontiguousarray(points.T) - centres[:, :, None]
    return centres, (gaps * shares[:, None]) @ gaps.transpose(0, 2, 1)


def _nearest_of_far_centres(
    points: np.ndarray, weights: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """First memberships, by component and point. Each centre is the farthest from those before it."""
    candidates = random.choice(len(points), _CANDIDATE_CENTRES, p=weights / weights.sum())
    centre = candidates[0]
    distances = []
    for _ in range(count):
        distances.append(((points - points[centre]) ** 2).sum(axis=1))
        centre = candidates[np.min(distances, axis=0)[candidates].argmax()]
    return np.arange(count)[:, None] == np.argmin(distances, axis=0)


def _components_of(points: np.ndarray, weights: np.ndarray) -> Components:
    """The points are standardised, and the weights are by component and point.

    A component with few points leans on the mean covariance.
    """
    width = points.shape[1]
    weights = weights[weights.sum(axis=1) > 1e-6 * weights.sum()]
    sizes = weights.sum(axis=1)
    centres, covariances = _moments(points, weights)
    typical = np.average(covariances, axis=0, weights=sizes) + 1e-10 * np.eye(width)
    leaning = width / 4  # in points. More would thicken the thin parts of a ridge
    own_shares = (sizes / (sizes + leaning))[:, None, None]
    covariances = own_shares * covariances + (1 - own_shares) * typical
    roots = np.linalg.cholesky(covariances * (1 + 1e-10 * np.eye(width)))
    return Components(sizes / sizes.sum(), centres, roots, np.linalg.inv(roots))
