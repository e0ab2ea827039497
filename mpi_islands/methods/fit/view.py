"""What the two samplers' results show alike."""

from typing import Any

import numpy as np

from ...analysis.formatting import with_error
from ...analysis.tables import Row, Table, from_rows, unused_name
from ...analysis.view import Estimated, Facts, Line, View
from .comparison import evidence_of
from .figures import MOST_PARAMETERS, pairs


class FitView(View):
    captions = {
        "posterior": "ess and tail_ess are the bulk and tail effective sample sizes, and r_hat is the "
        "rank-normalised split R-hat."
    }

    def mixing(self, draws: np.ndarray) -> Row:
        """How much the draws of one parameter are worth."""
        raise NotImplementedError

    def own_figures(self, posterior: dict[str, np.ndarray]) -> dict[str, Any]:
        raise NotImplementedError

    def varied(self) -> list[str]:
        return list(self.record.config["prior"])

    def posterior(self) -> dict[str, np.ndarray]:
        """Each parameter's draws, by chain."""
        return {name: self.record[f"posterior/{name}"] for name in self.varied()}

    def row_of(self, draws: np.ndarray) -> Row:
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
        moments = {"mean": draws.mean(), "sd": draws.std(ddof=1)}
        return moments | {"2.5%": low, "50%": median, "97.5%": high} | self.mixing(draws)

    def posterior_rows(self) -> list[Row]:
        return [{"parameter": name} | self.row_of(draws) for name, draws in self.posterior().items()]

    def line_of_priors(self, facts: Facts) -> Line:
        return "priors", ", ".join(f"{name} ~ {text}" for name, text in facts["prior"].items())

    def lines(self, facts: Facts) -> list[Line]:
        return [self.line_of_priors(facts)]

    def evidence_facts(self) -> Facts:
        found = evidence_of(self.record)
        return {"log_evidence": found[0], "log_evidence_se": found[1]} if found else {}

    def evidence_lines(self, facts: Facts) -> list[Line]:
        if "log_evidence" not in facts:
            return []
        value = facts["log_evidence"]
        error = facts["log_evidence_se"]
        text = (
            f"{value:.2f}, unreliable: its error is withheld" if np.isnan(error) else with_error(value, error)
        )
        return [("log-evidence", text)]

    def rows(self, facts: Facts) -> list[Row]:
        return facts["posterior"]

    def exported(self) -> Table:
        fit = self.record
        chain, draw = np.indices(fit["sample_stats/log_likelihood_estimate"].shape)
        table = {"chain": chain.ravel(), "draw": draw.ravel()}
        table |= {name: draws.ravel() for name, draws in self.posterior().items()}
        for name in "accepted", "log_likelihood_estimate":
            if f"sample_stats/{name}" in fit:
                table[unused_name(name, table)] = fit[f"sample_stats/{name}"].ravel()
        return table

    def tables(self) -> dict[str, Table]:
        return {"posterior": from_rows(self.posterior_rows())}

    def figures(self) -> dict[str, Any]:
        posterior = dict(list(self.posterior().items())[:MOST_PARAMETERS])
        figures = self.own_figures(posterior)
        if len(posterior) > 1:
            figures["pairs"] = pairs(posterior)
        return figures

    def estimated(self) -> Estimated:
        return Estimated(self.posterior(), are_draws=True)
