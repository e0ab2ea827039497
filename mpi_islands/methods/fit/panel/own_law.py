"""The law from which a unit's own parameters are proposed, given the shared ones."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from ....parameters.space import Space
from ..importance import Guide
from ..mixture import PRIOR_SHARE, Components, fitted_components, log_t_density

_DEGREES = 4  # of freedom
_DEGREES_TO_CHOOSE = 30  # with heavy tails, far components would be chosen, whose regressions do not reach
_ANYWHERE = 0.4  # of its share, a component keeps however far it is, since it may hold a mode of its own


class OwnLaw(NamedTuple):
    """A mixture is fitted to shared and own positions together. The shared ones then choose among its components.

    Each has a regression of its own, with t errors, and so the law can bend, narrow and have several modes.
    Without `joint` it is the prior, which otherwise has a small share.
    """

    space: Space  # of the own parameters
    joint: Components | None = None

    def fitted_to(self, guide: Guide, random: np.random.Generator) -> Self:
        with threadpool_limits(1):  # whatever the user has set, since BLAS rounds differently on more
            return self._replace(joint=fitted_components(*guide, random))

    def _log_chances(self, shared: np.ndarray) -> np.ndarray:
        """By component and row. The wide one keeps its share, and the others go mostly by how near they are."""
        assert self.joint
        count = shared.shape[1]
        shares, centres, roots, inverses = (values[:-1] for values in self.joint)
        local = Components(shares, centres[:, :count], roots[:, :count, :count], inverses[:, :count, :count])
        by_nearness = shares.sum() * special.softmax(local.log_parts(shared, _DEGREES_TO_CHOOSE), axis=0)
        chances = (1 - _ANYWHERE) * by_nearness + _ANYWHERE * shares[:, None]
        return np.log(np.vstack([chances, np.full(len(shared), self.joint.shares[-1])]))

    def draw(self, shared: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """One for each row of shared positions."""
        rows, count = shared.shape
        own = np.empty((rows, len(self.space.names)))
        of_the_prior = random.random(rows) < (PRIOR_SHARE if self.joint else 1)
        if self.joint:
            chosen = (np.exp(self._log_chances(shared)).cumsum(axis=0)[:-1] < random.random(rows)).sum(axis=0)
            _, centres, roots, inverses = (values[chosen] for values in self.joint)
            z = np.einsum("nij,nj->ni", inverses[:, :count, :count], shared - centres[:, :count])
            scales = np.sqrt(_DEGREES / random.chisquare(_DEGREES, (rows, 1)))
            z = np.hstack([z, scales * random.standard_normal(own.shape)])
            own = centres[:, count:] + np.einsum("nij,nj->ni", roots[:, count:], z)
        own[of_the_prior] = self.space.at_levels(random.random(own[of_the_prior].shape))
        return own

    def log_density(self, shared: np.ndarray, own: np.ndarray, log_priors: np.ndarray) -> np.ndarray:
        if not self.joint:
            return log_priors
        count = shared.shape[1]
        _, centres, roots, inverses = self.joint
        gaps = np.hstack([shared, own]).T - centres[:, :, None]
        z = np.einsum("kij,kjn->kin", inverses[:, count:], gaps)
        log_volumes = np.log(roots.diagonal(axis1=1, axis2=2)[:, count:]).sum(axis=1)
        densities = log_t_density((z**2).sum(axis=1), own.shape[1], _DEGREES) - log_volumes[:, None]
        fitted = np.logaddexp.reduce(self._log_chances(shared) + densities)
        return np.logaddexp(math.log1p(-PRIOR_SHARE) + fitted, math.log(PRIOR_SHARE) + log_priors)
