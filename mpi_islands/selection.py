"""Selection rules. Islands are the particles of a Feynman-Kac model, so one rule serves both levels.

Every rule comes down to one number, the paper's epsilon for weights whose largest is 1. Either it is
NO_SELECTION and the weights are carried on, or each member stays with probability epsilon * weight,
the others are redrawn in proportion to the weights, and the weights return to 1.
"""

import math

import numpy as np

from .kernels.compiler import anywhere, inline
from .kernels.resampling import Workspace, resample, systematic
from .kernels.streams import Stream, uniforms

INDEPENDENT, BOOTSTRAP, EPSILON, EPSILON_BOUND, ESS = range(5)
RULE_CODES = {
    "independent": INDEPENDENT,
    "bootstrap": BOOTSTRAP,
    "epsilon": EPSILON,
    "epsilon-bound": EPSILON_BOUND,
    "ess": ESS,
}
NO_SELECTION = -1.0


def is_usual(rule: str, resampling: str) -> bool:
    """Whether selection is systematic, and redraws everyone or no one."""
    return resampling == "systematic" and rule in ("bootstrap", "ess")


@anywhere
def epsilon_of(rule: int, least_ess: float, ess: float, log_peak: float, log_bound: float) -> float:
    """What a rule makes of a population's ESS, its largest potential and the model's bound."""
    if rule == BOOTSTRAP or (rule == ESS and ess < least_ess):
        return 0.0
    if rule == EPSILON:
        return 1.0
    if rule == EPSILON_BOUND:
        return min(math.exp(log_peak - log_bound), 1.0)
    return NO_SELECTION


@inline
def select(
    epsilon: float,
    weights: np.ndarray,
    scheme: int | None,
    stream: Stream,
    ancestors: np.ndarray,
    work: Workspace,
    soon: tuple,
) -> int:
    """Fill `ancestors`, given weights whose largest is 1. Returns how many members were redrawn.

    A `scheme` of None stands for the case of `is_usual`, and compiles nothing else.
    """
    size = len(ancestors)
    if epsilon == NO_SELECTION:
        for i in range(size):
            ancestors[i] = i
        return 0
    if scheme is None:
        uniforms(stream, work[0][0][:1])
        systematic(weights, work[0][0][0], ancestors, work, soon)
        return size
    count, drawn, places = size, ancestors, work[1][1]
    if epsilon > 0:
        key, island, step, tag = stream
        coins = work[0][0][:size]
        uniforms((key, island, step, tag + 1), coins)
        count = 0
        for i in range(size):
            ancestors[i] = places[np.uint64(count)] = i
            count += coins[i] >= epsilon * weights[i]
        drawn = work[1][2][:count]
    if count > 0:
        resample(scheme, weights, stream, drawn, work, soon)
    if epsilon > 0:
        for j in range(count):
            ancestors[places[j]] = drawn[j]
    return count
