"""Takes the bias of small filters out of a slope.

A filter's log-likelihood is low by half its variance, which draws a climb to where the filters are quiet. In one unit
that is slight, but it adds up over the units, while the width of a shared parameter's interval shrinks.
"""

import numpy as np

from ..quadratic import Quadratic

_HIGHEST = 2.5  # a residual counts for no more than this


def with_unbiased_slope(fit: Quadratic, z: np.ndarray, heights: np.ndarray, weights: np.ndarray) -> Quadratic:
    """The likelihoods themselves are unbiased, so their ratios to the quadratic's should have no trend."""
    residuals = heights - (z @ fit.slope - ((z @ fit.curvature) * z).sum(axis=1) / 2)
    is_alive = np.isfinite(residuals)
    middle = np.median(residuals[is_alive & (weights >= np.median(weights[is_alive]))])
    ratios = np.exp(np.minimum(residuals - middle, _HIGHEST))
    ratios /= np.average(ratios, weights=weights)
    roots = np.sqrt(weights)
    design = np.column_stack([z, np.ones(len(z))]) * roots[:, None]
    trend = np.linalg.lstsq(design, ratios * roots)[0][:-1]
    inflation = np.expm1(fit.scatter**2) / fit.scatter**2
    return fit._replace(slope=fit.slope + trend, slope_covariance=inflation * fit.slope_covariance)
