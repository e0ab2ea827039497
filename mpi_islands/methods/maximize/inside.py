"""Close to a bound the likelihood is flat on any scale, and a climb cannot feel a higher point further in."""

import numpy as np

from .requests import Asking, together
from .surface import Surface

_RUNGS = np.arange(10.0)  # logs or logits from a law's median
_FILTERS = 4
_ALLOWED_DROP = 0.05


def _innermost(surface: Surface, point: np.ndarray, place: int, particles: int) -> Asking[float]:
    """The coordinate at this `place` that is nearest to its law's median, among those as good as any other."""
    column = surface.columns[place]
    prior = surface.space.priors[column]
    scale = surface.scales[column]
    median = prior.position_at(0.5)
    distance = prior.position(scale.value(point[place])) - median
    rungs = _RUNGS[abs(distance) - 1 > _RUNGS]
    if prior.is_free or len(rungs) < 2:
        return float(point[place])
    line = np.tile(point, (len(rungs) + 1, 1))
    line[:-1, place] = scale.coordinate(prior.value(median + np.sign(distance) * rungs))
    values, errors = np.transpose(
        (yield from surface.mean_heights(surface.values(line), particles, _FILTERS))
    )
    best = values.argmax()
    is_as_good = values >= values[best] - _ALLOWED_DROP - min(errors[best], 0.5)
    return float(line[is_as_good.argmax(), place])


def drawn_inside(surface: Surface, point: np.ndarray, particles: int) -> Asking[np.ndarray]:
    """The point, with each parameter as far from its bounds as it can go by itself at no cost."""
    return np.array(
        (yield from together(_innermost(surface, point, k, particles) for k in range(len(point))))
    )
