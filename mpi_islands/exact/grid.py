"""The filter of a scalar model by quadrature, on a grid that follows the state from step to step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..calling.calls import Calls, Layout, call
from ..errors import InputError
from ..models.base import Model, provides
from ..models.timeline import Timeline
from .kalman import Exact

_NEGLIGIBLE = 1e-15
_ONE_ISLAND = np.zeros(1, np.int64)


def obstacle(model: Model, layout: Layout) -> str | None:
    """Why the grid filter cannot take this model, if it cannot."""
    if layout.shape not in ((), (1,)) or layout.dtype.kind != "f":
        return "its state is not one real number"
    absent = [name for name in ("log_initial_density", "log_transition_density") if not provides(model, name)]
    return f"it has no method {' or '.join(absent)}" if absent else None


@dataclass(frozen=True)
class Level:
    """One step: the nodes, their predictive probabilities, and the potential divided by its mean."""

    nodes: np.ndarray
    mass: np.ndarray
    potential: np.ndarray
    log_evidence: float


class GridFilter:
    """`levels` has one entry for each row, and one for the prediction past the last."""

    def __init__(self, model: Model, layout: Layout, timeline: Timeline, points: int) -> None:
        self._model = model
        self._shape = layout.shape
        self._timeline = timeline
        self._points = points
        self._calls = Calls(model, 0, points)
        self._weighed = [*timeline.weighed(), False]  # the last also serves the start, step -1
        self.levels: list[Level] = []
        self._start = None if timeline.start is None else self._next_level(-1)
        for index in range(len(timeline) + 1):
            self.levels.append(self._next_level(index))

    def _before(self, index: int) -> Level:
        return self._start if index == 0 and self._start else self.levels[index - 1]

    def _states(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *self._shape)

    def _density(self, method: str, index: int, *arguments: object) -> np.ndarray:
        values = np.asarray(call(self._model, method, index, *arguments), float)
        count = len(arguments[0])  # type: ignore[arg-type]
        if values.size != count or np.isnan(values).any():
            raise InputError(f"{method} must return one number for each state, and no NaN")
        return np.exp(values.ravel())

    def kernel(self, index: int, nodes: np.ndarray) -> np.ndarray:
        """The probabilities of moving from each node of the step before into each of `nodes`."""
        starts, ends = map(self._states, np.meshgrid(self._before(index).nodes, nodes, indexing="ij"))
        density = self._density("log_transition_density", index, starts, ends, self._timeline.step(index))
        return density.reshape(-1, len(nodes)) * (nodes[1] - nodes[0])

    def _next_level(self, index: int) -> Level:
        """Draws from the model give a first range, which widens until its ends carry nothing."""
        predict: Callable[[np.ndarray], np.ndarray]
        if index == self._timeline.origin().index:
            draws = self._calls.origin(_ONE_ISLAND, self._timeline)

            def predict(nodes: np.ndarray) -> np.ndarray:
                return self._density("log_initial_density", 0, self._states(nodes)) * (nodes[1] - nodes[0])
        else:
            last = self._before(index)
            filtered = last.mass * last.potential
            low, high = last.nodes[filtered > _NEGLIGIBLE * filtered.max()][[0, -1]]
            starts = self._states(np.linspace(low, high, self._points))
            draws = self._calls.transition(starts, self._timeline.step(index), _ONE_ISLAND)

            def predict(nodes: np.ndarray) -> np.ndarray:
                return filtered @ self.kernel(index, nodes)

        ends = np.array([draws.min(), draws.max()], float)
        ends += np.array([-0.1, 0.1]) * np.ptp(ends)
        for _ in range(40):
            nodes = np.linspace(ends[0], ends[1], self._points)
            level = self._weigh(index, nodes, predict(nodes))
            both = np.array([level.mass, level.mass * level.potential])
            loaded = (both[:, [0, -1]] > _NEGLIGIBLE * both.max(axis=1, keepdims=True)).any(axis=0)
            if not loaded.any():
                return level
            ends += np.array([-0.15, 0.15]) * loaded * np.ptp(ends)
        raise InputError(f"at step {index} the state's tails are too heavy for a grid")

    def _weigh(self, index: int, nodes: np.ndarray, mass: np.ndarray) -> Level:
        logs = np.zeros(len(nodes))
        if self._weighed[index]:
            logs = self._calls.log_potential(self._states(nodes), self._timeline.step(index))
        logs = np.where(mass > 0, logs, -np.inf)
        potential = np.exp(logs - logs.max())
        evidence = mass @ potential / mass.sum()
        if not evidence > 0:
            raise InputError(f"at step {index} the grid finds no state with a positive density and potential")
        return Level(nodes, mass / mass.sum(), potential / evidence, logs.max() + np.log(evidence))

    def exact(self) -> Exact:
        def moments(nodes: np.ndarray, mass: np.ndarray) -> tuple[float, float]:
            mean = mass @ nodes
            return mean, mass @ (nodes - mean) ** 2

        before = np.array([moments(level.nodes, level.mass) for level in self.levels])
        after = np.array([moments(level.nodes, level.mass * level.potential) for level in self.levels[:-1]])
        log_likelihood = np.cumsum([level.log_evidence for level in self.levels[:-1]])
        return Exact(before[:, :1], before[:, 1:], after[:, :1], after[:, 1:], log_likelihood)
