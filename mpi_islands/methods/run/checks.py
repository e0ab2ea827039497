"""What a run says about its model: the rows that cost the most, and where the observations fell."""

import numpy as np

from ...analysis.tables import Row
from ...analysis.view import Facts, Line
from ...storage.record import Record

_REACH = 10  # a row is compared with so many observed rows on either side
_MOST_CANDIDATES = 1000
_MOST_COLUMNS = 8


def _usual_near(logs: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The median of a window round each place. At either end the window moves inwards."""
    centres = places.clip(_REACH, max(_REACH, len(logs) - _REACH - 1))
    windows = centres[:, None] + np.arange(-_REACH, _REACH + 1)
    return np.median(logs[windows[:, : len(logs)]], axis=1)


def costliest_rows(run: Record, count: int = 3) -> list[Row]:
    """A row's cost is how far its log-likelihood lies below that of the observed rows round it."""
    observed = np.flatnonzero(~np.isnan(run["data/observations"]).all(axis=1))
    if len(observed) < 2 or not run.replicates_done:
        return []
    so_far = run["estimates/log_likelihood"][: run.replicates_done]
    logs = np.diff(so_far, prepend=0).mean(axis=0)[observed]
    lowest = np.argsort(logs, kind="stable")[:_MOST_CANDIDATES]
    costs = _usual_near(logs, lowest) - logs[lowest]
    times = run.datasets.get("data/date", run["data/time"])
    rows = []
    for k in np.argsort(-costs, kind="stable")[:count]:
        step = observed[lowest[k]]
        rows.append(
            {
                "step": step,
                "row": run["data/row"][step],
                "time": times[step],
                "observation": run["data/observations"][step],
                "log_likelihood": logs[lowest[k]],
                "cost": costs[k],
            }
        )
    return rows


def calibration(run: Record) -> list[Row]:
    """For each column, the ranks of the first replicate against the uniform law."""
    from scipy import stats

    rows = []
    for name, column in zip(run["column"], run["estimates/check_rank"][0].T, strict=True):
        ranks = column[~np.isnan(column)]
        if len(ranks):
            rows.append(
                {
                    "column": str(name),
                    "rows": len(ranks),
                    "below_band": np.mean(ranks < 0.025),
                    "above_band": np.mean(ranks > 0.975),
                    "p_uniform": stats.kstest(ranks, "uniform").pvalue,
                }
            )
    return rows


def _cost_text(row: Row) -> str:
    details = [f"row {row['row']}"]
    if isinstance(row["time"], str):
        details.append(row["time"])
    if len(row["observation"]) == 1:
        details.append(f"value {row['observation'][0]:.6g}")
    return f"{row['cost']:.1f} at step {row['step']} ({', '.join(details)})"


def _calibration_text(row: Row) -> str:
    outside = f"{row['below_band']:.1%} below and {row['above_band']:.1%} above the 95% predictive band"
    verdict = "do not look uniform" if row["p_uniform"] < 0.01 else "look uniform"
    return f"{row['column']}: {outside}; the ranks {verdict} (p = {row['p_uniform']:.2g})"


def check_lines(facts: Facts) -> list[Line]:
    lines = []
    if facts.get("costliest_rows"):
        costs = "; ".join(map(_cost_text, facts["costliest_rows"]))
        lines.append(("costliest rows", f"log units lost: {costs}"))
    return lines + [("check", _calibration_text(row)) for row in facts["checks"][:_MOST_COLUMNS]]
