"""The model of each unit of a panel."""

import copy
from collections.abc import Mapping

import numpy as np

from ..models.base import Model
from ..models.recipe import Recipe


class UnitModels:
    """`parameters` have a value for each unit, under names that `Recipe.expand` gave.

    Every unit gets a new model, so that nothing which one keeps on `self` reaches the next. It is a copy of
    `instance`, if that is given: one that has no fields to be made from.
    """

    def __init__(self, recipe: Recipe, parameters: Mapping[str, np.ndarray], instance: Model | None) -> None:
        self._recipe = recipe
        self.parameters = parameters
        self.instance = instance

    def values(self, unit: int) -> dict[str, float]:
        return {name: values[unit] for name, values in self.parameters.items()}

    def of(self, unit: int) -> Model:
        """Raises InputError if the model refuses the unit's values."""
        if self.instance is not None:
            return copy.deepcopy(self.instance)
        return self._recipe.build(self.parameters, self.values(unit).values())
