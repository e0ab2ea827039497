"""`check`: takes a model through the first rows of its data, looking for every fault that can be seen."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..models.base import Step, provides
from . import faults
from .calls import Calls
from .probe import faults_as_input, repeatable, require_alike
from .problem import Problem

MOST_STEPS = 50
_SIZE = 201
_ISLANDS = np.arange(5)

Action = Callable[[np.ndarray, Step, np.ndarray], np.ndarray]  # of particles, their step and their islands


class ModelCheck:
    """Raises InputError at the first fault. `warnings` collects what is allowed but unwise."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._model = problem.model
        self._calls = Calls(problem.model, 1, _SIZE, problem.layout)
        self.steps = min(len(problem.timeline), MOST_STEPS)
        self.warnings: dict[str, None] = {}

    def _tried(self, method: str, action: Action, x: np.ndarray, step: Step) -> np.ndarray:
        together = repeatable(self._model, method, lambda: action(x.copy(), step, _ISLANDS))
        parts = np.split(x.copy(), len(_ISLANDS))
        apart = np.concatenate(
            [action(part, step, _ISLANDS[i : i + 1]).copy() for i, part in enumerate(parts)]
        )
        require_alike(self._model, method, together, apart)
        if not np.array_equal(together, apart, equal_nan=True):
            text = (
                f"{method} rounds differently when given more particles at once, as a matrix product can, so "
                "results may differ between numbers of ranks. Use np.einsum, or set `batched = False`"
            )
            self.warnings[text] = None
        if not self._model.batched and (method != "transition" or x.dtype.kind == "f"):
            self._nudge(method, action, x[:_SIZE], step, together[:1])
        return together

    def _nudge(self, method: str, action: Action, x: np.ndarray, step: Step, first: np.ndarray) -> None:
        """Change all particles of an island but the first, too little to change how many numbers they draw."""
        others = x.copy()
        others[1:] = x[1:] + 1e-9 * (1 + abs(x[1:])) if method == "transition" else x[0]
        if not np.allclose(
            action(others, step, _ISLANDS[:1])[:1], first, rtol=1e-13, atol=1e-13, equal_nan=True
        ):
            raise InputError(f"in {type(self._model).__name__}.{method}, particles influence each other")

    def _weigh(self, x: np.ndarray, step: Step, weighed: bool) -> np.ndarray:
        calls = self._calls
        logs = np.zeros(len(x))
        if weighed:
            logs = self._tried("log_potential", lambda x, step, _: calls.log_potential(x, step), x, step)
        features = self._tried("observables", lambda x, step, _: calls.features(x, step), x, step)
        faults.check_values(self._model, step, x, logs, features)
        if weighed and provides(self._model, "log_potential_bound"):
            faults.check_bound(self._model, step, x, logs, calls.log_bound(step))
        return logs

    def _observe(self, x: np.ndarray, step: Step) -> None:
        drawn = repeatable(self._model, "observe", lambda: self._calls.observe(x, step, _ISLANDS))
        columns = self._problem.timeline.observations.shape[1]
        if drawn.shape[1] != columns:
            raise InputError(f"observe returned {drawn.shape[1]} column(s), but the data have {columns}")

    def run(self) -> None:
        timeline = self._problem.timeline
        random = np.random.default_rng(0)
        weighed = [*timeline.weighed(), False]
        with faults_as_input():
            x = self._calls.initial(_ISLANDS, timeline)
            # The last step is the prediction past the data, which every run makes.
            for index in [*range(self.steps), len(timeline)]:
                step = timeline.step(index)
                if index:
                    x = self._tried("transition", self._calls.transition, x, step)
                logs = self._weigh(x, step, weighed[index])
                if provides(self._model, "observe"):
                    self._observe(x, step)
                if logs.max() == -np.inf:
                    self.warnings[f"all {len(x)} particles have potential zero at step {index}"] = None
                    continue
                weights = np.exp(logs - logs.max())
                x = x[random.choice(len(x), len(x), p=weights / weights.sum())]
