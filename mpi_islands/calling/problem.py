"""What a filter is given."""

from dataclasses import dataclass

from ..models.base import Model
from ..models.timeline import Timeline
from .calls import Layout


@dataclass(frozen=True)
class Problem:
    """A model that has been probed, and the steps to take it through."""

    model: Model
    layout: Layout
    timeline: Timeline
    units: int = 1  # coupled ones, in each of which a particle has a state
