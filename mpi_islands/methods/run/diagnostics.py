"""What the user should know about a finished run."""

import numpy as np

from ...collectors.standard_errors import FEWEST_ISLANDS, FEWEST_LINEAGES
from ...data.series import Series
from ...options import FilterOptions


def observed(series: Series, step: int) -> str:
    values = np.array2string(series.observations[step].squeeze(), 200, 6, threshold=8, separator=", ")
    return series.place(step) + (f", observation {values}" if series.columns else "")


def warnings(datasets: dict[str, np.ndarray], series: Series, options: FilterOptions) -> list[str]:
    found = []
    ess, alive = datasets["interactions/particle_ess"], datasets["interactions/islands_alive"]
    total = options.islands * options.island_size
    least = np.clip(total / 200, min(5, total / 10), 100)
    if options.across == "independent":  # each island's own ESS is at least 1, however bad the fit
        least = np.maximum(least, alive * min(2, options.island_size / 10))
    collapsed = np.flatnonzero((ess < least).any(axis=0))
    if len(collapsed):
        step, more = collapsed[0], f" and at {len(collapsed) - 1} later steps" * (len(collapsed) > 1)
        found.append(
            f"the ESS collapsed to {np.nanmin(ess[:, step]):.1f} of {total:,} particles at "
            f"{observed(series, step)}{more}. Estimates there and the log-likelihood are unreliable: look for "
            "an outlier or a model that does not fit, or use more particles"
        )
    if (
        options.across == "independent"
        and (fewest := alive[alive > 0].min(initial=options.islands)) < options.islands
    ):
        found.append(
            f"{options.islands - fewest} of {options.islands} independent islands died, all their potentials "
            "being zero. They left the means and count as 0 in the likelihood"
        )
    return found


def standard_error_note(datasets: dict[str, np.ndarray], options: FilterOptions) -> str:
    """Why standard errors are missing, and what they leave out."""
    if options.islands < FEWEST_ISLANDS:
        return f"not available: they need at least {FEWEST_ISLANDS} islands"
    notes = []
    names = "estimates/filtered_mean", "estimates/predictive_mean", "estimates/log_likelihood"
    if any((np.isnan(datasets[f"{name}_se"]) & np.isfinite(datasets[name])).any() for name in names):
        notes.append(
            f"NaN where fewer than {FEWEST_LINEAGES:g} lineages of islands carry the weight, and for the "
            "log-likelihood from any step with fewer than 2; use more or larger islands"
        )
    if options.across == "independent":
        notes.append(
            "they leave out the bias of independent islands, which shrinks only with the island size"
        )
    return "; ".join(notes)
