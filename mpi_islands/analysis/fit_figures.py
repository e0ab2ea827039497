"""The figures of a fit."""

from typing import Any

import numpy as np

from ..storage.result import Result
from .canvas import (
    BLUE,
    COLOURS,
    GREY,
    LINE_STYLES,
    ORANGE,
    canvas,
    legend_above,
    literal,
    pair_panels,
    wrapped_panels,
)
from .tables import posterior_draws

_MOST_PARAMETERS, _MOST_PAIRED, _MOST_POINTS = 24, 8, 3000


def _beside_its_prior(panel: Any, name: str, draws: np.ndarray, law: str) -> None:
    from ..parameters.laws import distribution

    heights = panel.hist(draws.ravel(), bins=30, density=True, color=BLUE, alpha=0.6, label="posterior")[0]
    (low, high), margin = panel.get_xlim(), 0.2 * np.ptp(draws)
    at = np.linspace(low - margin, high + margin, 300)
    with np.errstate(all="ignore"):
        panel.plot(at, distribution(name, law).pdf(at), color=ORANGE, label="prior")
    for end, label in zip(np.quantile(draws, [0.025, 0.975]), ("95%", None), strict=True):
        panel.axvline(end, color="black", linestyle=":", label=label)
    panel.set(xlabel=literal(name), ylabel="density", ylim=(0, 1.15 * heights.max()))


def _traces(fit: Result, posterior: dict[str, np.ndarray]) -> Any:
    figure, axes = canvas(len(posterior), 2, 10, 0.8 + 2.1 * len(posterior), width_ratios=(2, 1))
    for (trace, density), (name, draws) in zip(axes, posterior.items(), strict=True):
        for k, chain in enumerate(draws):
            style = {"color": COLOURS[k % 7], "linestyle": LINE_STYLES[k % 4], "linewidth": 0.8}
            trace.plot(chain, label=f"chain {k}" if k < 8 else None, **style)
        trace.set(xlabel="draw after warm-up", ylabel=literal(name))
        _beside_its_prior(density, name, draws, fit.config["prior"][name])
    for panel in axes[0]:
        legend_above(panel)
    return figure


def _posteriors(fit: Result, posterior: dict[str, np.ndarray]) -> Any:
    figure, panels = wrapped_panels(len(posterior))
    for panel, (name, draws) in zip(panels, posterior.items(), strict=True):
        _beside_its_prior(panel, name, draws, fit.config["prior"][name])
    legend_above(panels[0])
    return figure


def _pairs(posterior: dict[str, np.ndarray]) -> Any:
    figure, panels = pair_panels(list(posterior)[:_MOST_PAIRED])
    for names, panel in panels.items():
        x, y = (posterior[name].ravel()[:: posterior[name].size // _MOST_POINTS + 1] for name in names)
        panel.plot(x, y, ".", color=BLUE, alpha=0.25, markersize=3)
    return figure


def _sampler(fit: Result) -> Any:
    figure, axes = canvas(4, 1, 9, 8, sharex=True)
    rows = {
        "added to the log-evidence": np.diff(fit["evidence/log_evidence"], prepend=0),
        "ESS of islands": fit["sampler/ess"],
        "moves so far": fit["sampler/moves"].cumsum(),
        "island size": fit["sampler/island_size"],
    }
    for panel, (label, values) in zip(axes.flat, rows.items(), strict=True):
        panel.plot(values, color=BLUE if panel is axes[0, 0] else GREY, linewidth=1)
        panel.set_ylabel(label)
    panel.set_xlabel("step")
    return figure


def fit_figures(fit: Result) -> dict[str, Any]:
    posterior = dict(list(posterior_draws(fit).items())[:_MOST_PARAMETERS])
    if "evidence/log_evidence" in fit:
        found = {"posteriors": _posteriors(fit, posterior), "evidence and moves": _sampler(fit)}
    else:
        found = {"traces and posteriors": _traces(fit, posterior)}
    return found | ({"pairs": _pairs(posterior)} if len(posterior) > 1 else {})
