"""What the user should know about a finished run on a panel. It stays short, however many units there are."""

from collections.abc import Iterator

import numpy as np

from ...analysis.formatting import listed
from ...collectors.standard_errors import FEWEST_ISLANDS
from ...data.panel.panel import Panel
from ...options.shared import FilterOptions
from ...storage.state import Arrays

_MOST_SHOWN = 3


def _first_few(panel: Panel, texts: dict[int, str], what: str) -> Iterator[str]:
    """`texts` are by unit."""
    yield from list(texts.values())[:_MOST_SHOWN]
    if others := [repr(panel.names[unit]) for unit in list(texts)[_MOST_SHOWN:]]:
        yield f"{len(others):,} more unit(s) {what}: {listed(others)}"


def _first_of_each_unit(texts: np.ndarray) -> dict[int, str]:
    """From texts by replicate and unit, of which most are empty."""
    return {
        int(unit): next(filter(None, texts[:, unit])) for unit in np.flatnonzero((texts != "").any(axis=0))
    }


def _withheld(datasets: Arrays, panel: Panel) -> Iterator[str]:
    is_withheld = np.isnan(datasets["units/log_likelihood_se"]) & np.isfinite(
        datasets["units/log_likelihood"]
    )
    units = np.flatnonzero(is_withheld.any(axis=0))
    if not len(units):
        return
    units = units[np.argsort(-is_withheld[:, units].sum(axis=0), kind="stable")]
    places = []
    for unit in units[:_MOST_SHOWN]:
        errors = datasets["estimates/unit_log_likelihood_se"][is_withheld[:, unit].argmax(), panel.rows(unit)]
        places.append(
            f"{panel.names[unit]!r} from {panel.series[unit].place(int(np.isnan(errors).argmax()))}"
        )
    if len(units) > _MOST_SHOWN:
        places.append(f"and {len(units) - _MOST_SHOWN:,} more")
    share = " in some replicates" if not is_withheld[:, units].all() else ""
    yield (
        f"the log-likelihoods of {len(units):,} unit(s) are unreliable{share}, and probably too low, since they "
        f"rest on very few particles: {'; '.join(places)}. Their errors are withheld. Look at those rows for an "
        "outlier or parameters that do not fit; or use ten times the particles, and compare --replicates"
    )


def warnings(
    datasets: Arrays, panel: Panel, options: FilterOptions, failures: np.ndarray, of_filters: np.ndarray
) -> Iterator[str]:
    """`failures` and the warnings `of_filters` are texts by replicate and unit."""
    if failed := _first_of_each_unit(failures):
        yield (
            f"the filter failed in {len(failed):,} of {len(panel):,} units, whose later rows have no estimates. "
            "The other units' results are whole"
        )
        yield from _first_few(panel, failed, "failed")
    if options.islands >= FEWEST_ISLANDS:
        yield from _withheld(datasets, panel)
    least_ess = np.fmin.reduceat(np.fmin.reduce(datasets["interactions/particle_ess"]), panel.edges[:-1])
    worst_first = sorted(_first_of_each_unit(of_filters).items(), key=lambda item: least_ess[item[0]])
    named = {
        unit: f"unit {panel.names[unit]!r}: " + text.replace("\n", ". Also, ") for unit, text in worst_first
    }
    yield from _first_few(panel, named, "have such warnings")
