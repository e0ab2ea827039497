"""A short climb of one unit's own parameters, while the shared ones are held."""

import numpy as np

from ..climb import Climb
from ..law import Law
from ..requests import Asking
from ..surface import Surface
from .unit_climb import UnitClimb

_MOST_ROUNDS = 40


def climbed_alone(
    surface: Surface, own: UnitClimb, point: np.ndarray, random: np.random.Generator
) -> Asking[Law]:
    """The law at its end. Its stages are those of a single series: one, or two if the model draws nothing."""
    widest = surface.widest(point)
    climb = Climb(surface, Law.of(point, widest, own.law.widened(np.sqrt(own.sharpness)).root()), random)
    stages = 1 if surface.effort.draws else 2
    while climb.goes_on and climb.stage < stages and len(climb.rounds) < _MOST_ROUNDS:
        yield from climb.round()
    return Law.of(climb.law.mean, surface.widest(climb.law.mean), climb.law.root())
