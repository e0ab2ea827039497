"""Draws data from a model."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..kernels.streams import stream_key
from ..models.base import Model, provides
from ..models.timeline import Timeline
from .calls import Calls
from .probe import faults_as_input, repeatable

_ISLAND = np.zeros(1, np.int64)
DATA_STREAM = 2**32 - 1, 0  # no replicate has this key, so --data-seed may equal --seed


def simulate(model: Model, timeline: Timeline, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """One path of states and its observations, of shapes (steps, d) and (steps, columns)."""
    if not provides(model, "observe"):
        raise InputError(f"{type(model).__name__} has no method observe, so it cannot simulate data")
    # Two particles, of which one is kept: squeezing or indexing treats a lone one differently.
    calls = Calls(model, stream_key(seed, *DATA_STREAM), 2)
    states: list[np.ndarray] = []
    observations: list[np.ndarray] = []
    with faults_as_input():
        x = calls.initial(_ISLAND, timeline)
        first = repeatable(model, "observe", lambda: calls.observe(x, timeline.step(0), _ISLAND))
        unseen = replace(timeline, observations=np.full((len(timeline), first.shape[1]), np.nan))
        for index in range(len(timeline)):
            step = unseen.step(index)
            if index:
                x = calls.transition(x, step, _ISLAND)
            states.append(x[0].flatten())
            observations.append(calls.observe(x, step, _ISLAND)[0].copy())
    return np.array(states), np.array(observations)
