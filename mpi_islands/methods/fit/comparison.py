"""The evidence of several fits, side by side."""

from collections.abc import Mapping

import numpy as np

from ...analysis.comparing import with_the_same_data
from ...analysis.tables import Row
from ...analysis.view import Comparison
from ...storage.record import Record


def evidence_of(fit: Record) -> tuple[float, float] | None:
    """Its logarithm and error. An older file has only SMC²'s running one, or none."""
    if "evidence/total" in fit and np.isfinite(fit["evidence/total"]):
        return float(fit["evidence/total"]), float(fit["evidence/total_se"])
    if "evidence/log_evidence" in fit:
        return fit["evidence/log_evidence"][-1], fit["evidence/log_evidence_se"][-1]
    return None


def _comparable(fits: Mapping[str, Record]) -> tuple[dict[str, Record], list[str]]:
    """Those with an evidence, of the same data as the first such; and why each of the others is left out."""
    with_evidence = {name: fit for name, fit in fits.items() if evidence_of(fit)}
    if len(fits) < 2 or not with_evidence:
        return {}, []
    kept, notes = with_the_same_data(with_evidence)
    without = [f"{name} is left out: it has no evidence" for name in fits if name not in with_evidence]
    return kept, without + notes


def _cautions(fits: Mapping[str, Record]) -> list[str]:
    cautions = []
    for name, fit in fits.items():
        if "evidence/total" not in fit:
            cautions.append(
                f"{name} has only the running evidence of an older release, which can be low, and does not "
                "allow for values that the model refuses. Fit it again before you compare it with a newer file"
            )
        elif np.isnan(fit["evidence/total_se"]):
            cautions.append(f"{name} has an evidence whose error is withheld, so do not rely on its place")
    return cautions


def _ranked(fits: Mapping[str, Record]) -> list[Row]:
    """The highest evidence first."""
    found = {name: own for name, fit in fits.items() if (own := evidence_of(fit))}
    evidence = {name: value for name, (value, _) in found.items()}
    errors = {name: error for name, (_, error) in found.items()}
    names = sorted(fits, key=lambda name: -evidence[name])
    best = names[0]
    total = np.logaddexp.reduce(list(evidence.values()))
    return [
        {
            "file": name,
            "log_evidence": evidence[name],
            "se": errors[name],
            "log_bayes_factor": evidence[name] - evidence[best],
            "factor_se": 0.0 if name == best else np.hypot(errors[name], errors[best]),
            "probability": np.exp(evidence[name] - total),
        }
        for name in names
    ]


def compare_evidence(records: Mapping[str, Record]) -> Comparison:
    fits, notes = _comparable({name: record for name, record in records.items() if record.kind == "fit"})
    rows = _ranked(fits) if len(fits) > 1 else []
    notes += _cautions(fits) if rows else []
    readable = [row | {"log_evidence": f"{row['log_evidence']:.2f}"} for row in rows]
    return Comparison("evidence", "The evidence, with equal prior odds", rows, readable, notes)
