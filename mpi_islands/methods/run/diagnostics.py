"""What the user should know about a finished run."""

from collections.abc import Iterator

import numpy as np

from ...collectors.reliability import WINDOW, doubtful_rows
from ...collectors.standard_errors import FEWEST_ISLANDS, FEWEST_LINEAGES
from ...data.series import Series
from ...lifecycle.swamping import ADVICE, SWAMPING
from ...options.shared import FilterOptions
from ...storage.state import Arrays

_FEWEST_HISTORIES = 10


def observed(series: Series, step: int) -> str:
    values = np.array2string(series.observations[step].squeeze(), 200, 6, threshold=8, separator=", ")
    return series.place(step) + (f", observation {values}" if series.columns else "")


def _stretches(series: Series, steps: np.ndarray) -> str:
    """The first few stretches of these steps, as the user knows them."""
    runs = np.split(steps, np.flatnonzero(np.diff(steps) > WINDOW) + 1)
    texts = [" to ".join(map(series.place, sorted({run[0], run[-1]}))) for run in runs[:3]]
    if len(runs) > 3:
        texts.append(f"and {len(runs) - 3} more stretches")
    return "; ".join(texts)


def with_errors_withheld(
    datasets: Arrays, series: Series, options: FilterOptions
) -> tuple[Arrays, list[str]]:
    """The datasets with NaN for errors that should not be believed, and the warning."""
    if options.islands < FEWEST_ISLANDS:
        return datasets, []
    particles = options.islands * options.island_size
    whole = datasets["estimates/log_likelihood_se"]
    doubted = {}
    for replicate, log_likelihoods in enumerate(datasets["estimates/log_likelihood"]):
        done = np.count_nonzero(np.isfinite(log_likelihoods))
        if done and len(steps := doubtful_rows(whole[replicate, :done], particles).nonzero()[0]):
            doubted[replicate] = steps
    if not doubted:
        return datasets, []
    paths = [f"estimates/{name}_se" for name in ("log_likelihood", "filtered_mean", "predictive_mean")]
    errors = {path: datasets[path].copy() for path in paths}
    for replicate, steps in doubted.items():
        for array in errors.values():
            array[replicate, steps[0] :] = np.nan
    first = doubted[min(doubted)]
    share = f" in {len(doubted)} of {len(whole)} replicates" if len(whole) > 1 else ""
    return datasets | errors, [
        f"the log-likelihood is unreliable{share}, and probably too low: it rests on very few particles at "
        f"{_stretches(series, first)}. Standard errors are withheld from there on. Look at those rows for "
        "an outlier, a shift or parameters that do not fit; or use ten times the particles, and compare --replicates"
    ]


def of_the_model(datasets: Arrays, series: Series) -> Iterator[str]:
    """Of the rows at which it has given a huge penalty, or drawn NaN for an observation."""
    totals = datasets["estimates/log_likelihood"]
    swamped = np.flatnonzero((np.isfinite(totals) & (abs(totals) > SWAMPING)).any(axis=0))
    if len(swamped):
        yield (
            f"the log-likelihood passes {SWAMPING:g} in size at {observed(series, swamped[0])}. Log-potentials that "
            "large can round away the particles' weights, so the states may be wrong from there on, whatever their "
            f"errors say. {ADVICE}"
        )
    if "estimates/check_rank" in datasets:
        ranks = datasets["estimates/check_rank"]
        is_withheld = np.isnan(ranks) & ~np.isnan(series.observations[: ranks.shape[1]])
        if len(steps := np.flatnonzero(is_withheld.any(axis=(0, 2)))):
            yield (
                f"the model's observe returned NaN at {len(steps):,} observed row(s), whose checks are withheld: "
                f"{_stretches(series, steps)}"
            )


def of_forecasts(datasets: Arrays) -> Iterator[str]:
    path = "estimates/forecast_observation_mean"
    if path in datasets and not np.isfinite(datasets[path]).all():
        yield (
            "the model's observe returned NaN or infinite values past the last row. Those forecasts have no mean, "
            "and after a NaN no quantiles"
        )


def warnings(datasets: Arrays, series: Series, options: FilterOptions) -> Iterator[str]:
    ess = datasets["interactions/particle_ess"]
    alive = datasets["interactions/islands_alive"]
    total = options.islands * options.island_size
    least = np.array(min(5, total / 10))
    if options.across == "independent":  # each island's own ESS is at least 1, however bad the fit
        least = np.maximum(least, alive * min(2, options.island_size / 10))
    collapsed = np.flatnonzero((ess < least).any(axis=0))
    if len(collapsed):
        step = collapsed[0]
        more = f" and at {len(collapsed) - 1} later steps" if len(collapsed) > 1 else ""
        # With enough islands, the standard errors tell whether the log-likelihood has suffered.
        unchecked = ", and the log-likelihood is unreliable" if options.islands < FEWEST_ISLANDS else ""
        yield (
            f"the ESS collapsed to {np.nanmin(ess[:, step]):.1f} of {total:,} particles at "
            f"{observed(series, step)}{more}. The states there are rough{unchecked}: look for an outlier or a "
            "model that does not fit, or use more particles"
        )
    yield from of_the_model(datasets, series)
    yield from of_forecasts(datasets)
    fewest = alive[alive > 0].min(initial=options.islands)
    if options.across == "independent" and fewest < options.islands:
        yield (
            f"{options.islands - fewest} of {options.islands} independent islands died, all their potentials "
            "being zero. They left the means and count as 0 in the likelihood"
        )
    for path, what, mend in (
        ("estimates/smoothed_ess", "--smooth-lag", "a shorter lag, --trajectories"),
        ("estimates/trajectory_ess", "--trajectories", "log_transition_density if the model lacks it"),
    ):
        if path not in datasets:
            continue
        steps = np.flatnonzero((datasets[path] < _FEWEST_HISTORIES).any(axis=0))
        if len(steps):
            yield (
                f"the histories of {what} have collapsed to fewer than {_FEWEST_HISTORIES} at {len(steps):,} "
                f"row(s): {_stretches(series, steps)}. The smoothed spread is too small there. Use {mend}, "
                "or more particles"
            )


def standard_error_note(datasets: Arrays, options: FilterOptions) -> str:
    """Why standard errors are missing, and what they leave out."""
    if options.islands < FEWEST_ISLANDS:
        return f"not available: they need at least {FEWEST_ISLANDS} islands"
    notes = []
    names = "estimates/filtered_mean", "estimates/predictive_mean", "estimates/log_likelihood"
    if any((np.isnan(datasets[f"{name}_se"]) & np.isfinite(datasets[name])).any() for name in names):
        notes.append(
            f"NaN where fewer than {FEWEST_LINEAGES:g} lineages of islands carry the weight, and from any row that "
            "rests on very few particles; use more or larger islands"
        )
    if options.across == "independent":
        notes.append(
            "they leave out the bias of independent islands, which shrinks only with the island size"
        )
    return "; ".join(notes)
