"""Whether the chains of a panel's fit can be believed, and its evidence."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....analysis.formatting import listed
from ..importance import Sample
from ..pmmh import convergence
from ..total import Estimate, total_of

_MOST_FAULTS = 5


class Verdict(NamedTuple):
    faults: str  # in words, or empty
    draws: int  # that should mend them


def verdict(
    posterior: Mapping[str, np.ndarray],
    accepted: np.ndarray,
    units: Mapping[int, str],
    own_names: Sequence[str],
) -> Verdict:
    """`accepted` is by chain, draw and block. `units` has the names of those that took part."""
    shared = {name: draws for name, draws in posterior.items() if name not in own_names}
    verdicts = [convergence.verdict(shared, accepted[..., 0])] if shared else []
    for unit, name in units.items() if own_names else ():
        own = {f"{parameter} in {name!r}": posterior[parameter][..., unit] for parameter in own_names}
        found = convergence.verdict(own, np.ones_like(accepted[..., 0]) if shared else accepted[..., unit])
        faults = [f"in {name!r} {fault}" if fault.startswith("chain ") else fault for fault in found.faults]
        verdicts.append(found._replace(faults=faults))
    faults = [fault for own_verdict in verdicts for fault in own_verdict.faults]
    return Verdict(listed(faults, _MOST_FAULTS), max(own_verdict.draws for own_verdict in verdicts))


def evidence(samples: Mapping[str, Sample]) -> tuple[Estimate, str]:
    """From those of independent blocks, by the words that name them. Also why its error is withheld, if it is."""
    totals = {name: total_of(sample) for name, sample in samples.items()}
    values, errors = np.transpose([estimate for estimate, _ in totals.values()])
    doubts = [f"{name}{doubt}" for name, (_, doubt) in totals.items() if doubt]
    variance = float(errors @ errors)
    return Estimate(float(values.sum()), math.sqrt(variance + variance**2 / 4)), listed(doubts, 1)
