"""The evidence of several fits, side by side."""

from collections.abc import Mapping

import numpy as np

from ..storage.result import Result


def compare_evidence(results: Mapping[str, Result]) -> tuple[list[dict], list[str]]:
    """Rows for the fits with an evidence on the first one's data, the highest first; and why others are left out."""
    fits = {name: result for name, result in results.items() if result.kind == "fit"}
    known = {name: fit for name, fit in fits.items() if "evidence/log_evidence" in fit}
    if len(fits) < 2 or not known:
        return [], []
    first, data = next((name, fit["data/observations"]) for name, fit in known.items())
    alike = {
        name: fit
        for name, fit in known.items()
        if np.array_equal(fit["data/observations"], data, equal_nan=True)
    }
    notes = [
        f"{name} is left out: "
        + (f"its observations are not those of {first}" if name in known else "only smc2 gives an evidence")
        for name in fits
        if name not in alike
    ]
    found = {
        name: (fit["evidence/log_evidence"][-1], fit["evidence/log_evidence_se"][-1])
        for name, fit in alike.items()
    }
    ranked = sorted(found, key=lambda name: -found[name][0])
    (best, best_error), total = found[ranked[0]], np.logaddexp.reduce([value for value, _ in found.values()])
    rows = [
        {
            "file": name,
            "log_evidence": found[name][0],
            "se": found[name][1],
            "log_bayes_factor": found[name][0] - best,
            "factor_se": np.hypot(found[name][1], best_error) * (name != ranked[0]),
            "probability": np.exp(found[name][0] - total),
        }
        for name in ranked
    ]
    return rows * (len(rows) > 1), notes


def readable(rows: list[dict]) -> list[dict]:
    return [row | {"log_evidence": f"{row['log_evidence']:.2f}"} for row in rows]
