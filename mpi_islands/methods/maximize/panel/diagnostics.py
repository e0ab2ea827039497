"""What the user should know about the units of a finished search."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ....analysis.formatting import listed
from ....parameters.space import Space
from .. import diagnostics
from ..intervals import Remark
from .found import PanelFound

_LARGE_NOISE = 1.0  # the standard deviation of a unit's filter, from which its bias moves estimates and ends
_NOISY_PROFILE = 0.6
_ADVICE = {
    Remark.AT_BOUND: "The maximum may lie beyond: widen the range, if the model allows",
    Remark.OTHER_PEAK: "The estimate is that of one of them",
    Remark.WITH_SHARED: "Its interval is withheld, since that of the shared one is open, lopsided or wide",
}


def _named(names: Sequence[str], units: Iterable[int]) -> str:
    chosen = [repr(names[unit]) for unit in units]
    return f"{len(chosen):,} unit(s) ({listed(chosen)})"


def _of_those_left_out(found: PanelFound, names: Sequence[str]) -> Iterator[str]:
    left_out = sorted(set(range(len(names))) - {*found.units.tolist(), *found.elsewhere})
    effect = "The estimates are those of the other units, and the panel's log-likelihood is -inf"
    if left_out:
        yield (
            f"{_named(names, left_out)} had likelihood zero at all values that were tried, and are left out. "
            f"{effect}. Look at their rows, or use more particles"
        )
    if dead := [
        unit for unit, height in zip(found.units, found.heights, strict=True) if height.value == -np.inf
    ]:
        yield f"at the estimates, every filter of {_named(names, dead)} died, so do not use them. Use more particles"
    if found.elsewhere:
        yield (
            f"{_named(names, found.elsewhere)} are left out: they are possible at some values, but at none that was "
            f"found to suit the others. {effect}. The maximum of all units may be far from them: narrow the ranges"
        )


def _of_own_intervals(found: PanelFound, names: Sequence[str], own_names: Sequence[str]) -> Iterator[str]:
    for place, name in enumerate(own_names):
        remarks = np.array([own.intervals[place].remark for own in found.own])
        for remark, advice in _ADVICE.items():
            if (remarks == remark).any():
                yield f"{name} in {_named(names, found.units[remarks == remark])}: {remark}. {advice}"
        is_loose = np.isin(remarks, diagnostics.LOOSE)
        if is_loose.any() and len(own_names) > 1:
            yield (
                f"the likelihood is far from a quadratic in {name}, in {_named(names, found.units[is_loose])}. On such "
                "a ridge their top may be higher than the finish can tell, and their other intervals too narrow"
            )


def _of_noise(found: PanelFound, names: Sequence[str]) -> Iterator[str]:
    noisiest_first = np.argsort(-found.noises, kind="stable")[: np.sum(found.noises > _LARGE_NOISE)]
    if len(noisiest_first):
        noise = found.noises.max()
        yield (
            f"in {_named(names, found.units[noisiest_first])} a filter's log-likelihood has a standard deviation of up "
            f"to {noise:.1f}. That draws the estimates to where the filters are quieter, and an end of an interval can "
            f"be far too near. Before you publish them, use at least {np.ceil(3 * noise**2):.0f} times the particles, "
            "and more until this warning is gone"
        )
    for name, stops in found.shared.profiles.items():
        error = np.median([stop.height.error for stop in stops])
        if error > _NOISY_PROFILE:
            yield (
                f"the scores of the profile of {name} have errors of {error:.1f}, so its interval is rough. Use "
                f"{np.ceil((2 * error / _NOISY_PROFILE) ** 2):.0f} times the particles"
            )


def warnings(
    datasets: Mapping[str, np.ndarray],
    found: PanelFound,
    space: Space,
    names: Sequence[str],
    own_names: Sequence[str],
    profiles: Mapping[str, np.ndarray | None],
) -> Iterator[str]:
    """`names` are those of the units."""
    yield from _of_those_left_out(found, names)
    yield from diagnostics.of_starts(datasets)
    yield from diagnostics.of_the_finish(found.shared)
    if found.lagging and found.shared.converged:
        yield (
            f"the own parameters of {_named(names, found.lagging)} were still moving at the end, so their estimates "
            "may be short of the top. Fit such a unit alone, with --where and the shared values"
        )
    yield from diagnostics.at_bounds(found.shared, space, 0.0)
    yield from diagnostics.of_ridges(found.shared, space)
    yield from _of_own_intervals(found, names, own_names)
    yield from _of_noise(found, names)
    for name, given in profiles.items():
        yield from diagnostics.of_profile(name, datasets, True, given is None)
