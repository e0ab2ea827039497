"""The parameters that a method moves, each with a law that bounds it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..models.recipe import Recipe
from .elements import expanded
from .laws import as_text
from .placeholders import sample_levels
from .priors import Prior
from .shares import dirichlet_weights, laws_of_amounts, marginal_laws, shares_among


def samples_of(laws: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A few sets of values: the medians, and then some from all over the laws. Shares always have their means."""
    priors = {}
    shares = {}
    for name, law in laws.items():
        text = as_text(name, law)
        if weights := dirichlet_weights(name, text):
            shares[name] = tuple(weight / sum(weights) for weight in weights)
        else:
            priors[name] = Prior(name, text)
    samples = [{name: prior.typical() for name, prior in priors.items()}]
    for levels in sample_levels(len(priors)):
        pairs = zip(priors.items(), levels, strict=True)
        samples.append({name: float(prior.value(prior.position_at(level))) for (name, prior), level in pairs})
    return [sample | shares for sample in samples]


class Space:
    """A position has a coordinate on the real line for each of `names`, on its last axis.

    `priors` are the independent laws of the coordinates, and `marginals` those of the values. They differ for `shares`.
    """

    def __init__(self, recipe: Recipe, laws: Mapping[str, Any], flag: str) -> None:
        self.recipe = recipe
        self.texts = expanded(recipe, {name: as_text(name, law) for name, law in laws.items()}, flag)
        self.names = tuple(self.texts)
        self.shares = shares_among(self.texts)
        self.priors = [Prior(name, text) for name, text in laws_of_amounts(self.texts).items()]
        self.marginals = self.priors
        if self.shares:
            self.marginals = [Prior(name, text) for name, text in marginal_laws(self.texts).items()]
        self.spreads = np.array([prior.spread() for prior in self.priors])

    def _each(self, method: str, columns: np.ndarray) -> np.ndarray:
        pairs = zip(self.priors, np.moveaxis(columns, -1, 0), strict=True)
        return np.stack([getattr(prior, method)(column) for prior, column in pairs], axis=-1)

    def values(self, positions: np.ndarray) -> np.ndarray:
        values = self._each("value", positions)
        for columns, _ in self.shares:
            values[..., columns] = special.softmax(positions[..., columns], axis=-1)
        return values

    def positions(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """NaN for a value outside its law's support."""
        amounts = np.array(values, float)
        for columns, weights in self.shares:
            amounts[..., columns] *= sum(weights)
        return self._each("position", amounts)

    def at_levels(self, levels: np.ndarray) -> np.ndarray:
        """The positions of the laws' quantiles."""
        return self._each("position_at", levels)

    def log_prior(self, positions: np.ndarray) -> np.ndarray:
        return self._each("log_density", positions).sum(axis=-1)

    def models_own_values(self) -> list[float]:
        return [self.recipe.value(name) for name in self.names]

    def accepts(self, values: np.ndarray) -> bool:
        """Whether the model does."""
        return self.recipe.accepts(self.names, values)

    def samples(self) -> np.ndarray:
        """A few rows of values from all over the laws."""
        return self.values(self.at_levels(sample_levels(len(self.names))))

    def scattered_levels(self, count: int, random: np.random.Generator) -> np.ndarray:
        """For every law, one in each of `count` equal parts of the range from 0 to 1."""
        parts = random.permuted(np.tile(np.arange(count)[:, None], len(self.names)), axis=0)
        return (parts + random.random(parts.shape)) / count

    def scattered(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Draws from the laws, at such levels."""
        return self.at_levels(self.scattered_levels(count, random))

    def describe(self, position: np.ndarray) -> str:
        return ", ".join(
            f"{name}={value:.4g}" for name, value in zip(self.names, self.values(position), strict=True)
        )
