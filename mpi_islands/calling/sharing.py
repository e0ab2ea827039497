"""Trials for what the models of different values share, such as a cache on their class."""

from collections.abc import Sequence
from itertools import pairwise, repeat

import numpy as np

from ..models.base import Model
from ..models.fields import same
from ..models.instances import class_caches
from ..models.recipe import Recipe
from .problem import Problem
from .trial import FEWEST_ROWS, MOST_ROWS, Outcome, trial

# Most parameters act in the first rows, so longer trials are few.
_LENGTHS = 2, FEWEST_ROWS, 6 * FEWEST_ROWS, MOST_ROWS


class Sharing:
    """`samples` are rows of values for `names`."""

    def __init__(self, problem: Problem, recipe: Recipe, names: Sequence[str], samples: np.ndarray) -> None:
        self._problem = problem
        self._recipe = recipe
        self._names = names
        self._title = type(recipe.model).__name__
        own = np.array([recipe.value(name) for name in names])
        self._samples = list(filter(self._is_accepted, samples))
        self._rows = self._samples + list(filter(self._is_accepted, [own]))

    def _is_accepted(self, values: np.ndarray) -> bool:
        return not np.isnan(values).any() and self._recipe.accepts(self._names, values)

    def _made(self, values: np.ndarray) -> Model:
        return self._recipe.build(self._names, values)

    def _tried(self, model: Model, rows: int) -> Outcome:
        return trial(self._problem, repeat(model).__next__, rows)

    def _results(self, values: np.ndarray, rows: int) -> list:
        return self._tried(self._made(values), rows).results

    def fault(self) -> str | None:
        """Why the parameters cannot vary, if one value's model finds another's entries in a dict on the class."""
        for name, cache in class_caches(type(self._recipe.model)).items():
            entries = dict(cache)
            try:
                if self._is_shared(cache):
                    return (
                        f"{self._title}.{name} belongs to the class, so what it keeps for one value "
                        "of the parameters is used for all. Make it in __post_init__"
                    )
            finally:
                cache.clear()
                cache.update(entries)
        return None

    def _is_shared(self, cache: dict) -> bool:
        for rows in FEWEST_ROWS, MOST_ROWS:
            for first, second in pairwise(self._rows):
                cache.clear()
                alone = self._results(second, rows)
                if not cache:  # it is first used later, if at all
                    continue
                cache.clear()
                self._results(first, rows)
                if not same(self._results(second, rows), alone):
                    return True
        return False

    def making_one_changes_another(self) -> bool:
        return any(self._is_changed_by_making(*pair) for pair in pairwise(self._rows[-3:]))

    def _is_changed_by_making(self, values: np.ndarray, others: np.ndarray) -> bool:
        alone = self._results(values, FEWEST_ROWS)
        model = self._made(values)
        self._made(others)
        if same(self._tried(model, FEWEST_ROWS).results, alone):
            return False
        return same(self._results(values, FEWEST_ROWS), alone)  # or else it never repeats itself

    def idle_parameters(self) -> tuple[str, ...]:
        """Those whose values made no difference, as happens where a cache holds the results of one value."""
        suspects = [k for k in range(len(self._names)) if len({values[k] for values in self._samples}) > 1]
        rows_in_all = len(self._problem.timeline)
        if rows_in_all > MOST_ROWS:
            return ()
        for rows in _LENGTHS:
            if not suspects:
                break
            base = self._tried(self._made(self._samples[0]), rows)
            if not base.is_whole:
                return ()
            suspects = [k for k in suspects if self._is_idle(k, self._samples[0], base, rows)]
            if rows >= rows_in_all:
                break
        for sample in self._samples[1:]:  # one parameter's value may switch another off
            if suspects and (base := self._tried(self._made(sample), MOST_ROWS)).is_whole:
                suspects = [k for k in suspects if self._is_idle(k, sample, base, MOST_ROWS)]
        return tuple(self._names[k] for k in suspects)

    def _is_idle(self, column: int, sample: np.ndarray, base: Outcome, rows: int) -> bool:
        """With the other values of `sample`, which gave `base`, at its own least and greatest."""
        column_values = [values[column] for values in self._samples]
        for value in {min(column_values), max(column_values)} - {sample[column]}:
            values = sample.copy()
            values[column] = value
            if not self._is_accepted(values) or not same(self._results(values, rows), base.results):
                return False
        return True
