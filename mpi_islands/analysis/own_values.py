"""How the values of a parameter that each unit has for itself are shown."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .canvas import BLUE, GREY, ORANGE, canvas, literal
from .formatting import shown

_MOST_NAMED = 60  # units along an axis
_MOST_FIGURES = 24
_WIDE = 20.0  # the ratio of values past which a log scale shows more


class OwnValues(NamedTuple):
    """By unit. An end is infinite where it is open, and NaN where it is withheld."""

    estimates: np.ndarray
    lows: np.ndarray
    highs: np.ndarray


def range_text(estimates: np.ndarray, units: Sequence[str]) -> str:
    least = int(np.nanargmin(estimates))
    most = int(np.nanargmax(estimates))
    return (
        f"from {estimates[least]:.4g} ({units[least]}) to {estimates[most]:.4g} ({units[most]}), "
        f"median {np.nanmedian(estimates):.4g}"
    )


def _ranked(name: str, values: OwnValues, units: Sequence[str]) -> Any:
    order = np.argsort(values.estimates, kind="stable")[: np.isfinite(values.estimates).sum()]
    estimates, lows, highs = (column[order] for column in values)
    places = np.arange(len(order))
    is_named = len(order) <= _MOST_NAMED
    figure, axes = canvas(1, 1, 7.5, 1.5 + 0.2 * len(order) if is_named else 6)
    panel = axes[0, 0]
    ends = [np.where(np.isfinite(end), end, estimates) for end in (lows, highs)]
    panel.hlines(places, *ends, color=BLUE, linewidth=1.5 if is_named else 0.5, label="95% interval")
    panel.plot(estimates, places, "o", color="black", markersize=4 if is_named else 1.5, label="estimate")
    for end, edge, arrow in (lows, 0.01, "<"), (highs, 0.99, ">"):
        for are_meant, sign, colour, label in (
            (np.isinf(end), arrow, ORANGE, "open"),
            (np.isnan(end), "$?$", GREY, "withheld"),
        ):
            if are_meant.any():
                style = {"marker": sign, "color": colour, "ls": "", "transform": panel.get_yaxis_transform()}
                panel.plot(np.full(are_meant.sum(), edge), places[are_meant], label=label, **style)
    if 0 < _WIDE * np.min(ends) < np.max(ends):
        panel.set_xscale("log")
    panel.set_xlabel(literal(name))
    if is_named:
        panel.set_yticks(places, [literal(shown(units[unit])[:40]) for unit in order], fontsize="small")
        panel.set_ylim(-0.7, len(order) - 0.3)
    else:
        panel.set_ylabel("unit, by its estimate")
    handles, labels = panel.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4, frameon=False)
    return figure


def own_figures(by_name: Mapping[str, OwnValues], units: Sequence[str]) -> dict[str, Any]:
    names = list(by_name)[:_MOST_FIGURES]
    return {f"by unit: {name}": _ranked(name, by_name[name], units) for name in names}
