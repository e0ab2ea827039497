"""What the user should know about a finished search."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...analysis.formatting import listed
from ...parameters.space import Space
from .finish import Found
from .intervals import Remark
from .profiles import HALF_CHI_SQUARE
from .searches import MARGIN, Searches, gain
from .tables import agreeing

Datasets = Mapping[str, np.ndarray]
LOOSE = Remark.REACHES_BOUND, Remark.NOT_FIXED, Remark.NOT_QUADRATIC


def _bound_reached(value: float, column: int, space: Space, heat: float) -> float | None:
    """The bound that iterated filtering cannot come closer to, if there is one."""
    prior = space.marginals[column]
    for bound in filter(np.isfinite, (prior.low, prior.high)):
        if bound == 0:
            reach = abs(prior.quantile(0.001 if bound == prior.low else 0.999))
        else:
            reach = max(0.03, MARGIN * heat) * min(prior.high - prior.low, abs(bound))
        if abs(value - bound) < reach:
            return bound
    return None


def at_bounds(found: Found, space: Space, heat: float) -> Iterator[str]:
    for k, (name, (low, high, remark)) in enumerate(zip(space.names, found.intervals, strict=True)):
        value = found.peaks[0].values[k]
        bound = None
        if remark == Remark.AT_BOUND:
            bound = space.marginals[k].low if np.isinf(low) else space.marginals[k].high
        elif np.isnan([low, high]).any():
            bound = _bound_reached(value, k, space, heat)
        if bound is None:
            continue
        text = (
            f"{name} ended at {value:.4g}, by the bound {bound:g} of its search. "
            "The maximum may lie beyond: widen the range, if the model allows"
        )
        if remark == Remark.AT_BOUND and len(space.names) > 1:
            text += (
                ". The other intervals take it as fixed there, and may be too narrow; a --profile does not"
            )
        yield text


def of_ridges(found: Found, space: Space) -> Iterator[str]:
    """One that is flat and bends can hide from the finish. A walk along it can still miss a branch."""
    remarks = [interval.remark for interval in found.intervals]
    loose = [k for k, remark in enumerate(remarks) if remark in LOOSE]
    if not loose or len(remarks) == 1:
        return
    text = f"the likelihood is far from a quadratic in {', '.join(space.names[k] for k in loose)}. "
    if any(k in found.unfollowed and space.names[k] not in found.profiles for k in loose):
        text += (
            "On such a ridge the top may be higher than the finish can tell, and other intervals too narrow."
        )
    else:
        text += "The search has followed that ridge, but intervals are too narrow if it has missed a branch."
    advice = "more --starts" if found.profiles else "--profile and more --starts"
    yield f"{text} Confirm what matters with {advice}"


def _of_noise(found: Found, space: Space) -> Iterator[str]:
    if found.large_noise is not None:
        factor = np.ceil(3 * max(found.large_noise, 1) ** 2)
        yield (
            f"a filter's log-likelihood has a standard deviation of up to {found.large_noise:.1f} here. That "
            "draws the estimate to where the filters are quieter, perhaps far below the top, and an end of an "
            "interval or a profile can be far too near, or wrongly open. Before you publish them, use at least "
            f"{factor:.0f} times the particles, and more until this warning is gone"
        )
    if found.noisy is None:
        return
    unsure = [k for k, interval in enumerate(found.intervals) if not np.isfinite(interval[:2]).all()]
    where = ", ".join(f"{space.names[k]}={found.noisy[k]:.3g}" for k in unsure or range(len(space.names)))
    yield (
        f"the data allow values at which the filters are far noisier than at the estimate, such as {where}. Filters "
        "fail where observations have almost no noise, so a higher peak may lie that way, and intervals and profiles "
        "may end too soon. More particles reach further"
    )


def of_starts(datasets: Datasets) -> Iterator[str]:
    scores = datasets["starts/log_likelihood"]
    if dead := int((~np.isfinite(scores)).sum()):
        yield f"{dead} of {len(scores)} starts died: the model failed there, or every particle had potential zero"
    if len(scores) > 1 and agreeing(datasets).sum() < 2:
        yield "no other start agrees with the best, so there may be a higher peak. Use more --starts"


def _of_traces(datasets: Datasets) -> Iterator[str]:
    trace = datasets["traces/log_likelihood"][datasets["starts/log_likelihood"].argmax(), 1:]
    window = max(2, min(len(trace) // 5, 20))
    rise, error = gain(trace, window)
    if rise > max(1.0, 3 * error):
        how = "for all that its trace shows"
        if np.isfinite(rise):
            how = f"by {rise:.1f} over its last {window} iterations"
        yield f"the best search was still climbing, {how}. Use more --iterations; `resume` adds them to a checkpoint"


def of_the_finish(found: Found) -> Iterator[str]:
    if not found.converged:
        mend = "Use more --rounds; `resume` adds them to a checkpoint"
        if found.loses_filters:
            mend = "Some of its filters lose every particle, so more particles will help more than --rounds"
        yield f"the finish has not converged in {len(found.heights)} rounds. {mend}"
    if found.has_seen_higher:
        yield "a test of an interval, or a profile, has found a higher point than the estimate, which is thus no top"
    best, *others = found.peaks
    if rivals := [peak for peak in others if peak.height.value > best.height.value - HALF_CHI_SQUARE]:
        yield (
            f"the data do not tell the best from {len(rivals)} other peak(s), which may also be far points of one "
            "curved ridge. The intervals describe the best alone; a --profile covers all"
        )


def of_profile(name: str, datasets: Datasets, has_finish: bool, were_chosen: bool) -> Iterator[str]:
    values, scores, interval = (
        datasets[f"profiles/{name}/{part}"] for part in ("value", "log_likelihood", "interval")
    )
    is_short = (datasets[f"profiles/{name}/converged"] == 0) & np.isfinite(scores)
    if has_finish and is_short.any():
        yield (
            f"the profile of {name} has not converged at {listed(values[is_short].tolist())}, so it may be too low "
            "there, and its interval too narrow. Use more --rounds"
        )
    if not has_finish and len(datasets["parameter"]) > 1:
        yield f"without the finish, the profile of {name} has not converged, and its interval may be too narrow"
    if np.isnan(interval).any():
        yield f"the profile of {name} gives no interval: it lies far below the best, or has too few values"
        return
    for end, side, value in zip(interval, ("lower", "upper"), values[[0, -1]], strict=True):
        if np.isinf(end):
            mend = f"the data allow {value:.4g}" if were_chosen else f"extend the profile past {value:g}"
            yield f"the interval of {name} is open at its {side} end: {mend}"
    if f"best/{name}" in datasets and not interval[0] <= datasets[f"best/{name}"] <= interval[1]:
        yield f"the profile's interval of {name} leaves out the estimate, so do not use it. Use more particles"
    inside = (values >= interval[0]) & (values <= interval[1])
    if inside.sum() < 3 and np.isfinite(interval).all():
        yield f"only {inside.sum()} value(s) of the profile of {name} lie in its interval, so that is rough. Narrow it"
    if (scores[inside] < scores.max() - HALF_CHI_SQUARE - 1).any():
        yield f"the profile of {name} dips within its interval: a search fell short, or there are two peaks"


def warnings(
    datasets: Datasets,
    found: Found,
    space: Space,
    searches: Searches,
    profiles: Mapping[str, np.ndarray | None],
) -> Iterator[str]:
    """`profiles` has the values that each was given."""
    has_finish = bool(found.heights)
    yield from of_starts(datasets)
    if not datasets["best/log_likelihood_se"] < 1:
        yield "the best's log-likelihood is unreliable: its fresh filters differ widely. Use more particles"
    yield from of_the_finish(found) if has_finish else _of_traces(datasets)
    heat = 0.0 if has_finish else searches.heats[datasets["starts/log_likelihood"].argmax()]
    yield from at_bounds(found, space, heat)
    yield from of_ridges(found, space)
    yield from _of_noise(found, space)
    for name, given in profiles.items():
        yield from of_profile(name, datasets, has_finish, given is None)
