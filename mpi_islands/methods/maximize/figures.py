"""The figures of a search. Each shows every parameter, on a log scale if that is how it was searched."""

from typing import Any

import numpy as np

from ...analysis.canvas import (
    BLUE,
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
from .tables import agreeing, correlations, has_finish, profile_groups

_MOST_PAIRED = 5  # parameters; more are each drawn against the log-likelihood alone
_MOST_TRACES = 40
_MOST_NUMBERED = 15  # parameters whose correlations are written out
_WIDE = 5.0  # the ratio of values past which a log scale shows more


def _scale(values: np.ndarray) -> str:
    """A parameter that can only be positive is searched by its log. Over a short range the two look alike."""
    values = values[np.isfinite(values)]
    return "log" if len(values) and 0 < _WIDE * values.min() < values.max() else "linear"


def _legend_on_top(figure: Any, panels: list[Any]) -> None:
    entries: dict[str, Any] = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4, frameon=False)


def _draw_interval(
    panel: Any, level: float, estimate: float, interval: np.ndarray, colour: str, label: str
) -> None:
    """An end that is open or withheld has a sign at the panel's edge."""
    ends = np.where(np.isfinite(interval), interval, estimate)
    panel.plot(ends, [level, level], color=colour, linewidth=2, label=label)
    for side, end in enumerate(interval):
        if np.isfinite(end):
            panel.plot(end, level, "|", color=colour, markersize=10)
            continue
        sign, name = ("<>"[side], "open") if np.isinf(end) else ("$?$", "withheld")
        edge = 0.03 + 0.94 * side
        panel.plot(
            edge, level, marker=sign, color=colour, ls="", label=name, transform=panel.get_yaxis_transform()
        )


def _estimates(search: Record, names: list[str]) -> Any:
    figure, axes = canvas(len(names), 1, 7.5, 0.8 + 0.62 * len(names))
    groups = profile_groups(search)
    for panel, name, remark in zip(axes[:, 0], names, search["curvature/remark"], strict=True):
        estimate = float(search[f"best/{name}"])
        shown = [estimate, *search[f"intervals/{name}"]]
        _draw_interval(panel, 0, estimate, search[f"intervals/{name}"], BLUE, "95%, from the curvature")
        if name in groups:
            shown += list(search[f"{groups[name]}/interval"])
            _draw_interval(panel, -0.6, estimate, search[f"{groups[name]}/interval"], ORANGE, "by profile")
        panel.plot(estimate, 0, "o", color="black", markersize=5)
        panel.set(xscale=_scale(np.array(shown)), yticks=[], ylim=(-1, 0.6))
        panel.margins(x=0.15)
        panel.spines["left"].set_visible(False)
        panel.set_ylabel(literal(name), rotation=0, ha="right", va="center")
        panel.text(1.01, 0.5, remark, transform=panel.transAxes, va="center", fontsize="small", color=GREY)
    _legend_on_top(figure, list(axes[:, 0]))
    return figure


def _correlations(search: Record, names: list[str]) -> Any:
    side = min(2.5 + 0.45 * len(names), 14)
    figure, axes = canvas(1, 1, side + 1, side)
    panel = axes[0, 0]
    matrix = correlations(search)
    figure.colorbar(panel.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), shrink=0.7)
    panel.set_xticks(range(len(names)), map(literal, names), rotation=90)
    panel.set_yticks(range(len(names)), map(literal, names))
    panel.grid(False)
    if len(names) <= _MOST_NUMBERED:
        for row, column in np.argwhere(np.isfinite(matrix)):
            colour = "white" if abs(matrix[row, column]) > 0.6 else "black"
            panel.text(
                column, row, f"{matrix[row, column]:.2f}", ha="center", va="center", color=colour, size=7
            )
    return figure


def _traces(search: Record, names: list[str]) -> Any:
    figure, panels = wrapped_panels(len(names) + 1)
    starts = np.argsort(-search["starts/log_likelihood"])[:_MOST_TRACES]
    agree = agreeing(search.datasets)
    lengths = search.datasets.get("searches/iterations", np.full(len(agree), search.config["iterations"]))
    for panel, name in zip(panels, ["log_likelihood", *names], strict=True):
        traces = search[f"traces/{name}"]
        for start in starts:
            style = {"color": GREY, "alpha": 0.5, "label": "others"}
            if start == starts[0]:
                style = {"color": "black", "zorder": 3, "label": "the best start"}
            elif agree[start]:
                style = {"color": BLUE, "label": "agree with the best"}
            panel.plot(traces[start, : lengths[start] + 1], linewidth=1, **style)
        panel.axhline(
            float(search[f"best/{name}"]), color=ORANGE, linestyle="--", linewidth=1, label="the estimate"
        )
        panel.set(xlabel="iteration", ylabel=literal(name))
        if name != "log_likelihood":
            panel.set_yscale(_scale(traces[starts]))
    magnitude = float(abs(search["best/log_likelihood"].clip(-1e6)))
    heights = np.append(search["traces/log_likelihood"], search["best/log_likelihood"])
    show_the_top(panels[0], heights, max(DEPTH, 0.03 * magnitude))
    _legend_on_top(figure, panels[:1])
    return figure


def _finish(search: Record) -> Any:
    figure, axes = canvas(1, 1, 7, 3.5)
    panel = axes[0, 0]
    heights = search["finish/log_likelihood"]
    panel.plot(
        np.arange(1, len(heights) + 1), heights, "o-", color=BLUE, markersize=3, label="by small filters"
    )
    panel.axhline(float(search["best/log_likelihood"]), color=ORANGE, linestyle="--", label="at the estimate")
    panel.set(xlabel="round", ylabel="log-likelihood")
    show_the_top(panel, np.append(heights, search["best/log_likelihood"]))
    legend_above(panel)
    return figure


def _ends(search: Record, names: list[str]) -> Any:
    agree = agreeing(search.datasets)
    if len(names) <= _MOST_PAIRED:
        figure, panels = pair_panels(["log_likelihood", *names])
    else:
        figure, row = wrapped_panels(len(names))
        panels = {(name, "log_likelihood"): panel for name, panel in zip(names, row, strict=True)}
        for (name, _), panel in panels.items():
            panel.set(xlabel=literal(name), ylabel="log-likelihood")
            show_the_top(panel, search["starts/log_likelihood"], 5 * DEPTH)
    for (horizontal, vertical), panel in panels.items():
        x = search[f"starts/{horizontal}"]
        y = search[f"starts/{vertical}"]
        panel.plot(x[~agree], y[~agree], "x", color=GREY, markersize=4, label="others")
        panel.plot(x[agree], y[agree], "o", color=BLUE, markersize=4, label="agree with the best")
        best = search[f"best/{horizontal}"], search[f"best/{vertical}"]
        panel.plot(*best, "*", color=ORANGE, markersize=10, label="best")
        if horizontal != "log_likelihood" and _scale(x) == "log":
            panel.set_xscale("log")
        if vertical != "log_likelihood" and _scale(y) == "log":
            panel.set_yscale("log")
    _legend_on_top(figure, [panel])
    return figure


def _profile(search: Record, name: str, group: str) -> Any:
    from .profiles import profile_interval  # it brings SciPy's splines

    figure, axes = canvas(1, 1, 7, 4)
    panel = axes[0, 0]
    values = search[f"{group}/value"]
    scores = search[f"{group}/log_likelihood"]
    errors = search[f"{group}/log_likelihood_se"]
    finite = np.isfinite(scores)
    bars = 2 * np.nan_to_num(errors[finite])
    panel.errorbar(values[finite], scores[finite], bars, fmt="o", color=BLUE, markersize=4, label="± 2 se")
    is_short = search.datasets.get(f"{group}/converged", np.zeros(len(values))) == 0
    if has_finish(search.datasets) and is_short.any():
        panel.plot(
            values[is_short], scores[is_short], "x", color="black", markersize=9, label="not converged"
        )
    at_best = float(search.datasets.get(f"best/{name}", np.nan))
    top = float(search["best/log_likelihood"])
    if profile := profile_interval(values, scores, errors, top, at_best, not is_short.any()):
        panel.plot(profile.values, profile.curve, color=BLUE, linewidth=1, label="smoothed")
        panel.axhline(profile.cutoff, color=GREY, linestyle="--", linewidth=1, label="cutoff")
        low, high = search[f"{group}/interval"].clip(values[0], values[-1])
        panel.axvspan(low, high, color=ORANGE, alpha=0.15, label="95% interval")
    panel.set(xlabel=literal(name), ylabel="profile log-likelihood")
    if search.config["profile"][name] is None:
        panel.set_xscale(_scale(values))
    show_the_top(panel, scores, 12)
    legend_above(panel)
    return figure


def search_figures(search: Record) -> dict[str, Any]:
    names = parameters(search)
    figures = {}
    if has_finish(search.datasets):
        figures["estimates"] = _estimates(search, names)
        if np.isfinite(correlations(search)).sum() > 1:
            figures["correlations"] = _correlations(search, names)
    for k, (name, group) in enumerate(profile_groups(search).items()):
        figures[f"profile: {name}" if k else "profile"] = _profile(search, name, group)
    figures["traces"] = _traces(search, names)
    if has_finish(search.datasets):
        figures["finish"] = _finish(search)
    return figures | {"ends of the searches": _ends(search, names)}
