"""Close to a bound the likelihood is flat on any scale, and a climb cannot feel a higher point further in."""

import numpy as np

from ...parameters.priors import Prior
from .requests import Asking, together
from .surface import Surface

_RUNGS = np.append(np.arange(10.0), np.arange(11.0, 30, 2))  # in logs or logits
_VAGUE = 8.0  # from a law's median to its tail
_FILTERS = 4
_ALLOWED_DROP = 0.05


def _ladder(prior: Prior, position: float) -> np.ndarray:
    """Positions on the way to this one: from a law's median and, if it is vague, from its tails too."""
    low, median, high = prior.position_at(np.array([0.001, 0.5, 0.999]))
    ends = [median]
    if high - median > _VAGUE:
        ends.append(high - 1)
    if median - low > _VAGUE:
        ends.append(low + 1)
    ladders = [end + np.sign(position - end) * _RUNGS[abs(position - end) - 1 > _RUNGS] for end in ends]
    return np.concatenate(ladders)


def _edge(surface: Surface, point: np.ndarray, place: int, particles: int) -> Asking[float]:
    """Among the best values of the coordinate at this `place`, the one that is nearest to a worse one."""
    column = surface.columns[place]
    prior = surface.space.priors[column]
    scale = surface.scales[column]
    position = float(prior.position(scale.value(point[place])))
    rungs = np.empty(0) if prior.is_free else _ladder(prior, position)
    if len(rungs) < 2:
        return float(point[place])
    line = np.tile(point, (len(rungs) + 1, 1))
    line[:-1, place] = scale.coordinate(prior.value(rungs))
    values, errors = np.transpose(
        (yield from surface.mean_heights(surface.values(line), particles, _FILTERS))
    )
    best = values.argmax()
    is_as_good = values >= values[best] - _ALLOWED_DROP - min(errors[best], 0.5)
    if is_as_good.all():
        return float(line[0, place] if np.isfinite(values[best]) else point[place])
    positions = np.append(rungs, position)
    distances = abs(positions[is_as_good, None] - positions[~is_as_good]).min(axis=1)
    return float(line[is_as_good][distances.argmin(), place])


def drawn_inside(surface: Surface, point: np.ndarray, particles: int) -> Asking[np.ndarray]:
    """The point, with each parameter that lies on a plateau moved to its edge, or to a higher point beyond."""
    moved = yield from together(_edge(surface, point, k, particles) for k in range(len(point)))
    changed = np.flatnonzero(moved != point)
    if len(changed) < 2:
        return np.array(moved)
    # Two parameters that can stand in for each other must not both do so.
    choices = np.tile(point, (len(changed) + 1, 1))
    choices[0] = moved
    choices[1 + np.arange(len(changed)), changed] = choices[0, changed]
    heights = yield from surface.mean_heights(surface.values(choices), particles, _FILTERS)
    values = np.array([height.value for height in heights])
    is_as_good = values >= values.max() - len(changed) * (_ALLOWED_DROP + min(heights[0].error, 0.5))
    return choices[is_as_good.argmax()]
