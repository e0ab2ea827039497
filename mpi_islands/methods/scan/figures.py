"""The figures of a scan."""

import itertools
from typing import Any

import numpy as np

from ...analysis.canvas import BLUE, DEPTH, GREY, legend_above, literal, show_the_top, wrapped_panels
from ...analysis.points import parameters
from ...storage.record import Record

_MOST_SLICES = 8
_MOST_PAIRED = 4
_MOST_DOTS = 20_000


def _slices(scan: Record, names: list[str], estimates: np.ndarray) -> Any:
    figure, panels = wrapped_panels(len(names))
    best = np.nan_to_num(estimates, nan=-np.inf).argmax()
    bars = 2 * np.nan_to_num(scan["estimates/log_likelihood_se"])
    for panel, name in zip(panels, names, strict=True):
        values = scan[f"points/{name}"]
        others = [scan[f"points/{other}"] for other in parameters(scan) if other != name]
        if others:
            every = slice(None, None, len(values) // _MOST_DOTS + 1)
            panel.plot(
                values[every], estimates[every], ".", color=GREY, alpha=0.3, markersize=3, label="all points"
            )
        is_on_the_slice = np.isfinite(estimates)
        for column in others:
            is_on_the_slice &= column == column[best]
        order = np.flatnonzero(is_on_the_slice)[np.argsort(values[is_on_the_slice])]
        style = {"fmt": "o-", "color": BLUE, "markersize": 3, "label": "through the best, ± 2 se"}
        panel.errorbar(values[order], estimates[order], bars[order], **style)
        panel.set(xlabel=literal(name), ylabel="log-likelihood")
        show_the_top(panel, estimates)
    legend_above(panels[0])
    return figure


def _surfaces(scan: Record, names: list[str], estimates: np.ndarray) -> Any:
    pairs = list(itertools.combinations(names[:_MOST_PAIRED], 2))
    figure, panels = wrapped_panels(len(pairs))
    drop = np.nan_to_num(estimates - np.nanmax(estimates), nan=-np.inf, neginf=-np.inf).clip(-DEPTH)
    for panel, (horizontal, vertical) in zip(panels, pairs, strict=True):
        xs, across = np.unique(scan[f"points/{horizontal}"], return_inverse=True)
        ys, up = np.unique(scan[f"points/{vertical}"], return_inverse=True)
        if len(xs) * len(ys) <= len(drop):  # the points form a grid
            surface = np.full((len(ys), len(xs)), -DEPTH)
            np.maximum.at(surface, (up, across), drop)
            drawn = panel.pcolormesh(xs, ys, surface, shading="nearest", vmin=-DEPTH, vmax=0)
        else:
            order = np.argsort(drop)
            drawn = panel.scatter(xs[across][order], ys[up][order], c=drop[order], s=14, vmin=-DEPTH, vmax=0)
        panel.set(xlabel=literal(horizontal), ylabel=literal(vertical))
    figure.colorbar(drawn, ax=panels, label="log-likelihood, less the highest", extend="min")
    return figure


def scan_figures(scan: Record) -> dict[str, Any]:
    estimates = scan["estimates/log_likelihood"]
    if not np.isfinite(estimates).any():
        return {}
    varying = [name for name in parameters(scan) if np.ptp(scan[f"points/{name}"])]
    names = varying[:_MOST_SLICES] or parameters(scan)[:1]
    figures = {"slices": _slices(scan, names, estimates)}
    if len(names) > 1:
        figures["surfaces"] = _surfaces(scan, names, estimates)
    return figures
