"""The summary of any result: first as plain values, which are also its JSON, then as text."""

import math
from typing import Any

import numpy as np

from ..options import FilterOptions
from ..storage.result import Result
from .checks import calibration, check_facts, costliest_rows
from .formatting import aligned, shown, with_error
from .search_tables import scan_summary, search_summary
from .study_statistics import StudyStatistics
from .tables import last_step_rows, pooled, pooled_likelihood, posterior_rows

_MOST_STATES = 8
_POOLED = "log_mean_likelihood", "log_mean_likelihood_se", "effective_replicates"


def _data(result: Result) -> dict[str, Any]:
    times = result.datasets.get("data/date", result["data/time"])
    return {
        "source": result.data_source,
        "columns": result["column"].tolist(),
        "covariates": list(result.datasets.get("covariate", ())),
        "rows": len(times),
        "first": times[0],
        "last": times[-1],
        "start_time": result.config.get("start_time"),
        "missing": np.isnan(result["data/observations"]).sum(),
        "transform": result.config["transform"],
        "demeaned": result.config["demean"],
    }


def _run(run: Result) -> dict[str, Any]:
    found = {"replicates": run.config["replicates"], "replicates_done": run.replicates_done}
    if "parameter" in run:
        found["varied"] = run["parameter"].tolist()
    if not run.complete:
        found |= {"steps_done": run.steps_done, "failure": run.failure}
    if not run.replicates_done:
        return found
    done = slice(run.replicates_done)
    log_likelihood, se = pooled(run, "log_likelihood")
    return found | {
        "log_likelihood": log_likelihood,
        "log_likelihood_se": se,
        **dict(zip(_POOLED, pooled_likelihood(run), strict=True)),
        "costliest_rows": costliest_rows(run),
        "checks": calibration(run) if "estimates/check_rank" in run else [],
        "last_step": last_step_rows(run),
        "standard_errors": run.standard_errors,
        "interactions": run["interactions/count"][done].sum(axis=1).mean(),
        "least_island_ess": run["interactions/island_ess"][done].min(),
        "islands_sent": run["performance/islands_sent"].sum(),
        "bytes_sent": run["performance/bytes_sent"].sum(),
    }


def _study(study: Result) -> dict[str, Any]:
    statistics = StudyStatistics(study)
    return {
        "runs": study["cells/done"].size,
        "runs_done": statistics.runs.sum(),
        "runs_died": statistics.died.sum(),
        "reference": statistics.reference,
        "reference_is_exact": statistics.is_exact,
        "ranking": statistics.ranking(),
    }


def _fit(fit: Result) -> dict[str, Any]:
    from .convergence import advice, noise

    if "evidence/log_evidence" in fit:
        return {
            "method": "smc2",
            "prior": fit.config["prior"],
            "posterior": posterior_rows(fit),
            **{name: fit[f"evidence/{name}"][-1] for name in ("log_evidence", "log_evidence_se")},
            "moves": fit["sampler/moves"].sum(),
            "last_island_size": fit["sampler/island_size"][-1],
        }
    estimates = fit["pilot/log_likelihood_at_posterior"]
    return {name: fit.config[name] for name in ("prior", "chains", "draws", "warmup")} | {
        "method": "pmmh",
        "posterior": posterior_rows(fit),
        "acceptance": fit["sample_stats/accepted"].mean(axis=1),
        "log_likelihood_sd": noise(estimates),
        "advice": advice(estimates, fit.config["islands"] * fit.config["island_size"]),
    }


def _checkpoint(stored: Result) -> dict[str, Any]:
    config = stored.config
    if stored.command != "run" and "progress" in stored.attrs:
        done = stored.progress
    elif stored.command == "fit":  # of format 1
        total = config["chains"] * (config["warmup"] + config["draws"])
        done = f"{int(stored['chains/iterations'].sum())} of {total} iterations"
    else:
        done = f"{stored.replicates_done} of {config['replicates']} replicate(s)"
        done += f", and {stored.steps_done} steps of the next" * (not stored.complete)
    return {"command": stored.command, "progress": done}


def summary(result: Result) -> dict[str, Any]:
    common = {
        "kind": result.kind,
        "format_version": result.format_version,
        "complete": result.complete,
        "model": result.config["model"],
        "parameters": result.config["param"],
        "data": _data(result),
        **{name: result.config[name] for name in FilterOptions().plain()},
        "ranks": int(result["performance/ranks"]),
        "seconds": float(result["performance/wall_seconds"]),
    }
    makers = {"run": _run, "study": _study, "fit": _fit, "scan": scan_summary, "maximize": search_summary}
    own = makers.get(result.kind, _checkpoint)(result)
    return common | own | {"notes": result.notes}


def as_json(value: Any) -> Any:
    """Plain values, with null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _listed(values: Any, most: int = 6) -> str:
    items = [shown(value) for value in (values if isinstance(values, list) else [values])]
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def _data_text(data: dict[str, Any]) -> str:
    if not data["columns"]:
        return f"none; {data['rows']:,} steps"
    changes = [data["transform"]] * (data["transform"] != "none") + ["demeaned"] * data["demeaned"]
    changes += [f"covariates {_listed(data['covariates'])}"] * bool(data["covariates"])
    first, last = (
        time if isinstance(time, str) else f"{time:.10g}" for time in (data["first"], data["last"])
    )
    rows = f"{data['rows']:,} rows from {first} to {last}, {data['missing']:,} missing"
    rows += f"; the state starts at {data['start_time']}" * bool(data["start_time"])
    return f"{data['source']}: {', '.join([_listed(data['columns']), *changes])}; {rows}"


def _likelihood_text(s: dict[str, Any]) -> str:
    mean, error, carrying = (s[name] for name in _POOLED)
    text = with_error(mean, error) + ", the log of the replicates' mean" * (s["replicates_done"] > 1)
    is_rough = carrying < min(5, s["replicates_done"] / 2)
    return text + f"; it rests on about {carrying:.1f} of them, so it may well be too low" * int(is_rough)


def _search_facts(s: dict[str, Any]) -> list[tuple[str, str]]:
    if s["kind"] == "scan":
        lost = f"; likelihood zero at {s['points_impossible']:,}" * bool(s["points_impossible"])
        return [("points", f"{s['points']:,}, over {_listed(s['varied'])}{lost}; the highest follow")]
    if s["kind"] != "maximize":
        return []
    lines = [
        (
            "searches",
            f"{s['starts']} of {s['iterations']} iterations; {s['starts_agreeing']} agree with the best",
        ),
        ("best", ", ".join(f"{name}={value:.5g}" for name, value in s["best"].items())),
        (
            "log-likelihood",
            with_error(s["best_log_likelihood"], s["best_log_likelihood_se"]) + ", by fresh filters",
        ),
    ]
    if "profile" in s:
        low, high = (f"{end:.4g}" if math.isfinite(end) else "(open)" for end in s["profile"]["interval"])
        found = "none" if np.isnan(s["profile"]["interval"]).any() else f"from {low} to {high}"
        lines.append(("95% interval", f"{s['profile']['parameter']}: {found}"))
    return lines


def facts(s: dict[str, Any]) -> list[tuple[str, str]]:
    """A summary as labelled lines, without its table."""
    varied = {name.partition("[")[0] for name in s.get("prior", s.get("varied", ()))}
    parameters = [f"{name}={value}" for name, value in s["parameters"].items() if name not in varied]
    parameters = [
        text if len(text) < 40 else f"{text[:36]} ..." for text in parameters if not text.endswith("=None")
    ]
    rules = f"{_listed(s['across'])} across; {_listed(s['within'])} within; {s['resampling']} resampling"
    lines = [
        ("model", s["model"] + f" ({', '.join(parameters)})" * bool(parameters)),
        ("data", _data_text(s["data"])),
        ("islands", f"{_listed(s['islands'])} of {_listed(s['island_size'])} particles; {rules}"),
        ("job", f"seed {s['seed']}; {s['ranks']} rank(s); {s['seconds']:.1f} s"),
    ]
    if s["kind"] == "run" and "varied" in s:
        lines.append(("posterior", f"each island has its own draw of {_listed(s['varied'])}"))
    if s["kind"] == "checkpoint":
        lines.append(("checkpoint", f"of a {s['command']} that has finished {s['progress']}"))
    if s.get("replicates", 1) > 1:
        lines.append(
            ("replicates", f"{s['replicates_done']} of {s['replicates']} finished; their averages follow")
        )
    if "failure" in s:
        lines.append(("INCOMPLETE", s["failure"].splitlines()[0]))
    if "log_likelihood" in s:
        traffic = f"{s['islands_sent']:,} islands ({s['bytes_sent']:,} bytes) sent between ranks"
        lines.append(
            (
                "interactions",
                f"{shown(s['interactions'])}; least island ESS {s['least_island_ess']:.1f}; {traffic}",
            )
        )
        lines.append(("log-likelihood", _likelihood_text(s)))
        lines += [("standard errors", s["standard_errors"])] * bool(s["standard_errors"])
    if s["kind"] == "study":
        died = f"; all particles died in {s['runs_died']:,}, which are left out" * bool(s["runs_died"])
        origin = "exact" if s["reference_is_exact"] else "the average of the cells of least bias"
        lines.append(("runs", f"{s['runs_done']:,} of {s['runs']:,} finished{died}"))
        lines.append(("reference", f"last predictive mean {_listed(s['reference'].tolist())} ({origin})"))
    if s["kind"] == "fit":
        lines.append(("priors", ", ".join(f"{name} ~ {text}" for name, text in s["prior"].items())))
    if s.get("method") == "smc2":
        lines.append(
            ("smc2", f"{s['moves']} moves; the islands ended with {s['last_island_size']:,} particles")
        )
        lines.append(("log-evidence", with_error(s["log_evidence"], s["log_evidence_se"])))
    if s.get("method") == "pmmh":
        lines.append(("chains", f"{s['chains']} of {s['draws']:,} draws, after {s['warmup']:,} of warm-up"))
        lines.append(("acceptance", ", ".join(f"{rate:.0%}" for rate in s["acceptance"])))
        lines.append(("particles", f"at the posterior's centre {s['advice']}"))
    return [(label, shown(text)) for label, text in lines + check_facts(s) + _search_facts(s)]


def rows_of(s: dict[str, Any]) -> list[dict]:
    """The table below the facts."""
    if "highest" in s:
        return [row | {"log_likelihood": f"{row['log_likelihood']:.2f}"} for row in s["highest"]]
    if "last_step" not in s:
        return s.get("ranking") or s.get("posterior", [])
    return [
        {
            "last step": row["state"],
            "filtered mean": with_error(row["filtered_mean"], row["filtered_mean_se"]),
            "sd": row["filtered_sd"],
            "next predictive mean": with_error(row["predictive_mean"], row["predictive_mean_se"]),
            " sd": row["predictive_sd"],
        }
        | ({"Kalman predictive mean": f"{s['kalman']['predictive_mean'][k]:.7g}"} if "kalman" in s else {})
        for k, row in enumerate(s["last_step"][:_MOST_STATES])
    ]


def _table(s: dict[str, Any]) -> list[str]:
    title = ["Mean squared error and time, relative to the best rule at each size:"] * bool(s.get("ranking"))
    rows, hidden = rows_of(s), len(s.get("last_step", ())) - _MOST_STATES
    return title + (aligned(rows) if rows else []) + [f"and {hidden} more states"] * (hidden > 0)


def as_text(s: dict[str, Any], with_notes: bool = True) -> str:
    lines = facts(s) + [("note", shown(note)) for note in s["notes"] if with_notes]
    if "kalman" in s:
        exact = f"   (Kalman: {s['kalman']['log_likelihood']:.4f})"
        lines = [(label, text + exact * (label == "log-likelihood")) for label, text in lines]
    return "\n".join([*(f"{label:<16}{text}" for label, text in lines), "", *_table(s)]).rstrip()
