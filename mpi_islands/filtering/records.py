"""The arrays that the filter's kernels share, with named fields."""

from typing import NamedTuple

import numpy as np

from ..kernels.compiler import anywhere


class Block(NamedTuple):
    """Whole islands that go through a step together."""

    islands: np.ndarray  # their logical indices
    rows: np.ndarray  # where this rank stores them
    sources: np.ndarray  # the rows of their parents


class Particles(NamedTuple):
    """The islands on one rank, one to a row.

    Weights are relative to the island's largest. They are logarithms, unless the island is about to
    select among its particles (its epsilon is not NO_SELECTION), which needs them linear.
    """

    states: np.ndarray  # as rows of bytes or, for small islands, as one row of floats
    weights: np.ndarray
    epsilons: np.ndarray


class Selected(NamedTuple):
    """A block's particles after selection within its islands."""

    ancestors: np.ndarray  # by island and particle
    states: np.ndarray  # laid out as `Particles.states`


class Rule(NamedTuple):
    """A selection rule at one level."""

    code: int
    least_ess: float


class Columns(NamedTuple):
    """Where an island's report, which stays on its rank, holds what."""

    log_potential: int
    ess: int
    predictive: int  # the means, then the variances
    filtered: int
    end: int


@anywhere
def columns(width: int) -> Columns:
    """For `width` estimated quantities."""
    return Columns(0, 1, 2, 2 + 2 * width, 2 + 4 * width)


class IslandWeights(NamedTuple):
    """Each island's weights, after a step's potential and, where named prior, before it.

    The shares of the likelihood and the weights in the estimates each sum to 1. They differ only for
    independent islands, which count equally in the estimates. A step keeps only the first two for all islands.
    """

    log: np.ndarray  # relative to the largest, as is the next
    relative: np.ndarray
    prior_share: np.ndarray
    share: np.ndarray
    prior_in_estimates: np.ndarray
    in_estimates: np.ndarray


KINDS_OF_WEIGHTS = 4  # the rows of `Islands.own`
PRIOR_SHARE, SHARE, PRIOR_IN_ESTIMATES, IN_ESTIMATES = range(KINDS_OF_WEIGHTS)


@anywhere
def island_weights(rows: np.ndarray) -> IslandWeights:
    return IslandWeights(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


# What is recorded of the islands at each step. `mass` is the sum of their relative weights.
STEP_RECORD = np.dtype(
    [
        (name, float)
        for name in ("increment", "island_ess", "particle_ess", "alive", "interactions", "epsilon", "mass")
    ]
)


class Islands(NamedTuple):
    """All islands, in logical order. Alike on every rank.

    Islands are weighed and selected within groups, each of which is a filter of its own. The arrays of all
    groups have a first axis for that, and the comments below are for one `group`.
    """

    weights: np.ndarray  # the rows of an IslandWeights
    own: np.ndarray  # not alike, nor by group: the last four of those, for the islands on this rank, by row
    ancestors: np.ndarray  # of the last selection
    records: np.ndarray  # a STEP_RECORD for each step
    estimates: np.ndarray  # by step, predictive or filtered, mean or variance, and state


@anywhere
def group(groups: Islands, k: int) -> Islands:
    return Islands(groups.weights[k], groups.own, groups.ancestors[k], groups.records[k], groups.estimates[k])
