"""The datasets of a run on coupled units. Those by row hold the units one after another, as a panel's do."""

from typing import cast

import numpy as np

from ...analysis.blocks import term_datasets
from ...analysis.units import error_of_total
from ...calling.coupled import Coupled
from ...collectors.covariance import BlockCovariance
from ...data.panel.panel import Panel
from ...filtering.block_filter import BlockFilter
from ...models.coupling import Coupling
from ...options.shared import FilterOptions
from ...storage.state import Arrays
from .diagnostics import with_errors_withheld

_LIKELIHOODS = "estimates/unit_log_likelihood"  # of a unit's block, over the rows so far
_ERRORS = "estimates/unit_log_likelihood_se"
_INFLATION = "estimates/variance_inflation"


def _is_by_row(path: str) -> bool:
    is_of_rows = path.startswith(("estimates/", "interactions/", "performance/"))
    return is_of_rows and "forecast" not in path and path != _INFLATION


def _are_leaders(coupling: Coupling) -> np.ndarray:
    """As a column. What adds up over blocks stands with the first unit of each, and is 0 in the others."""
    return np.isin(np.arange(coupling.units), coupling.leaders)[:, None]


def _by_unit(run: BlockFilter, coupled: Coupled, steps: int) -> Arrays:
    """By unit and step."""
    coupling = coupled.coupling
    block_of = coupling.block_of
    records = run.groups.records[block_of, :steps]
    is_weighed = np.zeros((len(coupling.blocks), steps), bool)
    np.logical_or.at(is_weighed, block_of, coupled.rows.weighed[:, :steps])
    are_leaders = _are_leaders(coupling)
    outputs = run.collectors[0].outputs(steps)
    outputs[_ERRORS] = outputs.pop("estimates/log_likelihood_se")
    outputs |= {path: np.where(are_leaders, a[block_of, :steps], 0) for path, a in run.traffic().items()}
    return outputs | {
        _LIKELIHOODS: np.where(is_weighed[block_of], records["increment"], 0.0).cumsum(axis=1),
        "interactions/count": np.where(are_leaders, records["interactions"], 0).astype(np.int64),
        "interactions/island_ess": records["island_ess"],
        "interactions/particle_ess": records["particle_ess"],
        "interactions/islands_alive": records["alive"].astype(np.int64),
    }


def blank_of(values: np.ndarray) -> float:
    return np.nan if values.dtype.kind == "f" else 0


def of_a_replicate(run: BlockFilter, coupled: Coupled) -> Arrays:
    """From a filter with a `ByUnit` and a `BlockCovariance`. Rows that it has not reached are blank."""
    rows = len(coupled.problem.timeline)
    steps = min(run.steps_done, rows)
    datasets = _by_unit(run, coupled, steps)
    last_errors = datasets[_ERRORS][coupled.coupling.leaders, -1:].T if steps else np.zeros((1, 1))
    for path in filter(_is_by_row, datasets):
        values = datasets[path]
        whole = np.full((len(values), rows, *values.shape[2:]), blank_of(values), values.dtype)
        whole[:, :steps] = values
        datasets[path] = whole.reshape(-1, *values.shape[2:])
    inflation = cast(BlockCovariance, run.collectors[1]).inflation(last_errors)
    return datasets | {_INFLATION: inflation.reshape(())}


def of_a_unit(datasets: Arrays, rows: slice) -> Arrays:
    """Views of its datasets by row, under the names that the run of a single series has."""
    own = {path: values[:, rows] for path, values in datasets.items() if _is_by_row(path)}
    return own | {"estimates/log_likelihood": own[_LIKELIHOODS], "estimates/log_likelihood_se": own[_ERRORS]}


def vetted(datasets: Arrays, panel: Panel, options: FilterOptions) -> Arrays:
    """Without the errors that should not be believed."""
    datasets = {path: a.copy() if path.endswith("_se") else a for path, a in datasets.items()}
    for unit, series in enumerate(panel.series):
        own = of_a_unit(datasets, panel.rows(unit))
        believed, _ = with_errors_withheld(own, series, options)
        for name in "log_likelihood", "filtered_mean", "predictive_mean":
            own[f"estimates/{name}_se"][...] = believed[f"estimates/{name}_se"]
    return datasets


def totals(datasets: Arrays, coupling: Coupling) -> Arrays:
    """Each block's, and the running ones of all."""
    shape = len(datasets[_INFLATION]), coupling.units, -1
    terms, errors, counts = (
        datasets[path].reshape(shape) for path in (_LIKELIHOODS, _ERRORS, "interactions/count")
    )

    def running(by_unit: np.ndarray) -> np.ndarray:
        own = np.where(_are_leaders(coupling), by_unit, 0.0)
        before = np.pad(own[:, :-1, -1:].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        return (own + before).reshape(len(own), -1)

    return {
        "estimates/log_likelihood": running(terms),
        "estimates/log_likelihood_se": error_of_total(running(errors**2) * datasets[_INFLATION][:, None]),
        "blocks/interactions": counts.sum(axis=2)[:, coupling.leaders],
        **term_datasets(terms[:, coupling.leaders, -1], errors[:, coupling.leaders, -1], coupling.units),
    }
