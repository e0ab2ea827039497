"""From what is given for parameters, some of them vectors, to what each single number gets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..models.fields import whole_numbers
from ..models.recipe import Recipe, split

# Datasets and axes that stand beside the parameters in a file.
_RESERVED = "chain", "draw", "log_likelihood", "log_likelihood_se"


def expanded(
    recipe: Recipe, given: Mapping[str, Any], flag: str, may_be_whole: bool = False
) -> dict[str, Any]:
    """By single number. What is given for an element wins over what is given for its whole parameter."""
    names = {name: recipe.expand(name, flag, may_be_whole) for name in given}
    found = {single: value for name, value in given.items() for single in names[name]}
    found |= {names[name][0]: value for name, value in given.items() if split(name)[1]}
    for name in set(found) & set(_RESERVED):
        raise InputError(
            f"a parameter in {flag} cannot be named {name}, which the result file uses. Rename it"
        )
    return found


def as_single_numbers(recipe: Recipe, columns: Mapping[str, np.ndarray], flag: str) -> dict[str, np.ndarray]:
    """Columns of values, each for one number of the model. That may be a whole number, if its values are."""
    found = expanded(recipe, columns, flag, may_be_whole=True)
    if len(found) != len(columns):
        raise InputError(
            f"{flag} takes single numbers, each once: name an element, as in {next(iter(found))}"
        )
    for name in set(found) & whole_numbers(type(recipe.model)):
        fractions = abs(found[name] - found[name].round()) > 1e-9
        if fractions.any():
            raise InputError(f"{name} is a whole number, but {flag} gives it {found[name][fractions][0]:g}")
        found[name] = found[name].round()
    return found
