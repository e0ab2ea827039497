"""Vectors whose elements sum to 1, under the law `dirichlet`.

Independent gamma amounts, divided by their sum, have that law. So a method moves an amount for each element as it would
any other parameter, and only the model is given shares. The sum of the amounts has no bearing on the likelihood.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import InputError
from ..models.recipe import split


class Shares(NamedTuple):
    """The parameters that sum to 1, by their places among all, and the arguments of their law."""

    columns: list[int]
    weights: tuple[float, ...]


def dirichlet_weights(name: str, text: str) -> tuple[float, ...] | None:
    """None for any other law."""
    call = re.fullmatch(r"\s*dirichlet\s*\((.*)\)\s*", text, re.IGNORECASE)
    if not call:
        return None
    try:
        weights = tuple(map(float, call[1].split(",")))
    except ValueError:
        weights = ()
    if len(weights) < 2 or not all(0 < weight < math.inf for weight in weights):
        raise InputError(
            f"the law {text!r} of {name} is not a proper distribution: write dirichlet(a, b, ...), with a positive "
            "number for each element"
        )
    return weights


def shares_among(texts: Mapping[str, str]) -> list[Shares]:
    """`texts` are laws by single number. In a matrix, each row has shares of its own."""
    names = list(texts)
    vectors: dict[tuple, list[str]] = {}
    for name in sorted(texts, key=split):
        if weights := dirichlet_weights(name, texts[name]):
            field, place = split(name)
            vectors.setdefault((field, place[:-1], weights), []).append(name)
    found = []
    for (field, _, weights), elements in vectors.items():
        if len(elements) != len(weights):
            raise InputError(
                f"{texts[elements[0]]} is a law for {len(weights)} elements of one vector, but in {field} it "
                f"has {len(elements)}: {', '.join(elements)}"
            )
        found.append(Shares([names.index(name) for name in elements], weights))
    return found


def _with_laws_of_elements(texts: Mapping[str, str], form: str) -> dict[str, str]:
    names = list(texts)
    found = dict(texts)
    for columns, weights in shares_among(texts):
        for column, weight in zip(columns, weights, strict=True):
            found[names[column]] = form.format(own=weight, others=sum(weights) - weight)
    return found


def laws_of_amounts(texts: Mapping[str, str]) -> dict[str, str]:
    """Independent laws, with that of its amount in the place of each share."""
    return _with_laws_of_elements(texts, "gamma({own}, 1)")


def marginal_laws(texts: Mapping[str, str]) -> dict[str, str]:
    """The law of each parameter by itself."""
    return _with_laws_of_elements(texts, "beta({own}, {others})")
