"""How a search is shown."""

from typing import Any

import numpy as np

from ...analysis.formatting import with_error
from ...analysis.points import SCORES, highest, parameters, readable
from ...analysis.tables import Row, Table, to_rows
from ...analysis.view import Estimated, Facts, Line, View
from ...storage.record import Record
from .figures import search_figures
from .tables import (
    agreeing,
    by_pair,
    by_parameter,
    by_peak,
    by_profile_value,
    by_start,
    correlations,
    has_finish,
    profile_groups,
)

_STRONG = 0.9  # a correlation that the summary names
_MOST_NAMED = 4


def _digits(value: float, width: float) -> str:
    """Four, or as many as it takes to show a difference of a hundredth of `width`."""
    needed = np.log10(abs(value) / width) + 3 if value and 0 < width < np.inf else 0
    return f"{value:.{int(np.clip(needed, 4, 15))}g}"


def _interval_text(low: float, high: float) -> str:
    if np.isnan(low) and np.isnan(high):
        return "none"
    words = []
    for end in low, high:
        if np.isfinite(end):
            words.append(_digits(end, high - low))
        else:
            words.append("(open)" if np.isinf(end) else "(withheld)")
    return " to ".join(words)


def _values_text(values: dict[str, float]) -> str:
    return ", ".join(f"{name}={value:.5g}" for name, value in values.items())


def _searches_text(facts: Facts) -> str:
    least, most = facts["iterations_made"]
    text = f"{facts['starts']} of {most if least == most else f'{least} to {most}'} iterations"
    if facts["starts"] == 1:
        return text
    if facts["starts_agreeing"] < 2:
        return f"{text}; no other agrees with the best"
    return f"{text}; {facts['starts_agreeing']} agree with the best"


def finish_facts(search: Record) -> Facts:
    return {
        "rounds": len(search["finish/log_likelihood"]),
        "converged": bool(search["finish/converged"]),
        "shortfall": float(search["finish/shortfall"]),
    }


def finish_text(finish: Facts) -> str:
    text = f"{finish['rounds']} rounds"
    if not finish["converged"]:
        return f"{text}, and not converged; this peak may be {finish['shortfall']:.2g} higher, or far more"
    return f"{text}; this peak may be about {max(finish['shortfall'], 0.001):.1g} higher"


def estimate_row(row: Row) -> Row:
    shown = {
        "parameter": row["parameter"],
        "estimate": _digits(row["estimate"], row["high"] - row["low"]),
        "95% interval": _interval_text(row["low"], row["high"]),
    }
    if "profile_low" in row:
        shown["by profile"] = _interval_text(row["profile_low"], row["profile_high"]).replace("none", "")
    return shown | {"": row["remark"]}


class MaximizeView(View):
    captions = {
        "estimates": "With approximate 95% intervals from the curvature. An end is infinite where it is open, and "
        "empty where it is withheld.",
        "correlations": "Of the estimates, from the curvature.",
        "traces": "The mean of each search's swarm, and the log-likelihood of the perturbed model. For a model that "
        "draws nothing, the rounds of each climb.",
        "peaks": "Tops with a valley on the line between them.",
        "starts": "Where each search ended, scored by fresh filters.",
    }

    def varied(self) -> list[str]:
        return parameters(self.record)

    def facts(self) -> Facts:
        search = self.record
        made = search.datasets.get("searches/iterations", np.array([search.config["iterations"]]))
        facts = {
            **{name: search.config[name] for name in ("search", "starts", "iterations")},
            "iterations_made": [made.min(), made.max()],
            "varied": self.varied(),
            "best": {name: float(search[f"best/{name}"]) for name in self.varied()},
            **{f"best_{name}": float(search[f"best/{name}"]) for name in SCORES},
            "starts_agreeing": int(agreeing(search.datasets).sum()),
            "highest": to_rows(highest(by_start(search), 8)),
        }
        intervals = {name: search[f"{group}/interval"] for name, group in profile_groups(search).items()}
        if intervals:
            first = next(iter(intervals))
            facts["profile"] = {"parameter": first, "interval": intervals[first]}
            facts["profiles"] = intervals
        if has_finish(search.datasets):
            facts["finish"] = finish_facts(search)
            facts["estimates"] = to_rows(by_parameter(search))
            facts["correlations"] = correlations(search)
            facts["peaks"] = to_rows(by_peak(search))
        return facts

    def lines(self, facts: Facts) -> list[Line]:
        score = with_error(facts["best_log_likelihood"], facts["best_log_likelihood_se"])
        lines = [
            ("searches", _searches_text(facts)),
            ("best", _values_text(facts["best"])),
            ("log-likelihood", f"{score}, by fresh filters"),
        ]
        if "finish" in facts:
            lines.append(("finish", finish_text(facts["finish"])))
            lines += self._other_peaks(facts)
            lines += self._strong_correlations(facts)
        for name, interval in facts.get("profiles", {}).items():
            text = _interval_text(*interval)
            lines.append(("95% interval", f"{name}: {text if text == 'none' else f'from {text}'}"))
        return lines

    def _other_peaks(self, facts: Facts) -> list[Line]:
        lines = []
        for peak in facts["peaks"][1 : 1 + _MOST_NAMED]:
            score = with_error(peak["log_likelihood"], peak["log_likelihood_se"])
            lines.append(
                ("another peak", f"{score} at {_values_text({name: peak[name] for name in facts['varied']})}")
            )
        return lines

    def _strong_correlations(self, facts: Facts) -> list[Line]:
        names = facts["varied"]
        matrix = facts["correlations"]
        pairs = sorted(
            np.argwhere(np.triu(abs(matrix) > _STRONG, 1)).tolist(), key=lambda pair: -abs(matrix[*pair])
        )
        texts = [f"{names[i]} and {names[j]} {matrix[i, j]:.3f}" for i, j in pairs[:_MOST_NAMED]]
        return [("correlated", "; ".join(texts))] if texts else []

    def rows(self, facts: Facts) -> list[Row]:
        if "estimates" in facts:
            return [estimate_row(row) for row in facts["estimates"]]
        return readable(facts["highest"])

    def exported(self) -> Table:
        return by_start(self.record)

    def tables(self) -> dict[str, Table]:
        search = self.record
        tables = {"estimates": by_parameter(search)}
        if has_finish(search.datasets):
            tables["correlations"] = by_pair(search)
            tables["peaks"] = by_peak(search)
        tables["starts"] = highest(by_start(search), 1000)
        for k, name in enumerate(profile_groups(search)):
            tables[f"profile: {name}" if k else "profile"] = by_profile_value(search, name)
        return tables

    def figures(self) -> dict[str, Any]:
        return search_figures(self.record)

    def estimated(self) -> Estimated:
        best = {name: self.record[f"best/{name}"] for name in self.record.config["search"]}
        return Estimated(best, are_draws=False)
