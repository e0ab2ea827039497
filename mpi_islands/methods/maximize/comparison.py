"""Several searches side by side, by Akaike's information criterion."""

from collections.abc import Mapping

import numpy as np

from ...analysis.comparing import with_the_same_data
from ...analysis.tables import Row
from ...analysis.view import Comparison
from ...parameters.shares import shares_among
from ...storage.record import Record

_MOST_SHORTFALL = 1.0


def _free_parameters(search: Record) -> int:
    laws = search.config["search"]
    own = {name: laws[name] for name in search.config.get("per_unit", ())}
    copies = len(search["unit"]) - 1 if own else 0
    return len(laws) - len(shares_among(laws)) + copies * (len(own) - len(shares_among(own)))


def _ranked(searches: Mapping[str, Record]) -> list[Row]:
    """The lowest AIC first."""
    scores = {name: float(search["best/log_likelihood"]) for name, search in searches.items()}
    aic = {name: 2 * _free_parameters(searches[name]) - 2 * scores[name] for name in searches}
    names = sorted(searches, key=lambda name: aic[name])
    odds = {name: np.exp((aic[names[0]] - aic[name]) / 2) for name in names}
    return [
        {
            "file": name,
            "parameters": _free_parameters(searches[name]),
            "log_likelihood": scores[name],
            "aic": aic[name],
            "aic_se": 2 * float(searches[name]["best/log_likelihood_se"]),
            "delta_aic": aic[name] - aic[names[0]],
            "weight": odds[name] / sum(odds.values()),
        }
        for name in names
    ]


def _is_finished(search: Record) -> bool:
    if "finish/converged" not in search:
        return False
    return bool(search["finish/converged"] and search["finish/shortfall"] < _MOST_SHORTFALL)


def compare_by_aic(records: Mapping[str, Record]) -> Comparison:
    searches, notes = with_the_same_data(
        {name: own for name, own in records.items() if own.kind == "maximize"}
    )
    for name in [name for name, search in searches.items() if search["best/log_likelihood"] == -np.inf]:
        notes.append(f"{name} is left out: some of its units have likelihood zero")
        del searches[name]
    rows = []
    if len(searches) > 1:
        rows = _ranked(searches)
        unfinished = [name for name, search in searches.items() if not _is_finished(search)]
        notes += [f"{name} may be well short of its top, and its AIC too high" for name in unfinished]
    rounded = "log_likelihood", "aic", "delta_aic"
    readable = [row | {column: f"{row[column]:.2f}" for column in rounded} for row in rows]
    return Comparison("aic", "The searches, by AIC", rows, readable, notes)
