"""Results as tables: dictionaries from a column's name to its values, which pandas.DataFrame accepts."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..storage.result import Result
from .checks import costliest_rows
from .likelihoods import log_mean
from .search_tables import by_point, by_profile_value, by_start, highest
from .study_statistics import AXES, Measured, StudyStatistics

Table = dict[str, Any]
_BY_STATE = "filtered_mean filtered_mean_se filtered_var predictive_mean predictive_mean_se predictive_var"
_BY_STATE += " smoothed_mean smoothed_var"


def from_rows(rows: list[dict]) -> Table:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def with_future(run: Result, name: str) -> np.ndarray:
    """The "time" or "date" of each row, then of each step of a forecast if they are known."""
    return np.concatenate([run[path] for path in (f"data/{name}", f"data/forecast_{name}") if path in run])


def by_step(run: Result) -> Table:
    """A row for each replicate and step, then one for each step of a forecast."""
    replicates, steps = run["estimates/log_likelihood"].shape
    length, table = steps + len(run.datasets.get("horizon", ())), {}

    def add(name: str, values: np.ndarray, first: int = 0) -> None:
        while name in table:  # a user's column can be named like one of ours
            name += "_"
        padded = np.full(
            (replicates, length),
            "" if values.dtype.kind == "U" else np.nan,
            np.result_type(values, np.float64),
        )
        padded[:, first : first + values.shape[-1]] = values
        table[name] = padded.ravel().astype(values.dtype) if values.shape[-1] == length else padded.ravel()

    def add_each(name: str, labels: np.ndarray, first: int = 0) -> None:
        values = run.datasets.get(f"estimates/{name}")
        if values is None:
            return
        values = values[:, : length - first if first else steps]
        levels = [f"_{level:g}" for level in run["quantile"]] if values.ndim == 4 else [""]
        for k, label in enumerate(labels):
            for q, level in enumerate(levels):
                title = name.removesuffix("s") + level + f"[{label}]" * (len(labels) > 1)
                add(title, values[:, :, q, k] if level else values[:, :, k], first)

    add("replicate", np.arange(replicates)[:, None].repeat(length, axis=1))
    add("step", np.arange(length))
    for name in "time", "date":
        if f"data/{name}" in run:
            add(name, with_future(run, name))
    ours = len(table)
    for name in *_BY_STATE.split(), "filtered_quantiles":
        add_each(name, run["state"])
    for path in (
        "estimates/log_likelihood",
        "estimates/log_likelihood_se",
        "interactions/island_ess",
        "interactions/particle_ess",
    ):
        add(path.rpartition("/")[2], run[path])
    for name in "low", "median", "high", "rank":
        add_each(f"check_{name}", run["column"])
    add("interactions", run["interactions/count"])
    for name in "mean", "var", "quantiles":
        add_each(f"forecast_{name}", run["state"], steps)
        add_each(f"forecast_observation_{name}", run["column"], steps)
    estimates = list(table)[ours:]
    for name, values in zip(run["column"].tolist(), run["data/observations"].T, strict=True):
        add(name, values)
    return {name: table[name] for name in sorted(table, key=estimates.__contains__)}


def _grid(study: Result, shape: tuple[int, ...]) -> Table:
    names = [*AXES, "replicate"][: len(shape)]
    return {name: study[name][index.ravel()] for name, index in zip(names, np.indices(shape), strict=True)}


def by_replicate(study: Result) -> Table:
    table = _grid(study, study["cells/done"].shape)
    for name in "predictive_mean", "filtered_mean":
        for k, state in enumerate(study["state"]):
            table[name + f"[{state}]" * (len(study["state"]) > 1)] = study[f"estimates/{name}"][
                ..., k
            ].ravel()
    table["log_likelihood"] = study["estimates/log_likelihood"].ravel()
    table["interactions"], table["seconds"] = (
        study["interactions/count"].ravel(),
        study["performance/seconds"].ravel(),
    )
    return {name: values[study["cells/done"].ravel() == 1] for name, values in table.items()}


def by_draw(fit: Result) -> Table:
    chain, draw = np.indices(fit["sample_stats/log_likelihood_estimate"].shape)
    table = {"chain": chain.ravel(), "draw": draw.ravel()}
    table |= {name: draws.ravel() for name, draws in posterior_draws(fit).items()}
    for name in "accepted", "log_likelihood_estimate":
        if f"sample_stats/{name}" in fit:
            table[name + "_" * (name in table)] = fit[f"sample_stats/{name}"].ravel()
    return table


def exported(result: Result) -> Table:
    makers = {"run": by_step, "study": by_replicate, "fit": by_draw, "scan": by_point, "maximize": by_start}
    if result.kind not in makers:
        raise InputError("a checkpoint has no estimates to export. `resume` turns it into a result")
    return makers[result.kind](result)


def posterior_draws(fit: Result) -> dict[str, np.ndarray]:
    return {name: fit[f"posterior/{name}"] for name in fit.config["prior"]}


def posterior_rows(fit: Result) -> list[dict]:
    from .convergence import effective_size, r_hat

    def mixing(draws: np.ndarray) -> dict:
        if "evidence/log_evidence" in fit:  # these are no chain, but copies count once
            return {"ess": round(draws.size**2 / (np.unique(draws, return_counts=True)[1] ** 2).sum())}
        return {"ess": round(effective_size(draws)), "r_hat": r_hat(draws)}

    return [
        {"parameter": name, "mean": draws.mean(), "sd": draws.std(ddof=1)}
        | dict(zip(("2.5%", "50%", "97.5%"), np.quantile(draws, [0.025, 0.5, 0.975]), strict=True))
        | mixing(draws)
        for name, draws in posterior_draws(fit).items()
    ]


def last_step_rows(run: Result) -> list[dict]:
    """For each state, the last filtered and predictive estimates, averaged over the finished replicates."""
    rows: list[dict] = [{"state": str(name)} for name in run["state"]]
    for kind in "filtered", "predictive":
        mean, se = pooled(run, f"{kind}_mean")
        sd = np.sqrt(run[f"estimates/{kind}_var"][: max(1, run.replicates_done), -1].mean(axis=0))
        for k, row in enumerate(rows):
            row |= {f"{kind}_mean": mean[k], f"{kind}_mean_se": se[k], f"{kind}_sd": sd[k]}
    return rows


def pooled(run: Result, name: str) -> tuple[np.ndarray, np.ndarray]:
    """An estimate at the last step, averaged over the finished replicates, and its standard error."""
    values, errors = (run[f"estimates/{name}{end}"][: max(1, run.replicates_done), -1] for end in ("", "_se"))
    if len(values) >= 8 or (len(values) > 1 and np.isnan(errors).any()):
        return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return values.mean(axis=0), np.sqrt((errors**2).sum(axis=0)) / len(values)


def pooled_likelihood(run: Result) -> tuple[float, float, float]:
    """The log of the replicates' mean likelihood, its error, and how many of them carry that mean in effect."""
    logs, errors = (
        run[f"estimates/log_likelihood{end}"][: max(1, run.replicates_done), -1] for end in ("", "_se")
    )
    mean, spread = log_mean(logs)
    shares = np.exp(logs - mean) / len(logs)
    own = np.sqrt(np.sum((shares * errors) ** 2))
    error = own if len(logs) == 1 else spread if len(logs) >= 8 else np.fmax(own, spread)
    return float(mean), float(error), 1 / np.sum(shares**2)


def _by_size(statistics: StudyStatistics, measured: Measured, across: int, within: int, digits: int) -> Table:
    """As the paper lays them out: island sizes down, numbers of islands across."""
    study, table = statistics.study, {"island size": statistics.study["island_size"]}
    for j, islands in enumerate(study["islands"]):
        pairs = zip(measured.value[:, j, across, within], measured.se[:, j, across, within], strict=True)
        cells = [f"{value:.{digits}f} ± {se:.{digits}f}" if np.isfinite(value) else "" for value, se in pairs]
        table[f"{islands} island{'s' * int(islands > 1)}"] = np.array(cells)
    return table


def _study_tables(study: Result) -> dict[str, Table]:
    statistics = StudyStatistics(study)
    found, gain = {"ranking": from_rows(statistics.ranking())}, statistics.variance_gain()
    for title, measured, digits in ("interactions", statistics.interactions, 1), ("variance gain", gain, 0):
        for across, within in np.ndindex(statistics.runs.shape[2:]):
            if measured and study["across"][across] not in ("independent", "bootstrap"):
                found[f"{title}: {statistics.rule_name(across, within)}"] = _by_size(
                    statistics, measured, across, within, digits
                )
    cells = _grid(study, statistics.runs.shape) | {
        "runs": statistics.runs.ravel(),
        "died": statistics.died.ravel(),
    }
    for name in "bias", "variance", "mse", "interactions":
        cells[name], cells[f"{name}_se"] = (
            array.ravel() for array in vars(getattr(statistics, name)).values()
        )
        if name in ("bias", "variance") and np.isfinite(theory := statistics.theory(name)).any():
            cells[f"{name}_theory"] = theory.ravel()
    return found | {"cells": cells | {"seconds": statistics.seconds.value.ravel()}}


def tables(result: Result) -> dict[str, Table]:
    """The tables of the report, by title."""
    if result.kind == "study":
        return _study_tables(result)
    if result.kind == "fit":
        return {"posterior": from_rows(posterior_rows(result))}
    if result.kind == "scan":
        return {"highest points": highest(by_point(result), 50)}
    if result.kind == "maximize":
        profile = {"profile": by_profile_value(result)} if "profile/value" in result else {}
        return {"starts": highest(by_start(result), 1000)} | profile
    if result.kind == "run":
        rows = [
            row | {"observation": str(row["observation"].squeeze())} for row in costliest_rows(result, 10)
        ]
        return {"last step": from_rows(last_step_rows(result))} | (
            {"costliest rows": from_rows(rows)} if rows else {}
        )
    return {}
