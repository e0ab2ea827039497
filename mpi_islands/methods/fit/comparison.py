"""The evidence of several fits, side by side."""

from collections.abc import Mapping

import numpy as np

from ...analysis.comparing import with_the_same_data
from ...analysis.tables import Row
from ...analysis.view import Comparison
from ...storage.record import Record


def _comparable(fits: Mapping[str, Record]) -> tuple[dict[str, Record], list[str]]:
    """Those with an evidence, of the same data as the first such; and why each of the others is left out."""
    with_evidence = {name: fit for name, fit in fits.items() if "evidence/log_evidence" in fit}
    if len(fits) < 2 or not with_evidence:
        return {}, []
    kept, notes = with_the_same_data(with_evidence)
    without = [
        f"{name} is left out: only smc2 gives an evidence" for name in fits if name not in with_evidence
    ]
    return kept, without + notes


def _ranked(fits: Mapping[str, Record]) -> list[Row]:
    """The highest evidence first."""
    evidence = {name: fit["evidence/log_evidence"][-1] for name, fit in fits.items()}
    errors = {name: fit["evidence/log_evidence_se"][-1] for name, fit in fits.items()}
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
    readable = [row | {"log_evidence": f"{row['log_evidence']:.2f}"} for row in rows]
    return Comparison("evidence", "The evidence, with equal prior odds", rows, readable, notes)
