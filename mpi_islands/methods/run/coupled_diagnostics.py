"""What the user should know about a finished run on coupled units."""

from collections.abc import Iterator

import numpy as np

from ...collectors.standard_errors import FEWEST_ISLANDS
from ...data.panel.panel import Panel
from ...models.coupling import Coupling
from ...options.shared import FilterOptions
from ...storage.state import Arrays
from ..coupled_likelihood import collapsed_blocks
from . import diagnostics, panel_diagnostics
from .coupled_datasets import of_a_unit

_COLLAPSED_ESS = 5
_OF_STRONG_COUPLING = (
    "under strong coupling those of one run can be 40% too small; 8 --replicates measure them"
)


def place(panel: Panel, coupling: Coupling, block: int, step: int) -> str:
    """A row as the user knows it, in the block's first unit."""
    series = panel.series[coupling.leaders[block]]
    return diagnostics.observed(series, step) if coupling.sizes[block] == 1 else series.place(step)


def _of_large_blocks(
    datasets: Arrays, panel: Panel, coupling: Coupling, options: FilterOptions
) -> Iterator[str]:
    by_row = datasets["interactions/particle_ess"].min(axis=0)
    ess = by_row.reshape(coupling.units, -1)[coupling.leaders]
    least = ess.min(axis=1)
    particles = options.islands * options.island_size
    has_collapsed = least < min(_COLLAPSED_ESS, particles / 10)
    if options.islands >= FEWEST_ISLANDS:
        has_collapsed |= np.isnan(datasets["blocks/log_likelihood_se"]).mean(axis=0) > 0.5
    blocks = np.array(sorted(np.flatnonzero(has_collapsed), key=lambda k: least[k]), int)
    evidence = [
        f"the ESS falls to {least[k]:.1f} of {particles:,} particles at {place(panel, coupling, k, ess[k].argmin())}"
        for k in blocks
    ]
    return collapsed_blocks(coupling, blocks, evidence)


def warnings(datasets: Arrays, panel: Panel, coupling: Coupling, options: FilterOptions) -> Iterator[str]:
    """A block of one unit gets those of a panel's unit."""
    yield from _of_large_blocks(datasets, panel, coupling, options)
    yield from diagnostics.of_forecasts(datasets)
    is_alone = coupling.sizes[coupling.block_of] == 1
    texts = np.full((1, len(panel)), "", object)
    for unit, series in enumerate(panel.series):
        own = of_a_unit(datasets, panel.rows(unit))
        if is_alone[unit]:
            texts[0, unit] = "\n".join(diagnostics.warnings(own, series, options))
        else:
            texts[0, unit] = "\n".join(diagnostics.of_the_model(own, series))
    by_unit = {
        f"units/{name}": np.where(is_alone, datasets[f"blocks/{name}"][:, coupling.block_of], 0.0)
        for name in ("log_likelihood", "log_likelihood_se")
    }
    yield from panel_diagnostics.warnings(datasets | by_unit, panel, options, np.full_like(texts, ""), texts)


def standard_error_note(datasets: Arrays, coupling: Coupling, options: FilterOptions) -> str:
    note = diagnostics.standard_error_note(datasets, options)
    if len(coupling.blocks) == 1 or options.islands < FEWEST_ISLANDS:
        return note
    return "; ".join(filter(None, [note, _OF_STRONG_COUPLING]))
