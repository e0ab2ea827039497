"""The normal law from which a climb draws its points, and how a quadratic moves it."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from .quadratic import Quadratic

_LARGEST_PART = 0.6  # of the way, in one round
_LEAST_KEPT = 0.45  # of a precision, in one round
_MOST_RAISED = 12.0
_NARROWEST = 1e-12  # standard deviations, in units of the widest
_FLATTEST = 3.0


class Law(NamedTuple):
    """In units of `widest`, it has the standard deviations `sds` along its `axes`, which are columns.

    Points are drawn with none above 1. A larger one only lengthens the steps along a direction that is flat.
    A point is `mean + root() @ z`, and quadratics are functions of that z.
    """

    mean: np.ndarray
    widest: np.ndarray
    axes: np.ndarray
    sds: np.ndarray

    @classmethod
    def of(cls, mean: np.ndarray, widest: np.ndarray, factor: np.ndarray, most: float = 1.0) -> Self:
        """With the covariance `factor @ factor.T`. A factor keeps the digits of a very narrow ridge."""
        axes, sds, _ = np.linalg.svd(factor / widest[:, None], full_matrices=False)
        return cls(mean, widest, axes, sds.clip(_NARROWEST, most))

    def _along_axes(self, factors: np.ndarray) -> np.ndarray:
        return (self.axes * factors) @ self.axes.T

    def root(self) -> np.ndarray:
        return self.widest[:, None] * self._along_axes(np.minimum(self.sds, 1))

    def stretch(self) -> np.ndarray:
        """The root of its whole covariance, in units of z."""
        return self._along_axes(np.maximum(self.sds, 1))

    def standardised(self, points: np.ndarray) -> np.ndarray:
        """Their z."""
        return ((points - self.mean) / self.widest) @ self._along_axes(1 / np.minimum(self.sds, 1))

    def widened(self, factor: float) -> Self:
        return self._replace(sds=(self.sds * factor).clip(_NARROWEST, _FLATTEST))

    def moved(self, fit: Quadratic, sharpness: float, widest: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Towards the likelihood to the power `sharpness`, as far as the quadratic can be trusted."""
        stretch = self.stretch()
        curvatures, directions = np.linalg.eigh(sharpness * stretch @ fit.curvature @ stretch)
        directions = stretch @ directions
        # A curvature above the law's own, by no more than noise could give, is believed less.
        by_chance = (
            (sharpness * fit.curvature_error) ** 2 * len(curvatures) * (directions**2).sum(axis=0) ** 2
        )
        surprises = np.maximum(curvatures - 1, 0)
        curvatures -= surprises * by_chance / (0.5 + 2 * surprises**2 + by_chance)
        slopes = sharpness * fit.slope @ directions
        radius = math.sqrt(max(len(slopes) / 3, 1.5))
        part = min(_LARGEST_PART, _MOST_RAISED / max(curvatures.max(), 1.0))
        is_far = False
        while True:
            precisions = np.maximum(1 - part + part * curvatures, _LEAST_KEPT)
            step = directions @ (part * slopes / precisions)
            length = np.linalg.norm(step)
            if not length > radius:
                break
            is_far = True
            part *= max(0.2, min(0.9, radius / length))
        factor = directions / np.sqrt(precisions)
        if is_far:  # the law is drawn out towards the top
            factor = np.column_stack([factor, step / math.sqrt(2)])
        root = self.root()
        mean = self.mean + root @ step
        return self.of(mean, widest(mean), root @ factor, _FLATTEST)

    def narrowed(self, fit: Quadratic, units: "Law", sharpness: float) -> Self:
        """At once, along the directions in which a quadratic in the `units` of another law is steeper."""
        factor = self.root() @ self.stretch()
        in_units = units.standardised(units.mean + factor.T)
        curvatures, directions = np.linalg.eigh(sharpness * in_units @ fit.curvature @ in_units.T)
        return self.of(
            self.mean, self.widest, factor @ directions / np.sqrt(np.maximum(curvatures, 1)), _FLATTEST
        )

    def drawn_out(self, along: np.ndarray) -> Self:
        """With this vector as one more standard deviation."""
        factor = np.column_stack([self.root() @ self.stretch(), along])
        return self.of(self.mean, self.widest, factor, _FLATTEST)
