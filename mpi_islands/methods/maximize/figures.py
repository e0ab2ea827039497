"""The figures of a search."""

from typing import Any

import numpy as np

from ...analysis.canvas import (
    BLUE,
    COLOURS,
    DEPTH,
    GREY,
    ORANGE,
    canvas,
    legend_above,
    literal,
    pair_panels,
    show_the_top,
    wrapped_panels,
)
from ...analysis.points import parameters
from ...storage.record import Record
from .tables import agreeing

_MOST_PARAMETERS = 8
_MOST_TRACES = 40


def _traces(search: Record, names: list[str]) -> Any:
    figure, panels = wrapped_panels(len(names) + 1)
    best, *others = np.argsort(-search["starts/log_likelihood"])[:_MOST_TRACES]
    for panel, name in zip(panels, ["log_likelihood", *names], strict=True):
        traces = search[f"traces/{name}"]
        panel.plot(traces[best], linewidth=1, color="black", zorder=3, label="the best start")
        for rank, start in enumerate(others, 1):
            panel.plot(traces[start], linewidth=1, color=COLOURS[rank % 6], alpha=0.7)
        panel.set(xlabel="iteration", ylabel=literal(name))
    magnitude = float(abs(search["best/log_likelihood"].clip(-1e6)))
    show_the_top(panels[0], search["traces/log_likelihood"], max(DEPTH, 0.03 * magnitude))
    legend_above(panels[0])
    return figure


def _ends(search: Record, names: list[str]) -> Any:
    agree = agreeing(search.datasets)
    figure, panels = pair_panels(["log_likelihood", *names])
    for (horizontal, vertical), panel in panels.items():
        x = search[f"starts/{horizontal}"]
        y = search[f"starts/{vertical}"]
        panel.plot(x[~agree], y[~agree], "x", color=GREY, markersize=4, label="others")
        panel.plot(x[agree], y[agree], "o", color=BLUE, markersize=4, label="agree with the best")
        best = search[f"best/{horizontal}"], search[f"best/{vertical}"]
        panel.plot(*best, "*", color=ORANGE, markersize=10, label="best")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _profile(search: Record) -> Any:
    from .profiles import profile_interval  # it brings SciPy's splines

    figure, axes = canvas(1, 1, 7, 4)
    panel = axes[0, 0]
    (name,) = search.config["profile"]
    values = search["profile/value"]
    scores = search["profile/log_likelihood"]
    errors = search["profile/log_likelihood_se"]
    finite = np.isfinite(scores)
    bars = 2 * np.nan_to_num(errors[finite])
    panel.errorbar(values[finite], scores[finite], bars, fmt="o", color=BLUE, markersize=4, label="± 2 se")
    at_best = float(search.datasets.get(f"best/{name}", np.nan))
    if profile := profile_interval(values, scores, errors, float(search["best/log_likelihood"]), at_best):
        panel.plot(profile.values, profile.curve, color=BLUE, linewidth=1, label="smoothed")
        panel.axhline(profile.cutoff, color=GREY, linestyle="--", linewidth=1, label="cutoff")
        low, high = search["profile/interval"].clip(values[0], values[-1])
        panel.axvspan(low, high, color=ORANGE, alpha=0.15, label="95% interval")
    panel.set(xlabel=literal(name), ylabel="profile log-likelihood")
    show_the_top(panel, scores, 12)
    legend_above(panel)
    return figure


def search_figures(search: Record) -> dict[str, Any]:
    names = parameters(search)[:_MOST_PARAMETERS]
    figures = {}
    if "profile/value" in search:
        figures["profile"] = _profile(search)
    return figures | {"traces": _traces(search, names), "ends of the searches": _ends(search, names)}
