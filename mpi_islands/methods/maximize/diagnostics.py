"""What the user should know about a finished search."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...parameters.priors import Prior
from .profiles import Profile
from .searches import MARGIN, gain
from .tables import agreeing


def at_bounds(best: Mapping[str, float], priors: Mapping[str, Prior], heat: float) -> Iterator[str]:
    for name, prior in priors.items():
        for bound in filter(np.isfinite, (prior.low, prior.high)):
            if bound == 0:
                reach = abs(prior.quantile(0.001 if bound == prior.low else 0.999))
            else:
                reach = max(0.03, MARGIN * heat) * min(prior.high - prior.low, abs(bound))
            if abs(best[name] - bound) < reach:
                yield (
                    f"{name} ended at {best[name]:.4g}, by the bound {bound:g} of its search. "
                    "The maximum may lie beyond: widen the range, if the model allows"
                )


def of_starts(datasets: Mapping[str, np.ndarray], iterations: int) -> Iterator[str]:
    scores = datasets["starts/log_likelihood"]
    if dead := int((~np.isfinite(scores)).sum()):
        yield f"{dead} of {len(scores)} starts died: the model failed there, or every particle had potential zero"
    if len(scores) > 1 and agreeing(datasets).sum() < 2:
        yield "no two starts agree with the best, so it may be no maximum. Use more --starts or --iterations"
    window = max(2, min(iterations // 5, 20))
    rise, error = gain(datasets["traces/log_likelihood"][scores.argmax(), 1:], window)
    if rise > max(1.0, 3 * error):
        how = (
            f"by {rise:.1f} over its last {window} iterations"
            if np.isfinite(rise)
            else "for all that its trace shows"
        )
        yield f"the best search was still climbing, {how}. Use more --iterations; `resume` adds them to a checkpoint"
    if not datasets["best/log_likelihood_se"] < 1:
        yield "the best's log-likelihood is unreliable: its fresh filters differ widely. Use more particles"


def of_profile(
    name: str, values: np.ndarray, log_likelihoods: np.ndarray, profile: Profile | None
) -> Iterator[str]:
    if profile is None or np.isnan(profile.interval).any():
        yield f"the profile of {name} gives no interval: it lies far below the best, or has too few values"
        return
    for end, side, value in zip(profile.interval, ("lower", "upper"), values[[0, -1]], strict=True):
        if np.isinf(end):
            yield f"the interval of {name} is open at its {side} end: extend the profile past {value:g}"
    inside = (values >= profile.interval[0]) & (values <= profile.interval[1])
    if inside.sum() < 3 and np.isfinite(profile.interval).all():
        yield f"only {inside.sum()} value(s) of the profile lie in its interval, which is thus rough. Narrow it"
    if (log_likelihoods[inside] < profile.cutoff - 1).any():
        yield f"the profile of {name} dips within its interval: a search fell short, or there are two peaks"
