"""The tables of a study."""

import numpy as np

from ...analysis.tables import Table, column_name, from_rows
from ...storage.record import Record
from .datasets import AXES
from .statistics import Measured, StudyStatistics


def _grid(study: Record, shape: tuple[int, ...]) -> Table:
    names = [*AXES, "replicate"][: len(shape)]
    return {name: study[name][index.ravel()] for name, index in zip(names, np.indices(shape), strict=True)}


def by_replicate(study: Record) -> Table:
    """A row for each finished run."""
    table = _grid(study, study["cells/done"].shape)
    states = study["state"]
    for name in "predictive_mean", "filtered_mean":
        for k, state in enumerate(states):
            table[column_name(name, state, len(states))] = study[f"estimates/{name}"][..., k].ravel()
    table["log_likelihood"] = study["estimates/log_likelihood"].ravel()
    table["interactions"] = study["interactions/count"].ravel()
    table["seconds"] = study["performance/seconds"].ravel()
    is_done = study["cells/done"].ravel() == 1
    return {name: values[is_done] for name, values in table.items()}


def _by_size(study: Record, measured: Measured, across: int, within: int, digits: int) -> Table:
    """As the paper lays them out: island sizes down, numbers of islands across."""
    table = {"island size": study["island_size"]}
    for j, islands in enumerate(study["islands"]):
        pairs = zip(measured.value[:, j, across, within], measured.se[:, j, across, within], strict=True)
        cells = [f"{value:.{digits}f} ± {se:.{digits}f}" if np.isfinite(value) else "" for value, se in pairs]
        table[f"{islands} islands" if islands > 1 else "1 island"] = np.array(cells)
    return table


def _by_cell(statistics: StudyStatistics) -> Table:
    table = _grid(statistics.study, statistics.runs.shape)
    table["runs"] = statistics.runs.ravel()
    table["died"] = statistics.died.ravel()
    for name in "bias", "variance", "mse", "interactions":
        measured = getattr(statistics, name)
        table[name] = measured.value.ravel()
        table[f"{name}_se"] = measured.se.ravel()
        if name in ("bias", "variance") and np.isfinite(statistics.theory(name)).any():
            table[f"{name}_theory"] = statistics.theory(name).ravel()
    table["seconds"] = statistics.seconds.value.ravel()
    return table


def study_tables(study: Record) -> dict[str, Table]:
    statistics = StudyStatistics(study)
    tables = {"ranking": from_rows(statistics.ranking())}
    quantities = [("interactions", statistics.interactions, 1)]
    if gain := statistics.variance_gain():
        quantities.append(("variance gain", gain, 0))
    for title, measured, digits in quantities:
        for across, within in np.ndindex(statistics.runs.shape[2:]):
            if study["across"][across] not in ("independent", "bootstrap"):
                rule = statistics.rule_name(across, within)
                tables[f"{title}: {rule}"] = _by_size(study, measured, across, within, digits)
    tables["cells"] = _by_cell(statistics)
    return tables
