"""The figures of a fit."""

from typing import Any

import numpy as np

from ..storage.result import Result
from .canvas import BLUE, COLOURS, LINE_STYLES, canvas, legend_above, literal
from .tables import posterior_draws


def fit_figures(fit: Result) -> dict[str, Any]:
    posterior = posterior_draws(fit)
    figure, axes = canvas(len(posterior), 2, 10, 0.8 + 2.1 * len(posterior), width_ratios=(2, 1))
    for (trace, density), (name, draws) in zip(axes, posterior.items(), strict=True):
        for k, chain in enumerate(draws):
            style = {"color": COLOURS[k % 7], "linestyle": LINE_STYLES[k % 4], "linewidth": 0.8}
            trace.plot(chain, label=f"chain {k}" if k < 8 else None, **style)
        trace.set(xlabel="draw after warm-up", ylabel=literal(name))
        density.hist(draws.ravel(), bins=30, density=True, color=BLUE, alpha=0.6)
        density.axvline(draws.mean(), color="black", label="mean")
        for end, label in zip(np.quantile(draws, [0.025, 0.975]), ("95% interval", None), strict=True):
            density.axvline(end, color="black", linestyle=":", label=label)
        density.set(xlabel=literal(name), ylabel="posterior density")
    for panel in axes[0]:
        legend_above(panel)
    return {"traces and posteriors": figure}
