"""The law from which a unit's own parameters are proposed, given the shared ones."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from ....parameters.space import Space
from ..importance import Guide
from ..mixture import DEGREES, PRIOR_SHARE, Components, fitted_components


class OwnLaw(NamedTuple):
    """A mixture of t's is fitted to shared and own positions together, and then conditioned on the shared.

    Each component thus has a regression of its own, and so the law can bend, narrow and have several modes.
    Without `joint` it is the prior, which otherwise has a small share.
    """

    space: Space  # of the own parameters
    joint: Components | None = None

    def fitted_to(self, guide: Guide, random: np.random.Generator) -> Self:
        with threadpool_limits(1):  # whatever the user has set, since BLAS rounds differently on more
            return self._replace(joint=fitted_components(*guide, random))

    def _of_shared(self, count: int) -> Components:
        assert self.joint
        shares, centres, roots, inverses = self.joint
        return Components(shares, centres[:, :count], roots[:, :count, :count], inverses[:, :count, :count])

    def draw(self, shared: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """One for each row of shared positions."""
        rows, count = shared.shape
        own = np.empty((rows, len(self.space.names)))
        of_the_prior = random.random(rows) < (PRIOR_SHARE if self.joint else 1)
        if self.joint:
            chances = special.softmax(self._of_shared(count).log_parts(shared), axis=0)
            chosen = (chances.cumsum(axis=0)[:-1] < random.random(rows)).sum(axis=0)
            _, centres, roots, inverses = (values[chosen] for values in self.joint)
            z = np.einsum("nij,nj->ni", inverses[:, :count, :count], shared - centres[:, :count])
            scales = np.sqrt((DEGREES + (z**2).sum(axis=1)) / random.chisquare(DEGREES + count, rows))
            z = np.hstack([z, scales[:, None] * random.standard_normal(own.shape)])
            own = centres[:, count:] + np.einsum("nij,nj->ni", roots[:, count:], z)
        own[of_the_prior] = self.space.at_levels(random.random(own[of_the_prior].shape))
        return own

    def log_density(self, shared: np.ndarray, own: np.ndarray, log_priors: np.ndarray) -> np.ndarray:
        if not self.joint:
            return log_priors
        of_both = np.logaddexp.reduce(self.joint.log_parts(np.hstack([shared, own])))
        of_shared = np.logaddexp.reduce(self._of_shared(shared.shape[1]).log_parts(shared))
        return np.logaddexp(
            math.log1p(-PRIOR_SHARE) + of_both - of_shared, math.log(PRIOR_SHARE) + log_priors
        )
