"""What the quadratic of a round says about the top: how far it is, and how well the data fix it."""

import math
from typing import NamedTuple

import numpy as np

from .law import Law
from .quadratic import Quadratic

DRIFT = 5  # rounds whose steps are added up
_UNSEEN = 0.05  # a curvature, as a share of the law's own
_NARROW = 0.1  # a standard deviation, in units of the widest


class Fitted(NamedTuple):
    """A quadratic, and the law in whose units it is."""

    quadratic: Quadratic
    law: Law
    sharpness: float

    def drop_at(self, point: np.ndarray) -> float:
        return -self.quadratic.rise(self.law.standardised(point))

    def inverse_curvature(self) -> np.ndarray:
        """No direction is taken to be flatter than the fit can show."""
        curvatures, directions = np.linalg.eigh(self.quadratic.curvature)
        least = max(2 * self.quadratic.curvature_error, 0.02 / self.sharpness)
        return (directions / np.maximum(curvatures, least)) @ directions.T

    def covariance_factor(self) -> np.ndarray:
        """F, such that F @ F.T is the covariance of the estimate, in the surface's coordinates."""
        return self.law.root() @ np.linalg.cholesky(self.inverse_curvature())

    def left_to_gain(self) -> tuple[float, float]:
        """By the quadratic; and how much of that the noise of its slope would give at the very top."""
        inverse = self.inverse_curvature()
        slope = self.quadratic.slope
        by_chance = (inverse * self.quadratic.slope_covariance).sum() / 2
        return float(slope @ inverse @ slope / 2), float(by_chance)

    def is_cramped(self) -> bool:
        """Whether the law is, in some direction, far too narrow to show a curvature, and has room to widen."""
        curvatures, directions = np.linalg.eigh(self.quadratic.curvature)
        is_unseen = self.sharpness * (abs(curvatures) + 3 * self.quadratic.curvature_error) < _UNSEEN
        widths = np.linalg.norm(self.law.root() @ directions / self.law.widest[:, None], axis=0)
        return bool((is_unseen & (widths < _NARROW)).any())

    def lost_to_noise(self) -> float:
        """What the error of the slope costs a climb that follows it."""
        stretch = self.law.stretch()
        return float(self.sharpness * np.trace(stretch @ self.quadratic.slope_covariance @ stretch) / 2)

    def along_the_drift(self, law: Law, earlier: np.ndarray) -> Law:
        """Steps that add up show a ridge, even where noise hides that it is flat. The law is drawn out along it."""
        length = float(np.linalg.norm(self.law.standardised(earlier)))
        by_chance = 2 * math.sqrt(self.sharpness * self.lost_to_noise())
        if not length > by_chance:
            return law
        share = (1 - (by_chance / length) ** 2) * min(0.5, 1 / length)
        return law.drawn_out(share * (law.mean - earlier))
