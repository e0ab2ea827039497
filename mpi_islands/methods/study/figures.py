"""The figures of a study."""

from typing import Any

import numpy as np

from ...analysis.canvas import BLUE, COLOURS, ORANGE, canvas, literal
from ...storage.record import Record
from .statistics import StudyStatistics


def _box_plots(statistics: StudyStatistics) -> Any:
    """The paper's figure. Each panel has its own scale, since the spread falls a thousandfold across them."""
    study = statistics.study
    rows, columns, *rule_shape = statistics.runs.shape
    rules = list(np.ndindex(*rule_shape))
    width = max(6.0, 0.6 + columns * max(2.6, 0.45 * len(rules)))
    figure, axes = canvas(rows, columns, width, 1.6 + 2.1 * rows)
    for (i, j), panel in np.ndenumerate(axes):
        samples = [
            values[~np.isnan(values)] for values in (statistics.estimates[i, j][rule] for rule in rules)
        ]
        dots = {"marker": ".", "markersize": 2}
        boxes = panel.boxplot(
            samples, patch_artist=True, medianprops={"color": "black"}, flierprops=dots, widths=0.6
        )
        for k, box in enumerate(boxes["boxes"]):
            box.set(facecolor=COLOURS[k % 6], alpha=0.75)
        line = panel.axhline(statistics.reference[0], color="black", linestyle="--", linewidth=1)
        names = [statistics.rule_name(*rule) if i == rows - 1 else "" for rule in rules]
        panel.set_xticks(range(1, len(rules) + 1), names, rotation=35, ha="right", rotation_mode="anchor")
        panel.set_title(f"N1 = {study['island_size'][i]}, N2 = {study['islands'][j]}", fontsize="medium")
        panel.ticklabel_format(axis="y", useOffset=False)
    figure.supylabel(f"last predictive mean of {literal(study['state'][0])}", fontsize="medium")
    origin = "exact value" if statistics.is_exact else "average of the cells of least bias"
    title = "N2 islands of N1 particles"
    figure.legend([line], [origin], title=title, loc="outside upper center", frameon=False)
    return figure


def _against_theory(statistics: StudyStatistics) -> Any:
    study = statistics.study
    figure, axes = canvas(1, 2, 10, 4.4)
    sizes, islands = np.meshgrid(study["island_size"], study["islands"], indexing="ij")
    within = study["within"].tolist().index("bootstrap")
    spread = 1.1 ** (np.argsort(np.argsort(islands)) - (islands.shape[1] - 1) / 2)
    for rule, colour, marker, style in ("independent", BLUE, "o", "-"), ("bootstrap", ORANGE, "s", "--"):
        if rule not in study["across"]:
            continue
        cell = np.s_[:, :, study["across"].tolist().index(rule), within]
        scalings = (statistics.bias, "bias", sizes), (statistics.variance, "variance", sizes * islands)
        for panel, (measured, name, scale) in zip(axes.flat, scalings, strict=True):
            if name == "bias" and rule != "independent":
                continue
            # With one island nothing interacts, and the limit for many islands does not apply.
            keep = np.isfinite(measured.value[cell]) & ((islands > 1) | (rule == "independent"))
            values = (measured.value[cell] * scale)[keep]
            errors = (2 * measured.se[cell] * scale)[keep]
            panel.errorbar(
                (sizes * spread)[keep],
                values,
                errors,
                fmt=marker,
                color=colour,
                markersize=4,
                label=f"{rule}, ± 2 s.e.",
            )
            limit = (statistics.theory(name)[cell] * scale).flat[0]
            panel.axhline(limit, color=colour, linestyle=style, linewidth=1, label=f"its limit, {limit:.3g}")
    labels = "N1 × bias", "N1 × N2 × variance"
    for panel, label in zip(axes.flat, labels, strict=True):
        panel.set(xscale="log", xlabel="island size N1; at each, N2 grows to the right", ylabel=label)
        if panel.lines:
            panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    return figure


def study_figures(study: Record) -> dict[str, Any]:
    statistics = StudyStatistics(study)
    found = {"box plots": _box_plots(statistics)}
    if np.isfinite(statistics.theory("bias")).any():
        found["bias and variance against theory"] = _against_theory(statistics)
    return found
