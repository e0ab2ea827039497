"""Values that stand in for the parameters that a job varies, while its model is loaded and tried."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models.fields import converted, default_of, parameter_fields
from ..models.loading import model_class
from ..models.recipe import split, with_element
from ..options import ModelOptions


def sample_levels(width: int) -> np.ndarray:
    """Rows of quantiles' levels: all high, all low, and a few mixed."""
    mixed = np.random.default_rng(0).uniform(0.05, 0.95, (4, width))
    return np.vstack([np.full(width, 0.95), np.full(width, 0.05), mixed])


def _source(chosen: ModelOptions) -> Any:
    return model_class(chosen.model) if isinstance(chosen.model, str) else chosen.model


def with_placeholders(options: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with these values for the parameters that have neither a value nor a default."""
    chosen = ModelOptions.pick(options)
    source, given = _source(chosen), dict(chosen.param)
    for name, field in parameter_fields(source).items() if isinstance(source, type) else ():
        if name in values and default_of(field) is dataclasses.MISSING:
            given.setdefault(name, values[name])
    return {**options, "param": given}


def with_values(options: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with these values in place of any others. A vector's name stands for all its elements."""
    chosen = ModelOptions.pick(options)
    source, given = (
        _source(chosen),
        {name: value for name, value in chosen.param.items() if name not in values},
    )
    fields = parameter_fields(source)
    for name, value in values.items():
        field, place = split(name)
        if field not in fields:
            continue
        if field in given:
            whole = converted(source if isinstance(source, type) else type(source), {field: given[field]})[
                field
            ]
        else:
            whole = default_of(fields[field]) if isinstance(source, type) else getattr(source, field)
        if not isinstance(whole, list | tuple | np.ndarray):
            given[name] = value
            continue
        for element in np.ndindex(np.shape(whole)):
            if not place or element == place:
                whole = with_element(whole, element, value)
        given[field] = whole
    return {**options, "param": given}
