"""The figures of a run. They show its first replicate, but for the log-likelihood."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ...analysis.canvas import BLUE, GREEN, GREY, ORANGE, canvas, legend_above, literal
from ...storage.record import Record
from .checks import costliest_rows
from .tables import with_future

_MOST_PANELS = 4
_MOST_POINTS = 5000
_BAND = "low", "median", "high"


def horizontal_axis(run: Record) -> tuple[np.ndarray, np.ndarray, str]:
    """The horizontal axis for the rows and for the forecast, and its label."""
    times = with_future(run, "time")
    label = "time" if run.config["time_column"] else "step"
    if "data/date" in run:
        for kind, name in ("datetime64[ms]", "date"), (float, "time"):
            with suppress(ValueError):
                times = with_future(run, "date").astype(kind)
                label = name
    times, future = np.split(times, [len(run["data/time"])])
    if not len(future):  # as in a file of format 1
        gap = np.median(np.diff(times)) if len(times) > 1 else np.ones((), (times - times).dtype)
        future = times[-1] + gap * run.datasets.get("horizon", np.arange(0))
    return times, future, label


def _band(panel: Any, times: np.ndarray, run: Record, stem: str, k: int, colour: str, label: str) -> None:
    """A mean, between its outer quantiles if the run has them, else two standard deviations either side."""
    every = slice(None, None, len(times) // _MOST_POINTS + 1)
    mean = run[f"estimates/{stem}_mean"][0, every, k]
    if f"estimates/{stem}_quantiles" in run and len(run["quantile"]) > 1:
        levels = run["quantile"]
        low, high = run[f"estimates/{stem}_quantiles"][0, every, :, k].T[[levels.argmin(), levels.argmax()]]
        width = f"{levels.min() * 100:g}–{levels.max() * 100:g}%"
    else:
        low, high = mean + np.array([[-2], [2]]) * np.sqrt(run[f"estimates/{stem}_var"][0, every, k])
        width = "± 2 sd"
    style = "--" if "forecast" in stem else "-"
    marker = "o" if len(mean) == 1 else ""
    panel.fill_between(times[every], low, high, color=colour, alpha=0.22, linewidth=0)
    panel.plot(
        times[every], mean, style, marker=marker, color=colour, linewidth=1.3, label=f"{label}, {width}"
    )


def _between(panel: Any, times: np.ndarray, curves: Iterable[np.ndarray], colour: str, label: str) -> None:
    """The curves are the low, middle and high values."""
    every = slice(None, None, len(times) // _MOST_POINTS + 1)
    low, middle, high = (values[every] for values in curves)
    panel.fill_between(times[every], low, high, color=colour, alpha=0.22, linewidth=0)
    panel.plot(times[every], middle, color=colour, linewidth=1, label=label)


def _ranks(run: Record, times: np.ndarray, label: str) -> Any:
    count = min(len(run["column"]), _MOST_PANELS)
    figure, axes = canvas(count, 2, 9, 1.2 + 1.9 * count, sharey=True, width_ratios=[4, 1])
    for k, (by_time, pooled) in enumerate(axes):
        ranks = run["estimates/check_rank"][0, :, k]
        by_time.plot(times, ranks, ".", color=BLUE, markersize=3)
        by_time.set_ylabel(f"rank of {literal(run['column'][k])}")
        seen = ranks[~np.isnan(ranks)]
        pooled.hist(seen, bins=10, range=(0, 1), orientation="horizontal", color=BLUE, alpha=0.6)
        pooled.axvline(len(seen) / 10, color=GREY, linestyle="--")
    axes[-1, 0].set_xlabel(label)
    axes[-1, 1].set_xlabel("rows")
    return figure


def _panels(names: np.ndarray, label: str) -> tuple[Any, Any]:
    count = min(len(names), _MOST_PANELS)
    figure, axes = canvas(count, 1, 9, 1.2 + 1.9 * count, sharex=True)
    for panel, name in zip(axes.flat, names, strict=False):
        panel.set_ylabel(literal(name))
    axes[-1, 0].set_xlabel(label)
    if len(names) > count:
        figure.suptitle(f"The first {count} of {len(names)}", fontsize="medium")
    return figure, axes[:, 0]


def draw_data(panel: Any, run: Record, times: np.ndarray, future: np.ndarray, k: int) -> None:
    size = 5 if len(times) < 200 else 2
    panel.plot(times, run["data/observations"][:, k], ".", color=GREY, markersize=size, label="observed")
    if "estimates/check_rank" in run:
        band = [run[f"estimates/check_{name}"][0, :, k] for name in _BAND]
        _between(panel, times, band, BLUE, "predicted, 95%")
    if "estimates/forecast_observation_mean" in run:
        _band(panel, future, run, "forecast_observation", k, ORANGE, "forecast")


def draw_state(panel: Any, run: Record, times: np.ndarray, future: np.ndarray, k: int) -> None:
    _band(panel, times, run, "filtered", k, BLUE, "filtered mean")
    if "estimates/trajectories" in run:
        band = np.quantile(run["estimates/trajectories"][0, :, :, k], [0.025, 0.5, 0.975], axis=0)
        _between(panel, times, band, GREEN, "trajectories, 95%")
    if "estimates/smoothed_mean" in run:
        panel.plot(times, run["estimates/smoothed_mean"][0, :, k], ":", color="black", label="smoothed mean")
    if len(future):
        _band(panel, future, run, "forecast", k, ORANGE, "forecast")


def _one_above_another(run: Record, axis: str, draw: Callable[..., None]) -> Any:
    """The observed columns, or the states."""
    times, future, label = horizontal_axis(run)
    figure, panels = _panels(run[axis], label)
    for k, panel in enumerate(panels):
        draw(panel, run, times, future, k)
    legend_above(panels[0])
    return figure


def _likelihood(run: Record, times: np.ndarray, label: str) -> Any:
    figure, panels = _panels(np.array(["log-likelihood so far", "added by each row"]), label)
    values = run["estimates/log_likelihood"][:20].T
    panels[0].plot(times, values, color=BLUE, linewidth=1)
    panels[1].plot(times, np.diff(values[:, 0], prepend=0), color=BLUE, linewidth=0.8)
    for row in costliest_rows(run):
        place = times[row["step"]], row["log_likelihood"]
        panels[1].plot(*place, "o", color=ORANGE, markersize=4)
        panels[1].annotate(f" row {row['row']}", place, fontsize="small")
    return figure


def _errors(run: Record, times: np.ndarray, label: str) -> Any:
    figure, panels = _panels(np.array([f"of filtered mean\n({run['state'][0]})", "of log-likelihood"]), label)
    panels[0].plot(times, run["estimates/filtered_mean_se"][0, :, 0], color=BLUE, linewidth=0.8)
    panels[1].plot(times, run["estimates/log_likelihood_se"][0], color=BLUE)
    for panel in panels:
        panel.set_ylim(bottom=0)
    return figure


def _selection(run: Record, times: np.ndarray, label: str) -> Any:
    names = "ESS of islands", "ESS of particles", "interactions so far", "MB sent so far"
    figure, panels = _panels(np.array(names), label)
    panels[0].plot(times, run["interactions/island_ess"][0], color=BLUE, linewidth=0.9)
    if run.config["across"] == "ess":
        least = run.config["across_threshold"] * run.config["islands"]
        panels[0].axhline(least, color=GREY, linestyle="--", linewidth=1, label="resampling threshold")
        legend_above(panels[0])
    panels[1].plot(times, run["interactions/particle_ess"][0], color=BLUE, linewidth=0.9)
    panels[2].step(times, run["interactions/count"][0].cumsum(), where="post", color=GREEN)
    panels[3].step(times, run["performance/bytes_sent"][0].cumsum() / 1e6, where="post", color=GREEN)
    for panel in panels:
        top = panel.get_ylim()[1] if panel.lines[0].get_ydata().any() else 1
        panel.set_ylim(-0.03 * top, top)
    return figure


def phases(run: Record) -> Any:
    figure, axes = canvas(1, 1, 9, 2.8)
    bars = axes[0, 0].barh(
        [name.replace("_", " ") for name in run["phase"]], run["performance/seconds"], color=BLUE
    )
    axes[0, 0].bar_label(bars, fmt="%.3f", padding=3, fontsize="small")
    axes[0, 0].invert_yaxis()
    axes[0, 0].set_xlabel("seconds on rank 0, with any compiling; gather includes waiting for other ranks")
    return figure


def run_figures(run: Record) -> dict[str, Any]:
    times, _, label = horizontal_axis(run)
    figures = {}
    if len(run["column"]):
        figures["data"] = _one_above_another(run, "column", draw_data)
    figures["estimates"] = _one_above_another(run, "state", draw_state)
    figures["log-likelihood"] = _likelihood(run, times, label)
    if "estimates/check_rank" in run:
        figures["predictive ranks"] = _ranks(run, times, label)
    if np.isfinite(run["estimates/filtered_mean_se"][0]).any():
        figures["standard errors"] = _errors(run, times, label)
    figures["ESS, interactions and traffic"] = _selection(run, times, label)
    figures["time by phase"] = phases(run)
    return figures
