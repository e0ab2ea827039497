"""The figures that both samplers draw."""

from typing import Any

import numpy as np

from ...analysis.canvas import BLUE, ORANGE, literal, pair_panels

MOST_PARAMETERS = 24
_MOST_PAIRED = 8
_MOST_POINTS = 3000


def beside_its_prior(panel: Any, name: str, draws: np.ndarray, laws: dict[str, str]) -> None:
    from ...parameters.laws import distribution
    from ...parameters.shares import marginal_laws

    heights = panel.hist(draws.ravel(), bins=30, density=True, color=BLUE, alpha=0.6, label="posterior")[0]
    low, high = panel.get_xlim()
    margin = 0.2 * np.ptp(draws)
    at = np.linspace(low - margin, high + margin, 300)
    with np.errstate(all="ignore"):
        panel.plot(at, distribution(name, marginal_laws(laws)[name]).pdf(at), color=ORANGE, label="prior")
    for end, label in zip(np.quantile(draws, [0.025, 0.975]), ("95%", None), strict=True):
        panel.axvline(end, color="black", linestyle=":", label=label)
    panel.set(xlabel=literal(name), ylabel="density", ylim=(0, 1.15 * heights.max()))


def pairs(posterior: dict[str, np.ndarray]) -> Any:
    figure, panels = pair_panels(list(posterior)[:_MOST_PAIRED])
    for names, panel in panels.items():
        x, y = (posterior[name].ravel() for name in names)
        every = slice(None, None, len(x) // _MOST_POINTS + 1)
        panel.plot(x[every], y[every], ".", color=BLUE, alpha=0.25, markersize=3)
    return figure
