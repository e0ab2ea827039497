"""What all figures share."""

from typing import Any

import numpy as np

from ..errors import InputError

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442"
BLUE, ORANGE, GREEN = COLOURS[:3]
GREY = "#555555"
LINE_STYLES = "-", "--", ":", "-."
DEPTH = 20.0  # log units under the top that a figure of log-likelihoods shows


def literal(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def canvas(rows: int, columns: int, width: float, height: float, **sharing: Any) -> tuple[Any, Any]:
    """A figure of this size in inches, and its axes by row and column. It needs no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            "figures need Matplotlib: install the extra `plot`, or run pip install matplotlib"
        ) from None
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E6E6E6", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def legend_above(panel: Any) -> None:
    panel.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small", borderaxespad=0.1
    )


def show_the_top(panel: Any, log_likelihoods: np.ndarray, depth: float = DEPTH) -> None:
    finite = log_likelihoods[np.isfinite(log_likelihoods)]
    if len(finite) and np.ptp(finite) > depth:
        panel.set_ylim(finite.max() - depth, finite.max() + depth / 15)
    panel.ticklabel_format(axis="y", useOffset=False)


def wrapped_panels(count: int) -> tuple[Any, list[Any]]:
    """A figure with so many panels, in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, axes = canvas(rows, columns, max(6.5, 3.6 * columns), 0.7 + 2.9 * rows)
    for panel in axes.flat[count:]:
        panel.remove()
    return figure, list(axes.flat[:count])


def pair_panels(names: list[str]) -> tuple[Any, dict[tuple[str, str], Any]]:
    """A triangle of panels, by the names on their horizontal and vertical axes."""
    count = len(names) - 1
    panels = {}
    side = max(4.5, min(2.3 * count, 12))
    figure, axes = canvas(count, count, side + 0.5, side, sharex="col", sharey="row")
    for row in range(count):
        for column, panel in enumerate(axes[row]):
            if column > row:
                panel.set_axis_off()
                continue
            if row == count - 1:
                panel.set_xlabel(literal(names[column]))
            if column == 0:
                panel.set_ylabel(literal(names[row + 1]))
            panel.locator_params(nbins=3)
            panels[names[column], names[row + 1]] = panel
    return figure, panels
