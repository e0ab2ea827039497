"""What a run says about its model: the rows that cost the most, and where the observations fell."""

from typing import Any

import numpy as np

from ..storage.result import Result


def costliest_rows(run: Result, count: int = 3) -> list[dict[str, Any]]:
    """A row's cost is how far its log-likelihood lies below that of the 20 observed rows round it."""
    observed = np.flatnonzero(~np.isnan(run["data/observations"]).all(axis=1))
    if len(observed) < 2 or not run.replicates_done:
        return []
    logs = np.diff(run["estimates/log_likelihood"][: run.replicates_done], prepend=0).mean(axis=0)[observed]
    lowest = np.argsort(logs, kind="stable")[:1000]
    near = (lowest[:, None].clip(10, max(10, len(logs) - 11)) + np.arange(-10, 11)).clip(max=len(logs) - 1)
    costs = np.median(logs[near[:, : len(logs)]], axis=1) - logs[lowest]
    return [
        {
            "step": observed[lowest[k]],
            "row": run["data/row"][observed[lowest[k]]],
            "time": run.datasets.get("data/date", run["data/time"])[observed[lowest[k]]],
            "observation": run["data/observations"][observed[lowest[k]]],
            "log_likelihood": logs[lowest[k]],
            "cost": costs[k],
        }
        for k in np.argsort(-costs, kind="stable")[:count]
    ]


def calibration(run: Result) -> list[dict[str, Any]]:
    """For each column, the ranks of the first replicate against the uniform law."""
    from scipy import stats

    return [
        {
            "column": str(name),
            "rows": len(ranks),
            "below_band": np.mean(ranks < 0.025),
            "above_band": np.mean(ranks > 0.975),
            "p_uniform": stats.kstest(ranks, "uniform").pvalue,
        }
        for name, column in zip(run["column"], run["estimates/check_rank"][0].T, strict=True)
        if len(ranks := column[~np.isnan(column)])
    ]


def check_facts(s: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [
        f"{row['cost']:.1f} at step {row['step']} (row {row['row']}"
        + f", {row['time']}" * isinstance(row["time"], str)
        + (f", value {row['observation'][0]:.6g})" if len(row["observation"]) == 1 else ")")
        for row in s.get("costliest_rows", ())
    ]
    return [("costliest rows", "log units lost: " + "; ".join(rows))] * bool(rows) + [
        (
            "check",
            f"{row['column']}: {row['below_band']:.1%} below and {row['above_band']:.1%} above the 95% predictive "
            f"band; the ranks {'do not ' * int(row['p_uniform'] < 0.01)}look uniform (p = {row['p_uniform']:.2g})",
        )
        for row in s.get("checks", [])[:8]
    ]
