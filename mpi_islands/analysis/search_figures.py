"""The figures of `scan` and `maximize`."""

import itertools
from typing import Any

import numpy as np

from ..storage.result import Result
from .canvas import BLUE, COLOURS, GREY, ORANGE, canvas, legend_above, literal, pair_panels, wrapped_panels
from .search_tables import agreeing, parameters

_DEPTH = 20.0  # log units under the top that a figure shows
_MOST = 8  # parameters


def _show_the_top(panel: Any, values: np.ndarray, depth: float = _DEPTH) -> None:
    finite = values[np.isfinite(values)]
    if len(finite) and np.ptp(finite) > depth:
        panel.set_ylim(finite.max() - depth, finite.max() + depth / 15)
    panel.ticklabel_format(axis="y", useOffset=False)


def _slices(scan: Result, names: list[str], estimates: np.ndarray) -> Any:
    figure, panels = wrapped_panels(len(names))
    best, errors = np.nan_to_num(estimates, nan=-np.inf).argmax(), scan["estimates/log_likelihood_se"]
    for panel, name in zip(panels, names, strict=True):
        values = scan[f"points/{name}"]
        others = [scan[f"points/{other}"] for other in parameters(scan) if other != name]
        through = np.all([np.isfinite(estimates), *(column == column[best] for column in others)], axis=0)
        if others:
            every = slice(None, None, len(values) // 20_000 + 1)
            panel.plot(
                values[every], estimates[every], ".", color=GREY, alpha=0.3, markersize=3, label="all points"
            )
        order = np.flatnonzero(through)[np.argsort(values[through])]
        bars = 2 * np.nan_to_num(errors[order])
        panel.errorbar(
            values[order],
            estimates[order],
            bars,
            fmt="o-",
            color=BLUE,
            markersize=3,
            label="through the best, ± 2 se",
        )
        panel.set(xlabel=literal(name), ylabel="log-likelihood")
        _show_the_top(panel, estimates)
    legend_above(panels[0])
    return figure


def _surfaces(scan: Result, names: list[str], estimates: np.ndarray) -> Any:
    pairs = list(itertools.combinations(names[:4], 2))
    figure, panels = wrapped_panels(len(pairs))
    drop = np.nan_to_num(estimates - np.nanmax(estimates), nan=-np.inf, neginf=-np.inf).clip(-_DEPTH)
    for panel, pair in zip(panels, pairs, strict=True):
        (xs, across), (ys, up) = (np.unique(scan[f"points/{name}"], return_inverse=True) for name in pair)
        if len(xs) * len(ys) <= len(drop):
            np.maximum.at(surface := np.full((len(ys), len(xs)), -_DEPTH), (up, across), drop)
            drawn = panel.pcolormesh(xs, ys, surface, shading="nearest", vmin=-_DEPTH, vmax=0)
        else:
            order = np.argsort(drop)
            drawn = panel.scatter(xs[across][order], ys[up][order], c=drop[order], s=14, vmin=-_DEPTH, vmax=0)
        panel.set(xlabel=literal(pair[0]), ylabel=literal(pair[1]))
    figure.colorbar(drawn, ax=panels, label="log-likelihood, less the highest", extend="min")
    return figure


def scan_figures(scan: Result) -> dict[str, Any]:
    estimates = scan["estimates/log_likelihood"]
    names = [name for name in parameters(scan) if np.ptp(scan[f"points/{name}"])][:_MOST] or parameters(scan)[
        :1
    ]
    if not np.isfinite(estimates).any():
        return {}
    return {"slices": _slices(scan, names, estimates)} | (
        {"surfaces": _surfaces(scan, names, estimates)} if names[1:] else {}
    )


def _traces(search: Result, names: list[str]) -> Any:
    figure, panels = wrapped_panels(len(names) + 1)
    order = np.argsort(-search["starts/log_likelihood"])[:40]
    for panel, name in zip(panels, ["log_likelihood", *names], strict=True):
        traces = search[f"traces/{name}"]
        for rank, start in enumerate(order):
            style = (
                {"color": "black", "zorder": 3, "label": "the best start"}
                if rank == 0
                else {"color": COLOURS[rank % 6], "alpha": 0.7}
            )
            panel.plot(traces[start], linewidth=1, **style)
        panel.set(xlabel="iteration", ylabel=literal(name))
    _show_the_top(
        panels[0],
        search["traces/log_likelihood"],
        max(_DEPTH, 0.03 * float(abs(search["best/log_likelihood"].clip(-1e6)))),
    )
    legend_above(panels[0])
    return figure


def _ends(search: Result, names: list[str]) -> Any:
    names, agree = ["log_likelihood", *names], agreeing(search.datasets)
    figure, panels = pair_panels(names)
    for (x, y), panel in panels.items():
        for chosen, colour, marker, label in (
            (~agree, GREY, "x", "others"),
            (agree, BLUE, "o", "agree with the best"),
        ):
            panel.plot(
                search[f"starts/{x}"][chosen],
                search[f"starts/{y}"][chosen],
                marker,
                color=colour,
                markersize=4,
                label=label,
            )
        panel.plot(search[f"best/{x}"], search[f"best/{y}"], "*", color=ORANGE, markersize=10, label="best")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _profile(search: Result) -> Any:
    from .profiles import profile_interval

    figure, ((panel,),) = canvas(1, 1, 7, 4)
    values, scores, errors = (
        search[f"profile/{name}"] for name in ("value", "log_likelihood", "log_likelihood_se")
    )
    finite = np.isfinite(scores)
    panel.errorbar(
        values[finite],
        scores[finite],
        2 * np.nan_to_num(errors[finite]),
        fmt="o",
        color=BLUE,
        markersize=4,
        label="± 2 se",
    )
    best = (
        float(search.datasets.get(f"best/{key}", np.nan))
        for key in ("log_likelihood", *search.config["profile"])
    )
    if profile := profile_interval(values, scores, errors, *best):
        panel.plot(profile.values, profile.curve, color=BLUE, linewidth=1, label="smoothed")
        panel.axhline(profile.cutoff, color=GREY, linestyle="--", linewidth=1, label="cutoff")
        panel.axvspan(
            *search["profile/interval"].clip(values[0], values[-1]),
            color=ORANGE,
            alpha=0.15,
            label="95% interval",
        )
    panel.set(xlabel=literal(next(iter(search.config["profile"]))), ylabel="profile log-likelihood")
    _show_the_top(panel, scores, 12)
    legend_above(panel)
    return figure


def search_figures(search: Result) -> dict[str, Any]:
    names = parameters(search)[:_MOST]
    found = {"profile": _profile(search)} if "profile/value" in search else {}
    return found | {"traces": _traces(search, names), "ends of the searches": _ends(search, names)}
