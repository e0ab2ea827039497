"""How a search is shown."""

from typing import Any

import numpy as np

from ...analysis.formatting import with_error
from ...analysis.points import SCORES, highest, parameters, readable
from ...analysis.tables import Row, Table, to_rows
from ...analysis.view import Estimated, Facts, Line, View
from .figures import search_figures
from .tables import agreeing, by_profile_value, by_start


def _interval_text(interval: np.ndarray) -> str:
    if np.isnan(interval).any():
        return "none"
    low, high = (f"{end:.4g}" if np.isfinite(end) else "(open)" for end in interval)
    return f"from {low} to {high}"


class MaximizeView(View):
    captions = {
        "traces": "The mean of each search's swarm. The log-likelihood is that of the perturbed model.",
        "starts": "Where each search ended, scored by fresh filters.",
    }

    def varied(self) -> list[str]:
        return parameters(self.record)

    def facts(self) -> Facts:
        search = self.record
        facts = {
            **{name: search.config[name] for name in ("search", "starts", "iterations")},
            "varied": self.varied(),
            "best": {name: float(search[f"best/{name}"]) for name in self.varied()},
            **{f"best_{name}": float(search[f"best/{name}"]) for name in SCORES},
            "starts_agreeing": int(agreeing(search.datasets).sum()),
            "highest": to_rows(highest(by_start(search), 8)),
        }
        if search.config["profile"]:
            (name,) = search.config["profile"]
            facts["profile"] = {"parameter": name, "interval": search["profile/interval"]}
        return facts

    def lines(self, facts: Facts) -> list[Line]:
        searches = f"{facts['starts']} of {facts['iterations']} iterations"
        score = with_error(facts["best_log_likelihood"], facts["best_log_likelihood_se"])
        lines = [
            ("searches", f"{searches}; {facts['starts_agreeing']} agree with the best"),
            ("best", ", ".join(f"{name}={value:.5g}" for name, value in facts["best"].items())),
            ("log-likelihood", f"{score}, by fresh filters"),
        ]
        if profile := facts.get("profile"):
            lines.append(("95% interval", f"{profile['parameter']}: {_interval_text(profile['interval'])}"))
        return lines

    def rows(self, facts: Facts) -> list[Row]:
        return readable(facts["highest"])

    def exported(self) -> Table:
        return by_start(self.record)

    def tables(self) -> dict[str, Table]:
        tables = {"starts": highest(by_start(self.record), 1000)}
        if "profile/value" in self.record:
            tables["profile"] = by_profile_value(self.record)
        return tables

    def figures(self) -> dict[str, Any]:
        return search_figures(self.record)

    def estimated(self) -> Estimated:
        best = {name: self.record[f"best/{name}"] for name in self.record.config["search"]}
        return Estimated(best, are_draws=False)
