"""The figures of a run on a panel: small multiples of its first replicate, with a plot for each unit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...analysis.canvas import BLUE, GREY, ORANGE, canvas, literal, wrapped_panels
from ...analysis.formatting import shown
from ...analysis.tables import Table, unused_name
from ...storage.record import Record
from .figures import draw_data, draw_state, horizontal_axis, phases

_MOST_UNITS = 12
_MOST_FIGURES = 4  # of columns, and of states
_MOST_NAMED = 5


def of_unit(run: Record, unit: int) -> Record:
    """Its rows, as the run of a single series would have them."""
    rows = slice(*run["data/unit"].searchsorted([unit, unit + 1]))
    datasets = dict(run.datasets)
    for path, values in run.datasets.items():
        if path in ("data/time", "data/date", "data/observations"):
            datasets[path] = values[rows]
        elif path.startswith("estimates/forecast_"):
            datasets[path] = values[:, unit]
        elif path.startswith(("estimates/", "interactions/")) and values.ndim > 1:
            datasets[path] = values[:, :, rows] if path.endswith("trajectories") else values[:, rows]
    return Record(run.attrs, datasets)


def _name(text: str) -> str:
    return literal(shown(text)[:40])


def _multiples(run: Record, units: np.ndarray, quantity: str, draw: Callable[..., None]) -> Any:
    figure, panels = wrapped_panels(len(units))
    for panel, unit in zip(panels, units, strict=True):
        own = of_unit(run, unit)
        times, future, label = horizontal_axis(own)
        draw(panel, own, times, future)
        panel.set_title(_name(run["unit"][unit]), fontsize="medium")
        panel.set_xlabel(label)
        if label == "date":
            panel.tick_params(axis="x", labelrotation=30, labelsize="small")
    figure.supylabel(literal(quantity), fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    if len(units) < len(run["unit"]):
        figure.suptitle(f"The {len(units)} worst of {len(run['unit']):,} units", fontsize="medium")
    return figure


def _likelihoods(units: Table, part: str) -> Any:
    figure, axes = canvas(1, 1, 9, 3.6)
    panel = axes[0, 0]
    values = units["for_each_row"]
    panel.plot(values, ".", color=BLUE, markersize=6 if len(values) < 200 else 3)
    finite = np.flatnonzero(np.isfinite(values))
    for unit in finite[np.argsort(values[finite], kind="stable")[:_MOST_NAMED]]:
        panel.plot(unit, values[unit], "o", color=ORANGE, markersize=4)
        panel.annotate(f" {_name(units[part][unit])}", (unit, values[unit]), fontsize="small", color=GREY)
    panel.set_xlabel(f"{part}, in the order of the file")
    panel.set_ylabel("log-likelihood for each observed row")
    return figure


def panel_figures(run: Record, units: Table, worst_first: np.ndarray, part: str) -> dict[str, Any]:
    """`units` has the likelihood of each `part`: a unit, or a block. `worst_first` are units."""
    shown_units = np.sort(worst_first[:_MOST_UNITS])
    figures: dict[str, Any] = {}
    for title, axis, draw in ("data", "column", draw_data), ("estimates", "state", draw_state):
        for k, name in enumerate(run[axis][:_MOST_FIGURES]):
            figure = _multiples(run, shown_units, name, partial(draw, k=k))
            figures[unused_name(f"{title}: {name}", figures)] = figure
    return figures | {f"log-likelihood by {part}": _likelihoods(units, part), "time by phase": phases(run)}
