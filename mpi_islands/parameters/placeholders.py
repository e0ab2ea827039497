"""Values that stand in for the parameters that a job varies, while its model is loaded and tried."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models.fields import converted, default_of, parameter_fields
from ..models.loading import model_class
from ..models.recipe import split, with_element
from ..options.shared import ModelOptions


def sample_levels(width: int) -> np.ndarray:
    """Rows of quantiles' levels: all high, all low, and a few mixed."""
    mixed = np.random.default_rng(0).uniform(0.05, 0.95, (4, width))
    return np.vstack([np.full(width, 0.95), np.full(width, 0.05), mixed])


def _source(chosen: ModelOptions) -> Any:
    """A class, or an instance."""
    return model_class(chosen.model) if isinstance(chosen.model, str) else chosen.model


def parameter_names(chosen: ModelOptions) -> list[str]:
    return list(parameter_fields(_source(chosen)))


def with_placeholders(chosen: ModelOptions, values: Mapping[str, Any]) -> ModelOptions:
    """The options, with these values for the parameters that have neither a value nor a default."""
    source = _source(chosen)
    if not isinstance(source, type):
        return chosen
    given = dict(chosen.param)
    for name, field in parameter_fields(source).items():
        if name in values and default_of(field) is dataclasses.MISSING:
            given.setdefault(name, values[name])
    return dataclasses.replace(chosen, param=given)


def _present_value(source: Any, given: Mapping[str, Any], field: str) -> Any:
    kind = source if isinstance(source, type) else type(source)
    if field in given:
        return converted(kind, {field: given[field]})[field]
    if source is kind:
        return default_of(parameter_fields(source)[field])
    return getattr(source, field)


def with_values(chosen: ModelOptions, values: Mapping[str, Any]) -> ModelOptions:
    """The options, with these values in place of any others. A vector's name stands for all its elements.

    A value that is a tuple has one for each element of a row.
    """
    source = _source(chosen)
    given = {name: value for name, value in chosen.param.items() if name not in values}
    for name, value in values.items():
        field, place = split(name)
        if field not in parameter_fields(source):
            continue
        whole = _present_value(source, given, field)
        if not isinstance(whole, list | tuple | np.ndarray):
            given[name] = value
            continue
        for element in np.ndindex(np.shape(whole)):
            if not place or element == place:
                own = value[element[-1] % len(value)] if isinstance(value, tuple) else value
                whole = with_element(whole, element, own)
        given[field] = whole
    return dataclasses.replace(chosen, param=given)
